cdef bint select(bint wide) noexcept nogil
cdef void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double* a, Py_ssize_t lda,
                        const double* b, double* c, bint add) noexcept nogil
cdef void legendre_rows(Py_ssize_t count, const double* x, int n, const double* rises,
                        const double* falls, double* out) noexcept nogil
cdef void raise_to(Py_ssize_t count, double exponent, double* values) noexcept nogil
cdef void secant_sweep(Py_ssize_t n, const double* value, const double* target, const double* size,
                       double accuracy, double* x, double* last_x, double* last_value,
                       double* slope, double* state) noexcept nogil
