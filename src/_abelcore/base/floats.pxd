# Small inline helpers for floating-point numbers.
from libc.math cimport fabs, frexp, ldexp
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


cdef inline double power_of_two_below(double x) noexcept nogil:
    cdef int exponent
    frexp(x, &exponent)
    return ldexp(0.5, exponent)


cdef inline unsigned long long mixed(unsigned long long state, double value) noexcept nogil:
    # Adds a float to a hash. The factor is 2^64 / φ, as in Fibonacci hashing.
    cdef unsigned long long bits
    memcpy(&bits, &value, sizeof(double))
    state = (state ^ bits) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 32)
