"""The equation at some targets of one element: its known side, and quadrature for the rest."""
cimport cython
from libc.math cimport INFINITY, fabs, pow

from _abelcore.base.arrays cimport add, at, copy, put, size, split, vectorise
from _abelcore.base.floats cimport EPS, TINY, larger, spacing
from _abelcore.base.times cimport Time, between
from _abelcore.basis.element cimport UNDERFLOW
from _abelcore.problem.edges cimport DECLARED, Edge
from _abelcore.problem.equation cimport Points
from _abelcore.quadrature.reference cimport ReferenceRule


# Relative noise at one target, from which the next one in says nothing. A function that cancels, as
# exp(t) − 1 does, loses all its digits in the end, and then shows no noise at all.
cdef double LOST_DIGITS = 1e-6
cdef double LOSING_DIGITS = 1e-10, FAST_RISE = 30  # the same for a kernel's error that rises so
# Of the past: an element's integral is rounded anew when it joins the history, and its terms may
# cancel. Close enough to the next edge, the first kind would take the difference for a pole.
cdef double HANDOVER = 8 * EPS
# Of f, in a march that verifies. Rounding itself can act like a change of one EPS. This is clearly
# more, so that the two cannot cancel by chance and hide what an instability makes of them.
cdef double PERTURBATION = 3 * EPS


@cython.final
cdef class Rows(Workspace):
    def __init__(self, History history, ReferenceRule reference=None, Carried carried=None):
        self.carried = carried or Carried()
        self.equation, self.history, self.targets = history.equation, history, Targets()
        self.local = Local(self.targets, reference or ReferenceRule(history.integrand),
                           history.sums.refiner)

    cdef void clear(self, int spare_nodes, bint perturbed) noexcept nogil:
        """Start a march, with so many more nodes in the quadrature than usual."""
        self.local.clear(spare_nodes)
        self.perturbed = perturbed

    cdef int evaluate_f(self) except -1 nogil:
        cdef Py_ssize_t count = self.targets.count, i
        cdef Time left = self.targets.element.left
        self.reserve(&self.f, count, self.equation.layout.columns)
        self.zeros(&self.noise, count, self.equation.layout.columns)
        if not self.equation.f_is_elementary:
            self.equation.forcing(
                Points(count, self.targets.t, NULL,
                       left.value != 0 and not self.history.integrand.as_in_paper),
                self.f, self.noise)
            if left.value == 0 and at(self.targets.offset, 0) < UNDERFLOW:
                self._add_underflow_noise()
            return 0
        self.reserve(&self._elapsed, count, 1)
        for i in range(count):
            put(self._elapsed, i, larger(between(Time(self.equation.edges.a, 0), left)
                                         + at(self.targets.offset, i), TINY))
        return self.equation.evaluate(self.equation.f, count, self._elapsed.data, self.f)

    cdef int _add_underflow_noise(self) except -1 nogil:
        """Add to the noise what f has still to rise where t underflows, as t^0.01 has."""
        cdef double[3] t = [TINY, pow(TINY, 2.0 / 3), pow(TINY, 1.0 / 3)]
        cdef double rise, ratio
        cdef Py_ssize_t i, c
        if not t[2] < self.equation.edges.b:
            return 0
        self.reserve(&self._start, 3, self.f.columns)
        self.equation.evaluate(self.equation.f, 3, t, self._start)
        for c in range(self.f.columns):
            rise = at(self._start, 1, c) - at(self._start, 0, c)
            ratio = rise / (at(self._start, 2, c) - at(self._start, 1, c))
            for i in range(self.targets.count):
                if at(self.targets.offset, i) < UNDERFLOW and 0 < ratio < 1:
                    add(self.noise, i, c, fabs(rise) * ratio / (1 - ratio))
        return 0

    cdef int take_f(self, Array f) except -1 nogil:
        """Use values of f that were found beforehand."""
        self.reserve(&self.f, f.rows, f.columns)
        copy(f, self.f)
        return self.zeros(&self.noise, f.rows, f.columns)

    cdef int add_history(self) except -1 nogil:
        """Set `rhs`, and add its rounding to `noise`."""
        vectorise()
        cdef double sign = 1 if self.equation.second_kind else -1, change
        cdef Py_ssize_t width = self.equation.layout.width, i, k, b
        cdef bint first = not self.history.sums.panels.count
        self.reserve(&self.past, 0 if first else self.f.rows, self.f.columns)
        self.reserve(&self.rhs, self.f.rows, self.f.columns)
        cdef Array f = self.f, past = self.past, rhs = self.rhs, noise = self.noise
        if self.carried.shift.rows:
            self.reserve(&self._moved, f.rows, f.columns)
            copy(f, self._moved)
            f = self._moved
            self.carried.apply(f, noise)
        if first:
            for i in range(size(f)):
                put(rhs, i, at(f, i))
                add(noise, i, EPS / 2 * fabs(at(f, i)))
        else:
            self.history.evaluate(self.targets, past, noise)
            for i in range(size(f)):
                put(rhs, i, at(f, i) + sign * at(past, i))
                add(noise, i, EPS / 2 * fabs(at(f, i)) + EPS * fabs(at(past, i)))
        f, rhs = split(f, width), split(rhs, width)
        for i in range(f.rows if self.perturbed else 0):
            for k in range(self.equation.layout.components):
                # Sizes and signs vary, so that no mode is left out.
                change = PERTURBATION * (1 + k % 3 / 2.0) * (1 - 2 * (k % 2))
                for b in range(width):
                    add(rhs, i, k, b, change * at(f, i, k, b))
        return 0

    cdef Py_ssize_t descent(self) noexcept nogil:
        """How many of the first targets step towards the left end, if that is an edge."""
        cdef Py_ssize_t count = 1
        if not self.equation.edges.holds(self.targets.element.left):
            return 0
        while count < self.targets.count and (
                at(self.targets.x, count) < at(self.targets.x, count - 1)):
            count += 1
        return count

    cdef void add_edge_noise(self) noexcept nogil:
        """Raise the noise of those targets, for what cannot be known so close to an edge."""
        vectorise()
        cdef Time left = self.targets.element.left
        cdef Edge edge = self.equation.edges.points[self.equation.edges.before(left.value)]
        cdef double doubt = larger(edge.doubt, larger(spacing(left.value, 0), UNDERFLOW)), rise
        cdef Py_ssize_t count = self.descent(), i, c
        for i in range(count):
            for c in range(self.noise.columns):
                # What rises from the true edge, as a power of the distance to it:
                if not self.equation.second_kind:
                    rise = at(self.rhs, i, c)
                elif edge.source != DECLARED:
                    rise = at(self.f, i, c) - at(self.f, max(i - 1, 0), c)
                else:
                    rise = 0
                if self.past.rows and not self.equation.second_kind:
                    add(self.noise, i, c,
                        HANDOVER * fabs(at(self.past, i, c)) + at(self.history.end_noise, c))
                put(self.noise, i, c,
                    larger(fabs(rise) * doubt / at(self.targets.offset, i), at(self.noise, i, c)))
                if i and at(self.noise, i - 1, c) > LOST_DIGITS * fabs(at(self.rhs, i - 1, c)):
                    put(self.noise, i, c, INFINITY)

    cdef void add_kernel_noise(self) noexcept nogil:
        """Likewise, once `local` has integrated a kernel that may lose digits at short lags."""
        cdef Array error = self.local.error, mass = self.local.mass
        cdef Py_ssize_t count = self.descent(), i, c
        cdef double share, last_share
        cdef bint lost
        for c in range(self.noise.columns):
            lost, last_share = False, INFINITY
            for i in range(count):
                if lost:
                    put(self.noise, i, c, INFINITY)
                share = at(error, i, c % error.columns) / at(mass, i, c % mass.columns)
                lost |= share > LOST_DIGITS or share > larger(LOSING_DIGITS, FAST_RISE * last_share)
                last_share = share
