"""The lags at which a convolution kernel has been found to jump or kink, as a table does.

Bisection takes dozens of pieces to close in on each. Later integrals split at its bracket instead.
"""
cimport cython
from libc.string cimport memmove


@cython.final
cdef class Kinks(Workspace):
    cdef void clear(self) noexcept nogil:
        self.count, self.sought = 0, False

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
