"""Legendre polynomials shifted to [0, 1]."""

from _abelcore.base.arrays cimport at, put, view
from _abelcore.base.simd cimport legendre_rows


cdef enum:
    STRIP = 16  # points whose recurrences run side by side

# P[k+1] = RISE[k] x P[k] − FALL[k] P[k−1]
cdef double RISE[MAX_NODES]
cdef double FALL[MAX_NODES]
cdef int degree
for degree in range(MAX_NODES):
    RISE[degree], FALL[degree] = (2.0 * degree + 1) / (degree + 1), degree / (degree + 1.0)


cdef void vandermonde(const double* x, Array out) noexcept nogil:
    """out[j][k] = P_k(2 x[j] − 1)."""
    cdef double table[MAX_NODES * STRIP]
    cdef Py_ssize_t first = 0, j, k
    cdef Array strip
    while first < out.rows:
        strip = view(table, out.columns, min(STRIP, out.rows - first))
        vandermonde_by_degree(x + first, strip)
        for j in range(strip.columns):
            for k in range(out.columns):
                put(out, first + j, k, at(strip, k, j))
        first += STRIP


cdef void vandermonde_by_degree(const double* x, Array out) noexcept nogil:
    """out[k][j] = P_k(2 x[j] − 1), which is quicker to fill."""
    cdef Py_ssize_t j
    for j in range(out.columns):
        put(out, 0, j, 1)
    if out.rows > 1:
        for j in range(out.columns):
            put(out, 1, j, 2 * x[j] - 1)
        legendre_rows(out.columns, out.data + out.columns, out.rows, RISE, FALL, out.data)


cdef double series(double x, Array coefficients, Py_ssize_t column) noexcept nogil:
    """The sum of coefficients[k][column] P_k(2x − 1)."""
    cdef double z = 2 * x - 1, before = 0, here = 1, total = at(coefficients, 0, column)
    cdef int k
    for k in range(coefficients.rows - 1):
        before, here = here, RISE[k] * z * here - FALL[k] * before
        total += at(coefficients, k + 1, column) * here
    return total
