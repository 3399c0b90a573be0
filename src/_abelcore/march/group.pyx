"""Keeps a group to members that suit one mesh. The hardest decides, unless it is one of a few."""
cimport cython
from libc.math cimport INFINITY, frexp, ldexp

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport TINY, larger
from _abelcore.base.outcome cimport DEFERRED, ISOLATED, OVERFLOW, SOLVED


cdef enum:
    FEW = 8  # one member in this many, or fewer
    OUTLIER = 10  # bits of error above the group's geometric mean

cdef double EASIEST = 1e-6  # excess that still counts towards that mean


@cython.final
cdef class Ranking(Workspace):
    def __init__(self, March march):
        self.march = march

    cdef int rank(self, Estimates estimates) except -1 nogil:
        """Rank the live members of the march's step."""
        cdef Py_ssize_t width = self.march.equation.layout.width, b, k, c
        cdef const int* fault = self.march.step.fault
        cdef double excess, ratio, highest = -1, ceiling
        self.zeros(&self.excess, 1, width)
        self.grow(&self.counted, estimates.floor.columns * sizeof(bint))
        self.faults = self.misses = 0
        for b in range(width):
            if self.march.outcome[b] != SOLVED:
                continue
            for k in range(self.march.equation.layout.components):
                c = k * width + b
                excess = estimates.excess(c)
                if not estimates.error(c) + at(estimates.mean, c) < INFINITY:
                    self.march.step.fail(b, OVERFLOW)
                excess = INFINITY if fault[b] else excess
                put(self.excess, b, larger(excess, at(self.excess, b)))
                # One that refining can help comes before one that has met its noise.
                ratio = excess if excess > 1 else 1 - 1 / (
                    1 + estimates.error(c) / larger(at(estimates.allowed, c), TINY))
                if ratio > highest:
                    highest, self.worst = ratio, c
            self.faults += fault[b] != 0
            self.misses += at(self.excess, b) > 1
        # If all have passed, the next element is not planned for those that would then leave.
        ceiling = INFINITY if self.misses else self._ceiling()
        for b in range(width):
            for k in range(self.march.equation.layout.components):
                c = k * width + b
                self.counted[c] = not fault[b] and at(self.excess, b) <= ceiling
        return 0

    cdef double _ceiling(self) noexcept nogil:
        """The excess above which a member is far harder than the group's typical one."""
        cdef Py_ssize_t b, live = 0
        cdef double bits = 0
        cdef int exponent
        if self.march.alive < FEW:
            return INFINITY
        for b in range(self.excess.columns):
            if not self.march.step.fault[b]:
                frexp(larger(at(self.excess, b), EASIEST), &exponent)
                bits += exponent
                live += 1
        return ldexp(1, <int>(bits / live) + OUTLIER) if live else INFINITY

    cdef bint defer_outliers(self) noexcept nogil:
        """Defer the members that failed or are far harder than the rest, if they are few."""
        cdef double ceiling = larger(self._ceiling(), 1 << OUTLIER)
        cdef Py_ssize_t b, count = 0
        for b in range(self.excess.columns):
            count += at(self.excess, b) >= ceiling
        if not count or FEW * count > self.march.alive:
            return False
        for b in range(self.excess.columns):
            if at(self.excess, b) >= ceiling:
                self.march.drop(b, DEFERRED)
        return True

    cdef void isolate_misses(self) noexcept nogil:
        """Send each member that missed off to be solved alone."""
        cdef Py_ssize_t b
        for b in range(self.excess.columns):
            if at(self.excess, b) > 1:
                self.march.drop(b, ISOLATED)
