cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.newton cimport Newton
from _abelcore.scheme cimport Scheme
from _abelcore.step cimport MAX_TARGETS


@cython.final
cdef class Implicit(Scheme):
    cdef Newton newton
    cdef double* weights
    cdef double* values
    cdef double* density
    cdef double* slopes
    cdef double* tried
    cdef double* to_checks
    cdef const double* analysis
    cdef double s[2 * MAX_TARGETS]
    cdef bint stacked
    cdef Buffer _weights, _table, _slopes, _work, _matrices

    cdef int _interpolation(self) except -1 nogil
    cdef int _conclude(self) except -1 nogil
    cdef bint _is_damped(self) noexcept nogil
    cdef int _nodal_weights(self) except -1 nogil
    cdef void _restart_from_rhs(self) noexcept nogil
    cdef int _measure(self) except -1 nogil
    cdef void _measure_member(self, Py_ssize_t member, double* stiffness,
                              double* vector) noexcept nogil
