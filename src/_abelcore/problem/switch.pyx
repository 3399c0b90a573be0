"""Finds the times at which a traced expression passes some levels.

A comparison switches where the difference of its sides passes 0, `floor` where its argument passes
a whole number, and a table where its argument passes a knot. The interval is bisected from left to
right, until the enclosure of the argument shows between which two levels it lies in each cell. A
switch lies wherever that changes. So none is missed however soon the next follows, and a sign that
is only rounding makes none.
"""
cimport cython
from libc.math cimport NAN, ceil, fabs, floor, ldexp

from _abelcore.base.arrays cimport at, view
from _abelcore.base.buffers cimport borrow
from _abelcore.base.floats cimport larger, next_down, next_up, spacing
from _abelcore.problem.edges cimport ROUNDED, SWITCH, edge_between
from _abelcore.tape.enclosure cimport CERTAIN, HOPEFUL
from _abelcore.tape.operators cimport Interval, count_up_to


# Enclosures can stay too wide to decide anything, as where terms cancel. So the finest cell that is
# split on suspicion alone starts at 2^−FINEST of the interval, and doubles after each PATIENCE
# splits that lead nowhere, up to 2^−COARSEST.
cdef enum:
    FINEST = 70
    COARSEST = 12
    PATIENCE = 16
    PROGRESS = 64  # A decided cell of this many finest ones shows that the trouble is over.


@cython.final
cdef class Switch:
    """The `levels` increase, or are None for all whole numbers. With more than `most` switches, the
    expression counts as noise or a ripple, and has none.
    """

    def __init__(self, Enclosure argument, levels, Py_ssize_t most):
        self.argument, self._levels, self.most, self.found = argument, levels, most, Edges()
        self.levels = view(NULL, 0, 0) if levels is None else borrow(levels)

    cdef bint find(self, int member, double a, double b, Watch watch) except -1 nogil:
        """Put one member's switches between a and b in `found`. Return whether that is all."""
        self.argument.select(member)
        self.found.clear()
        self.span, self.finest, self.level, self.fruitless = b - a, 0, NAN, 0
        a, b = next_up(a), next_down(b)
        cdef Band first = self._band(a, a, HOPEFUL), last = self._band(b, b, HOPEFUL)
        if not larger(last.lowest - first.highest, first.lowest - last.highest) > self.most:
            self._search(a, b, watch)
            if self.found.count <= self.most:
                return True
        self.found.clear()
        return False

    cdef Band _band(self, double low, double high, Rigour rigour) noexcept nogil:
        self.argument.find(low, high, rigour)
        cdef Interval x = self.argument.entry(0)
        if x.low != x.low:
            return Band(NAN, NAN, True)
        if not self.levels.rows:
            return Band(ceil(x.low) - 1, floor(x.high), x.low == x.high)
        cdef Py_ssize_t below = count_up_to(self.levels, x.low), reached = below
        if below < self.levels.rows and at(self.levels, below) <= x.high:
            reached += 1
            if reached < self.levels.rows and at(self.levels, reached) <= x.high:
                reached = count_up_to(self.levels, x.high)
        while below and at(self.levels, below - 1) == x.low:
            below -= 1
        return Band(below, reached, x.low == x.high)

    cdef double _level_at(self, double t) noexcept nogil:
        """The number of levels below the argument, or NaN if rounding leaves that in doubt."""
        cdef Band band = self._band(t, next_up(t), HOPEFUL)
        return band.lowest if band.lowest == band.highest else NAN

    cdef int _search(self, double low, double high, Watch watch) except -1 nogil:
        cdef double length = high - low, middle = low + length / 2, first, last
        cdef bint is_tiny = length <= larger(2 * spacing(low, high), ldexp(self.span, -FINEST))
        if self.found.count > self.most:
            return 0
        watch.spend(self.argument.tape.length + 1)
        cdef Band band = self._band(low, high, CERTAIN)
        if band.lowest == band.highest:
            return self._enter(band.lowest, low, high)
        if band.is_flat:  # It rests on a level or is undefined, and another switch will end that.
            self.level = NAN
            return 0
        self.finest = ldexp(self.span, min(self.fruitless // PATIENCE - FINEST, -COARSEST))
        if is_tiny or length <= self.finest:  # Only a change from end to end is followed further.
            first, last = self._level_at(low), self._level_at(high)
            if is_tiny or not fabs(last - first) > 0:
                self._enter(first, low, low)
                return self._enter(last, high, high)
        self.fruitless += 1
        cdef double guess = self._crossing(low, high, band), doubt = spacing(low, high)
        if low < guess - doubt and guess + doubt < high:
            self._search(low, guess - doubt, watch)
            low, middle = guess - doubt, guess + doubt
        self._search(low, middle, watch)
        return self._search(middle, high, watch)

    cdef double _crossing(self, double low, double high, Band band) noexcept nogil:
        """Where an argument that is linear in time passes the one level in its band; or NaN.

        That spares each knot of a long table some forty bisections.
        """
        if band.highest - band.lowest != 1 or not self.argument.is_straight(0):
            return NAN
        cdef double level = at(self.levels, <Py_ssize_t>band.lowest) if self.levels.rows else (
            band.highest)
        self.argument.find(low, low, HOPEFUL)
        cdef double start = self.argument.entry(0).low
        self.argument.find(high, high, HOPEFUL)
        return low + (high - low) * ((level - start) / (self.argument.entry(0).low - start))

    cdef int _enter(self, double level, double low, double high) except -1 nogil:
        """Go on to a cell in which the argument lies at this level, unless that is NaN."""
        cdef double before = self.since, after = low
        if level != level:
            return 0
        if fabs(level - self.level) > 0:
            if after - before <= ROUNDED * ROUNDED * spacing(before, after):
                before = self._last_at(self.level, before, after)
                after = self._last_at(level, after, before)
            self.found.append(edge_between(before, larger(after, next_up(before)), SWITCH))
            self.fruitless = 0
        elif high - low > PROGRESS * self.finest:
            self.fruitless = 0
        self.level, self.since = level, high
        return 0

    cdef double _last_at(self, double level, double start, double stop) noexcept nogil:
        """Step from float to float, for as long as the argument as computed stays at a level."""
        cdef double t
        cdef Band band
        while True:
            t = next_up(start) if stop > start else next_down(start)
            band = self._band(t, t, HOPEFUL)
            if not (band.lowest == band.highest == level
                    and (start < t < stop or stop < t < start)):
                return start
            start = t
