"""Fixed-point sweeps x ← x − residual(x), for equations whose Jacobian is near the identity.

They need no Jacobian and no factorisation, and every loop runs across the members.
"""
cimport cython
from libc.math cimport INFINITY, fabs

from _abelcore.base.arrays cimport add, at, copy, fill, put
from _abelcore.base.floats cimport EPS


cdef int MOST_SWEEPS = 60  # by then Newton's method would have been cheaper
cdef double CONTRACTION = 0.5  # from here on, the error is less than the last change
cdef double ROUNDING = 8 * EPS  # a change this small need not contract


@cython.final
cdef class Sweeps(Workspace):
    cdef int run(self, Newton newton, Array mild) except -1 nogil:
        """Sweep those of Newton's scalar equations for which mild[member] is 1.

        Newton's method is left with the others, and with any that do not settle.
        """
        cdef Py_ssize_t width = newton.x.columns, b
        self.zeros(&self.settled, 1, width)
        self.zeros(&self._last_change, 1, width)
        self.reserve(&self._moving, 1, width)
        self.reserve(&self._change, 1, width)
        self.reserve(&self._size, 1, width)
        copy(mild, self._moving)
        for _ in range(MOST_SWEEPS):
            newton.system.residual(newton.system.context, newton.x, newton.residuals)
            if not self._sweep(newton):
                break
        for b in range(width):
            if at(self.settled, b):
                newton.accept(b)
        return 0

    cdef Py_ssize_t _sweep(self, Newton newton) noexcept nogil:
        """Move x by the last residuals, and return how many members have yet to settle."""
        cdef Array x = newton.x, residuals = newton.residuals
        cdef Array moving = self._moving, changes = self._change, sizes = self._size
        cdef Py_ssize_t going = 0, i, b
        cdef double change, size
        cdef bint small
        fill(changes, 0)
        fill(sizes, 0)
        for i in range(x.rows):
            for b in range(x.columns):
                change = at(residuals, i, b)
                change = change if at(moving, b) else 0
                add(x, i, b, -change)
                add(changes, b, fabs(change))
                add(sizes, b, fabs(at(x, i, b)))
        for b in range(x.columns):
            change, size = at(changes, b) / x.rows, at(sizes, b) / x.rows + at(newton.scale, b)
            small = change <= ROUNDING * size or change <= newton.goal.accuracy * size and (
                at(self.settled, b) != 0 or change <= CONTRACTION * at(self._last_change, b))
            if not size < INFINITY:
                put(moving, b, 0)
            put(self.settled, b, small * at(moving, b))
            put(self._last_change, b, change)
            going += at(moving, b) != 0 and not small
        return going
