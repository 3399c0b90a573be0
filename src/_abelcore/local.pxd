cimport cython

from _abelcore.equation cimport Equation
from _abelcore.legendre cimport MAX_NODES
from _abelcore.memory cimport Buffer
from _abelcore.refine cimport Refiner
from _abelcore.samples cimport Samples
from _abelcore.step cimport Step


@cython.final
cdef class Local:
    cdef Equation equation
    cdef Step step
    cdef Refiner refiner
    cdef Samples samples
    cdef bint as_in_paper, refined
    cdef double accuracy
    cdef int q, needed, streak, spare, laid
    cdef double last_length
    cdef double reference[MAX_NODES]
    cdef double* unit
    cdef double* basis
    cdef int copies
    cdef double* matrix
    cdef double* mass
    cdef const double* stake
    cdef Buffer _unit, _basis, _matrix, _mass, _scale, _u

    cdef void clear(self, int spare) noexcept nogil
    cdef int begin(self) except -1 nogil
    cdef int _reference_rule(self) except -1 nogil
    cdef int _lay(self) except -1 nogil
    cdef int _tabulate(self) except -1 nogil
    cdef void _size_up(self, Py_ssize_t target, double* out) noexcept nogil
    cdef double _weight(self, Py_ssize_t target) noexcept nogil
    cdef bint suffices(self) except -1 nogil
    cdef int improve(self, const double* u) except -1 nogil
    cdef int resolve_kernel(self) except -1 nogil
    cdef double* expand(self, const double* u) except NULL nogil
    cdef int project(self, const double* values, int width) except -1 nogil
    cdef double rounding(self, Py_ssize_t target) noexcept nogil
    cdef double _order_at(self, Py_ssize_t target, const double* terms) noexcept nogil
