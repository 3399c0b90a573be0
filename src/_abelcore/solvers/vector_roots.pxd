cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.newton cimport Newton
from _abelcore.solvers.roots cimport Pointwise


@cython.final
cdef class VectorRoots(Workspace):
    cdef Pointwise function
    cdef Newton newton
    cdef Py_ssize_t width, components
    cdef Array target  # [node][component][member]
    cdef int* _fault
    cdef Array _x, _scale, _u, _values, _moved, _slopes, _jacobians, _vector

    cdef int solve(self, Pointwise function, Array target, Array x, double accuracy,
                   Py_ssize_t width, const int* fault) except -1 nogil
    cdef bint is_found(self, Py_ssize_t node, Py_ssize_t column) noexcept nogil
    cdef int spread(self, Array noise, Array out) except -1 nogil
    cdef void _exchange(self, Array by_node, Array by_component, bint inwards) noexcept nogil
    cdef int _residual(self, Array x, Array out) except -1 nogil
    cdef int _linearise(self) except -1 nogil
