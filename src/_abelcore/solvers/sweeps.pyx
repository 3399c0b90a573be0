"""Newton's method with one member's Jacobian for a whole group.

A sweep is then a matrix product, with no factorisation, and every loop runs across the members.
"""
cimport cython
from libc.math cimport INFINITY, fabs

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (add, at, copy, fill, pool_columns, put, ref, reshape, size,
                                    vectorise)
from _abelcore.base.floats cimport EPS, TINY, clip
from _abelcore.solvers.newton cimport gather

cdef int MOST_SWEEPS = 30  # by then a Jacobian for each member would have been cheaper
# The Jacobian is taken again while the typical member moves by more than this share of its size. So
# that member follows Newton's method, for at most so many steps.
cdef double FAR_MOVE = 0.01
cdef int MOST_RENEWALS = 8
cdef int PATIENCE = 3  # sweeps with one Jacobian, before a member that does not contract is left
cdef double SIMILAR = 0.1  # residuals that differ by less than this share are of like equations
cdef int FEW = 32  # with one member in this many still going, those are left too
cdef double CONTRACTION = 0.5  # from here on, the error is less than the last change
cdef double BEST_CONTRACTION = 1e-2  # to count on
cdef double ROUNDING = 8 * EPS  # a change this small need not contract


@cython.final
cdef class Sweeps(Workspace):
    def __init__(self):
        self.solver = LinearSolver()

    cdef int run(self, Newton newton, Py_ssize_t typical, Array alike) except -1 nogil:
        """Sweep the members for which alike[member] is 1, with the Jacobian of the typical one.

        The system has just been evaluated and linearised at x. Newton's method is left with the
        other members, and with any that do not settle.
        """
        cdef Py_ssize_t width = newton.x.columns, going = width, i, b
        cdef Array x = reshape(newton.x, newton.scale.rows * width)
        cdef int sweep, renewed = 0
        self.zeros(&self.settled, 1, width)
        self.zeros(&self._last, newton.scale.rows, width)
        self.reserve(&self._moving, 1, width)
        self.reserve(&self._changes, newton.scale.rows, width)
        self.reserve(&self._sizes, newton.scale.rows, width)
        self.reserve(&self._steps, newton.x.rows, width)
        self.reserve(&self._origin, newton.x.rows, width)
        copy(alike, self._moving)
        copy(newton.x, self._origin)
        cdef bint has_followed = self._follow(newton, typical)
        for sweep in range(has_followed, MOST_SWEEPS):
            vectorise()
            if sweep:
                newton.system.residual(newton.system.context, x,
                                       reshape(newton.residuals, x.columns))
            if 0 < sweep <= MOST_RENEWALS and renewed == sweep - 1 and (sweep == has_followed or at(
                    self._moving, typical) and at(self._change, typical) > FAR_MOVE):
                newton.system.linearise(newton.system.context, x)
                renewed = sweep
            if renewed == sweep and not self._share(newton, typical):
                fill(self.settled, 0)
                break
            self._move(newton)
            going = self._judge(newton, sweep - renewed < PATIENCE)
            if not going or sweep - renewed >= PATIENCE and FEW * going < width:
                break
        self.reserve(&self.way, newton.x.rows * (renewed > 0 and at(self.settled, typical) != 0), 1)
        for i in range(self.way.rows):
            put(self.way, i, at(newton.x, i, typical) - at(self._origin, i, typical))
        self.has_left_some = False
        for b in range(width):
            if at(self.settled, b):
                newton.accept(b)
                continue
            self.has_left_some |= newton.has_failed(b)
            if not at(self._moving, b):  # its start may have been poor
                for i in range(newton.x.rows):
                    put(newton.x, i, b, at(self._origin, i, b))
        return 0

    cdef int skip(self, Py_ssize_t width) except -1 nogil:
        """Leave all of so many members to Newton's method."""
        return self.zeros(&self.settled, 1, width)

    cdef void finish(self, Newton newton) noexcept nogil:
        """If Newton's method had members left, it has evaluated the system again. Step the settled
        ones by those new residuals.
        """
        if self.has_left_some:
            copy(self.settled, self._moving)
            self._move(newton)

    cdef bint _follow(self, Newton newton, Py_ssize_t typical) except -1 nogil:
        """Go the way of the last group, if all members set out as that did. Return whether.

        One that starts at rest, or in another direction, might otherwise end on another root.
        """
        cdef Array x = newton.x, residuals = newton.residuals, moving = self._moving
        cdef long long unlike = self.way.rows != x.rows
        cdef Py_ssize_t i, b
        cdef double known
        for i in range(0 if unlike else x.rows):
            known = at(self.first_residuals, i)
            for b in range(x.columns):
                unlike |= (at(moving, b) != 0) & (
                    not fabs(at(residuals, i, b) - known) <= SIMILAR * fabs(known))
        self.reserve(&self.first_residuals, x.rows, 1)
        gather(residuals, typical, self.first_residuals)
        for i in range(0 if unlike else x.rows):
            for b in range(x.columns):
                add(x, i, b, at(moving, b) * at(self.way, i))
        return not unlike

    cdef bint _share(self, Newton newton, Py_ssize_t typical) except -1 nogil:
        self.solver.resize(1, newton.x.rows)
        self.reserve(&self.inverse, newton.x.rows, newton.x.rows)
        newton.system.jacobian(newton.system.context, typical, self.solver.matrix(0))
        self.solver.find_reaches(0, newton.scale.rows)
        self.solver.setup(0)
        self.solver.invert(0, self.inverse)
        return self.solver.regular[0]

    cdef void _move(self, Newton newton) noexcept nogil:
        """Step by the last residuals, and note the mean sizes of the steps and of x."""
        vectorise()
        cdef Py_ssize_t d = newton.scale.rows, width = newton.x.columns, i, b
        cdef const double* moving = self._moving.data
        cdef double* changes
        cdef double* sizes
        cdef double* x
        cdef double* steps
        cdef double change
        linalg.product(self.inverse, newton.residuals, self._steps, False)
        fill(self._changes, 0)
        fill(self._sizes, 0)
        for i in range(newton.x.rows):
            changes, sizes = ref(self._changes, i % d, 0), ref(self._sizes, i % d, 0)
            x, steps = ref(newton.x, i, 0), ref(self._steps, i, 0)
            for b in range(width):
                change = steps[b]
                change = change if moving[b] else 0
                x[b] -= change
                changes[b] += fabs(change)
            for b in range(width):
                sizes[b] += fabs(x[b])

    cdef Py_ssize_t _judge(self, Newton newton, bint patient) except -1 nogil:
        """Stop the members that do not contract. Return how many have yet to settle."""
        vectorise()
        cdef Py_ssize_t d = newton.scale.rows, width = newton.x.columns, going = 0, k, b
        cdef double nodes = newton.x.rows // d, floor = newton.goal.absolute / newton.goal.accuracy
        cdef double accuracy = newton.goal.accuracy, caution = newton.goal.caution
        cdef double change, contraction, weight, moving
        cdef bint small, contracts
        for k in range(size(self._sizes)):
            add(self._sizes, k, nodes * (at(newton.scale, k) + floor) + TINY)
        pool_columns(self._sizes, width, newton.goal.pool)
        self.zeros(&self._change, 2, width)
        for k in range(d):
            for b in range(width):
                weight = 1 / at(self._sizes, k, b)
                add(self._change, 0, b, weight * at(self._changes, k, b))
                add(self._change, 1, b, weight * at(self._last, k, b))
        for b in range(width):
            change, moving = at(self._change, 0, b), at(self._moving, b)
            contraction = change / at(self._change, 1, b)
            contracts = contraction <= CONTRACTION
            small = (change <= ROUNDING) | (at(self.settled, b) != 0) & (change <= accuracy) | (
                contracts & (change * clip(caution * contraction, BEST_CONTRACTION, 1) <= accuracy))
            put(self.settled, b, moving if small else 0)
            put(self._moving, b,
                moving if small | (change < INFINITY) & (patient | contracts) else 0)
            going += at(self._moving, b) != at(self.settled, b)
        copy(self._changes, self._last)
        return going
