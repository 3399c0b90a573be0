cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.scheme cimport Scheme


cdef enum Phase:
    NEEDS_JACOBIAN
    STEPPING
    DONE
    FAILED

cdef struct Iterate:
    Phase phase
    double damping
    double norm  # of the full step
    bint fresh  # the Jacobian was taken where the step starts
    bint factored
    int stalls


@cython.final
cdef class Newton:
    cdef Py_ssize_t m, width, components
    cdef Iterate* iterates
    cdef double* x
    cdef double* trial
    cdef double* values
    cdef double* steps
    cdef double* work
    cdef double* slack
    cdef double* jacobians
    cdef double* lu
    cdef int* pivots
    cdef Buffer _iterates, _table, _matrices, _pivots

    cdef int prepare(self, Scheme scheme, double* x) except -1 nogil
    cdef bint solve(self, Scheme scheme) except -1 nogil
    cdef bint has_failed(self, Py_ssize_t member) noexcept nogil
    cdef void _gather(self, Py_ssize_t member, const double* table, double* out) noexcept nogil
    cdef bint _is_small(self, Scheme scheme, Py_ssize_t member, const double* step,
                        double share) noexcept nogil
    cdef void _finish(self, Py_ssize_t member, const double* step) noexcept nogil
    cdef void _aim(self, Scheme scheme, Py_ssize_t member) noexcept nogil
    cdef void _judge(self, Scheme scheme, Py_ssize_t member) noexcept nogil
    cdef void respond(self, Py_ssize_t member, double* vector) noexcept nogil
    cdef int descend(self, Scheme scheme) except -1 nogil
    cdef void _descent_step(self, Py_ssize_t member, const double* jacobian,
                            const double* residual) noexcept nogil
