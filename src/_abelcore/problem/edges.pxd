cimport cython

from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time


cdef struct Edge:
    double t
    bint found  # by the solver, and not declared
    double doubt  # how far from t the true point may lie


@cython.final
cdef class Edges(Workspace):
    cdef Py_ssize_t count
    cdef Edge* points  # increasing, from a to b
    cdef double a, b

    cdef int insert(self, Edge edge) except -1 nogil
    cdef void forget_found(self) noexcept nogil
    cdef Py_ssize_t before(self, double t) noexcept nogil
    cdef Py_ssize_t segment(self, Time t) noexcept nogil
    cdef bint holds(self, Time t) noexcept nogil
    cdef double neighbour(self, Time t) noexcept nogil
    cdef bint is_open(self, double t) noexcept nogil
