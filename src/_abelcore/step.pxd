cimport cython

from _abelcore.equation cimport Equation
from _abelcore.features cimport MAX_MARKS
from _abelcore.memory cimport Buffer
from _abelcore.rules cimport Family, Nodes


cpdef enum:
    MAX_DEGREE = 64

cdef enum:
    MAX_TARGETS = MAX_DEGREE + 4 + MAX_MARKS


@cython.final
cdef class Step:
    cdef Equation equation
    cdef double left, right
    cdef int n, count, deep
    cdef bint first, opening, forgetful
    cdef const Nodes* rule
    cdef double t[MAX_TARGETS]
    cdef double x[MAX_TARGETS]

    cdef double* rhs
    cdef double* noise
    cdef const double* hint
    cdef int hint_terms

    cdef double* u
    cdef double* v
    cdef double* leverage
    cdef double* floor
    cdef double* defect
    cdef int* fault
    cdef double order, early_order
    cdef Buffer _table, _fault

    cdef int lay(self, double left, double right, int n, Family family,
                 bint opening) except -1 nogil
    cdef void add_check(self, double t) noexcept nogil
    cdef void add_checks(self, double order) noexcept nogil
    cdef int allocate(self) except -1 nogil
