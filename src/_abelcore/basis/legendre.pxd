from _abelcore.base.arrays cimport Array


cdef enum:
    MAX_NODES = 128

cdef void vandermonde(const double* x, Array out) noexcept nogil
cdef void vandermonde_by_degree(const double* x, Array out) noexcept nogil
cdef double series(double x, Array coefficients, Py_ssize_t column) noexcept nogil
