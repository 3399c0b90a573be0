"""An element of a first-kind equation with kernel · psi.

The equation is linear in v = psi(s, u). Solving for v and then for u point by point needs no
Jacobian, and so is not troubled where ∂psi/∂u vanishes.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from _abelcore cimport linalg
from _abelcore.equation cimport FOLD, OUT_OF_RANGE, SOLVED, Equation
from _abelcore.floats cimport EPS, just_after, larger, smaller, spread
from _abelcore.legendre cimport vandermonde
from _abelcore.local cimport Local
from _abelcore.rules cimport GAUSS, nodes
from _abelcore.samples cimport peak
from _abelcore.step cimport MAX_TARGETS, Step

import numpy as np

cdef enum:
    SEARCHES = 3  # for another start, at a and after each breakpoint


@cython.final
cdef class Inversion(Linear):
    def __init__(self, Equation equation, Step step, Local local):
        super().__init__(equation, step, local)
        self.roots, self._values, self._checks = Roots(), Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.roots.searches = SEARCHES
        return Linear.clear(self)

    cdef int advance(self) except -1 nogil:
        cdef Py_ssize_t width = self.equation.width, b
        Linear.advance(self)
        self.roots.searches = SEARCHES
        for b in range(width):  # a root is on the branch for sure, and an extrapolated end is not
            if self.is_active(b):
                self.start[b] = self.values[(self.step.n - 1) * width + b]
        return 0

    cdef int pointwise(self, const double* x, double* out) except -1 nogil:
        return self.equation.density(self.step.n, NULL, self.s, x, out)

    cdef int first_slopes(self, const double* x, const double* values, double* out) except -1 nogil:
        """One node's slope is enough to set out with."""
        cdef Py_ssize_t width = self.equation.width, middle = self.step.n // 2, i
        self.equation.derivative(1, NULL, self.s + middle, x + middle * width,
                                 values + middle * width, out)
        for i in range(1, self.step.n):
            memcpy(out + i * width, out, width * sizeof(double))
        return 0

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, width = self.equation.width, attempt, b
        cdef const Nodes* rule = nodes(GAUSS, n)
        self.values = self._values.reals(2 * n * width)
        cdef double* target = self.values + n * width
        Linear.solve(self)
        spread(n, rule.x, self.step.left, self.step.right, self.s)
        linalg.product(n, width, n, rule.synthesis, n, self.step.v, target, False)
        for attempt in range(2):
            self.begin_at(rule.x, self.s, self.values)
            self.roots.solve(self, target, self.values, attempt)
            linalg.product(n, width, n, rule.analysis, n, self.values, self.step.u, False)
            if not self.find_folds(self.values) or attempt:
                break
            for b in range(width):  # the sweeps may have leapt where a walk does not
                if self.step.fault[b] == FOLD:
                    self.step.fault[b] = SOLVED
        self._weigh_errors()
        return self._check_psi(rule) if self.adaptive else 0

    cdef int _check_psi(self, const Nodes* rule) except -1 nogil:
        """Compare psi(s, u) with v at both ends and at the checks, where no root was sought."""
        cdef Py_ssize_t n = self.step.n, width = self.equation.width, i, b, node
        cdef Py_ssize_t count = self.step.count - n + 1
        cdef double* u = self._checks.reals(count * (3 * width + n))
        cdef double* v = u + count * width
        cdef double* density = v + count * width
        cdef double* basis = density + count * width
        cdef double s[MAX_TARGETS]
        cdef double x[MAX_TARGETS]
        cdef double gap
        memcpy(s, self.step.t + n - 1, count * sizeof(double))
        memcpy(x, self.step.x + n - 1, count * sizeof(double))
        if not self.step.first:  # move the left check all the way
            s[2], x[2] = just_after(self.step.left, self.step.right - self.step.left), -1
        vandermonde(count, x, n, basis)
        linalg.product(count, width, n, basis, n, self.step.u, u, False)
        linalg.product(count, width, n, basis, n, self.step.v, v, False)
        self.equation.density(count, NULL, s, u, density)
        for i in range(count):
            node = 0
            while node < n - 1 and rule.x[node] < x[i]:
                node += 1
            for b in range(width):
                gap = fabs(density[i * width + b] - v[i * width + b]) * smaller(
                    1 / fabs(self.roots.slope[node * width + b]), self.step.leverage[b])
                if gap < INFINITY:
                    self.step.defect[b] = larger(gap / 2 - 2 * self.step.floor[b],
                                                 self.step.defect[b])
        return 0

    cdef void _weigh_errors(self) noexcept nogil:
        """Carry the errors of v over to u, and fault the members that psi cannot satisfy."""
        cdef Py_ssize_t n = self.step.n, width = self.equation.width, b, i, at
        cdef double slope, miss, blur, low, high, tail, leverage, floor
        for b in range(width):
            slope, miss, blur, low, high = INFINITY, 0, 0, INFINITY, -INFINITY
            for i in range(n):
                at = i * width + b
                if self.roots.miss[at] == 0:
                    slope = smaller(fabs(self.roots.slope[at]), slope)
                miss, blur = larger(self.roots.miss[at], miss), larger(self.roots.blur[at], blur)
                low, high = smaller(self.values[at], low), larger(self.values[at], high)
            tail = peak(min(n, 2), self.step.v + max(n - 2, 0) * width + b, width)
            floor = self.step.floor[b] + 2 * blur
            # Near a fold, v may overshoot the range of psi by its own error.
            if miss > 0 and self.is_active(b) and self.step.hint == NULL and (
                    miss > 3 * floor + smaller(3 * tail + self.step.defect[b],
                                               peak(n, self.roots.target + b, width) / 2)):
                self.step.fault[b] = OUT_OF_RANGE
            # Where the slope vanishes, the error in u is still no more than its whole range.
            leverage = smaller(1 / slope, 1e300)
            self.step.floor[b] = smaller(floor * (1e300 if 0 < miss < 3 * floor else leverage),
                                         2 * larger(fabs(low), fabs(high)))
            self.step.floor[b] = self.step.floor[b] + 4 * EPS * larger(fabs(low), fabs(high))
            leverage = 1e300 if miss > 0 else leverage
            if tail > 0 and self.step.defect[b] < 100 * tail:
                leverage = smaller((high - low + self.step.floor[b]) / tail, leverage)
            self.step.leverage[b] = leverage
            self.step.defect[b] = self.step.defect[b] * leverage


def invert_psi(Equation equation, const double[::1] s, const double[:, ::1] v):
    """Solve psi(s[i], u[i, b]) = v[i, b] along one branch. Return u, NaN if missed, and slopes."""
    cdef Step step = Step(equation)
    cdef Inversion scheme = Inversion(equation, step, None)
    cdef int[::1] members = np.zeros(v.shape[1], np.intc)
    cdef Py_ssize_t width = v.shape[1], first = 0, i, b, at
    result = np.empty((2, v.shape[0], width))
    cdef double[:, :, ::1] out = result
    with nogil:
        equation.select(&members[0], width)
        scheme.clear()
        scheme.accuracy = 1e-13
        while first < s.shape[0]:
            step.n = step.count = min(s.shape[0] - first, 32 if first else 1)
            step.allocate()
            step.opening = first == 0
            memcpy(scheme.s, &s[first], step.n * sizeof(double))
            scheme.begin_at(NULL, scheme.s, &out[0, first, 0])
            scheme.roots.solve(scheme, &v[first, 0], &out[0, first, 0], True)
            for i in range(step.n):
                for b in range(width):
                    at = i * width + b
                    out[1, first + i, b] = scheme.roots.slope[at]
                    if scheme.roots.miss[at] > 0:
                        out[0, first + i, b] = out[1, first + i, b] = NAN
                    elif fabs(scheme.roots.slope[at]) > 0:
                        scheme.start[b] = out[0, first + i, b]
            first += step.n
    return result[0], result[1]
