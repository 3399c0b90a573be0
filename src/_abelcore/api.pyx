"""All that the façade calls. Arrays must be C-contiguous, and of floats unless said otherwise."""
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

from _abelcore.base cimport outcome, simd
from _abelcore.base.arrays cimport Array, at, put, ref, view
from _abelcore.base.buffers cimport address_of, borrow
from _abelcore.basis.element cimport Element, Map, pole_factor
from _abelcore.basis.legendre cimport MAX_NODES, vandermonde
from _abelcore.basis.record cimport sample_position
from _abelcore.basis.rules cimport LOBATTO, Nodes, jacobi_rule, nodes
from _abelcore.basis.weights cimport Power, far_gap, legendre_moments, product_weights
from _abelcore.march.driver cimport Driver
from _abelcore.march.fixed cimport Mesh
from _abelcore.march.output cimport Output
from _abelcore.march.standalone cimport integrate_kernel, invert_along, scan_kernel
from _abelcore.problem cimport edges
from _abelcore.problem cimport equation as roles
from _abelcore.problem.equation cimport Equation as CoreEquation
from _abelcore.tape.callbacks cimport invoke, invoke_system

import numpy as np

from _abelcore.march.events import Events
from _abelcore.march.past import ForeignPast, Past
from _abelcore.problem.equation import Equation
from _abelcore.problem.inputs import Inputs
from _abelcore.problem.pulses import Pulses
from _abelcore.problem.survey import Survey
from _abelcore.problem.switch import Switch
from _abelcore.tape.callbacks import CompiledFunction, PythonFunction
from _abelcore.tape.enclosure import Enclosure
from _abelcore.tape.function import Constant, Function
from _abelcore.tape.operators import (Comparison, ComplexLoop, Loop, Operator, Piecewise, Remainder,
                                      Where)
from _abelcore.tape.tape import Tape, needed

__all__ = [
    "Comparison", "CompiledFunction", "ComplexLoop", "Constant", "Enclosure", "Equation", "Events",
    "ForeignPast", "Function", "Inputs", "Loop", "Operator", "Past", "Piecewise", "Pulses",
    "PythonFunction", "Remainder", "Survey", "Switch", "Tape", "Where", "needed",
]

MAX_DEGREE = 64
OUTCOMES = {
    "ROUNDING": outcome.ROUNDING, "WORK_LIMIT": outcome.WORK_LIMIT, "SENSITIVE": outcome.SENSITIVE,
    "UNRESOLVED": outcome.UNRESOLVED, "MISPLACED": outcome.MISPLACED, "BAD_F": outcome.BAD_F,
    "BAD_INTEGRAND": outcome.BAD_INTEGRAND, "ZERO_KERNEL": outcome.ZERO_KERNEL,
    "FLAT_KERNEL": outcome.FLAT_KERNEL, "OUT_OF_RANGE": outcome.OUT_OF_RANGE, "FOLD": outcome.FOLD,
    "NO_ROOT": outcome.NO_ROOT, "BLOW_UP": outcome.BLOW_UP, "OVERFLOW": outcome.OVERFLOW,
    "NOT_INTEGRABLE": outcome.NOT_INTEGRABLE, "UNSTABLE": outcome.UNSTABLE,
    "UNSEEN": outcome.UNSEEN, "GRAZED": outcome.GRAZED, "PILED_UP": outcome.PILED_UP,
    "BAD_EVENT": outcome.BAD_EVENT, "SLIDING": outcome.SLIDING,
}
ALGEBRAIC, ROUGH, DIFFERENCED = roles.ALGEBRAIC, roles.ROUGH, roles.DIFFERENCED
SOURCES = {"DECLARED": edges.DECLARED, "SWITCH": edges.SWITCH, "PULSE": edges.PULSE}
REPORT = np.dtype([("outcome", np.intc), ("unknowns", np.longlong), ("estimate", float),
                   ("ratio", float), ("place", float), ("unstable_order", float)])

# The columns of a table of elements.
cdef enum:
    LEFT
    LEFT_REST
    LENGTH
    POWER
    POLE


cdef class Run:
    """Solves every member of an equation, into `reports` and the `means` of |u|.

    With `times`, which increase, it fills in u[member][component][time].
    """
    cdef Driver driver
    cdef readonly object reports, means, unproven
    cdef readonly long calls  # of the functions, which may have served other runs too

    def __init__(self, CoreEquation equation, *, bint as_in_paper, Py_ssize_t fast_from,
                 int group_width=1, times=None, u=None, bint resumable=False):
        self.reports = np.zeros(equation.alphas.rows, REPORT)
        self.means = np.zeros((equation.alphas.rows, equation.layout.components))
        self.unproven = np.zeros(equation.alphas.rows)
        self.driver = Driver(equation, as_in_paper, fast_from, group_width, self.reports,
                             self.means, self.unproven, None if times is None else Output(times, u),
                             resumable)

    def follow(self, points, unknowns):
        """On a mesh, with a C int of unknowns for each element."""
        cdef Mesh mesh = Mesh(len(unknowns), borrow(points).data,
                              <int*>address_of(unknowns, sizeof(int)), NULL, 0)
        cdef long earlier = self.driver.equation.calls()
        with nogil:
            self.driver.follow(mesh)
        self.calls = self.driver.equation.calls() - earlier

    def adapt(self, double rtol, double atol, Py_ssize_t max_elements, int scan_points,
              bint is_local=False, events=None, past=None, bint lists_zones=False):
        self.driver.set_tolerance(rtol, atol, max_elements, is_local, events, past, lists_zones)
        cdef long earlier = self.driver.equation.calls()
        with nogil:
            self.driver.adapt(scan_points)
        self.calls = self.driver.equation.calls() - earlier

    @property
    def rejected(self):
        return 0 if self.driver.adaptive is None else self.driver.adaptive.rejected

    @property
    def traced(self):
        return self.driver.equation.traced

    @property
    def zones(self):
        """The points where the one member's solution jumps or is unbounded, if `lists_zones`."""
        return [at(self.driver.zones, k) for k in range(self.driver.zones.rows)]

    @property
    def past(self):
        """The one member's solution."""
        return self.driver.best

    @property
    def until(self):
        """The time up to which that meets the tolerance."""
        return self.driver.until

    @property
    def logs(self):
        """For each member that had events: rows of the time, the event, and each component."""
        return self.driver.logs

    @property
    def went_on(self):
        """Whether it started from the end of an earlier solution."""
        return self.driver.adaptive is not None and self.driver.adaptive.past is not None

    @property
    def had_impulses(self):
        """Whether an edge that moves has given any tangent an impulse."""
        return self.driver.march.impulses is not None and self.driver.march.impulses.delivered


def evaluate(elements, series, index, offsets):
    """series[component][element][degree] at offsets from the left ends of the elements in `index`,
    which is of intp. Returns values[component][point].
    """
    result = np.empty((len(series), len(offsets)))
    cdef Array table = borrow(elements), coefficients = borrow(series)
    cdef Array d = borrow(offsets), out = borrow(result)
    cdef const Py_ssize_t* which = <Py_ssize_t*>address_of(index, sizeof(Py_ssize_t))
    cdef Py_ssize_t n = series.shape[2], j, e, c, k
    cdef double basis[MAX_NODES]
    cdef double x, factor, value
    cdef Element element
    if not 1 <= n <= MAX_NODES:
        raise ValueError(f"a series has 1 to {MAX_NODES} terms")
    with nogil:
        for j in range(d.rows):
            e = which[j]
            element.length = at(table, e, <int>LENGTH)
            element.map = Map(at(table, e, <int>POWER), at(table, e, <int>POLE), 0)
            x = sample_position(&element, at(d, j))
            factor = pole_factor(&element, x, element.map.pole)
            vandermonde(&x, view(basis, 1, n))
            for c in range(out.rows):
                value = 0
                for k in range(n):
                    value += at(coefficients, c, e, k) * basis[k]
                put(out, c, j, factor * value)
    return result


def integrate(CoreEquation equation, cuts, t, parts):
    """∫ (t−s)^(α−1) kernel(t, s) ds from the first of the `cuts` to the last, but only up to t.

    Both increase. Each piece between two cuts starts as so many `parts`, which are C ints. Returns
    the integrals, their estimated errors and the integrals of the absolute value.
    """
    result = np.zeros((3, len(t)))
    integrate_kernel(equation, borrow(cuts), borrow(t), <int*>address_of(parts, sizeof(int)),
                     borrow(result))
    return result


def narrow_features(CoreEquation equation):
    """Times around each feature in s that a fine scan of the kernel shows, apart from its edges."""
    return scan_kernel(equation)


def invert_psi(CoreEquation equation, s, v):
    """Solve psi(s[i], u[i, b]) = v[i, b] along one branch. Return u, NaN if missed, and slopes."""
    u, slopes = np.empty_like(v), np.empty_like(v)
    invert_along(equation, borrow(s), borrow(v), borrow(u), borrow(slopes))
    return u, slopes


def gauss_jacobi(int n, double a, double b):
    """Nodes and weights for (1−x)^a (1+x)^b, with n ≥ 1."""
    result = np.empty((2, n))
    cdef Array out = borrow(result)
    with nogil:
        jacobi_rule(n, a, b, ref(out, 0, 0), ref(out, 1, 0))
    return result[0], result[1]


def moments(gaps, int n, double alpha):
    """∫ (1 + gap − x)^(α−1) P_k(x) dx over [−1, 1], for k < n at each gap ≥ 0, with n ≥ 1."""
    result, tops = np.empty((len(gaps), n)), (2 + gaps) ** alpha
    cdef Array gap = borrow(gaps), top = borrow(tops), out = borrow(result)
    with nogil:
        legendre_moments(gap.data, alpha, top.data, out)
    return result


def lobatto_weights(gaps, double length, int n, double alpha):
    """The product weights at the n Lobatto nodes, for each gap ≥ 0."""
    cdef const Nodes* rule = nodes(LOBATTO, n)
    result = np.empty((len(gaps), n))
    cdef Array gap = borrow(gaps), out = borrow(result)
    cdef double far = far_gap(n, n)
    cdef Py_ssize_t i
    with nogil:
        for i in range(gap.rows):
            product_weights(Power(alpha, 1), rule, at(gap, i), length, far, ref(out, i, 0))
    return result


def open_capsule(capsule):
    """The address of the function in a LowLevelCallable's capsule, and that of its user data."""
    return (<size_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
            <size_t>PyCapsule_GetContext(capsule))


def call_compiled(size_t address, bint takes_pointer, size_t data, arguments):
    """A compiled function's value at each row of arguments."""
    result = np.empty(len(arguments))
    cdef Array points = borrow(arguments), out = borrow(result)
    cdef Py_ssize_t j
    with nogil:
        for j in range(points.rows):
            put(out, j, invoke(<void*>address, points.columns, takes_pointer, ref(points, j, 0),
                               <void*>data))
    return result


def call_compiled_system(size_t address, bint takes_pointer, size_t data, times, u, int entries):
    """The same for a system, at each row of times and of u."""
    result = np.zeros((len(times), entries))
    cdef Array points = borrow(times), states = borrow(u), out = borrow(result)
    cdef Py_ssize_t j
    with nogil:
        for j in range(points.rows):
            invoke_system(<void*>address, points.columns + 1, takes_pointer, ref(points, j, 0),
                          ref(states, j, 0), ref(out, j, 0), <void*>data)
    return result


def use_vectors(int lanes):
    """Use vectors of at most 2, 4 or 8 doubles, in the loops that can choose. Return how many."""
    return simd.select(lanes)
