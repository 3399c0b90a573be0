cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer


cdef enum:
    MAX_MARKS = 32

cdef struct Marks:
    int count  # may exceed MAX_MARKS, in which case the rest are not kept
    int cells[MAX_MARKS]


@cython.final
cdef class Scanner:
    cdef Equation equation
    cdef int cells
    cdef Buffer _t, _fixed, _u, _values, _blocks

    cdef double place(self, int cell) noexcept nogil
    cdef double* _grid(self) except NULL nogil
    cdef int _mark(self, const double* values, int width, Marks* marks, int copies) except -1 nogil
    cdef int along_t(self, const double* u, Marks* marks, int copies) except -1 nogil
    cdef int along_s(self, const double* u, Marks* marks, int copies) except -1 nogil
    cdef int scan(self, Marks* marks, bint varying) except -1 nogil
