cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.step cimport Step


cdef struct Profile:
    # What one column's coefficients say about the element, all in units of u.
    double error
    double allowed
    double allowed_anywhere  # by the mean of |u| alone
    double floor
    double amplitude  # of everything but the constant
    double margin  # the error over the last coefficients
    double rate  # of their decay for each degree, overall
    double late_rate  # and over the upper half
    double size
    double density_tail
    int needed  # unknowns before they sink into noise
    bint noisy  # they reach the noise, so refining cannot help
    bint slow  # they decay like a power, or not at all
    bint flat
    bint leftish  # the trouble lies at the left end


@cython.final
cdef class Estimates:
    cdef Step step
    cdef double* error
    cdef double* low
    cdef double* mean
    cdef double* tail
    cdef double* hum
    cdef double* allowed
    cdef Buffer _table

    cdef int measure(self) except -1 nogil
    cdef double _pair(self, Py_ssize_t column, int k) noexcept nogil
    cdef bint is_noisy(self, Py_ssize_t column) noexcept nogil
    cdef void _envelope(self, Py_ssize_t column, const double* weights, double* out) noexcept nogil
    cdef Profile profile(self, Py_ssize_t column, const double* weights) noexcept nogil
