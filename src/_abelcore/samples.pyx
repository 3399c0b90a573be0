"""Quadrature points with their weights and values, and the test that they resolve an integrand."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from _abelcore.equation cimport is_alive
from _abelcore.floats cimport larger, smaller
from _abelcore.legendre cimport MAX_NODES
from _abelcore.simd cimport small_product
from _abelcore.weights cimport product_weights

cdef enum:
    STRIP = 256


@cython.final
cdef class Samples:
    """Runs of q points, each of which adds to the integral at one target.

    A point has its t and s, its place x in [−1, 1] on its element, a weight for each α of the
    group, and the values that `Equation.sample` gives.
    """

    def __init__(self, Equation equation):
        self.equation = equation
        self._target, self._t, self._s, self._x = Buffer(), Buffer(), Buffer(), Buffer()
        self._weights, self._values, self._terms = Buffer(), Buffer(), Buffer()

    cdef int resize(self, Py_ssize_t runs, int q) except -1 nogil:
        self.runs, self.q = runs, q
        self.target = self._target.ints(runs)
        self.t = self._t.reals(runs * q)
        self.s = self._s.reals(runs * q)
        self.x = self._x.reals(runs * q)
        self.weights = self._weights.reals(runs * q * self.equation.alphas)
        self.values = self._values.reals(runs * q * self.equation.sample_width())
        return 0

    cdef int extend(self, Samples other, Py_ssize_t first, Py_ssize_t runs) except -1 nogil:
        cdef Py_ssize_t q = other.q, to = self.runs * q, start = first * q
        cdef Py_ssize_t width = self.equation.sample_width(), alphas = self.equation.alphas
        cdef Py_ssize_t size = runs * q * sizeof(double)
        self.resize(self.runs + runs, q)
        memcpy(self.target + self.runs - runs, other.target + first, runs * sizeof(int))
        memcpy(self.t + to, other.t + start, size)
        memcpy(self.s + to, other.s + start, size)
        memcpy(self.x + to, other.x + start, size)
        memcpy(self.weights + to * alphas, other.weights + start * alphas, size * alphas)
        memcpy(self.values + to * width, other.values + start * width, size * width)
        return 0

    cdef void weigh(self, Py_ssize_t start, const Nodes* rule, double gap, double length,
                    double far) noexcept nogil:
        """Set the weights of the points from `start` on, for a piece that ends `gap` before t."""
        cdef double one[MAX_NODES]
        cdef Py_ssize_t b, j, alphas = self.equation.alphas
        if alphas == 1:
            product_weights(self.equation.powers, rule, gap, length, far, self.weights + start)
            return
        for b in range(alphas):
            product_weights(&self.equation.powers[b], rule, gap, length, far, one)
            for j in range(rule.n):
                self.weights[(start + j) * alphas + b] = one[j]

    cdef double* terms(self, const double* values, int width) except NULL nogil:
        """Weights times values, as [point][max(width, alphas)]."""
        cdef Py_ssize_t alphas = self.equation.alphas, count = self.runs * self.q, j, k, b, at
        cdef double* out = self._terms.reals(count * max(width, alphas))
        cdef const double* weights = self.weights
        if alphas == width:
            for j in range(count * width):
                out[j] = weights[j] * values[j]
        elif alphas == 1:
            for j in range(count):
                for b in range(width):
                    out[j * width + b] = weights[j] * values[j * width + b]
        elif width == 1:
            for j in range(count):
                for b in range(alphas):
                    out[j * alphas + b] = weights[j * alphas + b] * values[j]
        else:
            for j in range(count):
                for k in range(width // alphas):
                    at = j * width + k * alphas
                    for b in range(alphas):
                        out[at + b] = weights[j * alphas + b] * values[at + b]
        return out


cdef double total(int n, const double* values, Py_ssize_t stride) noexcept nogil:
    """The sum of absolute values."""
    cdef double result = 0
    cdef int j
    for j in range(n):
        result += fabs(values[j * stride])
    return result


cdef double peak(int n, const double* values, Py_ssize_t stride) noexcept nogil:
    """The largest absolute value, NaN aside."""
    cdef double result = 0
    cdef int j
    for j in range(n):
        result = larger(fabs(values[j * stride]), result)
    return result


cdef double roughness(const Nodes* rule, const double* values, Py_ssize_t stride) noexcept nogil:
    """The size of the last two Legendre coefficients."""
    cdef const double* rows = rule.analysis + (rule.n - 2) * rule.n
    cdef double even = 0, odd = 0
    cdef double last[2]
    cdef int j
    if stride == 1:
        small_product(2, 1, rule.n, rows, rule.n, values, last, False)
        return fabs(last[0]) + fabs(last[1])
    for j in range(rule.n):
        even += rows[j] * values[j * stride]
        odd += rows[rule.n + j] * values[j * stride]
    return fabs(even) + fabs(odd)


cdef double jitter(int n, const double* values, Py_ssize_t stride, double shift) noexcept nogil:
    """The roughness that rounding explains, where it moves the points by `shift` of their span."""
    cdef double low = values[0], high = values[0]
    cdef int j
    for j in range(1, n):
        low, high = smaller(values[j * stride], low), larger(values[j * stride], high)
    return 4 * shift * (high - low) + 2e-15 * larger(fabs(low), fabs(high))


cdef bint is_resolved(Equation equation, const Nodes* rule, const double* values, int width,
                      const double* scale, double tolerance, double shift) noexcept nogil:
    """Whether every live column's roughness is within tolerance · scale, or is only jitter."""
    cdef double last[2 * STRIP]
    cdef double rough
    cdef int c
    cdef bint together = width <= STRIP
    if together:
        small_product(2, width, rule.n, rule.analysis + (rule.n - 2) * rule.n, rule.n, values,
                      last, False)
    for c in range(width):
        rough = (fabs(last[c]) + fabs(last[width + c]) if together
                 else roughness(rule, values + c, width))
        if not rough - tolerance * scale[c] <= 0 and (width == 1 or is_alive(equation, c)):
            if not rough - jitter(rule.n, values + c, width, shift) <= 0:
                return False
    return True
