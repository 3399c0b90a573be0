cdef bint select(bint wide) noexcept nogil
cdef bint fills_vectors() noexcept nogil
cdef void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double* a, Py_ssize_t lda,
                        const double* b, double* c, bint add) noexcept nogil
cdef void legendre_rows(Py_ssize_t count, const double* x, int n, const double* rises,
                        const double* falls, double* out) noexcept nogil
cdef void raise_to(Py_ssize_t count, double exponent, double* values) noexcept nogil
cdef void secant_sweep(Py_ssize_t n, const double* value, const double* target, const double* size,
                       double accuracy, double* x, double* last_x, double* last_value,
                       double* slope, double* state) noexcept nogil
cdef void raise_to_distances(Py_ssize_t m, Py_ssize_t n, const double* a, const double* b,
                             double* worst) noexcept nogil
cdef void add_column_products(Py_ssize_t m, Py_ssize_t n, const double* a, const double* b,
                              Py_ssize_t stride, double* c) noexcept nogil
cdef void mark_rough(Py_ssize_t m, Py_ssize_t n, const double* values, const double* threshold,
                     char* rough) noexcept nogil
cdef void quintic(Py_ssize_t count, const double* coefficients, double stretch, double offset,
                  const double* lags, double* out) noexcept nogil
