"""The inner loop of the fit to measured data. `abelcore/_data/infer/adaptive.py` states the model.

    y = Σ w_k a_k + noise,     w_k ~ N(0, exp θ_k),     θ ~ N(mean, K).

Only the atoms a_k that matter are *active*, and the algebra is dense in those. Matrices are stored
by rows, so LAPACK sees their transposes, and symmetric ones by their upper triangles. Typed
memoryviews would take far longer to compile.
"""

import numpy as np

cimport cython
from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memcpy
from numpy cimport PyArray_DATA, import_array, ndarray
from scipy.linalg.cython_blas cimport ddot, dtrmv, dtrsv, saxpy, sdot
from scipy.linalg.cython_lapack cimport dgeqrf, dtrtri

from _abelcore.base.simd cimport small_product

cdef extern from "cholesky.h" nogil:
    int STRIP
    int lanes_in_use
    int most_lanes()
    void simd_cholesky(Py_ssize_t m, const double* a, Py_ssize_t lda, const double* scale,
                       const double* added, Py_ssize_t stride, double* u, double* inverse,
                       int* failed)

import_array()
lanes_in_use = most_lanes()

# Beyond this squared ratio of signal to noise, the normal equations lose too many digits, and the
# posterior is factorised by QR, which is several times slower.
cdef double NORMAL_EQUATIONS = 1e12
cdef double ROUGH_STEPS = 1e14  # the same for a step in θ, which needs only two digits
cdef double DIGITS = 1e-8  # a misfit below this share of the data is not found by subtracting sums
cdef double WIDEST = 1e24  # no atom's prior is let beyond this, which QR can still hold
# A fit that leaves fewer degrees of freedom than this, or this share of the samples, could pass
# through any noise. Its small residuals are then no reason to think that the noise is less.
cdef double FEWEST_SPARE = 3
cdef double SPARE_SHARE = 0.1
# An atom's product with the residual is seldom more than the norm of its ripple times this many of
# the largest residual.
cdef double LARGEST_PRODUCT = 2
cdef int BATCH = 24  # new atoms whose products are found together, which fills the registers
cdef int FIRST_ROOM = 136  # atoms; rows whose length is a power of two would collide in the cache
cdef enum:
    COLUMNS = 48  # of a table, which two blocks of the vector registers hold
cdef int ONE = 1


cdef inline double* floats(ndarray array) noexcept:
    return <double*>PyArray_DATA(array)


cdef inline Py_ssize_t* integers(ndarray array) noexcept:
    return <Py_ssize_t*>PyArray_DATA(array)


cdef inline int padded(int size) noexcept nogil:
    """The length of a row of a factor, for a matrix of this size."""
    return (size + STRIP - 1) // STRIP * STRIP


cdef inline double dot(int n, double* a, double* b) noexcept:
    return ddot(&n, a, &ONE, b, &ONE)


cdef ndarray dense(values, shape, dtype=float):
    """The values as a contiguous array, whose shape is checked because pointers will walk it."""
    array = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, not {array.shape}")
    return array


cdef ndarray triangle(const double* factor, int size, bint upper):
    """A copy of the upper or the lower triangle of a factor."""
    cdef ndarray found = np.zeros((size, size))
    cdef Py_ssize_t i, first
    for i in range(size):
        first = i if upper else 0
        memcpy(floats(found) + i * size + first, factor + i * padded(size) + first,
               (size - i if upper else i + 1) * sizeof(double))
    return found


cdef ndarray product(a, b):
    """a @ b, which for matrices that fit in cache takes half as long as by BLAS."""
    cdef ndarray left = dense(a, (len(a), len(b))), right = np.ascontiguousarray(b, float)
    cdef Py_ssize_t m = len(a), k = len(b), n = b.shape[1]
    cdef ndarray out = np.empty((m, n))
    small_product(m, n, k, floats(left), k, floats(right), floats(out), False)
    return out


def moments(mean, root, values, used):
    """mean @ values[used], and the norm of each column of root @ values[used].

    They are found for a few columns at a time, which stay in the cache.
    """
    cdef Py_ssize_t m = len(used), count = 1 + len(root), n = values.shape[1], first, width, i, j
    cdef ndarray rows = dense(np.concatenate([mean, root]), (count, m))
    cdef ndarray table = dense(values, (len(values), n)), chosen = np.arange(len(values))[used]
    cdef ndarray found = np.zeros((2, n)), work = np.empty((m + count, COLUMNS))
    part, sums, out = floats(work), floats(work) + m * COLUMNS, floats(found)
    for first in range(0, n, COLUMNS):
        width = min(COLUMNS, n - first)
        for i in range(m):
            memcpy(part + i * width, floats(table) + integers(chosen)[i] * n + first,
                   width * sizeof(double))
        small_product(count, width, m, floats(rows), m, part, sums, False)
        memcpy(out + first, sums, width * sizeof(double))
        for i in range(1, count):
            for j in range(width):
                out[n + first + j] += sums[i * width + j] ** 2
    return found[0], np.sqrt(found[1])


cdef class Covariance:
    """The part of K that all rows of data share. A row of it is computed when it is first needed.

    K[k, l] = shared[i, j] + local[i, j] exp(-rate[i, j] |places[k] - places[l]|) + own[k] δ[k, l],
    where i and j are the kinds of the two atoms, and `tables` holds shared, local and rate.
    """

    cdef object kinds, places, tables, own
    cdef list rows

    def __init__(self, kinds, places, tables, own):
        self.kinds, self.places, self.own = kinds, dense(places, kinds.shape), own
        self.tables, self.rows = tables.take(kinds, axis=2), [None] * len(kinds)

    cdef float* row(self, Py_ssize_t k) except NULL:
        if self.rows[k] is None:
            shared, local, rate = self.tables[:, self.kinds[k]]
            apart = np.minimum(rate * np.abs(self.places - self.places[k]), 50)
            found = shared + local * np.exp(-apart)
            found[k] += self.own[k]
            self.rows[k] = found.astype(np.float32)
        return <float*>PyArray_DATA(self.rows[k])


@cython.final
cdef class Runs:
    """The rows of a matrix, cut down for quick products with a residual.

    A row is held in single precision, over its largest entry, which is in `sizes`. Entries below
    the share `faint` of that, or below `least`, count as 0. Only the *run* of the others is stored.
    """

    cdef readonly ndarray sizes, norms
    cdef ndarray values, starts, firsts

    def __init__(self, matrix, faint, least):
        self.sizes = np.maximum(matrix.max(axis=1), -matrix.min(axis=1)) + 1e-300
        values = np.divide(matrix, self.sizes[:, None], np.empty(matrix.shape, np.float32))
        least = np.maximum(np.minimum(least, self.sizes) / self.sizes, faint).astype(np.float32)
        kept = np.abs(values) > least[:, None]
        values *= kept
        self.firsts, ends = kept.argmax(axis=1), kept.shape[1] - kept[:, ::-1].argmax(axis=1)
        ends *= kept.any(axis=1)
        self.values = np.concatenate([row[i:j] for row, i, j in zip(values, self.firsts, ends)])
        self.starts = np.r_[0, np.cumsum(ends - self.firsts)].astype(np.intp)
        self.norms = self.sizes * np.sqrt(np.einsum("ij,ij->i", values, values))

    cdef inline float* run(self, Py_ssize_t k) noexcept:
        return <float*>PyArray_DATA(self.values) + integers(self.starts)[k]

    cdef inline double times(self, Py_ssize_t k, ndarray vectors, Py_ssize_t c) noexcept:
        """The product of row k with row c of some vectors in single precision."""
        cdef int length = self.run(k + 1) - self.run(k)
        vector = <float*>PyArray_DATA(vectors) + c * vectors.shape[1] + integers(self.firsts)[k]
        return floats(self.sizes)[k] * sdot(&length, self.run(k), &ONE, vector, &ONE)


cdef class ActiveSet:
    """The fit of data by some of the atoms. It is started afresh for each row of data.

    Attributes
    ----------
    size : how many atoms are active; the arrays below hold as many leading entries
    used, theta : their indices, and their θ
    w : their posterior means, with a row for each row of data
    dof : the share of each that the data determines
    power : the square of its posterior mean over its prior variance
    predicted : the θ of every atom, as the active ones predict it
    spent : the sum of dof
    scale : the factor on the noise that the weights imply
    residual : what the fit leaves of the data, whitened
    """

    cdef readonly int size
    cdef readonly double scale, spent
    cdef readonly ndarray used, theta, dof, power, predicted, w, residual
    cdef ndarray atoms, near, weights, before, y, mean, trends, columns, matrices, vectors
    cdef ndarray projections, factors, ones, left
    # The loops walk these parts of matrices, vectors and factors.
    cdef double* gram  # the products of the whitened atoms, which are the columns
    cdef double* prior  # K
    cdef double* root
    cdef double* work
    cdef double* sd
    cdef double* pull  # K^-1 (θ - mean)
    cdef Runs runs, ripples
    cdef Covariance covariance
    cdef int total, n, count, room
    cdef double trust, samples, least, most, correlation
    cdef double energy, misfit  # the sums of the squares of the whitened data, and of the residual

    def __init__(self, dictionary, Covariance covariance, int count=1):
        """The atoms are those of a `Dictionary`. The data has `count` rows, which share their θ."""
        self.total, self.n = len(covariance.rows), dictionary.atoms.shape[1]
        self.atoms = dense(dictionary.atoms, (self.total, self.n))
        self.runs, self.ripples = dictionary.runs, dictionary.ripples
        self.near = dense(np.clip(dictionary.near, 0, self.n - 1), (self.total,), np.intp)
        self.covariance, self.count, self.size, self.room = covariance, count, 0, 0
        self.residual, self.predicted = np.zeros((count, self.n)), np.empty(self.total)
        self.left = np.empty((count, self.n), np.float32)
        self.make_room(min(FIRST_ROOM, self.total))

    cdef make_room(self, int room):
        def grown(old, shape, dtype=float):
            new = np.empty(shape, dtype)
            if self.size:
                new[tuple(map(slice, old.shape))] = old
            return new

        self.used, self.theta = grown(self.used, room, np.intp), grown(self.theta, room)
        self.columns = grown(self.columns, (room, self.n))
        self.projections = grown(self.projections, (room, self.count))
        self.matrices, self.vectors = grown(self.matrices, (2, room, room)), np.zeros((2, room))
        self.factors, self.w = np.empty((2, padded(room) ** 2)), np.empty((self.count, room))
        self.gram, self.prior = floats(self.matrices[0]), floats(self.matrices[1])
        self.root, self.work = floats(self.factors[0]), floats(self.factors[1])
        self.sd, self.pull = floats(self.vectors[0]), floats(self.vectors[1])
        self.room, self.ones, (self.dof, self.power) = room, np.ones(room), np.zeros((2, room))

    def start(self, y, mean, trends, noise):
        """Forget the last fit. Each row of trends adds its outer product to K.

        noise is a `Weighting`.
        """
        self.weights, self.mean = dense(noise.weights, (self.n,)), dense(mean, (self.total,))
        self.trends = dense(trends, (len(trends), self.total))
        self.trust, self.least, self.most = noise.trust, noise.least, noise.most
        self.correlation, self.scale, self.size, self.spent = noise.correlation, 1, 0, 0
        if self.correlation:
            self.before = dense(np.minimum(noise.before, np.arange(self.n) - 1), (self.n,), np.intp)
        self.y = self.whitened(dense(y, (self.count, self.n)))
        self.energy = dot(self.count * self.n, floats(self.y), floats(self.y))
        self.samples = np.count_nonzero(self.weights) * self.count
        self.predicted[:] = self.mean

    cdef void whiten(self, const double* values, double* out) noexcept:
        """Apply to a row the map that makes the noise independent, and of one size."""
        cdef double* weights = floats(self.weights)
        cdef double gain = 1 / sqrt(1 - self.correlation**2)
        cdef Py_ssize_t i, j
        for i in range(self.n):
            out[i] = values[i] * weights[i]
        for i in range(self.n - 1 if self.correlation else 0, 0, -1):
            if (j := integers(self.before)[i]) >= 0:
                out[i] = (out[i] - self.correlation * out[j]) * gain

    cdef ndarray whitened(self, ndarray rows):
        cdef ndarray found = np.empty_like(rows)
        cdef Py_ssize_t i
        for i in range(len(rows)):
            self.whiten(floats(rows) + i * self.n, floats(found) + i * self.n)
        return found

    cdef double weigh_residual(self):
        """Apply the transpose of that map to the residual, so that it can meet the plain atoms.

        The result is put in `left`, in single precision. Returns its unit.
        """
        cdef ndarray found = self.residual.copy()
        cdef double gain = 1 / sqrt(1 - self.correlation**2), unit = 1e-300
        cdef double* out
        cdef Py_ssize_t c, i, j
        for c in range(self.count):
            out = floats(found) + c * self.n
            for i in range(self.n if self.correlation else 0):
                if (j := integers(self.before)[i]) >= 0:
                    out[i] *= gain
                    out[j] -= self.correlation * out[i]
            for i in range(self.n):
                out[i] *= floats(self.weights)[i]
                unit = max(unit, fabs(out[i]))
        for i in range(self.count * self.n):
            (<float*>PyArray_DATA(self.left))[i] = floats(found)[i] / unit
        return unit

    cdef ndarray overlaps(self, const double* rows, Py_ssize_t count, Py_ssize_t first):
        """The products of the active atoms with whitened rows, which are 0 before sample first."""
        cdef Py_ssize_t n = self.n, m = self.size, i, j
        cdef ndarray turned = np.empty((n - first, count)), found = np.empty((m, count))
        cdef double* out = floats(turned)
        for j in range(n - first):
            for i in range(count):
                out[j * count + i] = rows[i * n + first + j]
        small_product(m, count, n - first, floats(self.columns) + first, n, out, floats(found),
                      False)
        return found

    def admit(self, indices, double freedom=0):
        """Make more atoms active, with the θ in `predicted`. freedom is added to its variance."""
        cdef ndarray new = dense(indices, (len(indices),), np.intp)
        cdef Py_ssize_t old = self.size, m = old + len(new), n = self.n, first = n, i, j, k, t
        if m > self.room:
            self.make_room(max(m, min(2 * self.room, self.total)))
        cdef double entry
        used, columns, trends = integers(self.used), floats(self.columns), floats(self.trends)
        for i in range(old, m):
            used[i] = k = integers(new)[i - old]
            if not 0 <= k < self.total:
                raise IndexError(f"there is no atom {k}")
            floats(self.theta)[i] = floats(self.predicted)[k]
            self.whiten(floats(self.atoms) + k * n, columns + i * n)
            for j in range(self.count):
                floats(self.projections)[i * self.count + j] = dot(n, columns + i * n,
                                                                   floats(self.y) + j * n)
            row, first = self.covariance.row(k), min(first, integers(self.runs.firsts)[k])
            for j in range(i + 1):
                entry = row[used[j]] + freedom * (i == j)
                for t in range(self.trends.shape[0]):
                    entry += trends[t * self.total + k] * trends[t * self.total + used[j]]
                self.prior[j * self.room + i] = entry
            if i + 1 in (m, self.size + BATCH):  # by batches, little is found below the diagonal
                j, self.size = self.size, i + 1
                self.matrices[0, :i + 1, j:i + 1] = self.overlaps(columns + j * n, i + 1 - j, first)
                first = n

    def keep(self, wanted):
        """Drop the active atoms for which wanted is false."""
        cdef ndarray places = dense(wanted, (self.size,), bool).nonzero()[0]
        cdef Py_ssize_t* kept = integers(places)
        cdef Py_ssize_t i, j, k, room = self.room, n = self.n, count = self.count
        self.size = len(places)
        for i in range(self.size):
            k = kept[i]
            for j in range(i, self.size):
                self.gram[i * room + j] = self.gram[k * room + kept[j]]
                self.prior[i * room + j] = self.prior[k * room + kept[j]]
            if k == i:
                continue
            integers(self.used)[i] = integers(self.used)[k]
            floats(self.theta)[i] = floats(self.theta)[k]
            memcpy(floats(self.columns) + i * n, floats(self.columns) + k * n, n * sizeof(double))
            for j in range(count):
                floats(self.projections)[i * count + j] = floats(self.projections)[k * count + j]

    def settle(self, int steps):
        """Take some steps towards the most probable θ and scale."""
        cdef int step
        for step in range(steps):
            self.factorise(ROUGH_STEPS)
            if step == steps - 1 or (self.least < self.most and self.misfit < DIGITS * self.energy):
                self.subtract()
            self.learn()

    def solve(self, change=None):
        """Find the posterior of w for the present θ, after adding any change to it."""
        if change is not None:
            self.theta[:self.size] += change
        self.factorise(NORMAL_EQUATIONS)
        self.subtract()

    cdef int cholesky(self, double* matrix, Py_ssize_t stride, double* scale, double* added,
                      double* inverse) noexcept:
        """Put U in work, where U^T U = scale matrix scale + diag(added). 0 means success.

        A scale or an addition of NULL is 1. Unless inverse is NULL, it receives 1 / U^T.
        """
        cdef int failed
        scale, added = scale if scale else floats(self.ones), added if added else floats(self.ones)
        with nogil:
            simd_cholesky(self.size, matrix, stride, scale, added, padded(self.size), self.work,
                          inverse, &failed)
        return failed

    cdef factorise(self, double limit):
        cdef int m = self.size, stride = padded(m), i, j, c
        cdef double strongest = 0, explained = 0, norm
        theta, dof, power = floats(self.theta), floats(self.dof), floats(self.power)
        sd, root, projections = self.sd, self.root, floats(self.projections)
        # In units of the prior, the precision of w is I + sd gram sd = L L^T, and root is 1 / L.
        for i in range(m):
            sd[i], norm = exp(min(theta[i], 600) / 2) / self.scale, self.gram[i * self.room + i]
            if sd[i] * sd[i] * norm > WIDEST:
                sd[i] = sqrt(WIDEST / norm)
                theta[i] = 2 * log(sd[i] * self.scale)
            strongest = max(strongest, sd[i] * sd[i] * norm)
        normal = strongest <= limit and not self.cholesky(self.gram, self.room, sd, NULL, root)
        if not normal:
            self.factorise_by_qr()
        for i in range(m):
            dof[i], power[i] = 1, 0
            for j in range(i + 1):
                dof[j] -= root[i * stride + j] * root[i * stride + j]
        for c in range(self.count):
            w = floats(self.w) + c * self.room
            if normal:
                for i in range(m):
                    w[i] = sd[i] * projections[i * self.count + c]
                dtrmv("U", "T", "N", &m, root, &stride, w, &ONE)
            dtrmv("U", "N", "N", &m, root, &stride, w, &ONE)
            for i in range(m):
                power[i] += (w[i] / self.scale) ** 2 / self.count
                explained += w[i] * (w[i] + sd[i] * projections[i * self.count + c])
                w[i] *= sd[i]
        self.misfit = self.energy - explained if normal else 0

    cdef subtract(self):
        """Find the residual."""
        cdef double* residual = floats(self.residual)
        cdef Py_ssize_t i
        small_product(self.count, self.n, self.size, floats(self.w), self.room,
                      floats(self.columns), residual, False)
        for i in range(self.count * self.n):
            residual[i] = floats(self.y)[i] - residual[i]
        self.misfit = dot(self.count * self.n, residual, residual)

    cdef factorise_by_qr(self):
        """Put 1 / L in root, and in w the data's coordinates in the orthogonal factor."""
        cdef int m = self.size, tall = self.n + m, wide = m + self.count, space = 64 * wide, info
        cdef ndarray both = np.zeros((wide, tall)), work = np.empty(space + wide)
        both[:m, :self.n], both[m:, :self.n] = self.columns[:m] * self.vectors[0, :m, None], self.y
        np.fill_diagonal(both[:m, self.n:], 1)
        matrix, scratch = floats(both), floats(work)
        with nogil:
            dgeqrf(&tall, &wide, matrix, &tall, scratch + space, scratch, &space, &info)
            dtrtri("U", "N", &m, matrix, &tall, &info)
        self.factors[0, :m * padded(m)].reshape(m, -1)[:, :m] = both[:m, :m]
        self.w[:, :m] = both[m:, :m]

    cdef learn(self):
        """Move θ and the scale of the noise towards their most probable values.

        MacKay's update of each θ alone, by log(power / dof), takes long steps safely. It is used
        as a measurement of that θ, with the variance that gives the true gradient.
        """
        cdef int m = self.size, stride = padded(m), i
        cdef double dof, ratio, move, misfit
        theta, pull, variance, self.spent = floats(self.theta), self.pull, self.sd, 0
        for i in range(m):
            dof = max(floats(self.dof)[i], 1e-10)
            ratio = floats(self.power)[i] / dof + 1e-3
            move = log(ratio)
            variance[i] = 2 / (self.count * dof) * (move / (ratio - 1) if move else 1) + 0.01
            theta[i] += move
            pull[i] = theta[i] - floats(self.mean)[integers(self.used)[i]]
            self.spent += dof
        if self.cholesky(self.prior, self.room, NULL, variance, NULL):
            raise FloatingPointError("the covariance of the prior is not positive")
        dtrsv("L", "N", "N", &m, self.work, &stride, pull, &ONE)
        dtrsv("L", "T", "N", &m, self.work, &stride, pull, &ONE)
        for i in range(m):
            theta[i] -= variance[i] * pull[i]
        cdef double spare = self.samples - self.spent * self.count
        misfit = (self.misfit + self.trust) / (max(spare, 1e-3) + self.trust)
        if spare < max(FEWEST_SPARE, SPARE_SHARE * self.samples):
            misfit = max(misfit, self.scale**2)
        self.scale = min(max(sqrt(misfit), self.least), self.most)

    cdef predict(self, int limit):
        """Set `predicted` below limit to the mean of θ, given that of the active atoms."""
        cdef ndarray sums = np.zeros(limit, np.float32)
        cdef int i, k, t
        cdef float share
        total, used = <float*>PyArray_DATA(sums), integers(self.used)
        predicted = floats(self.predicted)
        for i in range(self.size):
            share = self.pull[i]
            saxpy(&limit, &share, self.covariance.row(used[i]), &ONE, total, &ONE)
        for k in range(limit):
            predicted[k] = floats(self.mean)[k] + total[k]
        for t in range(self.trends.shape[0]):
            trend, amount = floats(self.trends) + t * self.total, 0.0
            for i in range(self.size):
                amount += self.pull[i] * trend[used[i]]
            for k in range(limit):
                predicted[k] += amount * trend[k]

    def demand(self, int limit, double least=0):
        """After `settle`, about the power that each atom below limit would have if admitted.

        It is left at 0 for an atom whose prior is too narrow for that to reach least.
        """
        limit = min(limit, self.total)
        self.predict(limit)
        cdef ndarray found = np.zeros(limit)
        cdef double unit = self.weigh_residual(), reach = 0, variance, most
        cdef Py_ssize_t i, k, c
        out, norms = floats(found), floats(self.ripples.norms)
        for i in range(self.count * self.n):
            reach = max(reach, LARGEST_PRODUCT * fabs(floats(self.residual)[i]))
        reach /= self.scale**2 * sqrt(1 - self.correlation)
        unit /= self.scale**2 * sqrt(self.count)
        for k in range(limit):
            variance = exp(min(floats(self.predicted)[k], 600))
            most = reach * norms[k] * floats(self.weights)[integers(self.near)[k]]
            for c in range(0 if 0 < variance * most**2 < least else self.count):
                out[k] += variance * (unit * self.runs.times(k, self.left, c)) ** 2
        for i in range(self.size):
            if (k := integers(self.used)[i]) < limit:
                out[k] = 0
        return found

    def review(self, staying, double least, int lookahead, int most, int room):
        """After `settle`: which active atoms are busy, which others are wanted, and how much.

        An atom is busy if it is staying, or if its dof or its power exceeds least. One is wanted
        if its demand does, up to lookahead times the index of the finest active atom. Only the
        `most` greatest demands count, and only as many as fit into the room beside the busy atoms.
        """
        cdef ndarray busy = dense(staying, (self.total,), bool).take(self.used[:self.size])
        cdef Py_ssize_t i, finest = 0
        flags = <char*>PyArray_DATA(busy)
        for i in range(self.size):
            flags[i] |= max(floats(self.dof)[i], floats(self.power)[i]) > least
            finest, room = max(finest, integers(self.used)[i]), room - flags[i]
        demand, most = self.demand(lookahead * (finest + 1), least), max(min(most, room), 0)
        new = (demand > least).nonzero()[0]
        if len(new) > most:
            new = new[(-demand[new]).argsort()[:most]]
        return busy, new, demand[demand.argmax()] if len(new) else 0

    def match(self, double least):
        """For each ripple: its largest product with a row of the residual, in standard deviations,
        and its norm in units of the noise. Both may be left at 0 below least."""
        cdef ndarray found = np.zeros((2, self.total))
        cdef double unit = self.weigh_residual(), size, square, entry, last, tie = self.correlation
        cdef double lightest = self.weights.min() * self.scale * sqrt((1 - tie) / (1 + tie))
        cdef Py_ssize_t k, i, c
        ripples = self.ripples
        for k in range(self.total):
            size, square, last = 0, 1e-300, 0
            for c in range(self.count):
                size = max(size, unit * fabs(ripples.times(k, self.left, c)))
            if size <= least * lightest * floats(ripples.norms)[k]:
                continue
            for i in range(ripples.run(k + 1) - ripples.run(k)):
                entry = ripples.run(k)[i] * floats(self.weights)[integers(ripples.firsts)[k] + i]
                square, last = square + (entry - tie * last) ** 2, entry
            norm = floats(ripples.sizes)[k] * sqrt((square + (tie * last) ** 2) / (1 - tie**2))
            floats(found)[k] = size / (norm * self.scale)
            floats(found)[self.total + k] = norm / self.scale
        return found

    def covariance_root(self, doubt):
        """After `solve`, a matrix R for which the covariance of w is R^T R.

        doubt is the variance of each θ. To first order it adds J diag(doubt) J^T, where J = dw/dθ,
        taken as a mean square over the rows of data.
        """
        # The covariance is root^T (I + M M^T) root, where M = root diag(sqrt(doubt power)).
        m, root = self.size, triangle(self.root, self.size, False)
        cdef ndarray middle = product(root * (doubt * self.power[:m]), root.T)
        self.cholesky(floats(middle), m, NULL, NULL, NULL)
        return product(triangle(self.work, m, True), root * (self.vectors[0, :m] * self.scale))

    def cost(self):
        """After `settle` and `solve`, -2 log(probability of the data), apart from a constant.

        θ is integrated out by Laplace's method, as if the data fixed each θ independently.
        """
        cdef ndarray doubt = np.empty(self.size)
        cdef double found = self.misfit / self.scale**2
        cdef Py_ssize_t i, diagonal = padded(self.size) + 1
        for i in range(self.size):
            floats(doubt)[i] = 2 / (self.count * max(floats(self.dof)[i], 1e-5) ** 2)
        self.cholesky(self.prior, self.room, NULL, floats(doubt), NULL)
        for i in range(self.size):
            away = floats(self.theta)[i] - floats(self.mean)[integers(self.used)[i]]
            found += self.pull[i] * away + log(self.work[i * diagonal] ** 2 / floats(doubt)[i])
            found += self.count * (floats(self.power)[i] - log(self.root[i * diagonal] ** 2))
        if self.correlation:
            found += self.count * np.count_nonzero(self.before >= 0) * log(1 - self.correlation**2)
        return found + 2 * self.samples * log(self.scale)

    def answer(self, changes):
        """After `solve`, what adding each row of changes to the data would do.

        Returns the change in w, and q and S for which a sum c of the rows changes `cost` by
        2 c·q + c·S c. There must be one row of data.
        """
        cdef ndarray rows = self.whitened(dense(changes, (len(changes), self.n)))
        root, sd = triangle(self.root, self.size, False), self.vectors[0, :self.size]
        moves = self.overlaps(floats(rows), len(rows), 0).T * sd @ root.T @ root
        # As a sum of squares, S stays positive however far the signal is above the noise.
        left = rows - product(moves * sd, self.columns[:self.size])
        square = left @ left.T + moves @ moves.T
        return moves * sd, rows @ self.residual[0] / self.scale**2, square / self.scale**2
