"""Decides what u does at each edge: whether it is continuous, jumps, or has a pole.

A jump or a pole earns a zone in which the tolerance is waived, so a wrong yes is a silent error.
The question comes up twice:

1. During the march, an attempt may *foresee* a zone, and so spare itself accuracy inside it. Once
   the element is accepted, that is the march's *claim* for the edge.
2. Afterwards the finished solution is asked, with the help of the second one. Only its answer
   excuses any error. It may find a jump or a pole that was not claimed, and refute one that was.
"""
cimport cython
from libc.math cimport fabs

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport EPS, larger, spacing
from _abelcore.base.times cimport Time, after, between
from _abelcore.basis.element cimport Element, position
from _abelcore.basis.legendre cimport series
from _abelcore.basis.record cimport value_at
from _abelcore.control.singular cimport CLEAR, bend, is_unbounded, rise_of_root
from _abelcore.control.tolerance cimport LOCAL_SHARE, zone_width
from _abelcore.problem.edges cimport APART, ROUNDED, Edge
from _abelcore.problem.equation cimport is_alive
from _abelcore.schemes.step cimport is_active


# An edge that is in doubt by more than this share of a zone may hold a thin layer, not a jump.
cdef double SHARP = 0.03
# After an element shorter than CUT_SHORT of the interval, u is read BEYOND of its lengths on.
cdef double CUT_SHORT = 1e-8, BEYOND = 30
cdef double NEAREST = 1e-9  # u is read no closer to an edge than this share of a zone.
cdef double ROUNDING = 1e3 * EPS  # of f; a smaller step between nearby floats is no jump
cdef double FAR = 1e300  # −FAR is a time before all others; infinity would not do in a `Time`.


@cython.final
cdef class Classifier(Workspace):
    """`errors` and `false_gaps` are [element][column], as the verifier keeps them."""

    def __init__(self, Equation equation, Record record):
        self.equation, self.record = equation, record

    cdef void clear(self) noexcept nogil:
        self.claimed, self.zone = 0, -FAR

    cdef int foresee(self, Step step, Estimates estimates, Array end,
                     bint unbounded) except -1 nogil:
        """Move `zone` to the edge that an attempt starts at, if u has a pole there, as the ladder
        says, or jumps away from where the last element had its `end`.

        A jump is no thin layer if f itself jumps, in the second kind. In the first kind it needs
        the allowance only at an edge that could not be placed exactly.
        """
        cdef double t = step.element.left.value
        cdef double doubt = self.equation.edges.points[self.equation.edges.before(t)].doubt
        cdef bint jumps = False  # An attempt that has failed shows no jump.
        cdef Py_ssize_t c
        if not (unbounded or step.first) and (
                self.equation.second_kind or 0 < doubt < SHARP * zone_width(self.equation.span)):
            for c in range(step.u.columns):
                if is_active(step, c) and not self._starts_apart(step, estimates, end, c, doubt):
                    return 0
                jumps |= is_active(step, c)
            if self.equation.second_kind:
                jumps = self._f_jumps_at(t)
        if unbounded or jumps:
            self.zone = t
        return 0

    cdef bint _starts_apart(self, Step step, Estimates estimates, Array end, Py_ssize_t column,
                            double doubt) noexcept nogil:
        """Whether an attempt starts clearly away from where the last element ended.

        In the first kind, a kink or a root leaves a gap too: if it is misplaced, and because u is
        only extrapolated before the first node. An attempt's errors are known only roughly, so the
        gap must be clearer than in a finished solution.
        """
        cdef double left = at(end, column), right = series(0, step.u, column)
        cdef double reach = larger(doubt, at(step.nodes.targets.offset, 0))
        cdef double explained = estimates.error(column) + at(step.inherited, column)
        if not self.equation.second_kind:
            explained += bend(self.record, column, step.element.left, reach, left,
                              series(position(&step.element, reach), step.u, column) - right)
        return fabs(right - left) > CLEAR * CLEAR * explained

    cdef bint _f_jumps_at(self, double edge) except -1 nogil:
        """Whether every live column of f jumps at an edge, and is then at rest."""
        cdef double step = 2 * ROUNDED * spacing(edge, EPS * self.equation.length)
        cdef Py_ssize_t c
        if self.equation.f_is_elementary or not (
                self.equation.edges.a + step < edge < self.equation.edges.b - APART * step):
            return False
        self.reserve(&self._t, 3, 1)
        self.reserve(&self._f, 3, self.equation.layout.columns)
        put(self._t, 0, edge - step)
        put(self._t, 1, edge + step)
        put(self._t, 2, edge + APART / ROUNDED * step)
        self.equation.evaluate(self.equation.f, 3, self._t.data, self._f)
        for c in range(self._f.columns):
            if is_alive(self.equation, c) and not (
                    fabs(at(self._f, 1, c) - at(self._f, 0, c))
                    > CLEAR * fabs(at(self._f, 2, c) - at(self._f, 1, c))
                    + ROUNDING * fabs(at(self._f, 1, c))):
                return False
        return True

    cdef int claim(self, Step step, bint unbounded) except -1 nogil:
        """Enter the claim for the edge that an accepted element starts at."""
        cdef Kind kind = CONTINUOUS
        if self.zone == step.element.left.value:
            # A pole that was given up earns no zone, unless the solution itself shows one. At a,
            # the ladder has looked far closer than any solution can.
            kind = POLE if step.first or step.element.map.pole > 0 else (
                CONTINUOUS if unbounded else JUMP)
        return self.pass_over(kind)

    cdef int pass_over(self, Kind kind) except -1 nogil:
        """Enter this claim for the next edge."""
        self.grow(&self.claims, (self.claimed + 1) * sizeof(Kind))
        self.claims[self.claimed] = kind
        self.claimed += 1
        return 0

    cdef void confirm_poles(self, Array errors) noexcept nogil:
        """Refute each claim of a pole after a that the solution does not bear out.

        Floats are sparse there, so the ladder that made it had few rungs.
        """
        cdef Py_ssize_t index, e, c
        cdef bint shown
        for index in range(1, self.claimed):
            if self.claims[index] != POLE:
                continue
            e, shown = self.record.locate(Time(self.equation.edges.points[index].t, 0)), False
            for c in range(errors.columns):
                shown = shown or is_alive(self.equation, c) and (
                    fabs(series(0, self.record.coefficients(e), c)) > CLEAR * at(errors, e, c)
                    or self._grows_towards(index, c, errors, 1))
            self.claims[index] = POLE if shown else CONTINUOUS

    cdef Nature gap_at(self, Py_ssize_t index, Py_ssize_t column, Array errors,
                       Array false_gaps) noexcept nogil:
        """What the gap between the two sides of an inner edge is: a jump, or else an error."""
        if self.claims[index] != CONTINUOUS:
            return Nature(self.claims[index], 0)
        cdef Edge edge = self.equation.edges.points[index]
        cdef Time point = Time(edge.t, 0)
        cdef Py_ssize_t e = self.record.locate(point)
        cdef const Element* before = self.record.elements + e - 1
        cdef double left = value_at(before, self.record.coefficients(e - 1), column, before.length)
        cdef double right = self.record.value(point, column), gap = fabs(right - left)
        cdef double known = at(errors, e - 1, column) + at(errors, e, column)
        # After a true jump, u is at rest over this distance.
        cdef double reach = larger(edge.doubt, APART * spacing(edge.t, EPS * self.equation.length))
        # A weak root has most of its rise before the first float, but then goes on rising, which
        # an element that was cut short by noise shows only together with those after it.
        if before[1].length < CUT_SHORT * self.equation.length:
            reach = larger(reach, BEYOND * before[1].length)
        if gap > CLEAR * (known + at(false_gaps, e, column) + bend(
                self.record, column, point, reach, left,
                self.record.value(after(point, reach), column) - right)):
            return Nature(JUMP, 0)
        if not edge.doubt:  # The error of the side before the edge may narrow the gap.
            return Nature(CONTINUOUS, gap + at(errors, e - 1, column))
        # A misplaced kink shows as a small jump. A misplaced root does not.
        gap = larger(gap, rise_of_root(self.record, column, point, edge.doubt, left))
        return Nature(CONTINUOUS, larger(gap, (gap - known) / LOCAL_SHARE))

    cdef Kind kind_at(self, Py_ssize_t index, Py_ssize_t column, Array errors,
                      Array false_gaps) noexcept nogil:
        """The last word on an edge, as far as the solution goes."""
        cdef Time point = Time(self.equation.edges.points[index].t, 0)
        cdef bint passed = index < self.claimed
        cdef Kind kind = CONTINUOUS
        if index == 0:  # A layer would pass for a pole here, so the ladder's claim stands.
            return self.claims[0]
        if between(point, self.record.elements[self.record.count - 1].right) < 0:
            return kind
        if passed:
            kind = self.gap_at(index, column, errors, false_gaps).kind
        if kind == CONTINUOUS and (self._grows_towards(index, column, errors, -1)
                                   or passed and self._grows_towards(index, column, errors, 1)):
            return POLE
        return kind

    cdef bint _grows_towards(self, Py_ssize_t index, Py_ssize_t column, Array errors,
                             int side) noexcept nogil:
        """Whether u is unbounded on this side of an edge."""
        cdef Edge edge = self.equation.edges.points[index]
        cdef double far = zone_width(self.equation.span)
        cdef double near = larger(larger(CLEAR * edge.doubt, NEAREST * far),
                                  APART * spacing(edge.t, 0))
        return is_unbounded(self.record, errors, column, Time(edge.t, 0), side * far, near)
