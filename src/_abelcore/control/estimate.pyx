"""The local error of a solved element, from the decay of its Legendre coefficients."""
cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, fill, peak, pool_columns, put, rows, total, vectorise
from _abelcore.base.floats cimport TINY, clip, larger, smaller
from _abelcore.basis.legendre cimport MAX_NODES
from _abelcore.basis.mapped_weights cimport mean_weights
from _abelcore.basis.rules cimport LOBATTO, Nodes, nodes


# Collocation is further from u than its truncated series, most of all at the left end.
cdef double COLLOCATION = 8
cdef double WEAKEST = 3  # times n terms: the sum of the rest for a root as weak as t^(1/6)
cdef double DEFECT_MARGIN = 2  # the checks need not lie where the error peaks
cdef double TERM_NOISE = 1.5  # noise in one coefficient, over floor / √n
cdef double PLATEAU = 30  # times that noise: a decay that stalls below it has met the noise
cdef double STALLED = 0.3  # a fall by less than this factor is none
cdef double NEGLIGIBLE = 0.03  # of the tolerance, in one coefficient
cdef double ONE_DIGIT = 0.1
cdef double SLOWEST = 0.3  # rate that still counts as geometric
cdef double SLOWING = 0.55  # of the early rate; a late one below it is that of a power


cdef inline int middle_of(int n) noexcept nogil:
    return max(n // 2 - 1, 1)


cdef double truncation_error(double middle, double before, double tail, int n) noexcept nogil:
    """From the sizes of the terms in the middle, two before the last, and at the last of n.

    Those left out add up as a geometric series, at the slower of the two rates that these show.
    """
    cdef double overall = pow(smaller(tail / larger(middle, TINY), 1),
                              2.0 / max(n - 2 - middle_of(n), 1))
    cdef double square = larger(overall, smaller(tail / larger(before, TINY), 1))
    tail = larger(tail, 0.5 * square * before)  # a dip is no decay
    return tail * clip(COLLOCATION * square / (1 - sqrt(square)), 1, WEAKEST * n)


cdef Decay decay_of(const double* envelope, int n) noexcept nogil:
    """envelope[k] > 0 bounds the terms from k on, for 1 ≤ k ≤ n − 2."""
    cdef int middle = middle_of(n), last = n - 2
    cdef double early_rate = log(envelope[1] / envelope[middle]) / max(middle - 1, 1)
    cdef Decay decay
    while last > 2 and envelope[last - 1] <= NEGLIGIBLE:
        last -= 1
    decay.amplitude, decay.needed = envelope[1], last + 2
    decay.rate = log(envelope[1] / envelope[last]) / (last - 1)
    decay.final_rate = larger(log(envelope[last // 2] / envelope[last]) / (last - last // 2),
                              decay.rate)
    decay.late_rate = log(envelope[middle] / envelope[n - 2]) / max(n - 2 - middle, 1)
    decay.flat = envelope[n - 2] > larger(STALLED * envelope[middle], NEGLIGIBLE)
    decay.slow = envelope[n - 2] > NEGLIGIBLE and (
        decay.late_rate < larger(SLOWEST, SLOWING * early_rate))
    return decay


cdef bint alternates(Array coefficients, Py_ssize_t column) noexcept nogil:
    """Whether the last terms alternate in sign, as when the nearest singularity is on the left."""
    cdef Py_ssize_t count = max(coefficients.rows // 3, 3), k
    cdef Array last = rows(coefficients, coefficients.rows - count, count)
    cdef double alternating = 0
    for k in range(count):
        alternating = at(last, k, column) - alternating
    return fabs(alternating) >= 0.9 * total(last, column)


cdef double bearing_of(Array coefficients, Py_ssize_t column, Decay decay) noexcept nogil:
    """The cos θ of terms that go like e^(−rate·k) cos(kθ + φ), by least squares on the later ones.

    With the decay taken out, the neighbours of each such term add up to 2 cos θ times that term.
    """
    cdef Py_ssize_t last = min(decay.needed, coefficients.rows) - 1, k
    cdef Py_ssize_t first = max(min(last // 3, last - 3), 0)
    cdef double growth = exp(decay.final_rate), products = 0, squares = 0
    cdef double weight = 1 / larger(peak(rows(coefficients, first, last - first), column), TINY)
    cdef double term
    for k in range(first + 1, last):
        term = weight * at(coefficients, k, column)
        products += term * weight * (at(coefficients, k - 1, column) / growth
                                     + at(coefficients, k + 1, column) * growth)
        squares += 2 * term * term
        weight *= growth
    return clip(products / squares, -1, 1) if 0 < squares < INFINITY else 0


@cython.final
cdef class Estimates(Workspace):
    cdef int measure(self, const Element* element, Array u, Array v, Array sensitivity,
                     Array floor) except -1 nogil:
        """From the coefficients of u, and of a density v whose errors reach u by `sensitivity`."""
        vectorise()
        cdef Py_ssize_t columns = u.columns, n = u.rows, c, k
        cdef const Nodes* rule = nodes(LOBATTO, n)
        cdef double weights[MAX_NODES]
        cdef double tail, before, noise
        self.n = n
        self.reserve(&self.sizes, n, columns)
        self.reserve(&self._values, n, columns)
        self.reserve(&self.truncation, 1, columns)
        self.reserve(&self.floor, 1, columns)
        self.reserve(&self.allowed, 1, columns)
        self.reserve(&self.low, 1, columns)
        self.reserve(&self._high, 1, columns)
        self.zeros(&self.mean, 1, columns)
        cdef Array sizes = self.sizes, values = self._values, low = self.low, high = self._high
        linalg.product(rule.synthesis, u, values, False)
        mean_weights(element, rule, weights)
        fill(low, INFINITY)
        fill(high, -INFINITY)
        for k in range(n):
            for c in range(columns):
                put(low, c, smaller(at(values, k, c), at(low, c)))
                put(high, c, larger(at(values, k, c), at(high, c)))
                add(self.mean, c, weights[k] * fabs(at(values, k, c)))
                put(sizes, k, c, larger(at(sensitivity, c) * fabs(at(v, k, c)), fabs(at(u, k, c))))
        for k in range(n - 1):  # symmetry can make either of two terms vanish, but not both
            for c in range(columns):
                put(sizes, k, c, larger(at(sizes, k, c), at(sizes, k + 1, c)))
        for c in range(columns):
            put(low, c, larger(larger(at(low, c), -at(high, c)), 0))
            put(self.floor, c, at(floor, c))
            tail, before = at(sizes, n - 2, c), at(sizes, max(n - 4, 1), c)
            noise = self.noise_in_term(c)
            if noise < tail <= PLATEAU * noise and tail > STALLED * before:
                put(self.floor, c, tail * sqrt(n) / TERM_NOISE)
            elif not tail <= noise:
                put(self.truncation, c, smaller(truncation_error(
                    at(sizes, middle_of(n), c), before, tail, n), INFINITY))
                continue
            put(self.truncation, c, 0)
        return 0

    cdef void pool(self, Py_ssize_t width, Py_ssize_t count) noexcept nogil:
        """Measure the parts of a complex value by the larger, which its modulus is at least."""
        pool_columns(self.low, width, count)
        pool_columns(self.mean, width, count)

    cdef void add_defects(self, Array defect) noexcept nogil:
        """Raise the truncation errors to those that checks have shown."""
        cdef Py_ssize_t c
        for c in range(defect.columns):
            put(self.truncation, c, larger(DEFECT_MARGIN * at(defect, c), at(self.truncation, c)))

    cdef bint inherit(self, Array pollution) noexcept nogil:
        """Count as floor the errors that pollution explains. Return whether there are any."""
        cdef Py_ssize_t c
        cdef bint found = False
        for c in range(pollution.columns):
            if self.excess(c) > 1 and at(self.truncation, c) <= at(pollution, c):
                put(self.floor, c, at(self.truncation, c))
                found = True
        return found

    cdef double noise_in_term(self, Py_ssize_t column) noexcept nogil:
        return TERM_NOISE * at(self.floor, column) / sqrt(self.n)

    cdef double error(self, Py_ssize_t column) noexcept nogil:
        return larger(at(self.floor, column), at(self.truncation, column))

    cdef double excess(self, Py_ssize_t column) noexcept nogil:
        """The truncation error over the tolerance, or over the floor if that is higher."""
        return at(self.truncation, column) / larger(
            larger(at(self.allowed, column), at(self.floor, column)), TINY)

    cdef Summary summarise(self, const bint* counted) noexcept nogil:
        """Pool the columns that are counted. `at_left` and `bearing` are for the caller to set."""
        cdef double envelope[MAX_NODES]
        cdef double per_unit, noise, allowed
        cdef Summary summary
        cdef Py_ssize_t c, k
        summary.excess = summary.floor = summary.error = summary.no_digits = 0
        for k in range(self.n):
            envelope[k] = NEGLIGIBLE * NEGLIGIBLE
        for c in range(self.sizes.columns):
            if not counted[c]:
                continue
            allowed, noise = larger(at(self.allowed, c), TINY), 1.01 * self.noise_in_term(c)
            per_unit = 1 / larger(allowed, at(self.floor, c))
            summary.excess = larger(at(self.truncation, c) * per_unit, summary.excess)
            summary.floor = larger(at(self.floor, c) / allowed, summary.floor)
            summary.error = larger(self.error(c) / allowed, summary.error)
            summary.no_digits |= self.error(c) > larger(ONE_DIGIT * at(self.mean, c), allowed)
            for k in range(1, self.n - 1):
                envelope[k] = larger((at(self.sizes, k, c) - noise) * per_unit, envelope[k])
        for k in range(self.n - 3, 0, -1):
            envelope[k] = smaller(larger(envelope[k], envelope[k + 1]), 1 / TINY)
        summary.decay = decay_of(envelope, self.n)
        summary.unseen = summary.excess > 4 * self.n * envelope[self.n - 2]
        summary.at_left, summary.bearing = False, 0
        return summary
