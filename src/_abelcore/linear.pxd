from _abelcore.memory cimport Buffer
from _abelcore.scheme cimport Scheme


cdef class Linear(Scheme):
    cdef double* response
    cdef Buffer _lu, _pivots, _response, _inverse, _residual

    cdef int solve(self) except -1 nogil
    cdef int _add_identity(self) except -1 nogil
    cdef int _factor_and_solve(self) except -1 nogil
    cdef int _measure(self) except -1 nogil
