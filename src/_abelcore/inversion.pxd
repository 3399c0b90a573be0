cimport cython

from _abelcore.legendre cimport MAX_NODES
from _abelcore.linear cimport Linear
from _abelcore.memory cimport Buffer
from _abelcore.roots cimport Roots
from _abelcore.rules cimport Nodes


@cython.final
cdef class Inversion(Linear):
    cdef Roots roots
    cdef double s[MAX_NODES]
    cdef double* values
    cdef Buffer _values, _checks

    cdef int _check_psi(self, const Nodes* rule) except -1 nogil
    cdef void _weigh_errors(self) noexcept nogil
