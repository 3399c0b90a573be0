# cython: language_level=3
"""An equation whose solution is u = rate · t, as C functions. Build it with `setup.py`."""

from libc.math cimport pow


cdef api double f(double t, double* params) noexcept nogil:
    cdef double rate = params[0]
    return rate * 4 / 3 * pow(t, 1.5) + rate * rate * rate * 32 / 35 * pow(t, 3.5)


cdef api double psi(double s, double u) noexcept nogil:
    return u + u * u * u
