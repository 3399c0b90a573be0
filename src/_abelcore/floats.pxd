# Small inline helpers for floating-point numbers.

from libc.math cimport INFINITY, fabs, nextafter


cdef extern from *:
    const double EPS "2.220446049250313e-16"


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


cdef inline double just_after(double left, double length) noexcept nogil:
    return larger(nextafter(left, INFINITY), left + 1e-17 * length)


cdef inline double just_before(double right, double length) noexcept nogil:
    return smaller(nextafter(right, -INFINITY), right - 1e-17 * length)


cdef inline void spread(int n, const double* x, double left, double right,
                        double* out) noexcept nogil:
    # Map nodes from [−1, 1] to strictly inside (left, right), where functions may be called.
    cdef double half = (right - left) / 2
    cdef double low = just_after(left, half), high = larger(just_before(right, half), low)
    cdef int j
    for j in range(n):
        out[j] = clip(left + half * (1 + x[j]) if x[j] < 0 else right - half * (1 - x[j]),
                      low, high)
