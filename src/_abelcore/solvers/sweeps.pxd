cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.linear_solver cimport LinearSolver
from _abelcore.solvers.newton cimport Newton


@cython.final
cdef class Sweeps(Workspace):
    cdef LinearSolver solver
    cdef Array inverse  # of the shared Jacobian
    cdef bint has_left_some  # members to Newton's method
    cdef Array settled  # [member]: 1 if the sweeps have solved it
    # Of the last run's typical member: its first residuals, and its whole way from there. They have
    # no rows unless that way was long.
    cdef Array first_residuals, way
    cdef Array _change  # [2][member]: the last step and the one before, relative to x
    cdef Array _moving, _origin, _steps, _changes, _sizes, _last

    cdef int run(self, Newton newton, Py_ssize_t typical, Array alike) except -1 nogil
    cdef int skip(self, Py_ssize_t width) except -1 nogil
    cdef void finish(self, Newton newton) noexcept nogil
    cdef bint _follow(self, Newton newton, Py_ssize_t typical) except -1 nogil
    cdef bint _share(self, Newton newton, Py_ssize_t typical) except -1 nogil
    cdef void _move(self, Newton newton) noexcept nogil
    cdef Py_ssize_t _judge(self, Newton newton, bint patient) except -1 nogil
