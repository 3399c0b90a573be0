cdef void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double* a, Py_ssize_t lda,
                        const double* b, double* c, bint add) noexcept nogil
cdef void secant_sweep(Py_ssize_t n, const double* value, const double* target, const double* size,
                       double accuracy, double* x, double* last_x, double* last_value,
                       double* slope, double* state) noexcept nogil


cdef inline double larger(double a, double b) noexcept nogil:
    # One instruction, unlike fmax. A NaN in `b` is passed on.
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return smaller(larger(x, low), high)
