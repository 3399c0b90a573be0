cimport cython

from _abelcore.legendre cimport MAX_NODES
from _abelcore.linear cimport Linear
from _abelcore.memory cimport Buffer
from _abelcore.roots cimport Roots


@cython.final
cdef class Inversion(Linear):
    cdef Roots roots
    cdef double s[MAX_NODES]
    cdef double* values
    cdef Buffer _values

    cdef void _weigh_errors(self) noexcept nogil
