cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.problem.edges cimport Edge
from _abelcore.problem.equation cimport Equation


cdef enum Line:
    # A function of one variable that the equation holds.
    F
    PSI  # in s, at a fixed u
    KERNEL_IN_S  # at t = b
    KERNEL_IN_T  # at a fixed s, which shows the lags too


cdef struct Peak:
    bint prominent
    double index  # its centre among the samples


@cython.final
cdef class Locator(Workspace):
    cdef Equation equation
    cdef Array u  # [column]: the fixed u
    cdef Edge found
    cdef Py_ssize_t beside  # the edge that it lies next to, if it was sought there
    cdef bint shared  # most members of the group have a singular point there
    cdef Time* _t
    cdef Time* _s
    cdef Array _grid, _u, _values

    cdef bint search(self, Time inside, double low, double high, Array u,
                     Py_ssize_t member) except -1 nogil
    cdef bint search_ends(self, const Element* element, Array u,
                          Py_ssize_t member) except -1 nogil
    cdef bint search_beside(self, Py_ssize_t index, int side, Py_ssize_t member) except -1 nogil
    cdef bint _jumps_beside(self, Line line, double fixed, int side,
                            Py_ssize_t member) except -1 nogil
    cdef bint _zoom(self, Line line, double fixed, double low, double high,
                    Py_ssize_t member) except -1 nogil
    cdef bint _is_shared(self, Peak top) noexcept nogil
    cdef int _sample(self, Line line, double fixed) except -1 nogil
    cdef Peak _peak(self, Py_ssize_t member) noexcept nogil


cdef Peak find_peak(Array values, Py_ssize_t column) noexcept nogil
cdef Py_ssize_t late_jump(Array values, Py_ssize_t column) noexcept nogil
