"""Legendre polynomials on [−1, 1], and piecewise series of them."""

from _abelcore.simd cimport legendre_rows

import numpy as np

# P[k+1] = RISE[k] x P[k] − FALL[k] P[k−1]
cdef double RISE[MAX_NODES]
cdef double FALL[MAX_NODES]
RISE = [(2.0 * k + 1) / (k + 1) for k in range(MAX_NODES)]
FALL = [k / (k + 1.0) for k in range(MAX_NODES)]


cdef void vandermonde(Py_ssize_t count, const double* x, int n, double* out) noexcept nogil:
    """out[j][k] = P_k(x[j]) for k < n."""
    cdef Py_ssize_t j, k
    for j in range(count):
        out[j * n] = 1
        if n > 1:
            out[j * n + 1] = x[j]
    for k in range(1, n - 1):
        for j in range(count):
            out[j * n + k + 1] = RISE[k] * x[j] * out[j * n + k] - FALL[k] * out[j * n + k - 1]


cdef void vandermonde_by_degree(Py_ssize_t count, const double* x, int n,
                                double* out) noexcept nogil:
    """out[k][j] = P_k(x[j]) for k < n."""
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = 1
    if n > 1:
        for j in range(count):
            out[count + j] = x[j]
    legendre_rows(count, x, n, RISE, FALL, out)


cdef double series(double x, int n, const double* coefficients, Py_ssize_t stride) noexcept nogil:
    cdef double before = 0, here = 1, total = coefficients[0]
    cdef int k
    for k in range(n - 1):
        before, here = here, RISE[k] * x * here - FALL[k] * before
        total += coefficients[(k + 1) * stride] * here
    return total


def piecewise(const double[::1] mesh, const double[:, ::1] coefficients,
              const Py_ssize_t[::1] elements, const double[::1] t):
    """The value at each t of the series on the given element."""
    if not 1 <= coefficients.shape[1] <= MAX_NODES:
        raise ValueError(f"a series has 1 to {MAX_NODES} terms")
    result = np.empty(t.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j, e
    with nogil:
        for j in range(t.shape[0]):
            e = elements[j]
            out[j] = series(2 * ((t[j] - mesh[e]) / (mesh[e + 1] - mesh[e])) - 1,
                            coefficients.shape[1], &coefficients[e, 0], 1)
    return result
