"""What the ways of solving one element have in common."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from _abelcore cimport linalg
from _abelcore.callbacks cimport CONSTANT
from _abelcore.equation cimport FOLD, SOLVED
from _abelcore.floats cimport EPS, larger, smaller
from _abelcore.legendre cimport MAX_NODES, series, vandermonde

cdef enum:
    PATH = 10  # samples of psi between two values of u


cdef class Scheme:
    """Turns a step's right-hand side into its solution.

    For each column, `start` is where the last element ended and `size` is how large u is
    overall. `accuracy` is what iterations aim for, relative to those.
    """

    def __init__(self, Equation equation, Step step, Local local):
        self.equation, self.step, self.local = equation, step, local
        self.guided = equation.guess.form != CONSTANT and not equation.second_kind
        self._start, self._path = Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        cdef Py_ssize_t c, columns = self.equation.columns
        self.start = self._start.zeros(2 * columns)
        self.size = self.start + columns
        for c in range(columns):
            self.start[c] = 1 if self.equation.guess.form != CONSTANT else (
                self.equation.guess.constant[0])
        return 0

    cdef int solve(self) except -1 nogil:
        raise NotImplementedError

    cdef int advance(self) except -1 nogil:
        """Move on from an accepted step."""
        cdef Py_ssize_t columns = self.equation.columns, k, c
        for c in range(columns):
            if not self.is_active(c):  # keep what the user's functions are given harmless
                for k in range(self.step.n):
                    self.step.u[k * columns + c] = self.step.v[k * columns + c] = 0
                self.step.u[c] = self.start[c]
        memcpy(self.start, self.step.u, columns * sizeof(double))
        for k in range(1, self.step.n):
            for c in range(columns):
                self.start[c] += self.step.u[k * columns + c]
        return 0

    cdef bint is_active(self, Py_ssize_t column) noexcept nogil:
        cdef int member = column if column < self.equation.width else column % self.equation.width
        return self.equation.outcome[member] == SOLVED and self.step.fault[member] == SOLVED

    # For `Roots`: n separate scalar equations for each member.
    cdef int pointwise(self, const double* x, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int first_slopes(self, const double* x, const double* values, double* out) except -1 nogil:
        raise NotImplementedError

    # For `Newton`: a system for each member. The Jacobian is asked for right after the residual
    # at the same x, and goes by columns into out[member].
    cdef int residual(self, const double* x, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int begin_at(self, const double* x, const double* t, double* out) except -1 nogil:
        """Starting values of u at n nodes, which lie at x on the element and at t in time."""
        cdef Py_ssize_t columns = self.equation.columns, n = self.step.n, i
        cdef double basis[MAX_NODES]
        if self.step.hint != NULL:
            for i in range(n):
                vandermonde(1, x + i, self.step.hint_terms, basis)
                linalg.product(1, columns, self.step.hint_terms, basis, 0, self.step.hint,
                               out + i * columns, False)
        elif self.guided:
            self.equation.evaluate(self.equation.guess, n, t, out)
        else:
            for i in range(n):
                memcpy(out + i * columns, self.start, columns * sizeof(double))
        return 0

    cdef void measure_defects(self, const double* residual, const double* mass,
                              Py_ssize_t copies) noexcept nogil:
        """Turn the residuals at the checks into errors, less what noise explains.

        mass[target][copy] is how strongly the integral there answers to u.
        """
        cdef Py_ssize_t columns = self.equation.columns, n = self.step.n, i, c, like, repeat, copy
        cdef bint second_kind = self.equation.second_kind, deep
        cdef double excess, answer
        for i in range(n, self.step.count):
            # An error that oscillates leaves a residual as small as a constant one near the left.
            like = i if self.step.x[i] < self.step.x[n // 5] else n // 5
            deep = i == self.step.deep
            for repeat in range(columns // copies):
                for copy in range(copies):
                    c = repeat * copies + copy
                    excess = fabs(residual[i * columns + c])
                    answer = second_kind + mass[like * copies + copy]
                    if deep and second_kind and self.step.first:
                        # Stiffness must not excuse a missed initial layer, in which u is near f.
                        answer = 1
                        excess = smaller(excess, fabs(self.step.rhs[i * columns + c] - series(
                            self.step.x[i], n, self.step.u + c, columns)))
                    elif deep:
                        excess -= EPS * fabs(self.step.rhs[(n - 1) * columns + c])
                    excess = (excess - 4 * self.step.noise[i * columns + c]) / answer
                    if excess < INFINITY:
                        self.step.defect[c] = larger(excess - 2 * self.step.floor[c],
                                                     self.step.defect[c])

    cdef bint find_folds(self, const double* values) except -1 nogil:
        """Fault the members whose `values` of u do not lie on the branch of psi that `start` does.

        Smooth continuation needs no proof. Elsewhere psi must be monotonic across all of them.
        """
        cdef Py_ssize_t width = self.equation.width, n = self.step.n, b, i
        if self.step.hint != NULL or self.guided or (self.step.opening and not self.step.first):
            return False
        cdef double* path = self._path.reals((2 * PATH + 1) * width)
        cdef double* density = path + PATH * width
        cdef double* doubted = density + PATH * width
        cdef const double* u = self.step.u
        cdef double t[PATH]
        cdef double s[PATH]
        cdef double low, high, up, down, rise, first_rise
        cdef bint any_doubt = False, found = False
        for b in range(width):
            low = high = self.start[b]
            for i in range(n):
                low, high = smaller(values[i * width + b], low), larger(values[i * width + b], high)
            doubted[b] = self.is_active(b) and (self.step.first or (
                fabs(series(-1, n, u + b, width) - self.start[b]) + fabs(u[(n - 1) * width + b])
                > 1e-4 * larger(fabs(low), fabs(high))))
            any_doubt |= doubted[b] != 0
            for i in range(PATH):
                path[i * width + b] = (low + (high - low) * (i / (PATH - 1.0)) if doubted[b]
                                       else self.start[b])
        if not any_doubt:
            return False
        for i in range(PATH):
            t[i], s[i] = self.step.t[n - 1], self.step.t[(n - 1) // 2]
            s[i] = (self.step.left + t[i]) / 2 if s[i] == t[i] else s[i]
        self.equation.density(PATH, t, s, path, density)
        for b in range(width):
            if not doubted[b]:
                continue
            up = down = rise = 0
            first_rise = density[width + b] - density[b]
            for i in range(1, PATH):
                rise = density[i * width + b] - density[(i - 1) * width + b]
                if isfinite(rise):
                    up, down = up + larger(rise, 0), down + larger(-rise, 0)
            # A fixed mesh cannot shrink to rule out a fold that only moves with s, so there it
            # takes a whole hump.
            if (smaller(up, down) > 1e-3 * larger(up, down) + 1e-12 * fabs(density[b])
                    and (self.adaptive or first_rise * rise > 0)):
                self.step.fault[b], found = FOLD, True
        return found
