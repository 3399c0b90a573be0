cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.walk cimport Walker


cdef struct Pointwise:
    # A scalar function for each node and member, of x[node][member].
    void* context
    int (*values)(void* context, Array x, Array out) except -1 nogil
    # Its slopes where it was last evaluated. Ones that are `rough` need only start an iteration.
    int (*slopes)(void* context, Array x, Array values, bint rough, Array out) except -1 nogil


@cython.final
cdef class Roots(Workspace):
    cdef Pointwise function
    cdef double accuracy
    cdef const int* fault  # members that have one are left alone
    # All [node][member]:
    cdef Array target, x
    cdef Array slope  # at the root
    cdef Array miss  # by how much the target is out of reach
    cdef Array blur  # the residual that is left where the function is too coarse
    cdef Array origin  # the starting values
    cdef Array _scale, _value, _state, _other_x, _other_value
    cdef Walker* _walkers

    cdef int prepare(self, Pointwise function, Array target, Array x, Array scale, double accuracy,
                     const int* fault) except -1 nogil
    cdef int sweep(self) except -1 nogil
    cdef void _leap(self) noexcept nogil
    cdef bint are_all_settled(self) noexcept nogil
    cdef bint is_settled(self, Py_ssize_t member) noexcept nogil
    cdef void give_up(self, Py_ssize_t member) noexcept nogil
    cdef int walk(self) except -1 nogil
    cdef bint has_no_root(self, Py_ssize_t member) noexcept nogil
    cdef bint search(self, Array start) except -1 nogil
    cdef int _measure_slopes(self) except -1 nogil
