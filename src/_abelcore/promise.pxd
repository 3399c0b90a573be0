cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer
from _abelcore.record cimport Record


cdef struct Tolerance:
    double relative
    double absolute

cdef struct Score:
    double ratio  # of the worst error to what is allowed
    double relative  # the worst error over the scale of the promise
    double place


@cython.final
cdef class Ledger:
    cdef Equation equation
    cdef Record record
    cdef Tolerance tolerance
    cdef double* entries
    cdef double* mass
    cdef int spot_count
    cdef double* spots
    cdef Buffer _entries, _mass, _spots

    cdef int clear(self) except -1 nogil
    cdef int append(self, const double* error, const double* low,
                    const double* mean) except -1 nogil
    cdef double mean(self, Py_ssize_t column) noexcept nogil
    cdef void _note(self, Score* score, double error, double scale, double place) noexcept nogil
    cdef double _excess(self, Py_ssize_t element, Py_ssize_t column) noexcept nogil
    cdef bint _is_rough(self, double left, double right, Py_ssize_t column) noexcept nogil
    cdef int find_spots(self, Py_ssize_t column) except -1 nogil
    cdef bint _is_excluded(self, double left, double right) noexcept nogil
    cdef void score_local(self, Score* score, Py_ssize_t column, double order) noexcept nogil
    cdef void score_seams(self, Score* score, Py_ssize_t column, double scale) noexcept nogil
    cdef void score_against(self, Score* score, Py_ssize_t column, Record other) noexcept nogil


cdef double excluded_width(Equation equation) noexcept nogil
