"""The local error of a solved step, from the decay of its coefficients and from its checks."""

cimport cython
from libc.math cimport INFINITY, fabs, log, pow, sqrt

from _abelcore cimport linalg
from _abelcore.floats cimport clip, larger, smaller, spacing
from _abelcore.legendre cimport MAX_NODES
from _abelcore.rules cimport LOBATTO, Nodes, nodes
from _abelcore.samples cimport peak, total

cdef double TINY = 1e-305
cdef double NEAR_FLOOR = 100  # a decay that stalls this close to the floor has met noise


@cython.final
cdef class Estimates:
    """For each column: the `error`, the least and the mean |u| (`low`, `mean`), the size of the
    last coefficients (`tail`) and that of noise in a coefficient (`hum`). The march fills in
    `allowed`.
    """

    def __init__(self, Step step):
        self.step = step
        self._table = Buffer()

    cdef double _pair(self, Py_ssize_t column, int k) noexcept nogil:
        """The size of terms k and k + 1. Symmetry can make either vanish, but not both."""
        cdef Py_ssize_t columns = self.step.equation.columns, at = k * columns + column
        cdef const double* u = self.step.u + at
        cdef const double* v = self.step.v + at
        return larger(larger(fabs(u[0]), fabs(u[columns])),
                      self.step.leverage[column] * larger(fabs(v[0]), fabs(v[columns])))

    cdef int measure(self) except -1 nogil:
        cdef Py_ssize_t columns = self.step.equation.columns, c, i
        cdef int n = self.step.n, middle = max(n // 2 - 1, 1)
        cdef const Nodes* rule = nodes(LOBATTO, n)
        cdef double shift = spacing(self.step.left, self.step.right) / (
            self.step.right - self.step.left)
        cdef double root = sqrt(n), tail, before, fall, margin, error
        self.error = self._table.reals((7 + n) * columns)
        self.low, self.mean = self.error + columns, self.error + 2 * columns
        self.tail, self.hum = self.error + 3 * columns, self.error + 4 * columns
        self.allowed = self.error + 5 * columns
        cdef double* high = self.error + 6 * columns
        cdef double* values = self.error + 7 * columns
        linalg.product(n, columns, n, rule.synthesis, n, self.step.u, values, False)
        for c in range(columns):
            self.low[c], high[c], self.mean[c] = INFINITY, -INFINITY, 0
        for i in range(n):
            for c in range(columns):
                self.low[c] = smaller(values[i * columns + c], self.low[c])
                high[c] = larger(values[i * columns + c], high[c])
                self.mean[c] += rule.weights[i] / 2 * fabs(values[i * columns + c])
        for c in range(columns):
            self.hum[c] = 1.5 * self.step.floor[c] / root + shift * (high[c] - self.low[c])
            self.low[c] = larger(larger(self.low[c], -high[c]), 0)
            tail, before = self._pair(c, n - 2), self._pair(c, max(n - 4, 1))
            if self.hum[c] < tail <= 4 * self.hum[c] and tail > 0.1 * self._pair(c, max(middle, 2)):
                self.hum[c] = tail  # a plateau so close to the noise is noise
            if tail <= self.hum[c]:
                margin = root
            else:
                # The terms left out add up as a geometric series, at the slower of two rates.
                fall = smaller(tail / larger(self._pair(c, middle), TINY), 1)
                fall = sqrt(larger(pow(fall, 2.0 / max(n - 2 - middle, 1)),
                                   smaller(tail / larger(before, TINY), 1)))
                margin = clip(8 * fall * fall / (1 - fall), 1, n)
                tail = larger(tail, 0.5 * fall * fall * before)  # a dip is no decay
            error = larger(larger(self.step.floor[c], 2 * self.step.defect[c]), tail * margin)
            self.tail[c] = tail
            self.error[c] = error if error + self.mean[c] < INFINITY else INFINITY
        return 0

    cdef bint is_noisy(self, Py_ssize_t column) noexcept nogil:
        return (self.tail[column] <= self.hum[column]
                and self.step.defect[column] <= self.step.floor[column] + self.hum[column])

    cdef void _envelope(self, Py_ssize_t column, const double* weights, double* out) noexcept nogil:
        """out[k] bounds the terms from k on, for k ≥ 1, and out[0] is the noise in them."""
        cdef Py_ssize_t columns = self.step.equation.columns, c
        cdef int n = self.step.n, k
        cdef double weight
        for k in range(n):
            out[k] = TINY
        for c in range(0 if weights else column, columns if weights else column + 1):
            weight = 1 if weights == NULL else weights[c]
            if weight > 0:
                out[0] = larger(weight * self.hum[c], out[0])
                out[n - 2] = larger(weight * self.tail[c], out[n - 2])
                for k in range(1, n - 2):
                    out[k] = larger(weight * self._pair(c, k), out[k])
        for k in range(n - 3, 0, -1):
            out[k] = larger(out[k], out[k + 1])

    cdef Profile profile(self, Py_ssize_t column, const double* weights) noexcept nogil:
        """Describe one column. With `weights`, the decay is that of all columns together."""
        cdef Py_ssize_t columns = self.step.equation.columns
        cdef int n = self.step.n, middle = max(n // 2 - 1, 1), last = n - 2, k
        cdef const double* u = self.step.u + column
        cdef const double* v = self.step.v + column
        cdef double envelope[MAX_NODES]
        cdef double early_rate, alternating = 0
        cdef Profile result
        self._envelope(column, weights, envelope)
        result.error = self.error[column]
        result.allowed = result.allowed_anywhere = self.allowed[column]
        result.floor, result.noisy = self.step.floor[column], self.is_noisy(column)
        result.amplitude, result.size = envelope[1], total(n, u, columns)
        result.density_tail = peak(2, v + (n - 2) * columns, columns)
        result.late_rate = log(envelope[middle] / envelope[n - 2]) / max(n - 2 - middle, 1)
        early_rate = log(envelope[1] / envelope[middle]) / max(middle - 1, 1)
        cdef bint unseen = 2 * self.step.defect[column] > 4 * n * envelope[n - 2]
        result.flat = unseen or envelope[n - 2] > 0.3 * envelope[middle]
        result.slow = result.flat or result.late_rate < larger(0.3, 0.55 * early_rate)
        if result.error < NEAR_FLOOR * result.floor and not result.noisy and (
                result.slow or envelope[n - 2] > 0.3 * envelope[max(n - 4, 1)]):
            result.noisy, envelope[0] = True, 3 * envelope[n - 2]
        while last > 2 and envelope[last - 1] <= envelope[0]:
            last -= 1
        result.needed = max(last + 2, 4)
        result.rate = log(envelope[1] / envelope[last]) / (last - 1)
        result.margin = 1 if result.noisy else clip(result.error / envelope[n - 2], 1, 1e3)
        if self.step.leverage[column] * result.density_tail > peak(
                2, u + (n - 2) * columns, columns):
            u = v
        middle = n - max(n // 3, 3)
        for k in range(middle, n):  # signs alternate when the nearest singularity is on the left
            alternating = u[k * columns] - alternating
        result.leftish = fabs(alternating) >= 0.9 * total(n - middle, u + middle * columns, columns)
        return result
