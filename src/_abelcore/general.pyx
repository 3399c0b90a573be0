"""An element with a general integrand g(t, s, u), of either kind.

Newton's method finds the Legendre coefficients of u, as in the paper.
"""

cimport cython
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset

from _abelcore cimport linalg
from _abelcore.equation cimport BAD_INTEGRAND, NO_ROOT, ZERO_KERNEL, Equation
from _abelcore.floats cimport EPS, larger
from _abelcore.legendre cimport vandermonde
from _abelcore.local cimport Local
from _abelcore.samples cimport peak, total
from _abelcore.step cimport Step

cdef enum:
    SEARCHES = 2  # for another start, at a and after each breakpoint
    REFINEMENTS = 2  # of the adaptive rule, which is fitted to a u that it then changes

# Near a fold the collocation equations may have no root. A least-squares answer will do if it
# leaves no more than this share of the right-hand side.
cdef double NEAR_MISS = 1e-3
cdef double NEAR_MISS_AT_START = 3e-2  # where a shorter element would only scale the same miss


@cython.final
cdef class General(Scheme):
    """sums[target][column] is the integral at the last u, and `sizes` that of |g|."""

    def __init__(self, Equation equation, Step step, Local local):
        super().__init__(equation, step, local)
        self.newton, self.roots = Newton(), Roots()
        self._table, self._points = Buffer(), Buffer()
        self._slopes, self._shifted = Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.roots.searches = SEARCHES
        return Scheme.clear(self)

    cdef int advance(self) except -1 nogil:
        self.roots.searches = SEARCHES
        return Scheme.advance(self)

    cdef int _integrate(self, double* u) except -1 nogil:
        """Set `sums` from the values of u at the quadrature points."""
        cdef Py_ssize_t columns = self.equation.columns, q = self.local.samples.q, run, j, c
        cdef Py_ssize_t runs = self.local.samples.runs
        cdef double* row
        self.points = u
        self.equation.density(runs * q, self.local.samples.t, self.local.samples.s, u,
                              self.local.samples.values)
        cdef const double* terms = self.local.samples.terms(self.local.samples.values, columns)
        memset(self.sums, 0, self.step.count * columns * sizeof(double))
        for run in range(runs):
            row = self.sums + self.local.samples.target[run] * columns
            for j in range(run * q, (run + 1) * q):
                for c in range(columns):
                    row[c] += terms[j * columns + c]
        return 0

    cdef int pointwise(self, const double* x, double* out) except -1 nogil:
        """The integral at each node if u were constant, at that node's own x."""
        cdef Py_ssize_t width = self.equation.width, q = self.local.samples.q, n = self.step.n, j
        cdef double* u = self._points.reals(self.local.samples.runs * q * width)
        for j in range(self.local.samples.runs * q):
            memcpy(u + j * width, x + min(self.local.samples.target[j // q], n - 1) * width,
                   width * sizeof(double))
        self._integrate(u)
        memcpy(out, self.sums, n * width * sizeof(double))
        return 0

    cdef int first_slopes(self, const double* x, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t count = self.step.n * self.equation.width, i
        cdef double* shifted = self._shifted.reals(count)
        for i in range(count):
            shifted[i] = x[i] + 1e-7 * (fabs(x[i]) or 1)
        self.pointwise(shifted, out)
        for i in range(count):
            out[i] = (out[i] - values[i]) / (shifted[i] - x[i])
        return 0

    cdef int residual(self, const double* x, double* out) except -1 nogil:
        """Leaves the residuals at the checks too, in `sums`."""
        cdef Py_ssize_t n = self.step.n, columns = self.equation.columns, i
        self._integrate(self.local.expand(x))
        if self.equation.second_kind:
            for i in range(self.step.count * columns):
                self.sums[i] = -self.sums[i]
            linalg.product(self.step.count, columns, n, self.basis, n, x, self.sums, True)
        for i in range(self.step.count * columns):
            self.sums[i] -= self.step.rhs[i]
        memcpy(out, self.sums, n * columns * sizeof(double))
        return 0

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t count = self.local.samples.runs * self.local.samples.q, b, k, j, i, c
        cdef double* slopes = self._slopes.reals(count * d * d * width)
        cdef double sign = -1 if self.equation.second_kind else 1
        self.equation.derivative(count, self.local.samples.t, self.local.samples.s, self.points,
                                 self.local.samples.values, slopes)
        self.local.project(slopes, d * d * width)
        for b in range(width):
            for k in range(n):
                for j in range(d):
                    for i in range(n):
                        for c in range(d):
                            out[i * d + c] = sign * self.local.matrix[
                                (((i * n + k) * d + c) * d + j) * width + b]
                        if self.equation.second_kind:
                            out[i * d + j] += self.basis[i * n + k]
                    out += n * d
        return 0

    cdef void _set_stake(self, bint linearised) noexcept nogil:
        """g may be nothing but rounding, which is not worth resolving: as log u is at u = 1."""
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t c
        for c in range(d * width):
            self.stake[c] = peak(n, self.step.rhs + c, d * width) or (not linearised)
            if linearised and self.is_active(c):
                self.stake[c] += 0.05 * fabs(self.step.u[c]) * self.local.mass[
                    ((n - 1) * d * d + c // width * (d + 1)) * width + c % width]

    cdef int _restart(self) except -1 nogil:
        """Give the unsolved members a start that needs no good guess."""
        cdef Py_ssize_t n = self.step.n, columns = self.equation.columns, i, c
        cdef double* fitted = self.values + n * columns
        if self.equation.second_kind:
            memcpy(self.values, self.step.rhs, n * columns * sizeof(double))
        else:
            self.begin_at(self.step.x, self.step.t, self.values)
            self.roots.solve(self, self.step.rhs, self.values, False)
        linalg.product(n, columns, n, self.step.rule.analysis, n, self.values, fitted, False)
        for c in range(columns):
            for i in range(n if self.newton.has_failed(c % self.equation.width) else 0):
                self.step.u[i * columns + c] = fitted[i * columns + c]
        return 0

    cdef int _iterate(self, bint restarted) except -1 nogil:
        """Solve on the present rule, trying ever more patient means."""
        cdef Py_ssize_t m = self.newton.m, width = self.equation.width, b
        cdef double miss, near_miss = NEAR_MISS_AT_START if self.step.first else NEAR_MISS
        cdef bint patient = not self.adaptive or (self.step.opening
                                                  and not self.equation.second_kind)
        if self.newton.solve(self):
            return 0
        if not restarted:
            self._restart()
            if self.newton.solve(self):
                return 0
        if patient:
            self._restart()
            self.newton.descend(self)
            if self.newton.solve(self):
                return 0
            self.newton.descend(self)
        for b in range(width):
            if not self.newton.has_failed(b) or not self.is_active(b):
                continue
            miss = total(m, self.newton.values + b, width)
            if patient and miss <= near_miss * total(m, self.step.rhs + b, width):
                self.step.defect[b] = total(m, self.step.u + b, width)
            elif total(self.step.count, self.local.mass + b, self.local.copies) == 0:
                self.step.fault[b] = ZERO_KERNEL
            else:
                self.step.fault[b] = NO_ROOT if isfinite(miss) else BAD_INTEGRAND
        return 0

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, count = self.step.count, columns = self.equation.columns
        cdef int refinements = 0
        cdef bint doubtful = self.step.opening or self.local.refined
        cdef bint restart = self.step.opening and self.step.hint == NULL
        self.sums = self._table.reals(2 * (count + n) * columns + count * n + columns)
        self.sizes, self.values = self.sums + count * columns, self.sums + 2 * count * columns
        self.basis = self.values + 2 * n * columns
        self.local.stake = self.stake = self.basis + count * n
        self._set_stake(False)
        vandermonde(count, self.step.x, n, self.basis)
        self.local.begin()
        self.begin_at(self.step.x, self.step.t, self.values)
        linalg.product(n, columns, n, self.step.rule.analysis, n, self.values, self.step.u, False)
        # A rule that is far off would mislead Newton, so look first where that is likely.
        while doubtful and not self.local.refined:
            self._integrate(self.local.expand(self.step.u))
            if self.local.suffices() or not isfinite(self.local.samples.values[columns]):
                break
            self.local.improve(self.step.u)
        while True:
            self.newton.prepare(self, self.step.u)
            if restart:
                self._restart()
            self._iterate(restart)
            self.residual(self.step.u, self.values)
            self._set_stake(True)
            restart = False
            if refinements == REFINEMENTS or self._is_hopeless() or (
                    not self.local.refined and self.local.suffices()):
                break
            self.local.improve(self.step.u)
            refinements += self.local.refined
        memcpy(self.step.v, self.step.u, n * columns * sizeof(double))
        if not self.equation.second_kind and not self.local.as_in_paper:
            linalg.product(n, columns, n, self.basis, n, self.step.u, self.values, False)
            self.find_folds(self.values)
        return self._measure()

    cdef bint _is_hopeless(self) noexcept nogil:
        """Whether no member's step could be saved by better quadrature."""
        cdef Py_ssize_t n = self.step.n, columns = self.equation.columns, c
        cdef double far_off = larger(1e5 * self.accuracy, 1e-5)
        for c in range(columns):
            if self.is_active(c) and not (
                    self.adaptive and peak(2, self.step.u + (n - 2) * columns + c, columns)
                    > far_off * (self.size[c] + fabs(self.step.u[c]))):
                return False
        return True

    cdef int _measure(self) except -1 nogil:
        """Set `sizes`, the floor and the defect."""
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t columns = d * width, q = self.local.samples.q, i, j, c, b, at
        cdef const double* terms = self.local.samples.terms(self.local.samples.values, columns)
        cdef double* vector = self.newton.work
        cdef double* noise = self.step.noise
        cdef double* row
        cdef double* mass = self._shifted.reals(self.step.count * columns)
        memset(self.sizes, 0, self.step.count * columns * sizeof(double))
        for j in range(self.local.samples.runs * q if self.adaptive else 0):
            row = self.sizes + self.local.samples.target[j // q] * columns
            for c in range(columns):
                row[c] += fabs(terms[j * columns + c])
        for b in range(width if self.adaptive else 0):
            if not self.is_active(b):
                continue
            for c in range(d):
                for i in range(self.step.count):
                    at = i * columns + c * width + b
                    mass[at] = self.local.mass[((i * d + c) * d + c) * width + b]
                    noise[at] += self.local.rounding(i) * self.sizes[at] + EPS / 2 * (
                        self.equation.second_kind + mass[at]) * fabs(self.step.u[c * width + b])
                    if i < n:  # alternating signs disturb the solution most
                        vector[i * d + c] = (1 - 2 * (i % 2)) * noise[at]
            self.newton.respond(b, vector)
            for c in range(d):
                self.step.floor[c * width + b] = (total(n, vector + c, d)
                                                  + n * self.newton.slack[c * width + b])
        self.measure_defects(self.sums, mass, columns)
        return 0
