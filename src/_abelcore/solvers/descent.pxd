cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.linear_solver cimport LinearSolver
from _abelcore.solvers.newton cimport Newton


@cython.final
cdef class Descent(Workspace):
    cdef LinearSolver solver
    cdef Array jacobians, residuals  # [member][entry], at each member's best x
    cdef Array best, damping  # [member]: the least sum of squares so far, and the damping
    cdef Array _step

    cdef int run(self, Newton newton) except -1 nogil
    cdef void _propose(self, Newton newton, Py_ssize_t member) noexcept nogil
