cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.step cimport Step


@cython.final
cdef class Crossings(Workspace):
    cdef Equation equation
    cdef Step step
    cdef Array offsets  # from the left end of the element: the middle of each short stay

    # The search in progress
    cdef int member
    cdef Py_ssize_t count
    cdef double last, short_stay  # the offset of the last crossing, and the longest stay to report
    cdef Array _u

    cdef Py_ssize_t find(self, int member, double short_stay) except -1 nogil
    cdef double _region(self, double offset) except? -1 nogil
    cdef int _bisect(self, double low, double first, double high, double last) except -1 nogil
