cimport cython

from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time


cdef struct Edge:
    double t
    bint found  # by the solver, and not declared
    double doubt  # how far from t the true point may lie


cdef struct Shield:
    # Rounding in a user's function can put its switch a few floats from the edge that was declared.
    double edge
    double safe  # the float at which it is called instead of any between the two


@cython.final
cdef class Edges(Workspace):
    cdef Py_ssize_t count
    cdef Edge* points  # increasing, from a to b
    cdef double a, b
    cdef Py_ssize_t shield_count
    cdef Shield* shields

    cdef int insert(self, Edge edge) except -1 nogil
    cdef int add_shield(self, Shield shield) except -1 nogil
    cdef void shield(self, Py_ssize_t count, double* t) noexcept nogil
    cdef void forget_found(self) noexcept nogil
    cdef Py_ssize_t before(self, double t) noexcept nogil
    cdef Py_ssize_t segment(self, Time t) noexcept nogil
    cdef bint holds(self, Time t) noexcept nogil
    cdef double neighbour(self, Time t) noexcept nogil
    cdef bint is_open(self, double t) noexcept nogil
