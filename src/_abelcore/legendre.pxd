cdef enum:
    MAX_NODES = 128

cdef void vandermonde(Py_ssize_t count, const double* x, int n, double* out) noexcept nogil
cdef void vandermonde_by_degree(Py_ssize_t count, const double* x, int n,
                                double* out) noexcept nogil
cdef double series(double x, int n, const double* coefficients, Py_ssize_t stride) noexcept nogil
