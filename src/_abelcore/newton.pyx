"""Dense, damped Newton iteration for all members in lock step, with a descent to fall back on.

Progress is judged by the length of the next correction, not by the residual, whose rows differ
in scale by orders of magnitude (Deuflhard's natural monotonicity test).
"""

cimport cython
from libc.math cimport INFINITY, isfinite, sqrt
from libc.string cimport memcpy, memset

from _abelcore cimport linalg
from _abelcore.floats cimport clip, larger
from _abelcore.samples cimport peak, total

cdef enum:
    # An adaptive march gives up early, since a shorter element is the better cure.
    ADAPTIVE_ITERATIONS = 30
    ITERATIONS = 150
    DESCENT_ITERATIONS = 80

cdef double LEAST_DAMPING = 1e-6
cdef double NEARLY_THERE = 1e-7  # a step this small that gains nothing has met noise


cdef inline double norm(Py_ssize_t m, const double* x) noexcept nogil:
    cdef double result = total(m, x, 1)
    return result if isfinite(result) else INFINITY


@cython.final
cdef class Newton:
    """The unknowns are x[row][member], and a row is one component at one node or degree.

    `slack` is, for each column, the size of a correction that noise kept it from resolving.
    """

    def __init__(self):
        self._iterates, self._table = Buffer(), Buffer()
        self._matrices, self._pivots = Buffer(), Buffer()

    cdef int prepare(self, Scheme scheme, double* x) except -1 nogil:
        """Mark every active member as still to be solved."""
        self.width, self.components = scheme.equation.width, scheme.equation.components
        self.m, self.x = scheme.step.n * self.components, x
        cdef Py_ssize_t size = self.m * self.width, b
        self.trial = self._table.zeros(3 * size + 2 * self.m + scheme.equation.columns)
        self.values, self.steps = self.trial + size, self.trial + 2 * size
        self.work = self.trial + 3 * size
        self.slack = self.work + 2 * self.m
        self.jacobians = self._matrices.reals((2 * self.width + 1) * self.m * self.m)
        self.lu = self.jacobians + size * self.m
        self.pivots = self._pivots.ints(size)
        self.iterates = <Iterate*>self._iterates.raw(self.width * sizeof(Iterate))
        for b in range(self.width):
            self.iterates[b] = Iterate(FAILED if scheme.is_active(b) else DONE, 0, 0, False, False,
                                       0)
        return 0

    cdef bint has_failed(self, Py_ssize_t member) noexcept nogil:
        return self.iterates[member].phase == FAILED

    cdef bint solve(self, Scheme scheme) except -1 nogil:
        """Iterate from x for the members still to be solved. Return whether all now are."""
        cdef Py_ssize_t m = self.m, width = self.width, b, i
        cdef Iterate* iterate
        cdef bint going, linearise, solved = True
        for b in range(width):
            if self.has_failed(b):
                self.iterates[b] = Iterate(NEEDS_JACOBIAN, 0, 0, False, False, 0)
        for _ in range(ADAPTIVE_ITERATIONS if scheme.adaptive else ITERATIONS):
            memcpy(self.trial, self.x, m * width * sizeof(double))
            going = linearise = False
            for b in range(width):
                iterate = self.iterates + b
                going |= iterate.phase < DONE
                if iterate.phase == STEPPING:
                    for i in range(m):
                        self.trial[i * width + b] -= iterate.damping * self.steps[b * m + i]
            if not going:
                break
            scheme.residual(self.trial, self.values)
            for b in range(width):
                if self.iterates[b].phase == STEPPING:
                    self._judge(scheme, b)
                linearise |= self.iterates[b].phase == NEEDS_JACOBIAN
            if linearise:
                scheme.jacobian(self.trial, self.jacobians)
                for b in range(width):
                    if self.iterates[b].phase == NEEDS_JACOBIAN:
                        self._aim(scheme, b)
        for b in range(width):
            if self.iterates[b].phase != DONE:
                self.iterates[b].phase, solved = FAILED, False
        return solved

    cdef void _gather(self, Py_ssize_t member, const double* table, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] = table[i * self.width + member]

    cdef bint _is_small(self, Scheme scheme, Py_ssize_t member, const double* step,
                        double share) noexcept nogil:
        cdef Py_ssize_t d = self.components, n = self.m // d, k, column
        for k in range(d):
            column = k * self.width + member
            if share * peak(n, step + k, d) > scheme.accuracy * (
                    scheme.size[column] + peak(n, self.x + column, d * self.width)):
                return False
        return True

    cdef void _finish(self, Py_ssize_t member, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            self.x[i * self.width + member] -= step[i]
        self.iterates[member].phase = DONE

    cdef void _aim(self, Scheme scheme, Py_ssize_t member) noexcept nogil:
        """Factor the new Jacobian and find the next step."""
        cdef Py_ssize_t m = self.m
        cdef Iterate* iterate = self.iterates + member
        cdef double* step = self.steps + member * m
        cdef double* lu = self.lu + member * m * m
        self._gather(member, self.values, step)
        memcpy(lu, self.jacobians + member * m * m, m * m * sizeof(double))
        iterate.factored = linalg.factor(m, lu, self.pivots + member * m)
        if not iterate.factored:
            iterate.phase = DONE if norm(m, step) == 0 else FAILED
            return
        self.respond(member, step)
        iterate.norm, iterate.fresh = norm(m, step), True
        iterate.damping = min(1, 4 * iterate.damping) if iterate.damping else 1
        iterate.phase = STEPPING if iterate.norm < INFINITY else FAILED
        if iterate.phase == STEPPING and self._is_small(scheme, member, step, 1):
            self._finish(member, step)

    cdef void _judge(self, Scheme scheme, Py_ssize_t member) noexcept nogil:
        """Take or shorten the step whose residual has just been evaluated."""
        cdef Py_ssize_t m = self.m, d = self.components, i
        cdef Iterate* iterate = self.iterates + member
        cdef double* correction = self.work
        self._gather(member, self.values, correction)
        self.respond(member, correction)
        cdef double length = norm(m, correction), contraction = length / iterate.norm
        cdef double size = total(m, self.x + member, self.width) + scheme.size[member]
        cdef bint gained = contraction < 1 - iterate.damping / 4
        cdef bint stalled = not gained and larger(iterate.norm, length) <= NEARLY_THERE * size
        if not gained and not stalled:
            iterate.damping /= 3
            if not iterate.fresh:  # evaluate x again, to take the Jacobian there
                iterate.damping = 0
            elif iterate.damping < LEAST_DAMPING:
                iterate.phase = FAILED
            if iterate.fresh or contraction != 1:
                return
        for i in range(m):
            self.x[i * self.width + member] = self.trial[i * self.width + member]
        iterate.stalls += stalled
        # After a full step, the correction will leave about twice the contraction of itself.
        # In the first kind, the next element magnifies what is left.
        cdef double left_over = contraction * (4 if scheme.equation.second_kind else 400)
        if self._is_small(scheme, member, correction,
                          clip(left_over, 1e-5, 1) if iterate.damping == 1 else 1):
            self._finish(member, correction)
        elif iterate.stalls > 2:
            iterate.phase = DONE
            for i in range(d):
                self.slack[i * self.width + member] = peak(m // d, correction + i, d)
        elif iterate.damping == 1 and (
                contraction < 1e-3 or contraction * length < scheme.accuracy * size):
            memcpy(self.steps + member * m, correction, m * sizeof(double))
            iterate.norm, iterate.fresh = length, False
        else:
            iterate.phase = NEEDS_JACOBIAN

    cdef void respond(self, Py_ssize_t member, double* vector) noexcept nogil:
        """Multiply by the inverse of the member's last Jacobian, or by zero if it has none."""
        if self.iterates[member].factored:
            linalg.solve(self.m, self.lu + member * self.m * self.m, self.pivots + member * self.m,
                         vector)
        else:
            memset(vector, 0, self.m * sizeof(double))

    cdef int descend(self, Scheme scheme) except -1 nogil:
        """Reduce the failed members' residuals by Levenberg–Marquardt steps.

        These turn from Newton's direction to that of steepest descent as the damping grows.
        `values` ends as the residuals that remain.
        """
        cdef Py_ssize_t m = self.m, width = self.width, b, i, round
        cdef Iterate* iterate
        cdef double squares
        cdef bint going = True
        memcpy(self.trial, self.x, m * width * sizeof(double))
        for round in range(DESCENT_ITERATIONS):
            scheme.residual(self.trial, self.values)
            scheme.jacobian(self.trial, self.jacobians)
            going = False
            for b in range(width):
                iterate = self.iterates + b
                if iterate.phase != FAILED:
                    continue
                if round == 0:
                    iterate.norm, iterate.damping, iterate.factored = INFINITY, 1e-2, False
                self._gather(b, self.values, self.work)
                squares = 0
                for i in range(m):
                    squares += self.work[i] * self.work[i]
                if sqrt(squares) < iterate.norm:
                    # Keep this point, its residual and its Jacobian, to come back to.
                    for i in range(m):
                        self.x[i * width + b] = self.trial[i * width + b]
                    memcpy(self.steps + b * m, self.work, m * sizeof(double))
                    memcpy(self.lu + b * m * m, self.jacobians + b * m * m, m * m * sizeof(double))
                    iterate.norm, iterate.damping = sqrt(squares), iterate.damping / 5
                else:
                    iterate.damping *= 8
                if iterate.norm < INFINITY and 1e-18 < iterate.damping < 1e8:
                    going = True
                    self._descent_step(b, self.lu + b * m * m, self.steps + b * m)
            if not going:
                break
        return scheme.residual(self.x, self.values)

    cdef void _descent_step(self, Py_ssize_t member, const double* jacobian,
                            const double* residual) noexcept nogil:
        cdef Py_ssize_t m = self.m, i, k
        cdef double* normal = self.lu + self.width * m * m
        cdef int* pivots = self.pivots + member * m
        cdef double* step = self.work
        for k in range(m):
            linalg.product(m, 1, m, jacobian, m, jacobian + k * m, normal + k * m, False)
        linalg.product(m, 1, m, jacobian, m, residual, step, False)
        cdef double shift = self.iterates[member].damping * peak(m, normal, m + 1)
        for k in range(m):
            normal[k * m + k] += shift
        if linalg.factor(m, normal, pivots):
            linalg.solve(m, normal, pivots, step)
            for i in range(m):
                self.trial[i * self.width + member] = self.x[i * self.width + member] - step[i]
