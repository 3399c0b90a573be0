cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.basis.rules cimport Nodes
from _abelcore.problem.equation cimport Equation, Points
from _abelcore.quadrature.integrand cimport Integrand


cdef enum:
    # A closing run has its first nodes at distances that grow by CLOSING_RATIO from a singular end,
    # and all its weight on the next node, whose value is extrapolated from those.
    CLOSING_NODES = 4
    CLOSING_RATIO = 4


cdef struct Run:
    int target
    double closing_order  # ω of the weight r^(ω−1) in a closing run, or 0 for an ordinary one
    bint on_diagonal  # then ω is each column's own α


@cython.final
cdef class Samples(Workspace):
    cdef Integrand integrand
    cdef Equation equation
    cdef Py_ssize_t count  # of runs
    cdef int q  # points in each
    cdef bint precise
    cdef Run* runs
    cdef Time* t
    cdef Time* s
    cdef Array x  # [run][point]: the place on the element
    cdef Array weights  # [point][α]
    cdef Array values  # [point][sampled column]
    cdef Array terms  # set by `multiply`
    cdef Array expanded  # set by `expand`
    cdef Array _basis

    cdef int resize(self, Py_ssize_t count, int q) except -1 nogil
    cdef int lay(self, Py_ssize_t count, int q, bint precise) except -1 nogil
    cdef void set_run(self, Py_ssize_t index, Run run, bint precise) noexcept nogil
    cdef int extend(self, Samples other, Py_ssize_t first, Py_ssize_t count) except -1 nogil
    cdef Points points(self) noexcept nogil
    cdef Array values_of(self, Py_ssize_t run) noexcept nogil
    cdef void place(self, Py_ssize_t point, const Element* element, Time t, double reach,
                    double share, double back) noexcept nogil
    cdef void place_run(self, Py_ssize_t run, const Element* element, Time t, double reach,
                        Array shares, Array backs) noexcept nogil
    cdef double closing_order(self, Py_ssize_t run, Py_ssize_t column) noexcept nogil
    cdef int evaluate(self, const double* u) except -1 nogil
    cdef int evaluate_near_zero(self, const Element* element, Array u) except -1 nogil
    cdef int multiply(self, Array values) except -1 nogil
    cdef int expand(self, const Element* element, Array coefficients, double pole) except -1 nogil


cdef double closing_value(Array values, Py_ssize_t column, double order, int skip) noexcept nogil
cdef bint is_resolved(Equation equation, const Nodes* rule, Array values, const double* factors,
                      Array scale, double tolerance, double shift) noexcept nogil
