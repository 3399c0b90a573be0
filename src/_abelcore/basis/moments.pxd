cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.mapped_weights cimport Measure


@cython.final
cdef class MappedMoments(Workspace):
    cdef Measure tabulated  # the measure whose nodes `_basis` is at
    cdef Array _y, _weights, _basis

    cdef int find(self, Measure measure, Array out) except -1 nogil
