cimport cython

from _abelcore.base.memory cimport Workspace


cdef struct Bracket:
    # Of lags.
    double low
    double high


@cython.final
cdef class Kinks(Workspace):
    cdef bint sought  # over all lags
    cdef Py_ssize_t count
    cdef Bracket* brackets  # increasing, and apart

    cdef void clear(self) noexcept nogil
    cdef Py_ssize_t _first_after(self, double lag) noexcept nogil
    cdef int learn(self, Bracket bracket) except -1 nogil
    cdef const Bracket* central(self, double low, double high) noexcept nogil
