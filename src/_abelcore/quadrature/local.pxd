cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Element
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.reference cimport ReferenceRule
from _abelcore.quadrature.refine cimport Refiner
from _abelcore.quadrature.samples cimport Samples
from _abelcore.quadrature.targets cimport Targets


@cython.final
cdef class Local(Workspace):
    cdef Integrand integrand
    cdef Equation equation
    cdef Targets targets
    cdef ReferenceRule reference
    cdef Refiner refiner
    cdef Samples samples
    cdef int q  # nodes of the plain rule
    cdef bint refined  # an adaptive rule has taken its place
    cdef int spare  # nodes beyond the usual number, to make this rule differ from another
    cdef int needed, streak  # the q that the last elements needed, and for how many
    cdef double last_length
    cdef Array scale  # [column]: a size of a general integral that errors may be judged against

    # Set by `project`. A copy is one α, or one column of the values.
    cdef Array matrix  # [target][degree][copy]: the integral of values · P_degree
    cdef Array mass  # [target][copy]: that of |values|
    cdef Array error  # [target][copy]: how far rounding and quadrature leave `mass` in doubt

    # A caller that `takes_terms` may get only degree 0 in `matrix`. The whole of it is then
    # factors[target][copy] Σ mixing[sample][copy] terms[target · sample][degree].
    cdef bint takes_terms
    cdef Array terms, mixing, factors  # `terms` has no rows if the matrix is whole
    cdef Array u  # a view of u at the points, as `evaluate` last had it
    cdef Array _scales  # [target][α]: (t − left)^α
    # With a constant kernel, the integrals for targets at an offset of 1; with a kernel of the lag,
    # the last `matrix`. The others say what that is for.
    cdef Array unit_matrix, unit_mass, unit_x, unit_orders
    cdef Element unit_element
    cdef int unit_q
    cdef Array _basis, _typical, _values, _refined_error, _partial

    cdef void clear(self, int spare) noexcept nogil
    cdef int begin(self) except -1 nogil
    cdef void _choose_length(self) noexcept nogil
    cdef int _set_scales(self) except -1 nogil
    cdef int _lay(self) except -1 nogil
    cdef int _tabulate(self) except -1 nogil
    cdef Array _basis_of(self, Py_ssize_t run) noexcept nogil
    cdef double _weight(self, Py_ssize_t target, Py_ssize_t column) noexcept nogil
    cdef void _size_up(self, Py_ssize_t target) noexcept nogil
    cdef double _shift(self, Py_ssize_t target) noexcept nogil
    cdef bint suffices(self) except -1 nogil
    cdef int improve(self, Array u) except -1 nogil
    cdef int resolve_kernel(self) except -1 nogil
    cdef bint _repeats(self) noexcept nogil
    cdef double _stretch(self, Py_ssize_t m) noexcept nogil
    cdef int _recall(self) noexcept nogil
    cdef int _project_constant(self) except -1 nogil
    cdef bint _has_unit_matrix(self) noexcept nogil
    cdef int _find_unit_matrix(self) except -1 nogil
    cdef int _label_unit_matrix(self) except -1 nogil
    cdef int apply(self, Array matrix, Array values, Array out) except -1 nogil
    cdef int evaluate(self, Array u) except -1 nogil
    cdef int project(self, Array values, double pole) except -1 nogil
    cdef int estimate_error(self, Array mass) except -1 nogil
    cdef int later_peak(self, Array out) except -1 nogil
    cdef double _lag_share(self, Py_ssize_t run, Py_ssize_t j) noexcept nogil
    cdef void integrate_recent(self, Py_ssize_t target, double order, Array out) noexcept nogil
    cdef double order_at(self, Py_ssize_t target) noexcept nogil
