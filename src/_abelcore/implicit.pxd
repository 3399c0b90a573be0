cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.newton cimport Newton
from _abelcore.scheme cimport Scheme


@cython.final
cdef class Implicit(Scheme):
    cdef Newton newton
    cdef double* weights
    cdef double* values
    cdef double* density
    cdef double* slopes
    cdef Buffer _weights, _table, _slopes, _work

    cdef int _nodal_weights(self) except -1 nogil
    cdef void _restart_from_rhs(self) noexcept nogil
    cdef int _measure(self) except -1 nogil
    cdef void _measure_member(self, Py_ssize_t member, double* stiffness,
                              double* vector) noexcept nogil
