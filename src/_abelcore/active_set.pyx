"""The inner loop of the fit to measured data. `abelcore/_data/infer/adaptive.py` states the model.

    y = Σ w_k a_k + noise,     w_k ~ N(0, exp θ_k),     θ ~ N(mean, K).

Only the atoms a_k that matter are *active*, and the algebra is dense in those. Matrices are stored
by rows, so LAPACK sees their transposes, and symmetric ones by their upper triangles. Typed
memoryviews would take far longer to compile.
"""

import numpy as np

from libc.math cimport exp, expf, fabs, log, sqrt
from libc.string cimport memcpy
from numpy cimport PyArray_DATA, import_array, ndarray
from scipy.linalg.cython_blas cimport daxpy, ddot, dtrmv, dtrsv, saxpy, sdot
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
cdef int ONE = 1


cdef inline double* floats(ndarray array) noexcept:
    return <double*>PyArray_DATA(array)


cdef inline Py_ssize_t* integers(ndarray array) noexcept:
    return <Py_ssize_t*>PyArray_DATA(array)


cdef inline int padded(int size) noexcept:
    """The length of a row of a factor, for a matrix of this size."""
    return (size + STRIP - 1) // STRIP * STRIP


cdef inline double dot(Py_ssize_t n, const double* a, const double* b) noexcept:
    cdef double even = 0, odd = a[n - 1] * b[n - 1] if n % 2 else 0
    cdef Py_ssize_t i
    for i in range(0, n - 1, 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    return even + odd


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


cpdef ndarray product(a, b):
    """a @ b, which for matrices that fit in cache takes half as long as by BLAS."""
    cdef ndarray left = dense(a, (len(a), len(b))), right = np.ascontiguousarray(b, float)
    cdef Py_ssize_t m = len(a), k = len(b), n = b.shape[1]
    cdef ndarray out = np.empty((m, n))
    small_product(m, n, k, floats(left), k, floats(right), floats(out), False)
    return out


cdef class Covariance:
    """The part of K that all rows of data share. A row of it is computed when it is first needed.

    K[k, l] = shared[i, j] + local[i, j] exp(-rate[i, j] |places[k] - places[l]|) + own[k] δ[k, l],
    where i and j are the kinds of the two atoms, and `tables` holds shared, local and rate.
    """

    cdef ndarray kinds, places, tables, own
    cdef list rows

    def __init__(self, kinds, places, tables, own):
        size, count = len(kinds), np.max(kinds) + 1
        self.kinds, self.places = dense(kinds, (size,), np.intp), dense(places, (size,))
        self.tables, self.own = dense(tables, (3, count, count)), dense(own, (size,))
        self.rows = [None] * size

    cpdef ndarray row(self, Py_ssize_t k):
        if self.rows[k] is not None:
            return self.rows[k]
        cdef Py_ssize_t count = self.tables.shape[1], other, j
        cdef ndarray found = np.empty(len(self.rows), np.float32)
        cdef float* out = <float*>PyArray_DATA(found)
        cdef double* places = floats(self.places)
        cdef double* shared = floats(self.tables) + integers(self.kinds)[k] * count
        cdef double* local = shared + count * count
        cdef double* rate = local + count * count
        for other in range(len(self.rows)):
            j = integers(self.kinds)[other]
            out[other] = shared[j] + local[j] * expf(
                -min(rate[j] * fabs(places[k] - places[other]), 50)
            )
        out[k] += floats(self.own)[k]
        self.rows[k] = found
        return found


cdef class Runs:
    """A sparse matrix, each row of which is held from its first entry to its last."""

    cdef ndarray values, starts, firsts
    cdef readonly Py_ssize_t width

    def __init__(self, matrix):
        matrix = matrix.tocsr().sorted_indices()
        counts, columns = np.diff(matrix.indptr), np.r_[matrix.indices, 0].astype(np.intp)
        self.firsts, self.width = columns[matrix.indptr[:-1]], matrix.shape[1]
        lengths = (columns[matrix.indptr[1:] - 1] + 1 - self.firsts) * (counts > 0)
        self.starts = np.r_[0, np.cumsum(lengths)].astype(np.intp)
        self.values = np.zeros(self.starts[-1])
        self.values[np.repeat(self.starts[:-1] - self.firsts, counts) + columns[:-1]] = matrix.data

    def combine(self, amounts, used):
        """amounts @ matrix[used]."""
        cdef ndarray shares = dense(amounts, (len(amounts), len(used)))
        cdef ndarray starts = self.starts[:-1][used], ends = self.starts[1:][used]
        cdef ndarray firsts = self.firsts[used], found = np.zeros((len(amounts), self.width))
        cdef Py_ssize_t count = len(used), i, k
        cdef int length
        for i in range(len(amounts)):
            for k in range(count):
                length = integers(ends)[k] - integers(starts)[k]
                daxpy(&length, floats(shares) + i * count + k,
                      floats(self.values) + integers(starts)[k], &ONE,
                      floats(found) + i * self.width + integers(firsts)[k], &ONE)
        return found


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
    cdef ndarray atoms, rounded, sizes, firsts, ripples, near, weights, before, y, mean, trends
    cdef ndarray columns, gram, prior, projections, root, sd, ones, pull, work, rows
    cdef Covariance covariance
    cdef int total, n, count, room, trend_count
    cdef double trust, samples, least, most, correlation
    cdef double energy, misfit  # the sums of the squares of the whitened data, and of the residual

    def __init__(self, dictionary, Covariance covariance, int count=1):
        """The atoms are those of a `Dictionary`. The data has `count` rows, which share their θ."""
        self.total, self.n = len(covariance.rows), dictionary.atoms.shape[1]
        self.atoms = dense(dictionary.atoms, (self.total, self.n))
        self.rounded = dense(dictionary.rounded, (self.total, self.n), np.float32)
        self.sizes = dense(dictionary.sizes, (self.total,))
        self.firsts = dense(np.clip(dictionary.firsts, 0, self.n - 1), (self.total,), np.intp)
        self.ripples = dense(dictionary.norms, (self.total,))
        self.near = dense(np.clip(dictionary.near, 0, self.n - 1), (self.total,), np.intp)
        self.covariance, self.count, self.size, self.room = covariance, count, 0, 0
        self.residual, self.predicted = np.zeros((count, self.n)), np.empty(self.total)
        self.make_room(min(FIRST_ROOM, self.total))

    cdef make_room(self, int room):
        cdef int m = self.size

        def grown(old, shape, dtype=float):
            new = np.empty(shape, dtype)
            if m:
                new[tuple(map(slice, old.shape))] = old
            return new

        self.used, self.rows = grown(self.used, room, np.intp), grown(self.rows, room, np.intp)
        self.theta, self.columns = grown(self.theta, room), grown(self.columns, (room, self.n))
        self.gram, self.prior = grown(self.gram, (room, room)), grown(self.prior, (room, room))
        self.projections = grown(self.projections, (room, self.count))
        self.dof, self.power, self.sd, self.pull = np.zeros((4, room))
        self.w, self.ones, self.room = np.empty((self.count, room)), np.ones(room), room
        self.root, self.work = np.empty((2, padded(room) ** 2 + room))

    def start(self, y, mean, trends, noise):
        """Forget the last fit. Each row of trends adds its outer product to K.

        noise is a `Weighting`.
        """
        self.weights, self.mean = dense(noise.weights, (self.n,)), dense(mean, (self.total,))
        self.trends, self.trend_count = dense(trends, (len(trends), self.total)), len(trends)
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

    cdef ndarray weighted_residual(self):
        """The transpose of that map applied to the residual, which then meets the plain atoms."""
        cdef ndarray found = self.residual.copy()
        cdef double gain = 1 / sqrt(1 - self.correlation**2)
        cdef double* out
        cdef Py_ssize_t c, i, j
        for c in range(self.count if self.correlation else 0):
            out = floats(found) + c * self.n
            for i in range(self.n):
                if (j := integers(self.before)[i]) >= 0:
                    out[i] *= gain
                    out[j] -= self.correlation * out[i]
        return np.multiply(found, self.weights, found)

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
        cdef Py_ssize_t old = self.size, m = old + len(new), n = self.n, first = n
        if m > self.room:
            self.make_room(max(m, min(2 * self.room, self.total)))
        cdef Py_ssize_t i, j, k, t, room = self.room
        cdef Py_ssize_t* used = integers(self.used)
        cdef double* columns = floats(self.columns)
        cdef double* trends = floats(self.trends)
        cdef double* prior = floats(self.prior)
        cdef double entry
        cdef float* row
        for i in range(old, m):
            used[i] = k = integers(new)[i - old]
            if not 0 <= k < self.total:
                raise IndexError(f"there is no atom {k}")
            row = <float*>PyArray_DATA(self.covariance.row(k))
            integers(self.rows)[i], first = <Py_ssize_t>row, min(first, integers(self.firsts)[k])
            floats(self.theta)[i] = floats(self.predicted)[k]
            self.whiten(floats(self.atoms) + k * n, columns + i * n)
            for j in range(self.count):
                floats(self.projections)[i * self.count + j] = ddot(
                    &self.n, columns + i * n, &ONE, floats(self.y) + j * n, &ONE)
            for j in range(i + 1):
                entry = row[used[j]]
                for t in range(self.trend_count):
                    entry += trends[t * self.total + k] * trends[t * self.total + used[j]]
                prior[j * room + i] = entry
            prior[i * room + i] += freedom
            if i + 1 in (m, self.size + BATCH):  # by batches, little is found below the diagonal
                j, self.size = self.size, i + 1
                self.gram[:i + 1, j:i + 1] = self.overlaps(columns + j * n, i + 1 - j, first)
                first = n

    def keep(self, wanted):
        """Drop the active atoms for which wanted is false."""
        cdef ndarray places = dense(wanted, (self.size,), bool).nonzero()[0]
        cdef Py_ssize_t* kept = integers(places)
        cdef Py_ssize_t i, j, k, room = self.room, n = self.n, count = self.count
        cdef double* gram = floats(self.gram)
        cdef double* prior = floats(self.prior)
        self.size = len(places)
        for i in range(self.size):
            k = kept[i]
            for j in range(i, self.size):
                gram[i * room + j] = gram[k * room + kept[j]]
                prior[i * room + j] = prior[k * room + kept[j]]
            if k == i:
                continue
            integers(self.used)[i] = integers(self.used)[k]
            integers(self.rows)[i] = integers(self.rows)[k]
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

    def solve(self):
        """Find the posterior of w for the present θ."""
        self.factorise(NORMAL_EQUATIONS)
        self.subtract()

    cdef factorise(self, double limit):
        cdef int m = self.size, stride = padded(m), i, j, c, info = 1
        cdef Py_ssize_t room = self.room
        cdef double* theta = floats(self.theta)
        cdef double* gram = floats(self.gram)
        cdef double* sd = floats(self.sd)
        cdef double* root = floats(self.root)
        cdef double* w = floats(self.w)
        cdef double* dof = floats(self.dof)
        cdef double* power = floats(self.power)
        cdef double* projections = floats(self.projections)
        cdef double* ones = floats(self.ones)
        cdef double* work = floats(self.work)
        cdef double strongest = 0, explained = 0, norm
        # In units of the prior, the precision of w is I + sd gram sd = L L^T, and root is 1 / L.
        for i in range(m):
            sd[i], norm = exp(min(theta[i], 600) / 2) / self.scale, gram[i * room + i]
            if sd[i] * sd[i] * norm > WIDEST:
                sd[i] = sqrt(WIDEST / norm)
                theta[i] = 2 * log(sd[i] * self.scale)
            strongest = max(strongest, sd[i] * sd[i] * norm)
        if strongest <= limit:
            with nogil:
                simd_cholesky(m, gram, room, sd, ones, stride, work, root, &info)
        cdef bint normal = info == 0
        if not normal:
            self.factorise_by_qr()
        with nogil:
            for i in range(m):
                dof[i], power[i] = 1, 0
                for j in range(i + 1):
                    dof[j] -= root[i * stride + j] * root[i * stride + j]
            for c in range(self.count):
                if normal:
                    for i in range(m):
                        w[c * room + i] = sd[i] * projections[i * self.count + c]
                    dtrmv("U", "T", "N", &m, root, &stride, w + c * room, &ONE)
                dtrmv("U", "N", "N", &m, root, &stride, w + c * room, &ONE)
                for i in range(m):
                    power[i] += (w[c * room + i] / self.scale) ** 2 / self.count
                    explained += w[c * room + i] * (w[c * room + i]
                                                    + sd[i] * projections[i * self.count + c])
                    w[c * room + i] *= sd[i]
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
        both[:m, :self.n], both[m:, :self.n] = self.columns[:m] * self.sd[:m, None], self.y
        np.fill_diagonal(both[:m, self.n:], 1)
        cdef double* matrix = floats(both)
        cdef double* scratch = floats(work)
        with nogil:
            dgeqrf(&tall, &wide, matrix, &tall, scratch + space, scratch, &space, &info)
            dtrtri("U", "N", &m, matrix, &tall, &info)
        self.root[:m * padded(m)].reshape(m, -1)[:, :m] = both[:m, :m]
        self.w[:, :m] = both[m:, :m]

    cdef learn(self):
        """Move θ and the scale of the noise towards their most probable values.

        MacKay's update of each θ alone, by log(power / dof), takes long steps safely. It is used
        as a measurement of that θ, with the variance that gives the true gradient.
        """
        cdef int m = self.size, stride = padded(m), i, info
        cdef Py_ssize_t room = self.room
        cdef Py_ssize_t* used = integers(self.used)
        cdef double* theta = floats(self.theta)
        cdef double* mean = floats(self.mean)
        cdef double* prior = floats(self.prior)
        cdef double* system = floats(self.work)
        cdef double* pull = floats(self.pull)
        cdef double* variance = floats(self.sd)
        cdef double* ones = floats(self.ones)
        cdef double dof, ratio, move, misfit
        self.spent = 0
        for i in range(m):
            dof = max(floats(self.dof)[i], 1e-10)
            ratio = floats(self.power)[i] / dof + 1e-3
            move = log(ratio)
            variance[i] = 2 / (self.count * dof) * (move / (ratio - 1) if move else 1) + 0.01
            theta[i] += move
            pull[i] = theta[i] - mean[used[i]]
            self.spent += dof
        with nogil:
            simd_cholesky(m, prior, room, ones, variance, stride, system, NULL, &info)
        if info:
            raise FloatingPointError("the covariance of the prior is not positive")
        dtrsv("L", "N", "N", &m, system, &stride, pull, &ONE)
        dtrsv("L", "T", "N", &m, system, &stride, pull, &ONE)
        for i in range(m):
            theta[i] -= variance[i] * pull[i]
        cdef double spare = self.samples - self.spent * self.count
        misfit = (self.misfit + self.trust) / (max(spare, 1e-3) + self.trust)
        if spare < max(FEWEST_SPARE, SPARE_SHARE * self.samples):
            misfit = max(misfit, self.scale**2)
        self.scale = min(max(sqrt(misfit), self.least), self.most)

    def demand(self, int limit, double least=0):
        """After `settle`, about the power that each atom below limit would have if admitted.

        It is left at 0 for an atom whose prior is too narrow for that to reach least.
        """
        limit = min(limit, self.total)
        cdef ndarray found = np.zeros(limit)
        cdef ndarray sums = np.zeros(limit, np.float32)
        cdef ndarray weighted = np.empty(self.count * self.n, np.float32)
        cdef float* total = <float*>PyArray_DATA(sums)
        cdef double* predicted = floats(self.predicted)
        cdef double* out = floats(found)
        cdef double* ripples = floats(self.ripples)
        cdef double* weights = floats(self.weights)
        cdef Py_ssize_t* near = integers(self.near)
        cdef double* pull = floats(self.pull)
        cdef double* mean = floats(self.mean)
        cdef double* trends = floats(self.trends)
        cdef double* sizes = floats(self.sizes)
        cdef float* atoms = <float*>PyArray_DATA(self.rounded)
        cdef float* residual = <float*>PyArray_DATA(weighted)
        cdef Py_ssize_t* firsts = integers(self.firsts)
        cdef Py_ssize_t* used = integers(self.used)
        cdef Py_ssize_t* rows = integers(self.rows)
        cdef int i, k, t, c, length
        cdef float share
        cdef double amount, variance, unit = 1 / (self.count * self.scale**4)
        cdef ndarray pulls = self.weighted_residual()
        cdef double* left = floats(pulls)
        cdef double largest = 1e-300, reach = 0
        cdef double* white = floats(self.residual)
        with nogil:
            for i in range(self.count * self.n):
                reach = max(reach, LARGEST_PRODUCT * fabs(white[i]))
                largest = max(largest, fabs(left[i]))
            for i in range(self.count * self.n):
                residual[i] = left[i] / largest
            reach /= self.scale**2 * sqrt(1 - self.correlation)
            for i in range(self.size):
                share = pull[i]
                saxpy(&limit, &share, <float*>rows[i], &ONE, total, &ONE)
            for k in range(limit):
                predicted[k] = mean[k] + total[k]
            for t in range(self.trend_count):
                amount = 0
                for i in range(self.size):
                    amount += pull[i] * trends[t * self.total + used[i]]
                for k in range(limit):
                    predicted[k] += amount * trends[t * self.total + k]
            for k in range(limit):
                variance, length = exp(min(predicted[k], 600)), self.n - firsts[k]
                if 0 < variance * (reach * ripples[k] * weights[near[k]]) ** 2 < least:
                    continue
                for c in range(self.count):
                    amount = sizes[k] * largest * sdot(
                        &length, atoms + <Py_ssize_t>k * self.n + firsts[k], &ONE,
                        residual + c * self.n + firsts[k], &ONE,
                    )
                    out[k] += amount * amount * variance * unit
            for i in range(self.size):
                if used[i] < limit:
                    out[used[i]] = 0
        return found

    def match(self, Runs ripples, double least):
        """For each row of a matrix: its largest product with a row of the residual, in standard
        deviations, and its norm in units of the noise. Both may be left at 0 below least."""
        cdef Py_ssize_t count = len(ripples.firsts), k, i, c, first, length
        if (count, ripples.width) != (self.total, self.n):
            raise ValueError(f"expected a matrix of shape {self.total, self.n}")
        cdef ndarray found = np.zeros((2, count)), pulls = self.weighted_residual()
        cdef Py_ssize_t* starts = integers(ripples.starts)
        cdef double* entries
        cdef double size, square, entry, last, tie = self.correlation
        cdef double lightest = self.weights.min() * self.scale * sqrt((1 - tie) / (1 + tie))
        for k in range(count):
            first, length = integers(ripples.firsts)[k], starts[k + 1] - starts[k]
            entries, size, square, last = floats(ripples.values) + starts[k], 0, 1e-300, 0
            for c in range(self.count):
                size = max(size, fabs(dot(length, entries, floats(pulls) + c * self.n + first)))
            if size <= least * lightest * floats(self.ripples)[k]:
                continue
            for i in range(length):
                entry = entries[i] * floats(self.weights)[first + i]
                square, last = square + (entry - tie * last) ** 2, entry
            square = sqrt((square + (tie * last) ** 2) / (1 - tie * tie))
            floats(found)[k] = size / (square * self.scale)
            floats(found)[count + k] = square / self.scale
        return found

    def covariance_root(self, doubt):
        """After `solve`, a matrix R for which the covariance of w is R^T R.

        doubt is the variance of each θ. To first order it adds J diag(doubt) J^T, where J = dw/dθ,
        taken as a mean square over the rows of data.
        """
        cdef int m = self.size, stride = padded(m), info
        # The covariance is root^T (I + M M^T) root, where M = root diag(sqrt(doubt power)).
        root = triangle(floats(self.root), self.size, False)
        cdef ndarray middle = product(root * (doubt * self.power[:m]), root.T)
        simd_cholesky(m, floats(middle), m, floats(self.ones), floats(self.ones), stride,
                      floats(self.work), NULL, &info)
        return product(triangle(floats(self.work), m, True), root * (self.sd[:m] * self.scale))

    def cost(self):
        """After `settle` and `solve`, -2 log(probability of the data), apart from a constant.

        θ is integrated out by Laplace's method, as if the data fixed each θ independently.
        """
        cdef int m = self.size, stride = padded(m), i, info
        cdef double* variance = floats(self.work) + stride * stride
        cdef double found = self.misfit / self.scale**2
        for i in range(m):
            variance[i] = 2 / (self.count * max(floats(self.dof)[i], 1e-5) ** 2)
        simd_cholesky(m, floats(self.prior), self.room, floats(self.ones), variance, stride,
                      floats(self.work), NULL, &info)
        for i in range(m):
            found += floats(self.pull)[i] * (floats(self.theta)[i]
                                             - floats(self.mean)[integers(self.used)[i]])
            found += self.count * (floats(self.power)[i]
                                   - log(floats(self.root)[i * stride + i] ** 2))
            found += log(floats(self.work)[i * stride + i] ** 2 / variance[i])
        if self.correlation:
            found += self.count * np.count_nonzero(self.before >= 0) * log(1 - self.correlation**2)
        return found + 2 * self.samples * log(self.scale)

    def answer(self, changes):
        """After `solve`, what adding each row of changes to the data would do.

        Returns the change in w, and q and S for which a sum c of the rows changes `cost` by
        2 c·q + c·S c. There must be one row of data.
        """
        cdef ndarray rows = self.whitened(dense(changes, (len(changes), self.n)))
        root, sd = triangle(floats(self.root), self.size, False), self.sd[:self.size]
        moves = self.overlaps(floats(rows), len(rows), 0).T * sd @ root.T @ root
        # As a sum of squares, S stays positive however far the signal is above the noise.
        left = rows - product(moves * sd, self.columns[:self.size])
        square = left @ left.T + moves @ moves.T
        return moves * sd, rows @ self.residual[0] / self.scale**2, square / self.scale**2
