cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.outcome cimport SOLVED
from _abelcore.base.times cimport Time
from _abelcore.basis.weights cimport Power
from _abelcore.problem.edges cimport Edges
from _abelcore.problem.inputs cimport Inputs
from _abelcore.problem.survey cimport Survey
from _abelcore.problem.watch cimport Watch
from _abelcore.tape.function cimport Function, Group


cdef struct Layout:
    # How the group's values lie in a row. A column is one component of one member.
    int width  # members
    int components
    int columns  # components × width
    # The next two are 1, the width or the columns. Column c has number c % alphas, and so on.
    int alphas
    int sampled  # columns of what quadrature samples: the kernel, or a general integrand
    # The components that Newton's method solves for. Each further block of as many is a *tangent*:
    # their derivative in one parameter, whose equation is linear and has the same Jacobian.
    int states


cdef enum Role:
    # What sets a component apart, as bits.
    ALGEBRAIC = 1  # Its equation is 0 = psi, and its f is only a guess.
    ROUGH = 2  # It only serves the others, so a few digits of it are enough.
    DIFFERENCED = 4  # Its psi is a difference quotient, with the noise that this brings.


cdef struct Points:
    # Arguments for a function. Those that it does not take are NULL.
    Py_ssize_t count
    const Time* t
    const Time* s
    bint precise  # interpolate between floats to the true times


@cython.final
cdef class Equation(Workspace):
    # With `general`, psi and dpsi are the integrand g(t, s, u) and its derivative.
    cdef Function f, kernel, psi, dpsi, guess
    cdef Function region  # of s and u, which changes at each switch of psi in u; or None
    cdef Inputs inputs  # what the functions read besides the time and u, or None
    cdef Function delayed_slopes  # of psi in the delayed states, as [state][delay][state]; or None
    cdef Function speeds  # of the edge that s lies just before, in each parameter; or None
    cdef Array order_slopes  # [tangent][state]: of its order in that parameter; or no rows
    cdef const char* roles  # [component]
    cdef bint constrained  # Some component is algebraic.
    cdef bint second_kind, general, linear, guided
    cdef readonly bint traced  # every function that the user gave
    cdef bint exact_slopes  # dpsi was derived from a traced psi, and so needs no test
    cdef bint psi_reads_time  # or may do so
    cdef bint psi_bends  # it is not known to be a polynomial in u and, between edges, in time
    cdef bint f_hides, psi_hides, kernel_hides  # how it depends on time is known only from samples
    cdef bint constant_kernel  # and no general integrand, so that quadrature has nothing to sample
    cdef bint kernel_of_lag  # It is no constant, and its expression reads the times only as t − s.
    cdef bint f_is_elementary  # a constant, or a function of t − a that the façade made
    cdef bint alpha_varies  # between members
    cdef int orders  # in a member: 1, or one for each component
    cdef int pool  # neighbouring components that share a size: 2 for the parts of a complex value
    cdef bint bounded  # u has no pole, even if a component that only serves to find it has
    cdef object large  # what solves the elements of a large system, or None
    cdef bint normalised  # the integral is divided by Γ(α)
    cdef bint far_from_zero  # so that rounding t costs digits
    cdef Survey times, lags  # what the traced functions show along each
    cdef double length  # of the interval
    cdef double span  # the part of that which the solution covers, as an event may end it early
    cdef Watch watch
    cdef Array alphas  # [member of the batch][order]
    cdef object _alphas, _order_slopes
    cdef bytes _roles

    # The members that are being solved:
    cdef Group group
    cdef Edges edges  # those that they were known to have, and those that have been found since
    cdef Layout layout
    cdef Power* powers  # one for each of layout.alphas
    cdef int* twins  # for each of those, an earlier one that is equal, or else itself
    cdef double lowest_alpha, highest_alpha
    cdef double order_shift  # which is added to every order
    cdef const int* outcome  # of each member, in the march that is under way

    cdef int* _members
    cdef Time* _times
    cdef Array _t, _s, _u, _values, _shielded

    cdef unsigned long long signature(self, int member) except 0 nogil
    cdef int select(self, const int* members, int width) except -1 nogil
    cdef int _take_edges(self) except -1 nogil
    cdef int restore_end(self) except -1 nogil
    cdef void end_at(self, Py_ssize_t edge) noexcept nogil
    cdef int shift_orders(self, double shift) except -1 nogil
    cdef void attend(self, const int* outcome) noexcept nogil
    cdef int _set_powers(self) except -1 nogil
    cdef long calls(self)
    cdef int evaluate(self, Function function, Py_ssize_t count, const double* t,
                      Array out) except -1 nogil
    cdef int forcing(self, Points points, Array out, Array noise) except -1 nogil
    cdef int call(self, Function function, Points points, const double* u,
                  Array out) except -1 nogil
    cdef int _call(self, Function function, Py_ssize_t count, const double* t, const double* s,
                   const double* u, double* out) except -1 nogil
    cdef int _shield(self, Py_ssize_t count, const double* t, const double* s) except -1 nogil
    cdef int _interpolate(self, Function function, Points points, const double* u,
                          Array out) except -1 nogil


cdef inline bint is_alive(Equation equation, Py_ssize_t column) noexcept nogil:
    cdef int width = equation.layout.width
    return equation.outcome[column if column < width else column % width] == SOLVED


cdef inline bint has_role(Equation equation, Py_ssize_t column, Role role) noexcept nogil:
    return equation.roles[column // equation.layout.width] & role != 0
