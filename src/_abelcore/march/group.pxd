cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.control.estimate cimport Estimates
from _abelcore.march.march cimport March


@cython.final
cdef class Ranking(Workspace):
    cdef March march
    cdef Array excess  # [member]: its worst column's, or infinity for a fault
    cdef bint* counted  # [column]: it has a say in the next proposal
    cdef Py_ssize_t worst  # the column that is furthest from its tolerance
    cdef Py_ssize_t faults, misses  # how many live members have them

    cdef int rank(self, Estimates estimates) except -1 nogil
    cdef double _ceiling(self) noexcept nogil
    cdef bint defer_outliers(self) noexcept nogil
    cdef void isolate_misses(self) noexcept nogil
