"""An element of a first-kind equation with kernel · psi.

The equation is linear in v = psi(s, u). Solving for v and then for u point by point needs no
Jacobian, and so is not troubled where ∂psi/∂u vanishes.
"""
cimport cython
from libc.math cimport INFINITY, NAN, fabs

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport at, copy, fill, peak, put, rows, size, vectorise
from _abelcore.base.floats cimport EPS, TINY, larger, smaller
from _abelcore.base.outcome cimport BAD_INTEGRAND, FOLD, OUT_OF_RANGE
from _abelcore.basis.element cimport Map
from _abelcore.basis.rules cimport GAUSS, Nodes, nodes
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport Leading, scale_by_pole
from _abelcore.schemes.step cimport Step
from _abelcore.solvers.roots cimport Pointwise


cdef enum:  # the rows of `_extremes`
    LOW, HIGH, LEAST_SLOPE, MISS, BLUR, EXTREMES

cdef double OVERSHOOT = 3  # near a fold, v may pass the range of psi by this many times its error
cdef double FULL_ACCURACY = 2e-15  # of the leading terms, whose differences give exponents
cdef double ROOT_SHARE = 0.1  # of the accuracy, since a kink in psi misleads the secant method
cdef double TRUSTED = 1e-2  # a leading term with more relative noise is not worth inverting


cdef int psi_values(void* scheme, Array x, Array out) except -1 nogil:
    return (<FirstKind>scheme).equation.call((<FirstKind>scheme).equation.psi,
                                             (<FirstKind>scheme).inverting, x.data, out)


cdef int psi_slopes(void* scheme, Array x, Array values, bint rough, Array out) except -1 nogil:
    if rough:
        return (<FirstKind>scheme)._first_slopes(x, values, out)
    return (<FirstKind>scheme).derivative.evaluate((<FirstKind>scheme).inverting, x, values,
                                                   (<FirstKind>scheme).scale, out)


@cython.final
cdef class FirstKind(Linear):
    def __init__(self, Step step):
        super().__init__(step)
        self.branch, self.gauss = Branch(step), Targets()

    cdef int _first_slopes(self, Array x, Array values, Array out) except -1 nogil:
        """One point's slope is enough to set out with, and the last element's is worth one try."""
        cdef Py_ssize_t middle = x.rows // 2, i
        if self.last_slope.rows and not self.step.opening:
            copy(self.last_slope, rows(out, 0, 1))
        else:
            self.derivative.evaluate(Points(1, NULL, self.inverting.s + middle, False),
                                     rows(x, middle, 1), rows(values, middle, 1), self.scale,
                                     rows(out, 0, 1))
        self.last_slope.rows = 0
        for i in range(1, x.rows):
            copy(rows(out, 0, 1), rows(out, i, 1))
        return 0

    cdef int invert(self, Targets targets, Array v, Array u, bint careful) except -1 nogil:
        """Solve psi(s, u) = v at the targets, along the present branch."""
        self.inverting = self.points_of(targets)
        self.begin_at(targets, u)
        self.branch.roots.prepare(Pointwise(<void*>self, psi_values, psi_slopes), v, u, self.scale,
                                  larger(ROOT_SHARE * self.accuracy, FULL_ACCURACY),
                                  self.step.fault)
        return self.branch.settle_roots(careful, self.start, &self.searches)

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.element.n, width = self.equation.layout.width, careful, b
        cdef const Nodes* rule = nodes(GAUSS, n)
        cdef Map map = self.step.element.map
        Linear.solve(self)
        self.gauss.lay(&self.step.element, rule)
        self.reserve(&self.values, n, width)
        self.reserve(&self._target, n, width)
        self.reserve(&self._u, n, width)
        linalg.product(rule.synthesis, self.step.v, self._target, False)
        scale_by_pole(self.gauss, map.density_pole, self._target)
        for careful in range(2):
            self.invert(self.gauss, self._target, self.values, careful)
            copy(self.values, self._u)
            scale_by_pole(self.gauss, -map.pole, self._u)
            linalg.product(rule.analysis, self._u, self.step.u, False)
            if not self.branch.find_folds(self.values, self.start, self.adaptive) or careful:
                break
            for b in range(width):  # the sweeps may have leapt where a walk does not
                self.step.acquit(b, FOLD)
        self.reserve(&self._end_slope, 1, width)
        copy(rows(self.branch.roots.slope, n - 1, 1), self._end_slope)
        return self._carry_errors() if self._needs_floor() else 0

    cdef int _carry_errors(self) except -1 nogil:
        """Carry the errors of v over to u, and fault the members that psi cannot satisfy."""
        cdef Array v = self.step.v
        cdef Array misses = self.branch.roots.miss, blurs = self.branch.roots.blur
        cdef Map map = self.step.element.map
        cdef Py_ssize_t n = v.rows, b, i
        cdef double slope, miss, low, high, tail, floor, largest, sensitivity
        self.reserve(&self.slopes, n, v.columns)
        for i in range(size(v)):
            put(self.slopes, i, fabs(at(self.branch.roots.slope, i)))
        scale_by_pole(self.gauss, map.pole - map.density_pole, self.slopes)
        scale_by_pole(self.gauss, -map.density_pole, misses)
        scale_by_pole(self.gauss, -map.density_pole, blurs)
        self._find_extremes()
        for b in range(v.columns):
            slope, miss = at(self._extremes, <int>LEAST_SLOPE, b), at(self._extremes, <int>MISS, b)
            low, high = at(self._extremes, <int>LOW, b), at(self._extremes, <int>HIGH, b)
            tail = peak(rows(v, max(n - 2, 0), min(n, 2)), b)
            floor = at(self.step.floor, b) + 2 * (at(self._extremes, <int>BLUR, b)
                                                  + at(self.step.density_noise, b))
            if miss > 0 and not self.step.hint.rows and (
                    miss > OVERSHOOT * floor + smaller(OVERSHOOT * tail, at(self.size, b) / 2)):
                self.step.fail(b, OUT_OF_RANGE if miss < INFINITY else BAD_INTEGRAND)
            # Where the slope vanishes, the error in u is still no more than its whole range.
            largest, sensitivity = larger(fabs(low), fabs(high)), smaller(1 / slope, 1 / TINY)
            floor *= 1 / TINY if 0 < miss < OVERSHOOT * floor else sensitivity
            floor = smaller(floor, 2 * largest) + 4 * EPS * largest
            sensitivity = 1 / TINY if miss > 0 else sensitivity
            put(self.step.floor, b, floor)
            put(self.step.sensitivity, b, smaller((high - low + floor) / tail, sensitivity))
        return 0

    cdef int _find_extremes(self) except -1 nogil:
        """Over each member's points. Those that psi does not reach have no slope."""
        vectorise()
        cdef Array u = self._u, misses = self.branch.roots.miss, blurs = self.branch.roots.blur
        cdef Py_ssize_t width = u.columns, i, b
        self.zeros(&self._extremes, EXTREMES, width)
        cdef Array low = rows(self._extremes, LOW, 1), high = rows(self._extremes, HIGH, 1)
        cdef Array miss = rows(self._extremes, MISS, 1), blur = rows(self._extremes, BLUR, 1)
        cdef Array slope = rows(self._extremes, LEAST_SLOPE, 1), slopes = self.slopes
        cdef double least
        fill(low, INFINITY)
        fill(high, -INFINITY)
        fill(slope, INFINITY)
        for i in range(u.rows):
            for b in range(width):
                put(low, b, smaller(at(u, i, b), at(low, b)))
                put(high, b, larger(at(u, i, b), at(high, b)))
            for b in range(width):
                put(miss, b, larger(fabs(at(misses, i, b)), at(miss, b)))
                put(blur, b, larger(fabs(at(blurs, i, b)), at(blur, b)))
            for b in range(width):
                least = smaller(at(slopes, i, b), at(slope, b))
                put(slope, b, least if at(misses, i, b) == 0 else at(slope, b))
        return 0

    cdef int check(self, Rows checks, Array lengths) except -1 nogil:
        vectorise()
        cdef Py_ssize_t i, b
        self.residual_errors(checks, lengths)
        for i in range(self._errors.rows):
            for b in range(self._errors.columns):
                put(self._errors, i, b, at(self._errors, i, b) * at(self.step.sensitivity, b))
        self.note_defects(self._errors, checks.targets)
        return 0

    cdef int scan(self, Targets points, Array allowed) except -1 nogil:
        cdef Map map = self.step.element.map
        cdef Py_ssize_t width = self.equation.layout.width, i, b, node
        self.reserve(&self._u, points.count, width)
        self.reserve(&self._v, points.count, width)
        self.reserve(&self._errors, points.count, width)
        self.expand(points, self.step.u, self._u)
        self.expand_again(self.step.v, self._v)
        scale_by_pole(points, map.pole, self._u)
        self.equation.call(self.equation.psi, self.points_of(points), self._u.data, self._errors)
        scale_by_pole(points, -map.density_pole, self._errors)
        if self.is_slight(self._errors, self._v, self.step.sensitivity, allowed):
            return 0
        self.fault_gaps(points, self._errors)
        for i in range(points.count):
            node = self.step.node_after(at(points.x, i))
            for b in range(width):
                put(self._errors, i, b, fabs(at(self._errors, i, b) - at(self._v, i, b))
                    * smaller(1 / at(self.slopes, node, b), at(self.step.sensitivity, b)))
        self.note_defects(self._errors, points)
        return 0

    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil:
        cdef Py_ssize_t i, b
        cdef int searches = self.searches
        cdef double accuracy = self.accuracy
        Linear.leading_terms(self, ladder, out)
        self.reserve(&self._target, out.v.rows, out.v.columns)
        for i in range(out.v.rows):
            for b in range(out.v.columns):
                put(self._target, i, b, at(out.v, i, b) if i == 0 or (
                    at(out.v_noise, i, b) < TRUSTED * fabs(at(out.v, i, b)))
                    else at(self._target, i - 1, b))
        self.searches, self.accuracy = 0, FULL_ACCURACY
        self.invert(ladder.targets, self._target, out.u, False)
        self.searches, self.accuracy = searches, accuracy
        for i in range(size(out.u)):
            if at(self.branch.roots.miss, i) > 0 or at(self._target, i) != at(out.v, i):
                put(out.u, i, NAN)
            put(out.u_noise, i, fabs(at(out.v_noise, i) / at(self.branch.roots.slope, i))
                + FULL_ACCURACY * (fabs(at(out.u, i)) + at(self.scale, i % out.u.columns)))
        return 0

    cdef int advance(self) except -1 nogil:
        cdef Py_ssize_t b
        Linear.advance(self)
        self.reserve(&self.last_slope, 1, self.start.columns)
        copy(self._end_slope, self.last_slope)
        for b in range(self.start.columns):  # a root is on the branch for sure, and an end is not
            if not self.step.fault[b]:
                put(self.start, b, at(self.values, self.values.rows - 1, b))
        return 0
