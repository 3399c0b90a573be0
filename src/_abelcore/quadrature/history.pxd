cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Element
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.sums cimport Sums
from _abelcore.quadrature.targets cimport Targets


cdef enum:
    WINDOW_NODES = 24


cdef struct Window:
    Element extent
    Py_ssize_t covered  # it holds the integral over this many leaves
    int holder  # the window whose values serve it: itself, an outer one, or −1


@cython.final
cdef class History(Workspace):
    cdef Integrand integrand
    cdef Equation equation
    cdef Sums sums
    cdef Py_ssize_t fast_from  # leaves before windows and clusters come into use
    cdef Array end_noise  # [column]: the residual that the past may have left where it ends
    cdef int depth
    cdef Window* windows
    cdef Array values  # [window · node][column]
    cdef Targets nodes  # of the window that is being filled
    cdef double barycentric[WINDOW_NODES]
    cdef Array _fresh, _noise, _cardinal

    cdef int clear(self) except -1 nogil
    cdef void hand_over(self, Array noise) noexcept nogil
    cdef int append(self, const Element* element, int q, Array coefficients,
                    Array scale) except -1 nogil
    cdef int evaluate(self, Targets targets, Array out, Array noise) except -1 nogil
    cdef int _enclose(self, const Element* element) except -1 nogil
    cdef int _open(self, Element extent) except -1 nogil
    cdef bint _fill(self, Window* window, Py_ssize_t last, Array values) except -1 nogil
    cdef int _interpolate(self, int holder, Targets targets, Array out) except -1 nogil
