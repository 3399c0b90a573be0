"""Keeps a solution of the first kind on one branch of psi."""
cimport cython
from libc.math cimport fabs, isfinite

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport larger, smaller
from _abelcore.base.outcome cimport DEFERRED, FOLD
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport time_at
from _abelcore.basis.legendre cimport series
from _abelcore.problem.equation cimport Points


cdef enum:
    PATH = 10  # samples of psi between two values of u
    FEW = 16  # one member in this many, or fewer

cdef double SMOOTH = 1e-4  # a jump in u and a last coefficient below this share of u hide no fold
cdef double MONOTONIC = 1e-3  # the share of psi's rise that it may fall back by
cdef double ROUNDING = 1e-12  # relative to psi


@cython.final
cdef class Branch(Workspace):
    def __init__(self, Step step):
        self.equation, self.step, self.roots = step.equation, step, Roots()

    cdef int settle_roots(self, bint careful, Array start, int* searches) except -1 nogil:
        """Find the prepared roots: by sweeps unless `careful`, then by walking, and where a branch
        may be chosen afresh, from other starts. A few slow members leave rather than slow the rest.
        """
        cdef Py_ssize_t width = self.equation.layout.width, lost = 0, b
        if not careful:
            self.roots.sweep()
        for b in range(0 if self.roots.are_all_settled() else width):
            lost += not self.roots.is_settled(b)
        if lost * FEW > width or lost and self.step.hint.rows:
            self.roots.walk()
            if self.step.declared and searches[0] > 0:
                searches[0] -= self.roots.search(start)
        elif lost:
            for b in range(width):
                if not self.roots.is_settled(b):
                    self.step.fail(b, DEFERRED)
                    self.roots.give_up(b)
        return 0

    cdef bint find_folds(self, Array values, Array start, bint adaptive) except -1 nogil:
        """Fault the members whose `values` of u do not lie on the branch that `start` does.

        Smooth continuation needs no proof. Elsewhere psi must be monotonic across all of them.
        """
        cdef Py_ssize_t width = self.equation.layout.width, n = values.rows, b, i
        if self.step.hint.rows or self.equation.guided or (
                self.step.declared and not self.step.first):
            return False
        self.reserve(&self._path, PATH, width)
        self.reserve(&self._density, PATH, width)
        self.reserve(&self._doubted, 1, width)
        cdef Array u = self.step.u, density = self._density
        cdef Time t[PATH]
        cdef Time s[PATH]
        cdef double low, high, up, down, rise
        cdef bint doubted, any_doubted = False, found = False
        for b in range(width):
            low = high = at(start, b)
            for i in range(n):
                low, high = smaller(at(values, i, b), low), larger(at(values, i, b), high)
            doubted = not self.step.fault[b] and (self.step.opening or (
                fabs(series(0, u, b) - at(start, b)) + fabs(at(u, n - 1, b))
                > SMOOTH * larger(fabs(low), fabs(high))))
            any_doubted |= doubted
            put(self._doubted, b, doubted)
            for i in range(PATH):
                put(self._path, i, b, low + (high - low) * (i / (PATH - 1.0)) if doubted
                    else at(start, b))
        if not any_doubted:
            return False
        for i in range(PATH):
            t[i] = self.step.nodes.targets.t[n - 1]
            s[i] = time_at(&self.step.element, at(self.step.nodes.targets.offset, n - 1) / 2)
        cdef Points points = Points(PATH, NULL, &s[0], False)
        if self.equation.general:
            points.t = t
        self.equation.call(self.equation.psi, points, self._path.data, density)
        for b in range(width):
            if not at(self._doubted, b):
                continue
            up = down = rise = 0
            for i in range(1, PATH):
                rise = at(density, i, b) - at(density, i - 1, b)
                if isfinite(rise):
                    up, down = up + larger(rise, 0), down + larger(-rise, 0)
            # A fixed mesh cannot shrink to rule out a fold that only moves with s, so there it
            # takes a whole hump.
            if (smaller(up, down) > MONOTONIC * larger(up, down) + ROUNDING * fabs(at(density, b))
                    and (adaptive or (at(density, 1, b) - at(density, 0, b)) * rise > 0)):
                self.step.fail(b, FOLD)
                found = True
        return found
