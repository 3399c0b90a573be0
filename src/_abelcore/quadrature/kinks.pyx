"""The lags at which a kernel jumps or kinks, as a table does, or has a narrow pulse.

Those of a traced kernel are known beforehand. For any other, bisection takes dozens of pieces to
close in on each. Either way, later integrals are split at its bracket.
"""
cimport cython
from libc.string cimport memmove

from _abelcore.problem.edges cimport PULSE


# A rule tests itself, and fails on a kink that matters. But a pulse, or a window narrower than this
# share of the interval, can lie between its nodes.
cdef double NARROW = 1.0 / 64
# Lags closer than that are the knots of a table, and no windows, if there are more than so many.
cdef int FEW = 32


@cython.final
cdef class Kinks(Workspace):
    cdef int clear(self, Edges known, double margin) except -1 nogil:
        """Start from the known lags, which rounding in t − s blurs by this margin."""
        cdef Py_ssize_t k
        self.count, self.sought = 0, known.count > 2
        self.binding = False
        for k in range(1, known.count - 1):
            self.binding |= known.count <= FEW and (known.points[k].source == PULSE or k > 1 and (
                known.points[k].t - known.points[k - 1].t < NARROW * known.b))
            self.learn(Bracket(known.points[k].before - margin, known.points[k].after + margin))
        return 0

    cdef bint begin_search(self) noexcept nogil:
        """Whether they are still to be sought. From now on they count as sought."""
        cdef bint sought = self.sought
        self.sought = True
        return not sought

    cdef Py_ssize_t _first_after(self, double lag) noexcept nogil:
        """The index of the first bracket that ends after this lag, or `count`."""
        cdef Py_ssize_t low = 0, high = self.count, middle
        while low < high:
            middle = (low + high) // 2
            if self.brackets[middle].high > lag:
                high = middle
            else:
                low = middle + 1
        return low

    cdef int learn(self, Bracket bracket) except -1 nogil:
        """Add a bracket. Of two that overlap, the narrower is kept."""
        cdef Py_ssize_t k = self._first_after(bracket.low)
        if k < self.count and self.brackets[k].low < bracket.high:
            if (bracket.high - bracket.low < self.brackets[k].high - self.brackets[k].low
                    and (k + 1 == self.count or bracket.high <= self.brackets[k + 1].low)):
                self.brackets[k] = bracket
            return 0
        self.grow(&self.brackets, (self.count + 1) * sizeof(Bracket))
        memmove(self.brackets + k + 1, self.brackets + k, (self.count - k) * sizeof(Bracket))
        self.brackets[k] = bracket
        self.count += 1
        return 0

    cdef const Bracket* central(self, double low, double high) noexcept nogil:
        """The middle one of the brackets that lie strictly between two lags, or NULL."""
        cdef Py_ssize_t first = self._first_after(low), last = self._first_after(high)
        first += first < last and self.brackets[first].low <= low
        last -= first < last and self.brackets[last - 1].high >= high
        return self.brackets + (first + last) // 2 if first < last else NULL
