cimport cython

from _abelcore.equation cimport Equation
from _abelcore.history cimport History
from _abelcore.memory cimport Buffer
from _abelcore.step cimport Step


@cython.final
cdef class Noise:
    cdef Equation equation
    cdef History history
    cdef double* level
    cdef double* at_left
    cdef double* largest
    cdef double* reference
    cdef double* sizes
    cdef double* seen_length
    cdef double* seen_share
    cdef double length, size
    cdef int age
    cdef Buffer _levels, _values

    cdef int clear(self) except -1 nogil
    cdef void add_to(self, Step step, const double* f, const double* past) noexcept nogil
    cdef bint is_stale(self, Step step, double size) noexcept nogil
    cdef bint probe(self, Step step, double end, double size, double margin,
                    double relative_error) except -1 nogil
