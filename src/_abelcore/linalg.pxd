cdef void product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double* a, Py_ssize_t lda,
                  const double* b, double* c, bint add) noexcept nogil
cdef void apply(Py_ssize_t m, Py_ssize_t columns, Py_ssize_t k, const double* a, Py_ssize_t copies,
                const double* b, double* c, bint add) noexcept nogil
cdef bint factor(int n, double* a, int* pivots) noexcept nogil
cdef void solve(int n, const double* lu, const int* pivots, double* x) noexcept nogil
cdef void solve_transposed(int n, const double* lu, const int* pivots, double* x) noexcept nogil
cdef void invert(int n, const double* lu, const int* pivots, double* inverse) noexcept nogil
cdef bint tridiagonal_eigenvalues(int n, double* diagonal, double* beside) noexcept nogil
