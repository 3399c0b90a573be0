cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer
from _abelcore.rules cimport Family
from _abelcore.step cimport Step


@cython.final
cdef class OrderProbe:
    cdef Equation equation
    cdef Step step
    cdef Buffer _values

    cdef int refine(self, bint refuse) except -1 nogil


cdef Family stable_family(double order, int n) noexcept nogil
cdef double highest_order(int n) noexcept nogil
