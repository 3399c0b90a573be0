cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.newton cimport Newton
from _abelcore.roots cimport Roots
from _abelcore.scheme cimport Scheme


@cython.final
cdef class General(Scheme):
    cdef Newton newton
    cdef Roots roots
    cdef double* points
    cdef double* sums
    cdef double* sizes
    cdef double* basis
    cdef double* values
    cdef double* stake
    cdef Buffer _table, _points, _slopes, _shifted

    cdef int _integrate(self, double* u) except -1 nogil
    cdef void _set_stake(self, bint linearised) noexcept nogil
    cdef int _restart(self) except -1 nogil
    cdef int _iterate(self, bint restarted) except -1 nogil
    cdef bint _is_hopeless(self) noexcept nogil
    cdef int _measure(self) except -1 nogil
