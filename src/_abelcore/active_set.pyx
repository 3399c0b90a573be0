"""The inner loop of the fit to measured data. `abelcore/_data/infer/adaptive.py` states the model.

    y = Σ w_k a_k + noise,     w_k ~ N(0, exp θ_k),     θ ~ N(mean, K).

Only the atoms a_k that matter are *active*, and the algebra is dense in those. Matrices are stored
by rows, so LAPACK sees their transposes. Typed memoryviews would take far longer to compile.
"""

import numpy as np

from libc.math cimport exp, expf, expm1, fabs, log, sqrt
from libc.string cimport memcpy, memset
from numpy cimport PyArray_DATA, import_array, ndarray
from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk, dtrmm, dtrmv, saxpy, sdot
from scipy.linalg.cython_lapack cimport dgeqrf, dlauum, dposv, dpotrf, dtrtri

import_array()

# Beyond this squared ratio of signal to noise, the normal equations lose too many digits, and the
# posterior is factorised by QR, which is several times slower.
cdef double NORMAL_EQUATIONS = 1e12
cdef double ROUGH_STEPS = 1e14  # the same for a step in θ, which needs only two digits
cdef double WIDEST = 1e24  # no atom's prior is let beyond this, which QR can still hold
# A fit that leaves fewer degrees of freedom than this, or this share of the samples, could pass
# through any noise. Its small residuals are then no reason to think that the noise is less.
cdef double FEWEST_SPARE = 3
cdef double SPARE_SHARE = 0.1
cdef int ONE = 1
cdef double UNIT = 1, ZERO = 0, MINUS = -1


cdef inline double* floats(ndarray array) noexcept:
    return <double*>PyArray_DATA(array)


cdef inline Py_ssize_t* integers(ndarray array) noexcept:
    return <Py_ssize_t*>PyArray_DATA(array)


cdef ndarray dense(values, shape, dtype=float):
    """The values as a contiguous array, whose shape is checked because pointers will walk it."""
    array = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, not {array.shape}")
    return array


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
    scores : the weighted products of the atoms with the residual, as `demand` found them
    scale : the factor on the noise that the weights imply
    """

    cdef readonly int size
    cdef readonly double scale
    cdef readonly ndarray used, theta, dof, power, predicted, scores, w
    cdef ndarray atoms, rounded, sizes, firsts, weights, y, residual, mean, trends
    cdef ndarray columns, gram, prior, projections, root, sd, pull, work, rows
    cdef Covariance covariance
    cdef int total, n, count, room, trend_count
    cdef double trust, samples, least, most

    def __init__(self, dictionary, Covariance covariance, int count=1):
        """The atoms are those of a `Dictionary`. The data has `count` rows, which share their θ."""
        self.total, self.n = len(covariance.rows), dictionary.atoms.shape[1]
        self.atoms = dense(dictionary.atoms, (self.total, self.n))
        self.rounded = dense(dictionary.rounded, (self.total, self.n), np.float32)
        self.sizes = dense(dictionary.sizes, (self.total,))
        self.firsts = dense(np.clip(dictionary.firsts, 0, self.n - 1), (self.total,), np.intp)
        self.covariance, self.count, self.size, self.room = covariance, count, 0, 0
        self.residual, self.predicted = np.zeros((count, self.n)), np.empty(self.total)
        self.make_room(min(128, self.total))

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
        self.w, self.root = np.empty((self.count, room)), np.empty(room * room)
        self.work, self.room = np.empty(room * max(room, self.n)), room

    def start(self, y, weights, mean, trends, double trust, double least, double most):
        """Forget the last fit. Each row of trends adds its outer product to K.

        The scale of the noise is learnt between least and most, and 1 counts as `trust` samples.
        """
        self.weights, self.mean = dense(weights, (self.n,)), dense(mean, (self.total,))
        self.y = dense(y * self.weights, (self.count, self.n))
        self.trends, self.trend_count = dense(trends, (len(trends), self.total)), len(trends)
        self.trust, self.least, self.most, self.scale, self.size = trust, least, most, 1, 0
        self.samples = np.count_nonzero(self.weights) * self.count
        self.predicted[:] = self.mean

    def admit(self, indices):
        """Make more atoms active, with the θ that the others predict for them."""
        cdef ndarray new = dense(indices, (len(indices),), np.intp)
        cdef int old = self.size, added = len(new), m = old + added, n = self.n, i, j, t
        if m > self.room:
            self.make_room(max(m, min(2 * self.room, self.total)))
        cdef Py_ssize_t k, room = self.room
        cdef Py_ssize_t* used = integers(self.used)
        cdef double* columns = floats(self.columns)
        cdef double* weights = floats(self.weights)
        cdef double* trends = floats(self.trends)
        cdef double* prior = floats(self.prior)
        cdef double* source
        cdef float* row
        for i in range(old, m):
            used[i] = k = integers(new)[i - old]
            if not 0 <= k < self.total:
                raise IndexError(f"there is no atom {k}")
            row, source = <float*>PyArray_DATA(self.covariance.row(k)), floats(self.atoms) + k * n
            integers(self.rows)[i] = <Py_ssize_t>row
            floats(self.theta)[i] = floats(self.predicted)[k]
            for j in range(n):
                columns[<Py_ssize_t>i * n + j] = source[j] * weights[j]
            for j in range(i + 1):
                prior[i * room + j] = row[used[j]]
            for t in range(self.trend_count):
                source = trends + t * self.total
                for j in range(i + 1):
                    prior[i * room + j] += source[k] * source[used[j]]
        self.size = m
        cdef double* fresh = columns + <Py_ssize_t>old * n
        cdef double* gram = floats(self.gram) + old * room
        cdef double* projections = floats(self.projections) + old * self.count
        cdef double* y = floats(self.y)
        with nogil:
            if old and added:
                dgemm("T", "N", &old, &added, &n, &UNIT, columns, &n, fresh, &n, &ZERO, gram,
                      &self.room)
            dsyrk("U", "T", &added, &n, &UNIT, fresh, &n, &ZERO, gram + old, &self.room)
            dgemm("T", "N", &self.count, &added, &n, &UNIT, y, &n, fresh, &n, &ZERO, projections,
                  &self.count)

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
            if k == i:
                continue
            integers(self.used)[i] = integers(self.used)[k]
            integers(self.rows)[i] = integers(self.rows)[k]
            floats(self.theta)[i] = floats(self.theta)[k]
            memcpy(floats(self.columns) + i * n, floats(self.columns) + k * n, n * sizeof(double))
            for j in range(count):
                floats(self.projections)[i * count + j] = floats(self.projections)[k * count + j]
            for j in range(i + 1):
                gram[i * room + j] = gram[k * room + kept[j]]
                prior[i * room + j] = prior[k * room + kept[j]]

    def settle(self, int steps):
        """Take some steps towards the most probable θ and scale."""
        cdef int step
        for step in range(steps):
            self.factorise(ROUGH_STEPS)
            if self.least < self.most or step == steps - 1:
                self.subtract()
            self.learn()

    def solve(self):
        """Find the posterior of w for the present θ."""
        self.factorise(NORMAL_EQUATIONS)

    cdef factorise(self, double limit):
        cdef int m = self.size, i, j, c, info = 1
        cdef Py_ssize_t room = self.room
        cdef double* theta = floats(self.theta)
        cdef double* gram = floats(self.gram)
        cdef double* sd = floats(self.sd)
        cdef double* root = floats(self.root)
        cdef double* w = floats(self.w)
        cdef double* dof = floats(self.dof)
        cdef double* power = floats(self.power)
        cdef double* projections = floats(self.projections)
        cdef double strongest = 0, norm
        # In units of the prior, the precision of w is I + sd gram sd = L L^T, and root is 1 / L.
        for i in range(m):
            sd[i], norm = exp(min(theta[i], 600) / 2) / self.scale, gram[i * room + i]
            if sd[i] * sd[i] * norm > WIDEST:
                sd[i] = sqrt(WIDEST / norm)
                theta[i] = 2 * log(sd[i] * self.scale)
            strongest = max(strongest, sd[i] * sd[i] * norm)
        if strongest <= limit:
            with nogil:
                for i in range(m):
                    for j in range(i + 1):
                        root[i * m + j] = sd[i] * gram[i * room + j] * sd[j]
                    root[i * m + i] += 1
                dpotrf("U", &m, root, &m, &info)
        cdef bint normal = info == 0
        if not normal:
            self.factorise_by_qr()
        with nogil:
            dtrtri("U", "N", &m, root, &m, &info)
            for i in range(m):
                dof[i], power[i] = 1, 0
                for j in range(i + 1):
                    dof[j] -= root[i * m + j] * root[i * m + j]
            for c in range(self.count):
                if normal:
                    for i in range(m):
                        w[c * room + i] = sd[i] * projections[i * self.count + c]
                    dtrmv("U", "T", "N", &m, root, &m, w + c * room, &ONE)
                dtrmv("U", "N", "N", &m, root, &m, w + c * room, &ONE)
                for i in range(m):
                    power[i] += (w[c * room + i] / self.scale) ** 2 / self.count
                    w[c * room + i] *= sd[i]

    cdef subtract(self):
        """Find the residual."""
        cdef int m = self.size, n = self.n, c
        cdef Py_ssize_t room = self.room
        cdef double* w = floats(self.w)
        cdef double* residual = floats(self.residual)
        cdef double* columns = floats(self.columns)
        memcpy(residual, floats(self.y), self.count * n * sizeof(double))
        for c in range(self.count):
            dgemv("N", &n, &m, &MINUS, columns, &n, w + c * room, &ONE, &UNIT, residual + c * n,
                  &ONE)

    cdef factorise_by_qr(self):
        """Put L in root, and in w the data's coordinates in the orthogonal factor."""
        cdef int m = self.size, tall = self.n + m, wide = m + self.count, space = 64 * wide, info
        cdef ndarray both = np.zeros((wide, tall)), work = np.empty(space + wide)
        both[:m, :self.n], both[m:, :self.n] = self.columns[:m] * self.sd[:m, None], self.y
        np.fill_diagonal(both[:m, self.n:], 1)
        cdef double* matrix = floats(both)
        cdef double* scratch = floats(work)
        with nogil:
            dgeqrf(&tall, &wide, matrix, &tall, scratch + space, scratch, &space, &info)
        self.root[:m * m], self.w[:, :m] = both[:m, :m].ravel(), both[m:, :m]

    cdef learn(self):
        """Move θ and the scale of the noise towards their most probable values.

        MacKay's update of each θ alone, by log(power / dof), takes long steps safely. It is used
        as a measurement of that θ, with the variance that gives the true gradient.
        """
        cdef int m = self.size, i, j, info
        cdef Py_ssize_t room = self.room
        cdef Py_ssize_t* used = integers(self.used)
        cdef double* theta = floats(self.theta)
        cdef double* mean = floats(self.mean)
        cdef double* prior = floats(self.prior)
        cdef double* system = floats(self.work)
        cdef double* pull = floats(self.pull)
        cdef double* variance = floats(self.sd)
        cdef double* residual = floats(self.residual)
        cdef double dof, move, spent = 0, misfit = 0
        for i in range(m):
            dof = max(floats(self.dof)[i], 1e-10)
            move = log(floats(self.power)[i] / dof + 1e-3)
            variance[i] = 2 / (self.count * dof) * (move / expm1(move) if move else 1) + 0.01
            theta[i] += move
            pull[i] = theta[i] - mean[used[i]]
            memcpy(system + i * m, prior + i * room, (i + 1) * sizeof(double))
            system[i * m + i] += variance[i]
            spent += dof * self.count
        with nogil:
            dposv("U", &m, &ONE, system, &m, pull, &m, &info)
        if info:
            raise FloatingPointError("the covariance of the prior is not positive")
        for i in range(m):
            theta[i] -= variance[i] * pull[i]
        for j in range(self.count * self.n):
            misfit += residual[j] * residual[j]
        misfit = (misfit + self.trust) / (max(self.samples - spent, 1e-3) + self.trust)
        if self.samples - spent < max(FEWEST_SPARE, SPARE_SHARE * self.samples):
            misfit = max(misfit, self.scale**2)
        self.scale = min(max(sqrt(misfit), self.least), self.most)

    def demand(self, int limit):
        """After `settle`, about the power that each atom below limit would have if admitted."""
        limit = min(limit, self.total)
        cdef ndarray found = np.zeros(limit)
        self.scores = np.empty((self.count, limit))
        cdef ndarray sums = np.zeros(limit, np.float32), weighted = self.residual * self.weights
        cdef double largest = np.abs(weighted).max() + 1e-300
        weighted = (weighted / largest).astype(np.float32)
        cdef float* total = <float*>PyArray_DATA(sums)
        cdef double* predicted = floats(self.predicted)
        cdef double* out = floats(found)
        cdef double* score = floats(self.scores)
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
        cdef double amount, unit = 1 / (self.count * self.scale**4)
        with nogil:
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
            for c in range(self.count):
                for k in range(limit):
                    length = self.n - firsts[k]
                    score[k] = sizes[k] * largest * sdot(
                        &length, atoms + <Py_ssize_t>k * self.n + firsts[k], &ONE,
                        residual + c * self.n + firsts[k], &ONE,
                    )
                    out[k] += score[k] * score[k]
                score += limit
            for k in range(limit):
                out[k] *= exp(min(predicted[k], 600)) * unit
            for i in range(self.size):
                if used[i] < limit:
                    out[used[i]] = 0
        return found

    def covariance_root(self, doubt):
        """After `solve`, a triangular R for which the covariance of w is R^T R.

        doubt is the variance of each θ. To first order it adds J diag(doubt) J^T, where J = dw/dθ,
        taken as a mean square over the rows of data.
        """
        cdef int m = self.size, i, j, info
        cdef ndarray result = np.zeros((m, m)), scaled = np.zeros((m, m))
        cdef ndarray spread = np.sqrt(dense(doubt, (m,)) * self.power[:m])
        cdef double* root = floats(self.root)
        cdef double* moved = floats(scaled)
        cdef double* out = floats(result)
        cdef double* factor = floats(self.work)
        cdef double* sd = floats(self.sd)
        cdef double* amount = floats(spread)
        # The covariance is root^T (I + M M^T) root, where M = root diag(spread). Reversing the
        # order of the atoms turns M M^T into LAPACK's product of triangles, and keeps R triangular.
        with nogil:
            for i in range(m):
                for j in range(i + 1):
                    out[i * m + j] = root[i * m + j] * sd[j] * self.scale
                    moved[(m - 1 - j) * m + m - 1 - i] = root[i * m + j] * amount[j]
            dlauum("U", &m, moved, &m, &info)
            for i in range(m):
                moved[i * m + i] += 1
            dpotrf("U", &m, moved, &m, &info)
            memset(factor, 0, <Py_ssize_t>m * m * sizeof(double))
            for i in range(m):
                for j in range(i + 1):
                    factor[i * m + j] = moved[(m - 1 - j) * m + m - 1 - i]
            dtrmm("R", "U", "N", "N", &m, &m, &UNIT, factor, &m, out, &m)
        return result

    def errors(self, root, values):
        """The standard errors of w @ values[used], given the R of `covariance_root`."""
        cdef int m = self.size, points = values.shape[1], i, j
        cdef ndarray factor = dense(root, (m, m)), squares = np.zeros(points)
        cdef ndarray picked = dense(values.take(self.used[:m], axis=0), (m, points))
        cdef double* left = floats(factor)
        cdef double* product = floats(picked)
        cdef double* out = floats(squares)
        with nogil:
            dtrmm("R", "U", "N", "N", &points, &m, &UNIT, left, &m, product, &points)
            for i in range(m):
                for j in range(points):
                    out[j] += product[<Py_ssize_t>i * points + j] ** 2
        return np.sqrt(squares)
