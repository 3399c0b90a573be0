cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.scheme cimport Scheme


@cython.final
cdef class Roots:
    cdef Py_ssize_t n, width
    cdef int searches
    cdef const double* target
    cdef double* x
    cdef double* slope
    cdef double* miss
    cdef double* blur
    cdef double* origin
    cdef double* value
    cdef double* state
    cdef double* size
    cdef double* scratch
    cdef Buffer _table, _walkers

    cdef int solve(self, Scheme scheme, const double* target, double* x,
                   bint careful) except -1 nogil
    cdef int _sweep(self, Scheme scheme) except -1 nogil
    cdef bint _needs_care(self, Scheme scheme) noexcept nogil
    cdef int _walk(self, Scheme scheme) except -1 nogil
    cdef int _measure_slopes(self, Scheme scheme) except -1 nogil
    cdef bint _is_astray(self, Scheme scheme, Py_ssize_t member) noexcept nogil
    cdef int _search(self, Scheme scheme) except -1 nogil
