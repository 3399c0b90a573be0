cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.linear_solver cimport LinearSolver


cdef struct System:
    # Equations for each member, in unknowns x[row][component][member].
    void* context
    int (*residual)(void* context, Array x, Array out) except -1 nogil
    # Takes the derivatives at the x of the last residual, for all members at once.
    int (*linearise)(void* context, Array x) except -1 nogil
    # Then gives one member's Jacobian, as [unknown][equation].
    void (*jacobian)(void* context, Py_ssize_t member, Array out) noexcept nogil


cdef struct Goal:
    double accuracy  # relative to the size of each component
    double caution  # by how much the error of the last correction may be magnified later on
    int iterations
    double absolute  # an error that is small enough in any component
    int pool  # neighbouring components that share a size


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
    int stalls


@cython.final
cdef class Newton(Workspace):
    cdef System system
    cdef Goal goal
    cdef LinearSolver solver  # holds each member's last Jacobian
    cdef Iterate* iterates
    # [unknown][member], where unknown = row · components + component.
    cdef Array x, trial, residuals
    cdef Array steps  # [member][unknown]
    cdef Array scale  # [component][member]: a size of x that errors may be measured against
    cdef Array slack  # [component][member]: a correction that noise kept it from resolving
    cdef Array weights  # [member][component]: of the norm, so that the units of x do not matter
    cdef Array _work, _sizes

    cdef int prepare(self, System system, Goal goal, Array x, Array scale,
                     const int* fault) except -1 nogil
    cdef bint solve(self) except -1 nogil
    cdef bint has_failed(self, Py_ssize_t member) noexcept nogil
    cdef void accept(self, Py_ssize_t member) noexcept nogil
    cdef void _measure(self, Py_ssize_t member) noexcept nogil
    cdef double _norm(self, Py_ssize_t member, Array step) noexcept nogil
    cdef bint _is_small(self, Array step, double share) noexcept nogil
    cdef void _finish(self, Py_ssize_t member, Array step) noexcept nogil
    cdef void _aim(self, Py_ssize_t member) noexcept nogil
    cdef bint _keeps_jacobian(self, double contraction, double length) noexcept nogil
    cdef void _judge(self, Py_ssize_t member) noexcept nogil


cdef void lift_tangents(Array sizes, Py_ssize_t states, double tolerance) noexcept nogil
cdef void gather(Array table, Py_ssize_t member, Array out) noexcept nogil
