"""Finds the smooth pulses in a traced function that even samples would pass over.

A narrow pulse is made by some *curved* operation, such as exp, tanh or a division, and there it is
the whole of the value, however small a part of the function it ends up as. So:

1. Cells are halved until the enclosure of no curved operation spans more than half of its size.
   Where a pulse hides, the enclosure shows its height though no sample does.
2. Each part of the function is followed along those samples. Its turning points are peaks.
3. A peak that is narrow, and far narrower than the way to the next turning point, gets an
   edge. The elements on both sides then end on it. A fast oscillation, which any sample shows, and
   a step or a pole, which leave a lasting trace, get none.
"""
cimport cython
from libc.math cimport INFINITY, fabs, isnan, ldexp

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport larger, smaller, spacing
from _abelcore.problem.edges cimport APART, PULSE, edge_at
from _abelcore.tape.enclosure cimport SHAPE_ONLY
from _abelcore.tape.operators cimport Interval


cdef enum:
    FINEST = 60  # halvings of the interval
    MOST_VALUES = 1 << 19  # in the added samples; that resolves thousands of pulses or waves

cdef double RESOLVED = 0.5  # of its size: the most that a curved part may vary by in one cell
cdef double SWING = 0.125  # of its size: a part that turns back by less is taken for noise
# From one turning point of a sine to the next is at most 6 times the way in which it swings back.
cdef double ISOLATED = 8


@cython.final
cdef class Pulses(Workspace):
    """The tape's results are parts of a function, of which the first few are `curved`."""

    def __init__(self, Enclosure parts, int curved):
        self.parts, self.curved, self.found = parts, curved, Edges()

    cdef int find(self, int member, Edges edges, double narrow, Watch watch) except -1 nogil:
        """Put in `found` one member's peaks between these edges, if they are this narrow."""
        cdef Py_ssize_t entries = self.parts.tape.entries, pieces = edges.count - 1, k, left, right
        cdef Py_ssize_t most = 4 * pieces + MOST_VALUES // min(entries, 16), tested = 0
        cdef double finest = ldexp(edges.b - edges.a, -FINEST), shortest = INFINITY, low, high
        cdef int part
        self.parts.select(member)
        self.found.clear()
        self.count = self.waiting = 0
        self.zeros(&self.sizes, 1, entries)
        for k in range(pieces):
            self._sample(edges.points[k].after, -1, -1)
            self._sample(edges.points[k + 1].before, 2 * k, -1)
            self._wait(2 * k)
        while tested < self.waiting and self.count < most:  # longest first, so that sizes are known
            left = self.queue[tested]
            right, tested = self.samples[left].next, tested + 1
            low, high = self.samples[left].t, self.samples[right].t
            watch.spend(self.parts.tape.length)
            if high - low > larger(4 * APART * spacing(low, high), finest) and (
                    not self._is_resolved(low, high)):
                self._sample(low + (high - low) / 2, left, right)
                self._wait(left)
                self._wait(self.count - 1)
                shortest = smaller((high - low) / 2, shortest)
        if not shortest < narrow:
            return 0
        for k in range(pieces):
            for part in range(entries):
                self._mark_peaks(2 * k, part, narrow)
        for k in range(self.count):
            if self.samples[k].is_peak:
                self.found.append(edge_at(self.samples[k].t, PULSE, 0))
        return 0

    cdef int _sample(self, double t, Py_ssize_t previous, Py_ssize_t next) except -1 nogil:
        """Add a sample between two others."""
        cdef Py_ssize_t index = self.count
        cdef double value
        cdef int part
        self.count += 1
        self.grow(&self.samples, self.count * sizeof(Sample))
        self.reserve(&self.values, self.count, self.sizes.columns)
        self.samples[index] = Sample(t, previous, next, False)
        if previous >= 0:
            self.samples[previous].next = index
        if next >= 0:
            self.samples[next].previous = index
        self.parts.find(t, t, SHAPE_ONLY)
        for part in range(self.sizes.columns):
            value = self.parts.entry(part).low
            put(self.values, index, part, value)
            if at(self.sizes, part) < fabs(value) < INFINITY:
                put(self.sizes, part, fabs(value))
        return 0

    cdef int _wait(self, Py_ssize_t left) except -1 nogil:
        self.grow(&self.queue, (self.waiting + 1) * sizeof(Py_ssize_t))
        self.queue[self.waiting] = left
        self.waiting += 1
        return 0

    cdef bint _is_resolved(self, double low, double high) noexcept nogil:
        cdef Interval bounds
        cdef int part
        self.parts.find(low, high, SHAPE_ONLY)
        for part in range(self.curved):
            bounds = self.parts.entry(part)
            if bounds.high - bounds.low > RESOLVED * at(self.sizes, part):
                return False
        return True

    cdef void _mark_peaks(self, Py_ssize_t first, int part, double narrow) noexcept nogil:
        """Follow one part from the sample after an edge to the next edge."""
        cdef double swing = SWING * at(self.sizes, part), rise
        cdef Py_ssize_t index = first, extreme = first, turn = first
        cdef int direction = 0
        while self.samples[index].next >= 0:
            index = self.samples[index].next
            rise = at(self.values, index, part) - at(self.values, extreme, part)
            if rise * direction > 0 or isnan(at(self.values, extreme, part)):
                extreme = index
            elif fabs(rise) > swing:
                if direction:
                    self._mark_ends(turn, extreme, part, narrow)
                    turn = extreme
                direction, extreme = 1 if rise > 0 else -1, index
        self._mark_ends(turn, index, part, narrow)

    cdef void _mark_ends(self, Py_ssize_t left, Py_ssize_t right, int part,
                         double narrow) noexcept nogil:
        """Mark each end of a stretch from one turning point to the next, if it is a sharp one."""
        cdef double limit = smaller((self.samples[right].t - self.samples[left].t) / ISOLATED,
                                    narrow)
        self.samples[left].is_peak |= self._is_sharp(left, part, limit)
        self.samples[right].is_peak |= self._is_sharp(right, part, limit)

    cdef bint _is_sharp(self, Py_ssize_t peak, int part, double limit) noexcept nogil:
        """Whether a part swings back within this distance on both sides of a turning point."""
        cdef double swing = SWING * at(self.sizes, part), top = at(self.values, peak, part)
        cdef Py_ssize_t index
        cdef int side
        for side in range(2):
            index = peak
            while not fabs(at(self.values, index, part) - top) > swing:
                index = self.samples[index].next if side else self.samples[index].previous
                if index < 0 or fabs(self.samples[index].t - self.samples[peak].t) > limit:
                    return False
        return True
