cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Element
from _abelcore.basis.rules cimport Family, Nodes
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.rows cimport Rows


cdef enum:
    FEEDBACK_NODES = 3  # at which growing modes are sought


cdef enum Purpose:
    SEARCHING  # for a mesh that meets a tolerance
    VERIFYING  # the solution of a search, on its mesh
    FOLLOWING  # the user's mesh


cdef struct Pass:
    # What one march from a to b is for. It does not change on the way.
    Purpose purpose
    double tolerance  # relative; the iterations and the quadrature suit it
    double absolute  # an error that iterations may leave, however small u is
    double rtol, atol  # by more than which a system's start is moved off its hint, or 0


cdef inline Py_ssize_t feedback_node(Py_ssize_t index, Py_ssize_t n) noexcept nogil:
    return (index + 1) * (n - 1) // FEEDBACK_NODES


@cython.final
cdef class Step(Workspace):
    cdef Equation equation
    cdef Element element
    cdef bint first  # it starts at a
    cdef bint opening  # it starts at an edge
    cdef bint declared  # and that edge is a or one of the user's breakpoints
    cdef const Nodes* rule
    cdef Rows nodes  # the collocation points

    # Given to a scheme:
    cdef Array hint  # coefficients of a nearby solution on this element, or no rows
    cdef Array density_noise  # [column]: measured noise in psi

    cdef Array inherited  # [column]: the error of the last element
    cdef double last_length  # of that
    # Set by it. With a pole, all of them describe the polynomial that multiplies it.
    cdef Array u, v  # [degree][column]: coefficients of u and of the density psi(s, u)
    cdef Array sensitivity  # [column]: du/dv in the first kind, where v is solved for first
    cdef Array floor  # [column]: the error in u that noise makes
    cdef Array defect  # [column]: the error in u that the checks show
    cdef Array worst  # [column]: the offset of the check that shows it
    # [node][entry][member]: the element's integral of ∂g/∂u, as it is at a few nodes. The entries
    # are those of the matrix, or of its diagonal if the equations are independent.
    cdef Array feedback
    cdef Array modes  # a large system's instead: rows of an eigenvalue's two parts, and its order
    cdef double stiffness  # and its norm of the feedback
    cdef int* fault  # [member]: an outcome, or 0. Members that are out of the march have one too.
    cdef double order, early_order  # the effective order, as the last node and the first see it

    cdef int clear(self, Pass plan) except -1 nogil
    cdef int lay(self, const Element* element, Family family, Array hint) except -1 nogil
    cdef void fail(self, Py_ssize_t member, int fault) noexcept nogil
    cdef void acquit(self, Py_ssize_t member, int fault) noexcept nogil
    cdef void acquit_all(self) noexcept nogil
    cdef void set_orders(self, double order, double early_order) noexcept nogil
    cdef int set_modes(self, Array modes, double stiffness) except -1 nogil
    cdef void assume_noise(self, Array density_noise) noexcept nogil
    cdef void inherit(self, Array error) noexcept nogil
    cdef int read_projection(self) except -1 nogil
    cdef int add_recent_feedback(self) except -1 nogil
    cdef void fault_unless_finite(self, Array table, int fault) noexcept nogil
    cdef bint has_active(self) noexcept nogil
    cdef void give_up(self) noexcept nogil
    cdef double pollution_at(self, double offset) noexcept nogil
    cdef double local_length(self, double x) noexcept nogil
    cdef Py_ssize_t node_after(self, double x) noexcept nogil


cdef inline bint is_active(Step step, Py_ssize_t column) noexcept nogil:
    cdef int width = step.equation.layout.width
    return not step.fault[column if column < width else column % width]
