"""Vector loops, with the instruction set chosen when the module loads."""

cdef extern from "simd.h" nogil:
    bint use_wide
    bint processor_is_wide()
    void simd_product(Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t,
                      const double*, double*, bint)
    void simd_secant(Py_ssize_t, const double*, const double*, const double*, double,
                     double*, double*, double*, double*, double*)


def select(bint wide):
    """Use AVX2 and FMA if `wide` and the processor has them. Return whether they are in use."""
    global use_wide
    use_wide = wide and processor_is_wide()
    return use_wide


select(True)


cdef void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const double* a, Py_ssize_t lda,
                        const double* b, double* c, bint add) noexcept nogil:
    """c (m × n) = a (m × k) b (k × n), or += if `add`, all by rows."""
    simd_product(m, n, k, a, lda, b, c, add)


cdef void secant_sweep(Py_ssize_t n, const double* value, const double* target, const double* size,
                       double accuracy, double* x, double* last_x, double* last_value,
                       double* slope, double* state) noexcept nogil:
    """One secant step towards `target` for each x whose state is 0."""
    simd_secant(n, value, target, size, accuracy, x, last_x, last_value, slope, state)
