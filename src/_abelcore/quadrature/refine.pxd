cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.basis.mapped_weights cimport Piece
from _abelcore.basis.rules cimport Nodes
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.kinks cimport Bracket
from _abelcore.quadrature.samples cimport Samples
from _abelcore.quadrature.targets cimport Targets


cdef struct Range:
    # One integral, from the element's left end to x = `end`, for a target `gap` beyond that.
    int target
    Time t
    double end
    double reach  # in time
    double gap
    double log_reach  # finite even where `reach` underflows


cdef struct Part:
    const Range* span
    Piece piece  # of y = x / end
    int parent  # parts that were split from one piece are neighbours, and share this number
    int depth
    double old_roughness, old_error  # the parent's, relative to its values and to the integral
    double roughness, error
    bint closing  # it is at an open end, and too short to split: extrapolate
    bint settled


@cython.final
cdef class Refiner(Workspace):
    cdef Integrand integrand
    cdef Equation equation
    cdef Samples result
    cdef Array error  # [target][sampled column]: what the pieces leave unresolved
    cdef bint crowded  # the members want such different pieces that they should part

    cdef double inner_values  # those spent on roughness away from the ends, as in a table
    cdef Element element
    cdef Array u  # its coefficients, for a general integrand
    cdef bint open_left  # the integrand may be singular there
    cdef Py_ssize_t range_count, count
    cdef bint tallying  # the errors that count include what sparse floats make
    cdef bint surveying  # for kinks
    cdef Py_ssize_t most_pieces  # for each target
    cdef Range* ranges
    cdef Part* parts
    cdef Part* _children
    cdef Samples trial, probes
    cdef Array scale, factors

    cdef void begin_march(self) noexcept nogil
    cdef void begin_members(self) noexcept nogil
    cdef void count_inner(self, double values) noexcept nogil
    cdef int integrate_within(self, Targets targets, Array u, Array scale,
                              int parts) except -1 nogil
    cdef int integrate_past(self, const Element* element, double end, Array u, Targets targets,
                            const int* wanted, Array scale, int parts) except -1 nogil
    cdef int _survey(self) except -1 nogil
    cdef int _run(self, int targets, Array scale, int parts) except -1 nogil
    cdef int _start(self, int parts) except -1 nogil
    cdef int _probe_ends(self) except -1 nogil
    cdef int _evaluate(self, Samples samples) except -1 nogil
    cdef const Nodes* _rule(self, const Part* part) except NULL nogil
    cdef double _duration(self, const Part* part) noexcept nogil
    cdef double _shift(self, const Part* part) noexcept nogil
    cdef bint _is_closing(self, const Part* part) noexcept nogil
    cdef void _place(self, Samples samples, Py_ssize_t point, const Range* span, double y,
                     double back) noexcept nogil
    cdef int _lay(self, Py_ssize_t run, const Part* part) except -1 nogil
    cdef void _lay_closing(self, Py_ssize_t run, const Part* part) noexcept nogil
    cdef double _error_of(self, Py_ssize_t run, const Part* part, Py_ssize_t column,
                          double* relative) except -1 nogil
    cdef double _missed_at_end(self, Py_ssize_t run, const Part* part,
                               Py_ssize_t column) except -1 nogil
    cdef int _judge(self, Py_ssize_t run, Part* part) except -1 nogil
    cdef bint _is_too_short(self, const Part* part) noexcept nogil
    cdef bint _is_cancellation(self, const Part* part) noexcept nogil
    cdef bint _may_be_noise(self, const Part* part) noexcept nogil
    cdef const Bracket* _kink_in(self, const Part* part) noexcept nogil
    cdef int _settle(self, Part* parts, Py_ssize_t count, Py_ssize_t pieces) except -1 nogil
    cdef double _lag(self, const Part* part) noexcept nogil
    cdef int _learn(self, const Part* part) except -1 nogil
    cdef double _back_at(self, const Range* span, double lag) noexcept nogil
    cdef bint _split_at_kink(self, Part part, Part* children) noexcept nogil
    cdef int _split(self) except -1 nogil
