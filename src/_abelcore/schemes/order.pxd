cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.rules cimport Family
from _abelcore.problem.equation cimport Equation, Points
from _abelcore.schemes.scheme cimport Scheme
from _abelcore.schemes.step cimport Step


@cython.final
cdef class OrderProbe(Workspace):
    cdef Equation equation
    cdef Scheme scheme
    cdef Step step
    cdef Array _u, _density, _slopes, _values

    cdef int _sum_slopes(self, Points points, double offset) except -1 nogil
    cdef int refine(self, bint refuse) except -1 nogil


cdef Family stable_family(double order, int n) noexcept nogil
cdef double highest_order(int n) noexcept nogil
