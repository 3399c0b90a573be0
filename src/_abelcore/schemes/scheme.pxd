from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.derivative cimport Derivative
from _abelcore.problem.equation cimport Equation, Points
from _abelcore.quadrature.targets cimport Targets
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.step cimport Pass, Step
from _abelcore.solvers.newton cimport Goal


cdef enum:
    NOISE_MARGIN = 4  # a residual within this many times the noise shows nothing


cdef struct Leading:
    # How the solution starts, up to constant factors. All are [target][column].
    Array u
    Array u_noise
    Array v
    Array v_noise


cdef class Scheme(Workspace):
    cdef Equation equation
    cdef Step step
    cdef Derivative derivative
    cdef Pass plan
    cdef bint adaptive  # the plan is a search
    cdef double accuracy  # what iterations aim for, relative to |u| and `scale`
    cdef int searches  # how many more times this element may look for another branch of psi
    cdef Array start  # [column]: where the last element ended
    cdef Array scale  # [column]: how large u is overall
    cdef Array _basis, _times, _worst, _at_nodes, _again

    cdef int clear(self, Pass plan) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef int check(self, Rows checks, Array lengths) except -1 nogil
    cdef int scan(self, Targets points, Array allowed) except -1 nogil
    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil
    cdef int advance(self) except -1 nogil

    cdef void set_scale(self, Py_ssize_t column, double size) noexcept nogil
    cdef Goal goal(self) noexcept nogil
    cdef Points points_of(self, Targets targets) noexcept nogil
    cdef int expand(self, Targets targets, Array coefficients, Array out) except -1 nogil
    cdef void expand_again(self, Array coefficients, Array out) noexcept nogil
    cdef int begin_at(self, Targets targets, Array out) except -1 nogil
    cdef void _nudge(self, Array u) noexcept nogil
    cdef double share_of_integral(self, double length) noexcept nogil
    cdef bint is_slight(self, Array values, Array density, Array gain,
                        Array allowed) except -1 nogil
    cdef int fault_gaps(self, Targets points, Array values) except -1 nogil
    cdef void note_defects(self, Array errors, Targets targets) noexcept nogil


cdef void scale_by_pole(Targets targets, double pole, Array table) noexcept nogil
