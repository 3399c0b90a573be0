cimport cython

from _abelcore.callbacks cimport Function, Group
from _abelcore.memory cimport Buffer
from _abelcore.patch cimport Patch
from _abelcore.weights cimport Power


cpdef enum Outcome:
    SOLVED
    # Solved, but short of the tolerance
    ROUNDING
    WORK_LIMIT
    SENSITIVE
    # No solution beyond some point
    BAD_F
    BAD_INTEGRAND
    ZERO_KERNEL
    FLAT_KERNEL
    OUT_OF_RANGE
    FOLD
    NO_ROOT
    BLOW_UP
    NOT_INTEGRABLE
    # Left its group, to be solved with others like it
    DEFERRED

cdef enum Difference:
    CLEAR
    BLURRED  # by rounding
    UNDEFINED


@cython.final
cdef class Equation:
    cdef Function f, kernel, psi, dpsi, guess
    cdef Patch patch
    cdef bint second_kind, general, linear, has_derivative, alpha_varies, normalised
    cdef const double* edges
    cdef Py_ssize_t edge_count, member_count
    cdef object _arrays
    cdef double a, b
    cdef object watcher
    cdef double next_look, progress
    cdef Py_ssize_t work

    cdef Group group
    cdef int width, components, columns, alphas
    cdef Power* powers
    cdef int* outcome
    cdef Buffer _members, _powers, _outcome, _shifted, _values, _steps

    cdef int select(self, const int* members, int width) except -1 nogil
    cdef int spend(self, Py_ssize_t work) except -1 nogil
    cdef int _look_up(self) except -1 with gil
    cdef int evaluate(self, Function function, Py_ssize_t count, const double* t,
                      double* out) except -1 nogil
    cdef int density(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                     double* out) except -1 nogil
    cdef int derivative(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                        const double* values, double* out) except -1 nogil
    cdef Difference _difference(self, Py_ssize_t count, const double* t, const double* s,
                                const double* u, const double* values, Py_ssize_t k, double stretch,
                                double* out) except? Difference.UNDEFINED nogil
    cdef int sample_width(self) noexcept nogil
    cdef int sample(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                    double* out) except -1 nogil


cdef inline bint is_alive(Equation equation, Py_ssize_t column) noexcept nogil:
    return equation.outcome[column % equation.width] == SOLVED
