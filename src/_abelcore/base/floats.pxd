# Small inline helpers for floating-point numbers.
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef extern from *:
    const double EPS "2.220446049250313e-16"
    const double TINY "1e-300"  # as good as zero, yet safe to divide by


cdef inline double larger(double a, double b) noexcept nogil:
    # One instruction, unlike fmax. A NaN in `b` is passed on, and one in `a` is dropped.
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return smaller(larger(x, low), high)


cdef inline double spacing(double left, double right) noexcept nogil:
    # A bound on the distance between neighbouring floats in [left, right].
    return EPS * larger(fabs(left), fabs(right))


cdef inline double next_up(double x) noexcept nogil:
    # The next float, except that it steps over the subnormal ones.
    cdef int64_t bits
    if fabs(x) < TINY:
        return TINY
    memcpy(&bits, &x, sizeof(double))
    bits += 1 if x > 0 else -1
    memcpy(&x, &bits, sizeof(double))
    return x


cdef inline double next_down(double x) noexcept nogil:
    return -next_up(-x)
