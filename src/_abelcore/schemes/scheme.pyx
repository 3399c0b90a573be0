"""What the ways of solving one element have in common."""
from libc.math cimport INFINITY, fabs, isfinite, pow

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, is_finite, peak, put, reshape, rows, vectorise
from _abelcore.base.floats cimport clip, larger, smaller, spacing
from _abelcore.base.outcome cimport BAD_INTEGRAND
from _abelcore.base.simd cimport raise_to_distances
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element, is_mapped, pole_factor
from _abelcore.basis.legendre cimport series, vandermonde, vandermonde_by_degree
from _abelcore.schemes.step cimport SEARCHING, VERIFYING, is_active


# Iterations aim at a share of the tolerance, but stay above rounding and well below any feature.
cdef double ITERATION_SHARE = 0.02, TIGHTEST = 1e-14, LOOSEST = 1e-7
# A verifying march starts from the first, and would otherwise keep what its iterations left.
cdef double VERIFYING_SHARE = 0.01
cdef int SEARCHES = 3  # for another branch, at a and after each breakpoint
# An adaptive march gives up on Newton's method early, since a shorter element is the better cure.
cdef int ADAPTIVE_ITERATIONS = 30, ITERATIONS = 150
# In the first kind, the next element magnifies what Newton's method leaves on this one.
cdef double FIRST_KIND_CAUTION = 400, SECOND_KIND_CAUTION = 4
# After an edge it would even pass for a jump in f, and so for a pole.
cdef double BEFORE_AN_EDGE = 1e-14
cdef double NUDGE = 2, LARGEST_NUDGE = 0.03  # times the tolerance; and of u, to stay on its branch


cdef void scale_by_pole(Targets targets, double pole, Array table) noexcept nogil:
    """Multiply each target's row by the factor of a pole."""
    cdef Py_ssize_t i, c
    cdef double factor
    if pole == 0:
        return
    for i in range(table.rows):
        factor = pole_factor(&targets.element, at(targets.x, i), pole)
        for c in range(table.columns):
            put(table, i, c, factor * at(table, i, c))


cdef class Scheme(Workspace):
    """Turns the known side of the equation at a step's nodes into its solution."""

    def __init__(self, Step step):
        self.equation, self.step, self.derivative = step.equation, step, Derivative(step.equation)

    cdef int clear(self, Pass plan) except -1 nogil:
        """Start a march."""
        cdef Py_ssize_t c
        self.plan, self.adaptive = plan, plan.purpose == SEARCHING
        self.accuracy = clip(ITERATION_SHARE * plan.tolerance, TIGHTEST, LOOSEST)
        if plan.purpose == VERIFYING:
            self.accuracy = larger(VERIFYING_SHARE * self.accuracy, TIGHTEST)
        self.searches = SEARCHES
        self.zeros(&self.scale, 1, self.equation.layout.columns)
        self.reserve(&self.start, 1, self.equation.layout.columns)
        for c in range(self.start.columns):
            put(self.start, c,
                self.equation.guess.constant[c // self.equation.layout.width]
                if self.equation.guess.constant != NULL else 1)
        return 0

    cdef int solve(self) except -1 nogil:
        """Set the step's solution, its floor and its faults."""
        raise NotImplementedError

    cdef int check(self, Rows checks, Array lengths) except -1 nogil:
        """Raise the step's defect to the error that the equation's residual shows at other targets.

        Each speaks for lengths[target] of the time since the left end.
        """
        raise NotImplementedError

    cdef int scan(self, Targets points, Array allowed) except -1 nogil:
        """Raise the defect to the error that shows where psi(s, u) is not the density v."""
        return 0

    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil:
        """Solve each target's equation alone, as if the density were constant up to it.

        Near a point where the solution behaves like a power, these values have the same power.
        """
        raise NotImplementedError

    cdef int advance(self) except -1 nogil:
        """Move on from an accepted step."""
        vectorise()
        cdef Array u = self.step.u
        cdef Py_ssize_t k, c
        self.searches = SEARCHES
        for c in range(u.columns):
            if not is_active(self.step, c):  # keep what the user's functions are given harmless
                for k in range(u.rows):
                    put(u, k, c, 0 if k else at(self.start, c))
                    put(self.step.v, k, c, 0)
        copy(rows(u, 0, 1), self.start)
        for k in range(1, u.rows):
            for c in range(u.columns):
                add(self.start, c, at(u, k, c))
        return 0

    cdef void set_scale(self, Py_ssize_t column, double size) noexcept nogil:
        """Say how large u is overall, which is what iterations are judged by."""
        put(self.scale, column, size)

    cdef Goal goal(self) noexcept nogil:
        cdef Time right = self.step.element.right
        cdef bint before_edge = not self.equation.second_kind and (
            self.equation.edges.holds(right) and right.value < self.equation.edges.b)
        return Goal(BEFORE_AN_EDGE if before_edge else self.accuracy,
                    SECOND_KIND_CAUTION if self.equation.second_kind else FIRST_KIND_CAUTION,
                    ADAPTIVE_ITERATIONS if self.adaptive else ITERATIONS, self.plan.absolute,
                    self.equation.pool)

    cdef Points points_of(self, Targets targets) noexcept nogil:
        """The targets as the s of psi(s, u), which may be singular where an element is mapped.

        A polynomial in s is not, and rounding s changes it by only a small share of its rise.
        """
        cdef const Element* element = &targets.element
        cdef bint is_tame = (
            self.equation.second_kind and not self.equation.psi_bends
            and element.map.pole == element.map.density_pole == 0
            and spacing(element.left.value, element.right.value) < self.accuracy * element.length)
        return Points(targets.count, NULL, targets.t, self.equation.far_from_zero or (
            is_mapped(element) and element.left.value != 0 and not is_tame))

    cdef int expand(self, Targets targets, Array coefficients, Array out) except -1 nogil:
        """A series at the targets, without its pole."""
        if coefficients.columns == 1:
            self.reserve(&self._basis, coefficients.rows, targets.count)
            vandermonde_by_degree(targets.x.data, self._basis)
        else:
            self.reserve(&self._basis, targets.count, coefficients.rows)
            vandermonde(targets.x.data, self._basis)
        self.expand_again(coefficients, out)
        return 0

    cdef void expand_again(self, Array coefficients, Array out) noexcept nogil:
        """Another series of the same shape, at the same targets."""
        if coefficients.columns == 1:
            linalg.product(reshape(coefficients, coefficients.rows), self._basis, out, False)
        else:
            linalg.product(self._basis, coefficients, out, False)

    cdef int begin_at(self, Targets targets, Array out) except -1 nogil:
        """Starting values of u at the targets: the hint, the user's guess, or the last value."""
        cdef Py_ssize_t i
        if self.step.hint.rows:
            self.expand(targets, self.step.hint, out)
            if self.equation.layout.components > 1 and (self.plan.rtol or self.plan.atol):
                self._nudge(out)
            scale_by_pole(targets, targets.element.map.pole, out)
        elif self.equation.guided and (self.step.first or not self.equation.second_kind):
            self.reserve(&self._times, targets.count, 1)
            for i in range(targets.count):
                put(self._times, i, targets.t[i].value)
            self.equation.evaluate(self.equation.guess, targets.count, self._times.data, out)
        else:
            for i in range(targets.count):
                copy(self.start, rows(out, i, 1))
        return 0

    cdef void _nudge(self, Array u) noexcept nogil:
        """Move u by more than the tolerance, which a sound iteration undoes.

        A Jacobian that takes a slow mode for a stiff one leaves that mode wherever it starts, with
        steps that look converged. Two solutions from the same start would then agree.
        """
        cdef Py_ssize_t i, c
        cdef double factor
        for c in range(u.columns):
            factor = 1 + smaller(NUDGE * (self.plan.rtol + self.plan.atol / peak(u, c)),
                                 LARGEST_NUDGE)
            for i in range(u.rows):
                put(u, i, c, factor * at(u, i, c))

    cdef double share_of_integral(self, double length) noexcept nogil:
        """The share of an integral that lies in this share of its range, next to the target."""
        return pow(length, clip(self.step.order, 0, 4)) if length < 1 else 1

    cdef bint is_slight(self, Array values, Array density, Array gain,
                        Array allowed) except -1 nogil:
        """Whether psi is so close to the density that no member's error need be worked out.

        It is at most `gain` times their difference. This spares most of the scan's work.
        """
        cdef Py_ssize_t b
        if self.equation.layout.components > 1:
            return False
        self.zeros(&self._worst, 1, values.columns)
        cdef Array worst = self._worst
        raise_to_distances(values.rows, values.columns, values.data, density.data, worst.data)
        for b in range(values.columns):
            if is_active(self.step, b) and not (
                    at(worst, b) * fabs(at(gain, b if gain.columns > 1 else 0)) <= at(allowed, b)):
                return False
        return True

    cdef int fault_gaps(self, Targets points, Array values) except -1 nogil:
        """Fault the members whose `values` of psi are not finite on account of the time.

        A polynomial may stray out of psi's domain, so psi is tried again with a node's u.
        """
        cdef const double* x = self.step.rule.x
        cdef Py_ssize_t i, c
        cdef double node
        if is_finite(values):
            return 0
        self.reserve(&self._at_nodes, values.rows, values.columns)
        self.reserve(&self._again, values.rows, values.columns)
        for i in range(values.rows):
            node = x[self.step.node_after(at(points.x, i))]
            for c in range(values.columns):
                put(self._at_nodes, i, c, series(node, self.step.u, c)
                    * pole_factor(&points.element, node, points.element.map.pole))
        self.equation.call(self.equation.psi, self.points_of(points), self._at_nodes.data,
                           self._again)
        for i in range(values.rows):
            if not x[0] / 2 < at(points.x, i) < 1:  # at an end, psi may be singular
                continue
            for c in range(values.columns):
                if is_active(self.step, c) and not (isfinite(at(values, i, c))
                                                    or isfinite(at(self._again, i, c))):
                    self.step.fail(c % self.equation.layout.width, BAD_INTEGRAND)
        return 0

    cdef void note_defects(self, Array errors, Targets targets) noexcept nogil:
        """Keep each column's worst error beyond noise and pollution. NaN says nothing."""
        vectorise()
        cdef Array defect = self.step.defect, worst = self.step.worst, floor = self.step.floor
        cdef Array inherited = self.step.inherited
        cdef Py_ssize_t i, c
        cdef double excess, offset, pollution
        cdef bint worse
        for i in range(errors.rows):
            offset = at(targets.offset, i)
            pollution = self.step.pollution_at(offset)
            for c in range(errors.columns):
                excess = at(errors, i, c) - 2 * at(floor, c) - pollution * at(inherited, c)
                worse = (excess > at(defect, c)) & (excess < INFINITY)
                put(worst, c, offset if worse else at(worst, c))
                put(defect, c, excess if worse else at(defect, c))
