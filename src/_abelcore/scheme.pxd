from _abelcore.equation cimport Equation
from _abelcore.local cimport Local
from _abelcore.memory cimport Buffer
from _abelcore.step cimport Step


cdef class Scheme:
    cdef Equation equation
    cdef Step step
    cdef Local local
    cdef bint adaptive, guided
    cdef double accuracy
    cdef double* start
    cdef double* size
    cdef Buffer _start, _path

    cdef int clear(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef int advance(self) except -1 nogil
    cdef bint is_active(self, Py_ssize_t column) noexcept nogil

    cdef int pointwise(self, const double* x, double* out) except -1 nogil
    cdef int first_slopes(self, const double* x, const double* values, double* out) except -1 nogil
    cdef int residual(self, const double* x, double* out) except -1 nogil
    cdef int jacobian(self, const double* x, double* out) except -1 nogil

    cdef int begin_at(self, const double* x, const double* t, double* out) except -1 nogil
    cdef void measure_defects(self, const double* residual, const double* mass,
                              Py_ssize_t copies) noexcept nogil
    cdef bint find_folds(self, const double* values) except -1 nogil
