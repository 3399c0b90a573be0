from _abelcore.base.arrays cimport Array


cdef void product(Array a, Array b, Array c, bint add) noexcept nogil
cdef void apply(Array a, Array b, Array c, bint add) noexcept nogil
cdef bint factor(int n, double* a, int* pivots) noexcept nogil
cdef void solve(int n, const double* lu, const int* pivots, double* x) noexcept nogil
cdef void solve_transposed(int n, const double* lu, const int* pivots, double* x) noexcept nogil
cdef void invert(int n, const double* lu, const int* pivots, double* inverse) noexcept nogil
cdef bint tridiagonal_eigenvalues(int n, double* diagonal, double* beside) noexcept nogil
cdef double determinant_phase(int n, double* a, int* pivots) noexcept nogil
cdef bint eigenvalues(int n, double* a, double* real, double* imaginary,
                      double* work) noexcept nogil
