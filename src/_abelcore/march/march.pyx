"""One step of a march: the history, then the element's own equations, then into the record."""
cimport cython
from libc.math cimport INFINITY

from _abelcore.base.arrays cimport rows
from _abelcore.base.floats cimport clip, larger, smaller
from _abelcore.base.outcome cimport BAD_F, BAD_INTEGRAND, DEFERRED, OVERFLOW, SOLVED
from _abelcore.base.times cimport Time, between
from _abelcore.basis.rules cimport GAUSS
from _abelcore.schemes.first_kind cimport FirstKind
from _abelcore.schemes.general cimport General
from _abelcore.schemes.large cimport Large
from _abelcore.schemes.linear cimport Linear
from _abelcore.schemes.order cimport highest_order, stable_family
from _abelcore.schemes.second_kind cimport SecondKind


# Iterations aim at a share of the tolerance, but stay above rounding and well below any feature.
cdef double ITERATION_SHARE = 0.02, TIGHTEST = 1e-14, LOOSEST = 1e-7
# A verifying march starts from the first, and would otherwise keep what its iterations left.
cdef double VERIFYING_SHARE = 0.01
# Gauss points are stable up to order 1. A smooth kernel adds this much to the measured order.
cdef double GAUSS_LIMIT = 1.02, SMOOTH_KERNEL = 0.45
# The second kind needs stable points only where it is stiff. Above this order a stiff mode grows,
# and so is resolved, while points that lean further would magnify rounding at the left end.
cdef double STIFFEST = 2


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
    def __init__(self, Equation equation, bint as_in_paper, Py_ssize_t fast_from):
        self.equation, self.integrand = equation, Integrand(equation, as_in_paper)
        self.refiner = Refiner(self.integrand)
        self.history = History(self.refiner, fast_from)
        self.step = Step(self.history)
        self.scheme, self.noise = scheme_for(self.step), Noise(self.step)
        self.probe, self.record = OrderProbe(self.scheme), Record()

    cdef int begin(self, bint adaptive, double tolerance, int spare) except -1 nogil:
        """Start at a, with iterations and quadrature that suit this relative tolerance.

        A march that verifies another has `spare` nodes in its quadrature, and other rounding.
        """
        cdef Py_ssize_t b
        self.record.clear(self.equation.layout.columns)
        self.integrand.aim_at(tolerance)
        self.history.clear()
        self.step.clear()
        self.step.nodes.local.clear(spare)
        self.step.nodes.perturbed = spare and self.equation.second_kind
        self.noise.clear()
        self.scheme.clear()
        self.scheme.adaptive = adaptive
        self.scheme.accuracy = clip(ITERATION_SHARE * tolerance, TIGHTEST, LOOSEST)
        if spare:
            self.scheme.accuracy = larger(VERIFYING_SHARE * self.scheme.accuracy, TIGHTEST)
        self.refiner.crowded = False
        self.order, self.unstable_order, self.alive = self.equation.highest_alpha, 0, 0
        self.grow(&self.reached, self.equation.layout.width * sizeof(Py_ssize_t))
        for b in range(self.equation.layout.width):
            self.alive += self.equation.outcome[b] == SOLVED
        return 0

    cdef Family family(self, int n) noexcept nogil:
        if self.integrand.as_in_paper:
            return GAUSS
        return stable_family(smaller(self.order, STIFFEST) if self.equation.second_kind
                             else self.order, n)

    cdef int attempt(self, const Element* element, Array f) except -1 nogil:
        """Solve one element into `step`. `f` has its values at the nodes, or else no rows."""
        cdef Family family
        while True:
            family = self.family(element.n)
            self.step.lay(element, family)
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
        if self.refiner.crowded:
            for b in range(self.equation.layout.width):
                self.step.fault[b] = DEFERRED
        return 0

    cdef void drop(self, Py_ssize_t member, int outcome) noexcept nogil:
        if self.equation.outcome[member] == SOLVED:
            self.equation.outcome[member] = self.step.fault[member] = outcome
            self.reached[member] = self.record.count
            self.alive -= 1

    cdef double end_of(self, Py_ssize_t member) noexcept nogil:
        """How far a member got before it was dropped."""
        cdef Py_ssize_t count = self.reached[member]
        return self.record.elements[count - 1].right.value if count else self.equation.edges.a

    cdef int accept(self) except -1 nogil:
        cdef const Element* element = &self.step.element
        cdef double limit = highest_order(element.n)
        self.scheme.advance()
        self.record.append(element, self.step.u)
        if between(element.right, Time(self.equation.edges.b, 0)) > 0:
            self.history.append(element, self.step.nodes.local.q, self.step.v,
                                self.step.nodes.local.scale if self.equation.general
                                else rows(self.step.nodes.local.mass, element.n - 1, 1))
        if self.integrand.as_in_paper:
            limit = larger(GAUSS_LIMIT, self.equation.powers[0].alpha + SMOOTH_KERNEL)
        if self.order > limit and not self.equation.second_kind and not self.step.first:
            self.unstable_order = larger(self.order, self.unstable_order)
        self.equation.watch.progress = (element.right.value - self.equation.edges.a) / (
            self.equation.length)
        return 0
