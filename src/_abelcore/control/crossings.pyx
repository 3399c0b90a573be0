"""Finds where a solution stays only briefly between two of the levels at which psi switches.

A traced psi has a *region* function of s and u, which changes whenever one of its switches does.
Each change along an element is followed by bisection. That comes upon any others beside it, so the
checks can visit a notch in a table of u, however narrow it is.
"""
cimport cython

from _abelcore.base.arrays cimport put
from _abelcore.base.floats cimport larger, spacing
from _abelcore.basis.element cimport Element
from _abelcore.basis.record cimport value_at
from _abelcore.problem.edges cimport APART
from _abelcore.tape.function cimport Group


cdef enum:
    SAMPLES_PER_UNKNOWN = 2  # A polynomial has no room to turn twice between so many.
    MOST = 4096  # crossings on one element, beyond which the even scan points see their effect

# Of the element. Two crossings that are closer count as one, which is often written in two ways.
cdef double RESOLVED = 1e-10


@cython.final
cdef class Crossings(Workspace):
    def __init__(self, Step step):
        self.step, self.equation = step, step.equation

    cdef Py_ssize_t find(self, int member, double short_stay) except -1 nogil:
        """Set `offsets` for one member of the step's group, and return how many there are."""
        cdef const Element* element = &self.step.element
        cdef int samples = SAMPLES_PER_UNKNOWN * element.n, k
        cdef double low = RESOLVED * element.length, high, before, after
        self.member, self.short_stay, self.count, self.last = member, short_stay, 0, -short_stay
        self.reserve(&self.offsets, 0, 1)
        self.reserve(&self._u, 1, self.equation.layout.components)
        before = self._region(low)
        for k in range(samples):
            high = element.length * (k + 1) / samples
            after = self._region(high)
            self._bisect(low, before, high, after)
            low, before = high, after
        return self.offsets.rows

    cdef double _region(self, double offset) except? -1 nogil:
        cdef Group group = Group(1, self.equation.group.members + self.member, 0)
        cdef double s = self.step.element.left.value + offset, region
        cdef Py_ssize_t k
        for k in range(self._u.columns):
            put(self._u, k, value_at(&self.step.element, self.step.u,
                                     k * self.equation.layout.width + self.member, offset))
        self.equation.region.call(&group, 1, NULL, &s, self._u.data, &region)
        return region

    cdef int _bisect(self, double low, double first, double high, double last) except -1 nogil:
        """Take note of the crossings between two offsets, which lie in these regions."""
        cdef double middle = (low + high) / 2, stay = middle - self.last, region
        cdef double least = larger(RESOLVED * self.step.element.length,
                                   APART * spacing(self.step.element.left.value, 0))
        if not (first < last or last < first) or self.count == MOST:
            return 0
        if high - low > least:
            self.equation.watch.spend(self.step.u.rows)
            region = self._region(middle)
            self._bisect(low, first, middle, region)
            return self._bisect(middle, region, high, last)
        if 2 * least < stay < self.short_stay:
            self.reserve(&self.offsets, self.offsets.rows + 1, 1)
            put(self.offsets, self.offsets.rows - 1, middle - stay / 2)
        self.last, self.count = middle, self.count + 1
        return 0
