"""Levenberg–Marquardt descent, for the members that Newton's method has failed on.

Its steps turn from Newton's direction to that of steepest descent as the damping grows.
"""
cimport cython
from libc.math cimport INFINITY, sqrt

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, fill, put, ref, reshape, rows, view
from _abelcore.base.floats cimport larger
from _abelcore.solvers.newton cimport gather


cdef int ITERATIONS = 80
# Dampings are relative to the largest entry of JᵀJ. Outside this range a step is Newton's, or nil.
cdef double FIRST_DAMPING = 1e-2, LEAST_DAMPING = 1e-18, MOST_DAMPING = 1e8
cdef double RELAX = 5, STIFFEN = 8  # unequal, so that the damping does not cycle


@cython.final
cdef class Descent(Workspace):
    def __init__(self):
        self.solver = LinearSolver()

    cdef int run(self, Newton newton) except -1 nogil:
        """Move newton.x downhill, and leave in newton.residuals what remains."""
        cdef Py_ssize_t m = newton.x.rows, width = newton.x.columns, b, i
        cdef Py_ssize_t columns = width * newton.scale.rows
        cdef Array trial = reshape(newton.trial, columns), out = reshape(newton.residuals, columns)
        cdef double squares
        cdef bint going = True
        self.solver.resize(1, m)
        self.reserve(&self.jacobians, width, m * m)
        self.reserve(&self.residuals, width, m)
        self.reserve(&self.best, 1, width)
        self.reserve(&self.damping, 1, width)
        self.reserve(&self._step, m, 1)
        fill(self.best, INFINITY)
        fill(self.damping, FIRST_DAMPING)
        copy(newton.x, newton.trial)
        for _ in range(ITERATIONS):
            newton.system.residual(newton.system.context, trial, out)
            newton.system.linearise(newton.system.context, trial)
            going = False
            for b in range(width):
                if not newton.has_failed(b):
                    continue
                newton.solver.regular[b], squares = False, 0
                for i in range(m):
                    squares += at(newton.residuals, i, b) * at(newton.residuals, i, b)
                if sqrt(squares) < at(self.best, b):
                    for i in range(m):
                        put(newton.x, i, b, at(newton.trial, i, b))
                    gather(newton.residuals, b, rows(self.residuals, b, 1))
                    newton.system.jacobian(newton.system.context, b,
                                           view(ref(self.jacobians, b, 0), m, m))
                    put(self.best, b, sqrt(squares))
                    put(self.damping, b, at(self.damping, b) / RELAX)
                else:
                    put(self.damping, b, at(self.damping, b) * STIFFEN)
                if at(self.best, b) < INFINITY and (
                        LEAST_DAMPING < at(self.damping, b) < MOST_DAMPING):
                    going = True
                    self._propose(newton, b)
            if not going:
                break
        return newton.system.residual(newton.system.context, reshape(newton.x, columns), out)

    cdef void _propose(self, Newton newton, Py_ssize_t member) noexcept nogil:
        """Solve (JᵀJ + damping) step = Jᵀ residual, and set the member's next trial."""
        cdef Py_ssize_t m = newton.x.rows, k
        cdef Array transposed = view(ref(self.jacobians, member, 0), m, m)
        cdef Array normal = self.solver.matrix(0)
        cdef double largest = 0
        for k in range(m):
            linalg.product(transposed, reshape(rows(transposed, k, 1), 1), rows(normal, k, 1),
                           False)
            largest = larger(at(normal, k, k), largest)
        linalg.product(transposed, reshape(rows(self.residuals, member, 1), 1), self._step, False)
        for k in range(m):
            add(normal, k, k, at(self.damping, member) * largest)
        if self.solver.setup(0):
            self.solver.solve(0, self._step.data)
            for k in range(m):
                put(newton.trial, k, member, at(newton.x, k, member) - at(self._step, k))
