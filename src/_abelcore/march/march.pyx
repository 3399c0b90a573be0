"""One march from a towards b, with all that it has found so far.

Each step takes the history, then the element's own equations, and then goes into the record. The
march owns those, and its members' outcomes. So a second march leaves the first able to go on.
"""
cimport cython
from libc.math cimport INFINITY

from _abelcore.base.arrays cimport add, at, fill, put, rows, view
from _abelcore.base.floats cimport larger, smaller
from _abelcore.base.outcome cimport (BAD_F, BAD_INTEGRAND, DEFERRED, ISOLATED, OVERFLOW, SOLVED,
                                     is_failure)
from _abelcore.base.times cimport Time, between
from _abelcore.basis.legendre cimport MAX_NODES
from _abelcore.basis.rules cimport GAUSS, RADAU
from _abelcore.schemes.first_kind cimport FirstKind
from _abelcore.schemes.general cimport General
from _abelcore.schemes.large cimport Large
from _abelcore.schemes.linear cimport Linear
from _abelcore.schemes.order cimport highest_order, stable_family
from _abelcore.schemes.second_kind cimport SecondKind
from _abelcore.schemes.step cimport VERIFYING


# Gauss points are stable up to order 1. A smooth kernel adds this much to the measured order.
cdef double GAUSS_LIMIT = 1.02, SMOOTH_KERNEL = 0.45
# The second kind needs stable points only where it is stiff. Above this order a stiff mode grows,
# and so is resolved, while points that lean further would magnify rounding at the left end.
cdef double STIFFEST = 2
cdef int RECALLED_SPARE = 8  # nodes beyond its unknowns, in the rule of a recalled element


cdef Scheme scheme_for(Step step):
    if step.equation.general:
        return General(step)
    if step.equation.linear:
        return Linear(step)
    if step.equation.large is not None:
        return Large(step)
    return (SecondKind if step.equation.second_kind else FirstKind)(step)


@cython.final
cdef class March(Workspace):
    """It shares its quadrature, and what that knows of the kernel, with any `other` march."""

    def __init__(self, Equation equation, bint as_in_paper, Py_ssize_t fast_from, March other=None,
                 bint keeps_densities=False):
        self.equation, self.densities = equation, Record() if keeps_densities else None
        self.refiner = other.refiner if other else Refiner(Integrand(equation, as_in_paper))
        self.integrand, self.history = self.refiner.integrand, History(self.refiner, fast_from)
        self.step = Step(self.history, other.step.nodes.local.reference if other else None)
        self.scheme, self.noise = scheme_for(self.step), Noise(self.step)
        self.probe, self.record = OrderProbe(self.scheme), Record()
        self.impulses = None if equation.speeds is None else Impulses(self.scheme)

    cdef int enlist(self, const int* outcome) except -1 nogil:
        """Take on the equation's group: those members whose outcome is SOLVED, or with NULL all."""
        cdef Py_ssize_t width = self.equation.layout.width, b
        self.grow(&self.outcome, width * sizeof(int))
        self.grow(&self.reached, width * sizeof(Py_ssize_t))
        self.alive = 0
        for b in range(width):
            self.outcome[b] = SOLVED if outcome == NULL else outcome[b]
            self.reached[b] = 0
            self.alive += self.outcome[b] == SOLVED
        self.equation.attend(self.outcome)
        return 0

    cdef int begin(self, Pass plan) except -1 nogil:
        """Start at a, or again at a. That loses the solution of a member that has already ended."""
        cdef Py_ssize_t b
        for b in range(self.equation.layout.width):
            if self.reached[b] and is_failure(self.outcome[b]):
                self.outcome[b] = DEFERRED
        self.record.clear(self.equation.layout.columns)
        self.integrand.aim_at(plan.tolerance)
        self.history.clear()
        self.step.nodes.carried.clear()
        self.reserve(&self.jumps, 0, 1 + self.equation.layout.columns)
        if self.equation.inputs is not None:
            self.equation.inputs.attend(&self.equation.group, self.equation.edges, self.record)
            if plan.purpose != VERIFYING:  # That takes the settings from the march that it checks.
                self.equation.inputs.reset()
        if self.densities is not None:
            self.densities.clear(self.equation.layout.columns)
        self.step.clear(plan)
        self.noise.clear()
        self.refiner.begin_march()
        self.order, self.unstable_order = self.equation.highest_alpha, 0
        return self.scheme.clear(plan)

    cdef Family family(self, int n) noexcept nogil:
        if self.integrand.as_in_paper:
            return GAUSS
        return stable_family(smaller(self.order, STIFFEST) if self.equation.second_kind
                             else self.order, n)

    cdef int attempt(self, const Element* element, Array f, Array hint) except -1 nogil:
        """Solve one element into `step`. `f` has its values at the nodes, and `hint` is the series
        of a nearby solution. Either may have no rows.
        """
        cdef Family family
        while True:
            family = self.family(element.n)
            self.step.lay(element, family, hint)
            if self.equation.inputs is not None:
                fill(self.step.u, 0)
                self.equation.inputs.enter(element, self.step.u)
            self._solve(f)
            if not self.step.order < INFINITY:
                return 0
            self.probe.refine(self.scheme.adaptive and not self.equation.second_kind)
            self.order, f = self.step.order, rows(f, 0, 0)
            if self.family(element.n) <= family:
                break
        if self.scheme.adaptive and self.equation.second_kind and (
                self.equation.general or self.equation.linear and not self.integrand.is_constant):
            self.step.add_recent_feedback()
        return 0

    cdef int _solve(self, Array f) except -1 nogil:
        cdef Py_ssize_t b
        if f.rows:
            self.step.nodes.take_f(f)
        else:
            self.step.nodes.evaluate_f()
        self.step.fault_unless_finite(self.step.nodes.f, BAD_F)
        self.step.nodes.add_history()
        self.step.fault_unless_finite(self.step.nodes.past, BAD_INTEGRAND)
        if self.noise.active:
            self.noise.measure_f()
            self.noise.add_to(self.step.nodes)
        if not self.step.has_active():
            self.step.give_up()
            return 0
        self.scheme.solve()
        self.step.fault_unless_finite(self.step.u, OVERFLOW)
        self.step.fault_unless_finite(self.step.v, BAD_INTEGRAND)
        if self.refiner.crowded:  # Any other fault may only come of that.
            self.step.acquit_all()
            for b in range(self.equation.layout.width):
                self.step.fail(b, DEFERRED)
        return 0

    cdef void drop(self, Py_ssize_t member, int outcome) noexcept nogil:
        if self.outcome[member] == SOLVED:
            self.outcome[member], self.reached[member] = outcome, self.record.count
            self.step.fail(member, outcome)
            self.alive -= 1

    cdef void isolate_deferred(self) noexcept nogil:
        """Have each member that has left solved alone, and not with the others that have."""
        cdef Py_ssize_t b
        for b in range(self.equation.layout.width):
            if self.outcome[b] == DEFERRED:
                self.outcome[b] = ISOLATED

    cdef double end_of(self, Py_ssize_t member) noexcept nogil:
        """How far a member got before it was dropped."""
        cdef Py_ssize_t count = self.reached[member]
        return self.record.elements[count - 1].right.value if count else self.equation.edges.a

    cdef bint has_no_memory(self) noexcept nogil:
        """Whether the integral over the past is the same at all later times."""
        return (self.equation.second_kind and self.integrand.is_constant
                and self.equation.lowest_alpha == self.equation.highest_alpha == 1
                and not self.integrand.as_in_paper and not self.equation.order_slopes.rows
                and self.equation.speeds is None)

    cdef int _remember(self, const Element* element, int q, Array v, Array scale) except -1 nogil:
        if between(element.right, Time(self.equation.edges.b, 0)) > 0:
            self.history.append(element, q, v, scale)
        return 0

    cdef int recall(self, const Element* element, Array u, Array v) except -1 nogil:
        """Take an element that an earlier solve has found, with its series of u and the density."""
        cdef Py_ssize_t k, c
        self.record.append(element, u)
        if self.densities is not None:
            self.densities.append(element, v)
        fill(self.scheme.start, 0)
        for k in range(u.rows):
            for c in range(u.columns):
                add(self.scheme.start, c, at(u, k, c))
        if not self.has_no_memory():
            return self._remember(element, min(element.n + RECALLED_SPARE, MAX_NODES), v,
                                  self.history.sums.local_scale)
        self.step.lay(element, RADAU, view(NULL, 0, 0))
        self.step.nodes.evaluate_f()
        return self.step.nodes.carried.restart(self.scheme.start,
                                               rows(self.step.nodes.f, element.n - 1, 1))

    cdef int jump(self, double t, Array change) except -1 nogil:
        """Add this to u at t, where the last element ended, and to f from there on."""
        cdef Py_ssize_t row = self.jumps.rows, c
        self.reserve(&self.jumps, row + 1, 1 + change.columns)
        put(self.jumps, row, 0, t)
        for c in range(change.columns):
            put(self.jumps, row, 1 + c, at(change, c))
            add(self.scheme.start, c, at(change, c))
        return self.step.nodes.carried.jump(change)

    cdef int accept(self) except -1 nogil:
        cdef const Element* element = &self.step.element
        cdef double limit = highest_order(element.n)
        self.scheme.advance()
        self.record.append(element, self.step.u)
        if self.densities is not None:
            self.densities.append(element, self.step.v)
        if self.has_no_memory():
            self.step.nodes.carried.restart(self.scheme.start,
                                            rows(self.step.nodes.f, element.n - 1, 1))
        else:
            self._remember(element, self.step.nodes.local.q, self.step.v,
                           self.step.nodes.local.scale if self.equation.general
                           else rows(self.step.nodes.local.mass, element.n - 1, 1))
        self.history.hand_over(rows(self.step.nodes.noise, element.n - 1, 1))
        if self.impulses is not None:
            self.impulses.arrive()
            self.impulses.deliver()
        if self.integrand.as_in_paper:
            limit = larger(GAUSS_LIMIT, self.equation.powers[0].alpha + SMOOTH_KERNEL)
        if self.order > limit and not self.equation.second_kind and not self.step.first:
            self.unstable_order = larger(self.order, self.unstable_order)
        self.equation.watch.reach((element.right.value - self.equation.edges.a)
                                  / self.equation.length)
        return 0
