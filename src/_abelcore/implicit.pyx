"""An element of a second-kind equation or system with kernel · psi.

psi is interpolated at the collocation points, so Newton's method solves u = rhs + W psi(u) for
the values there. That is an implicit Runge–Kutta step of Radau type, and as good when stiff.
"""

cimport cython
from libc.math cimport fabs, isfinite, pow
from libc.string cimport memcpy

from _abelcore cimport linalg
from _abelcore.callbacks cimport CONSTANT, PYTHON
from _abelcore.equation cimport BAD_INTEGRAND, NO_ROOT, Equation
from _abelcore.floats cimport EPS, larger, spacing
from _abelcore.legendre cimport MAX_NODES, vandermonde, vandermonde_by_degree
from _abelcore.local cimport Local
from _abelcore.samples cimport peak, total
from _abelcore.step cimport Step


@cython.final
cdef class Implicit(Scheme):
    def __init__(self, Equation equation, Step step, Local local):
        super().__init__(equation, step, local)
        self.newton = Newton()
        self._weights, self._table = Buffer(), Buffer()
        self._slopes, self._work, self._matrices = Buffer(), Buffer(), Buffer()

    cdef int residual(self, const double* x, double* out) except -1 nogil:
        """psi is evaluated at the checks too, so that the last call serves for them as well."""
        cdef Py_ssize_t n = self.step.n, count = self.step.count, columns = self.equation.columns, i
        cdef double size
        memcpy(self.tried, x, n * columns * sizeof(double))
        linalg.product(count - n, columns, n, self.to_checks, n, x, self.tried + n * columns, False)
        if self.stacked:
            size = 1e-3 * peak(n, x, 1)
            for i in range(n):
                self.s[count + i] = self.s[i]
                self.tried[count + i] = x[i] + 1.5e-8 * ((fabs(x[i]) + size) or 1)
        self.equation.density(count + n * self.stacked, NULL, self.s, self.tried, self.density)
        linalg.apply(n, columns, n, self.weights, self.local.copies, self.density, out, False)
        for i in range(n * columns):
            out[i] = x[i] - self.step.rhs[i] - out[i]
        return 0

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t copies = self.local.copies, b, j, k, i, c
        cdef const double* weights
        cdef double slope
        for i in range(n if self.stacked else 0):
            j = self.step.count + i
            self.slopes[i] = (self.density[j] - self.density[i]) / (self.tried[j] - x[i])
        if not self.stacked or not isfinite(total(n, self.slopes, 1)):
            self.equation.derivative(n, NULL, self.step.t, x, self.density, self.slopes)
        for b in range(width):
            for j in range(n):
                weights = self.weights + j * copies + b % copies
                for k in range(d):
                    for c in range(d):
                        slope = -self.slopes[((j * d + c) * d + k) * width + b]
                        for i in range(n):
                            out[i * d + c] = slope * weights[i * n * copies]
                    out[j * d + k] += 1
                    out += n * d
        return 0

    cdef int _interpolation(self) except -1 nogil:
        """The matrices from values at the nodes to coefficients, and to values at the checks."""
        cdef Py_ssize_t n = self.step.n, checks = self.step.count - n
        cdef double* inverse = self._matrices.reals(2 * (n + checks) * n)
        cdef double* basis = inverse + (n + checks) * n
        cdef int pivots[MAX_NODES]
        self.analysis, self.to_checks = self.step.rule.analysis, inverse + n * n
        if spacing(self.step.left, self.step.right) > 1e-14 * (self.step.right - self.step.left):
            # Rounding has moved the nodes by enough to matter where u is steep.
            vandermonde_by_degree(n, self.step.x, n, basis)
            if linalg.factor(n, basis, pivots):
                linalg.invert(n, basis, pivots, inverse)
                self.analysis = inverse
        vandermonde(checks, self.step.x + n, n, basis)
        linalg.product(checks, n, n, basis, n, self.analysis, self.to_checks, False)
        return 0

    cdef int _conclude(self) except -1 nogil:
        """Carry Newton's last correction over to psi, which saves calling it again.

        At the checks, `density` becomes what psi does that its interpolant does not.
        """
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t columns = d * width, checks = self.step.count - n, i, c, k, b, at
        cdef double* smooth = self.values + n * columns
        cdef double moved
        linalg.product(checks, columns, n, self.to_checks, n, self.density, smooth, False)
        for i in range(checks * columns):
            self.density[n * columns + i] -= smooth[i]
        for i in range(n):
            for c in range(d):
                for k in range(d):
                    for b in range(width):
                        at = (i * d + k) * width + b
                        moved = self.values[at] - self.tried[at]
                        if moved:
                            self.density[(i * d + c) * width + b] += moved * self.slopes[
                                ((i * d + c) * d + k) * width + b]
        linalg.product(checks, columns, n, self.to_checks, n, self.values, smooth, False)
        linalg.product(n, columns, n, self.analysis, n, self.values, self.step.u, False)
        linalg.product(n, columns, n, self.analysis, n, self.density, self.step.v, False)
        return 0

    cdef int _nodal_weights(self) except -1 nogil:
        """W[target][node][copy], from the matrix that acts on Legendre coefficients."""
        cdef Py_ssize_t n = self.step.n, copies = self.local.copies, count = self.step.count, i, k
        cdef double* transposed = self._work.reals(n * n)
        self.weights = self._weights.reals(count * n * copies)
        if copies == 1:
            linalg.product(count, n, n, self.local.matrix, n, self.analysis,
                           self.weights, False)
            return 0
        for i in range(n):
            for k in range(n):
                transposed[i * n + k] = self.analysis[k * n + i]
        for i in range(count):
            linalg.product(n, copies, n, transposed, n, self.local.matrix + i * n * copies,
                           self.weights + i * n * copies, False)
        return 0

    cdef void _restart_from_rhs(self) noexcept nogil:
        cdef Py_ssize_t width = self.equation.width, b, i
        for b in range(width):
            for i in range(self.newton.m if self.newton.has_failed(b) else 0):
                self.values[i * width + b] = self.step.rhs[i * width + b]

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, count = self.step.count, columns = self.equation.columns
        cdef Py_ssize_t width = self.equation.width, b, i
        # A call into Python costs more than twice the points, so take the difference along.
        self.stacked = (columns == 1 and not self.equation.has_derivative
                        and self.equation.psi.form == PYTHON)
        memcpy(self.s, self.step.t, count * sizeof(double))
        self.local.resolve_kernel()
        self._interpolation()
        self._nodal_weights()
        self.values = self._table.reals(3 * (count + n) * columns)
        self.tried = self.values + (count + n) * columns
        self.density = self.tried + (count + n) * columns
        self.slopes = self._slopes.zeros(n * columns * self.equation.components)
        self.begin_at(self.step.x, self.step.t, self.values)
        self.newton.prepare(self, self.values)
        if self.step.first and self.step.hint == NULL or not self.newton.solve(self):
            self._restart_from_rhs()
            if not self.newton.solve(self) and (not self.adaptive or self.step.first):
                # psi may be undefined at f, or flat there: set out from the guess instead.
                for b in range(width):
                    for i in range(self.newton.m if self.newton.has_failed(b) else 0):
                        self.values[i * width + b] = self.start[i % self.equation.components * width
                                                                + b]
                if not self.newton.solve(self) and not self.adaptive:
                    self.newton.descend(self)
                    self.newton.solve(self)
        for b in range(width):
            if self.newton.has_failed(b):
                self.step.fault[b] = NO_ROOT if isfinite(total(
                    self.newton.m, self.newton.values + b, width)) else BAD_INTEGRAND
        self._conclude()
        return self._measure() if self.adaptive else 0

    cdef bint _is_damped(self) noexcept nogil:
        """With α ≤ 1, a constant kernel and negative feedback, no error can grow later on."""
        cdef Py_ssize_t width = self.equation.width, i
        cdef double length = self.step.right - self.equation.a, feedback = 0
        if self.equation.components > 1 or self.equation.kernel.form != CONSTANT:
            return False
        for i in range(self.step.n * width):
            feedback = larger(self.equation.kernel.constant[0] * self.slopes[i], feedback)
        for i in range(self.equation.alphas):  # a little is harmless, or only rounding
            if self.equation.powers[i].alpha > 1 or feedback * self.equation.powers[i].gain * pow(
                    length, self.equation.powers[i].alpha) > 0.1 * self.equation.powers[i].alpha:
                return False
        return True

    cdef int _measure(self) except -1 nogil:
        """Set the leverage, the floor and the defect."""
        cdef Py_ssize_t n = self.step.n, count = self.step.count, columns = self.equation.columns
        cdef Py_ssize_t i, c, b
        cdef double* residual = self._work.reals(2 * count * columns + self.newton.m)
        cdef double* stiffness = residual + count * columns
        cdef double gap, share
        self.step.forgetful = self._is_damped()
        for b in range(self.equation.width):
            self._measure_member(b, stiffness, stiffness + count * columns)
        linalg.apply(count - n, columns, n, self.weights + n * n * self.local.copies,
                     self.local.copies, self.density, residual + n * columns, False)
        for i in range(n * columns, count * columns):
            residual[i] += self.step.rhs[i] - self.values[i]
        self.measure_defects(residual, stiffness, columns)
        # The checks also show whether psi does anything between the nodes.
        for i in range(n, count):
            share = 2e-3 if i == self.step.deep else 0.25  # of the element that it speaks for
            for c in range(columns):
                gap = fabs(self.density[i * columns + c])
                self.step.defect[c] = larger(self.step.leverage[c] * gap * share
                                             - 2 * self.step.floor[c], self.step.defect[c])
        return 0

    cdef void _measure_member(self, Py_ssize_t member, double* stiffness,
                              double* vector) noexcept nogil:
        cdef Py_ssize_t n = self.step.n, d = self.equation.components, width = self.equation.width
        cdef Py_ssize_t columns = d * width, copies = self.local.copies, copy = member % copies
        cdef Py_ssize_t i, node, c, k, at
        cdef double mass, terms, slope, growth
        cdef double* noise = self.step.noise
        for i in range(self.step.count):
            mass, node = self.local.mass[i * copies + copy], i if i < n else 0
            for c in range(d):
                at, terms = i * columns + c * width + member, 0
                for k in range(d):
                    slope = self.slopes[((node * d + c) * d + k) * width + member]
                    terms += fabs(slope * self.values[(node * d + k) * width + member])
                stiffness[at] = mass * fabs(self.slopes[((node * d + c) * d + c) * width + member])
                noise[at] += EPS / 2 * (fabs(self.values[at]) + mass * (
                    terms + fabs(self.density[node * columns + c * width + member])))
                if i < n:  # alternating signs disturb the solution most
                    vector[i * d + c] = (1 - 2 * (i % 2)) * noise[at]
        self.newton.respond(member, vector)
        for c in range(d):
            self.step.floor[c * width + member] = 3 * (
                peak(n, vector + c, d) + self.newton.slack[c * width + member])
        # What the highest term of v does to u tells what the missing ones would.
        for i in range(n):
            for c in range(d):
                vector[i * d + c] = self.local.matrix[(i * n + n - 1) * copies + copy] * peak(
                    2, self.step.v + (n - 2) * columns + c * width + member, columns)
        self.newton.respond(member, vector)
        for c in range(d):
            at = c * width + member
            terms = peak(2, self.step.v + (n - 2) * columns + at, columns)
            slope = self.local.mass[(n - 1) * copies + copy]
            self.step.leverage[at] = (min(2 * peak(n, vector + c, d) / terms, slope) if terms > 0
                                      else slope)
            # Radau steps damp growth that they cannot resolve, and would pass it off as decay.
            growth = (self.local.matrix[(n - 1) * n * copies + copy]
                      * self.slopes[(((n - 1) * d + c) * d + c) * width + member])
            if d == 1 and growth > 2 * pow(n, self.step.order):
                terms = peak(2, self.step.u + (n - 2) * columns + at, columns)
                self.step.defect[at] = 1e12 * larger(terms - 10 * self.step.floor[at], 0)
