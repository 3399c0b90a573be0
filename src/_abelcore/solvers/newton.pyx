"""Damped Newton iteration for all members in lock step.

Progress is judged by the length of the next correction, not by the residual, whose rows differ
in scale by orders of magnitude (Deuflhard's natural monotonicity test).
"""
cimport cython
from libc.math cimport INFINITY, isfinite

from _abelcore.base.arrays cimport add, at, copy, peak, pool_columns, put, reshape, rows, total
from _abelcore.base.floats cimport TINY, clip, larger, smaller


cdef double LEAST_DAMPING = 1e-6
# A step this small, relative to x, that gains nothing has met noise.
cdef double NEARLY_THERE = 1e-6
cdef int MAX_STALLS = 2  # such steps, before the noise is accepted
cdef double KEEP_JACOBIAN = 1e-3  # at this contraction a new Jacobian would save no iteration
cdef int MOST_STALE_STEPS = 3  # A slower one is kept too, if so many more steps should end it.
cdef double BEST_CONTRACTION = 1e-5  # to count on, since differences blur the Jacobian
cdef double CANCELLED = 1e-12  # what rounding leaves of a sum that should be 0, over a long march


cdef void gather(Array table, Py_ssize_t member, Array out) noexcept nogil:
    """Copy one column of a table."""
    cdef Py_ssize_t i
    for i in range(table.rows):
        put(out, i, at(table, i, member))


cdef void lift_tangents(Array sizes, Py_ssize_t states, double tolerance) noexcept nogil:
    """Raise sizes[component][member] for the derivatives that may be 0 by cancellation, so that
    this tolerance asks for no digits of their rounding. They follow the states, in blocks.

    That rounding scales with the largest derivative in the block. But a derivative whose own state
    is far smaller than the others need not feel it, and is still held to its own size.
    """
    cdef double share = smaller(CANCELLED / tolerance, 1), largest, relative
    cdef Py_ssize_t block, k, b
    cdef Array own
    for block in range(1, sizes.rows // states):
        own = rows(sizes, block * states, states)
        for b in range(sizes.columns):
            largest, relative = peak(own, b), 0
            for k in range(states):
                relative = larger(at(own, k, b) / at(sizes, k, b), relative)
            for k in range(states):
                put(own, k, b, larger(share * smaller(relative * at(sizes, k, b), largest),
                                      at(own, k, b)))


@cython.final
cdef class Newton(Workspace):
    def __init__(self):
        self.solver = LinearSolver()

    cdef int prepare(self, System system, Goal goal, Array x, Array scale,
                     const int* fault) except -1 nogil:
        """Take on x, and mark the members that have no fault as still to be solved."""
        cdef Py_ssize_t width = scale.columns, b
        self.system, self.goal, self.scale, self.x = system, goal, scale, reshape(x, width)
        self.reserve(&self.trial, self.x.rows, width)
        self.zeros(&self.residuals, self.x.rows, width)
        self.reserve(&self.steps, width, self.x.rows)
        self.reserve(&self.weights, width, scale.rows)
        self.reserve(&self._work, 1, self.x.rows)
        self.reserve(&self._sizes, scale.rows, 1)
        self.zeros(&self.slack, scale.rows, width)
        self.solver.resize(width, self.x.rows)
        self.grow(&self.iterates, width * sizeof(Iterate))
        for b in range(width):
            self.iterates[b] = Iterate(DONE if fault[b] else FAILED, 0, 0, False, 0)
        return 0

    cdef bint has_failed(self, Py_ssize_t member) noexcept nogil:
        return self.iterates[member].phase == FAILED

    cdef void accept(self, Py_ssize_t member) noexcept nogil:
        """Count a member as solved, by other means."""
        self.iterates[member].phase = DONE

    cdef bint solve(self) except -1 nogil:
        """Iterate from x for the members still to be solved. Return whether all now are."""
        cdef Py_ssize_t width = self.x.columns, columns = width * self.scale.rows, b, i
        cdef Iterate* iterate
        cdef bint going, linearise, solved = True
        for b in range(width):
            if self.has_failed(b):
                self.iterates[b] = Iterate(NEEDS_JACOBIAN, 0, 0, False, 0)
        for _ in range(self.goal.iterations):
            going = linearise = False
            for b in range(width):
                going |= self.iterates[b].phase < DONE
            if not going:
                break
            copy(self.x, self.trial)
            for b in range(width):
                iterate = self.iterates + b
                if iterate.phase == STEPPING:
                    for i in range(self.x.rows):
                        add(self.trial, i, b, -iterate.damping * at(self.steps, b, i))
            self.system.residual(self.system.context, reshape(self.trial, columns),
                                 reshape(self.residuals, columns))
            for b in range(width):
                if self.iterates[b].phase == STEPPING:
                    self._judge(b)
                linearise |= self.iterates[b].phase == NEEDS_JACOBIAN
            if linearise:
                self.system.linearise(self.system.context, reshape(self.trial, columns))
                for b in range(width):
                    if self.iterates[b].phase == NEEDS_JACOBIAN:
                        self._aim(b)
        for b in range(width):
            if self.iterates[b].phase != DONE:
                self.iterates[b].phase, solved = FAILED, False
        return solved

    cdef void _measure(self, Py_ssize_t member) noexcept nogil:
        """Set `_sizes` to what the accuracy is relative to, in each of a member's components."""
        cdef Py_ssize_t width = self.x.columns, k
        cdef Array x = reshape(self.x, self.scale.rows * width)
        for k in range(self.scale.rows):
            put(self._sizes, k, at(self.scale, k, member) + peak(x, k * width + member)
                + self.goal.absolute / self.goal.accuracy)
        pool_columns(self._sizes, 1, self.goal.pool)
        if self.solver.sides > 1:
            lift_tangents(self._sizes, self.solver.run, self.goal.accuracy)

    cdef double _norm(self, Py_ssize_t member, Array step) noexcept nogil:
        """The mean of a step's entries, each relative to its component."""
        cdef Py_ssize_t d = self.scale.rows, k
        cdef double result = 0
        for k in range(d):
            result += at(self.weights, member, k) * total(reshape(step, d), k)
        return result / self.x.rows if isfinite(result) else INFINITY

    cdef bint _is_small(self, Array step, double share) noexcept nogil:
        """Whether this share of a step is within the goal, for the sizes last measured."""
        cdef Py_ssize_t d = self.scale.rows, k
        for k in range(d):
            if share * peak(reshape(step, d), k) > self.goal.accuracy * at(self._sizes, k):
                return False
        return True

    cdef void _finish(self, Py_ssize_t member, Array step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.rows):
            add(self.x, i, member, -at(step, i))
        self.iterates[member].phase = DONE

    cdef void _aim(self, Py_ssize_t member) noexcept nogil:
        """Factor the new Jacobian and find the next step."""
        cdef Iterate* iterate = self.iterates + member
        cdef Array step = rows(self.steps, member, 1)
        cdef Py_ssize_t d = self.scale.rows, k
        gather(self.residuals, member, step)
        self.system.jacobian(self.system.context, member, self.solver.matrix(member))
        self._measure(member)
        if d > 1:
            self.solver.equilibrate(member, reshape(self._sizes, d))
        if not self.solver.setup(member):
            iterate.phase = DONE if total(reshape(step, 1), 0) == 0 else FAILED
            return
        self.solver.solve(member, step.data)
        cdef Array weights = reshape(rows(self.weights, member, 1), 1)
        for k in range(d):
            put(weights, k, at(self._sizes, k) + peak(reshape(step, d), k))
        if self.solver.sides > 1:
            lift_tangents(weights, self.solver.run, self.goal.accuracy)
        for k in range(d):
            put(weights, k, 1 / larger(at(weights, k), TINY))
        iterate.norm, iterate.fresh = self._norm(member, step), True
        iterate.damping = min(1, 4 * iterate.damping) if iterate.damping else 1
        iterate.phase = STEPPING if iterate.norm < INFINITY else FAILED
        if iterate.phase == STEPPING and self._is_small(step, 1):
            self._finish(member, step)

    cdef bint _keeps_jacobian(self, double contraction, double length) noexcept nogil:
        """Whether to go on with the old one, after a correction of this length.

        A slow contraction leaves more behind, so a cautious goal allows it only one more step.
        """
        cdef int steps = MOST_STALE_STEPS if self.goal.caution * contraction < 1 else 1
        return contraction < KEEP_JACOBIAN or contraction ** steps * length < self.goal.accuracy

    cdef void _judge(self, Py_ssize_t member) noexcept nogil:
        """Take or shorten the step whose residual has just been evaluated."""
        cdef Iterate* iterate = self.iterates + member
        cdef Array correction = self._work
        cdef Py_ssize_t i
        gather(self.residuals, member, correction)
        self.solver.solve(member, correction.data)
        cdef double length = self._norm(member, correction), contraction = length / iterate.norm
        cdef bint gained = contraction < 1 - iterate.damping / 4, full = iterate.damping == 1
        cdef bint stalled = not gained and larger(iterate.norm, length) <= NEARLY_THERE
        if not gained and not stalled:
            # With an old Jacobian, a step of length zero evaluates x again, to take a new one.
            iterate.damping = iterate.damping / 3 if iterate.fresh else 0
            if iterate.fresh and iterate.damping < LEAST_DAMPING:
                iterate.phase = FAILED
            if iterate.fresh or contraction != 1:
                return
        for i in range(self.x.rows):
            put(self.x, i, member, at(self.trial, i, member))
        iterate.stalls += stalled
        self._measure(member)
        # After a full step, the correction leaves an error of about the contraction of itself.
        if self._is_small(correction, clip(self.goal.caution * contraction, BEST_CONTRACTION, 1)
                          if full else 1):
            self._finish(member, correction)
        elif iterate.stalls > MAX_STALLS:
            iterate.phase = DONE
            for i in range(self.scale.rows):
                put(self.slack, i, member, peak(reshape(correction, self.scale.rows), i))
        elif full and self._keeps_jacobian(contraction, length):
            copy(correction, rows(self.steps, member, 1))
            iterate.norm, iterate.fresh = length, False
        else:
            iterate.phase = NEEDS_JACOBIAN
