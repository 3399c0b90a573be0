"""A polynomial that equals the kernel, to rounding, on a small patch beside the diagonal.

On a fine mesh it answers for the kernel over many elements, each of which would call it twice.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isnan

from _abelcore.base.arrays cimport size, view
from _abelcore.base.floats cimport clip, larger, next_down, next_up, smaller
from _abelcore.base.simd cimport quintic, small_product
from _abelcore.base.times cimport between
from _abelcore.basis.legendre cimport MAX_NODES
from _abelcore.basis.rules cimport LOBATTO, Nodes, nodes


cdef enum:
    N = PATCH_NODES
    TERMS = PATCH_TERMS

cdef double ACCURACY = 1e-15  # of the terms that are left out, relative to the kernel
cdef double MONOMIALS[TERMS][TERMS]  # [power][degree] of the Legendre polynomials
MONOMIALS[:] = [
    [1, 0, -0.5, 0, 0.375, 0], [0, 1, 0, -1.5, 0, 1.875], [0, 0, 1.5, 0, -3.75, 0],
    [0, 0, 0, 2.5, 0, -8.75], [0, 0, 0, 0, 4.375, 0], [0, 0, 0, 0, 0, 7.875]]


@cython.final
cdef class Patch:
    """It covers left ≤ t ≤ right and 0 ≤ t − s ≤ lag."""

    cdef void forget(self) noexcept nogil:
        """Serve no time, until it is placed again."""
        self.right = -INFINITY

    cdef int place(self, double left, double right, double lag, Time* t, Time* s) except -1 nogil:
        """Move here, and give the N × N points at which the kernel is needed."""
        cdef const Nodes* rule = nodes(LOBATTO, N)
        cdef double time
        cdef int i, j
        self.left, self.right, self.lag = left, right, lag
        for i in range(N):
            time = clip(left + (right - left) * rule.x[i], next_up(left), next_down(right))
            for j in range(N):
                t[i * N + j] = Time(time, 0)
                s[i * N + j] = Time(smaller(time - lag * rule.back[j], next_down(time)), 0)
        return 0

    cdef int fit(self, const double* values) except -1 nogil:
        cdef const double* analysis = nodes(LOBATTO, N).analysis.data
        cdef double along_t[N * N]
        cdef double series[N][N]
        cdef double half[TERMS][TERMS]
        cdef double largest = 0, rest = 0
        cdef int i, j
        for i in range(N * N):  # less a constant, so that rounding scales with the variation
            series[i // N][i % N] = values[i] - values[0]
            largest = larger(fabs(values[i]), largest)
        small_product(N, N, N, analysis, N, &series[0][0], along_t, False)
        for i in range(N):
            small_product(N, 1, N, analysis, N, along_t + i * N, series[i], False)
            for j in range(N):
                if (i >= TERMS or j >= TERMS) and not isnan(rest):
                    rest = larger(rest, fabs(series[i][j]))
        self.valid = rest <= ACCURACY * largest
        series[0][0] += values[0]
        for i in range(TERMS):
            small_product(TERMS, 1, TERMS, &MONOMIALS[0][0], TERMS, series[i], half[i], False)
        small_product(TERMS, TERMS, TERMS, &MONOMIALS[0][0], TERMS, &half[0][0], &self.powers[0][0],
                      False)
        return 0

    cdef void along(self, double t, double offset, Array lags, double* out) noexcept nogil:
        """The values at one t, for lags + offset."""
        cdef double c[TERMS]
        cdef double x = 2 * (t - self.left) / (self.right - self.left) - 1
        cdef Py_ssize_t i, j
        for j in range(TERMS):
            c[j] = self.powers[TERMS - 1][j]
        for i in range(TERMS - 2, -1, -1):
            for j in range(TERMS):
                c[j] = c[j] * x + self.powers[i][j]
        quintic(size(lags), c, 2 / self.lag, offset, lags.data, out)

    cdef void evaluate(self, Py_ssize_t count, const Time* t, const Time* s,
                       double* out) noexcept nogil:
        cdef double lags[MAX_NODES]
        cdef Py_ssize_t first = 0, run
        while first < count:
            run = 0
            while first + run < count and run < MAX_NODES and t[first
                                                                + run].value == t[first].value:
                lags[run] = between(s[first + run], t[first + run])
                run += 1
            self.along(t[first].value, 0, view(lags, 1, run), out + first)
            first += run
