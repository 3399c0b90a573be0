"""The points of one element at which an integral is wanted."""
cimport cython
from libc.math cimport pow

from _abelcore.base.arrays cimport at, put
from _abelcore.basis.element cimport UNDERFLOW, offset_at, position, time_at


@cython.final
cdef class Targets(Workspace):
    cdef void clear(self, const Element* element) noexcept nogil:
        self.element, self.count = element[0], 0

    cdef int _append(self, double x, double offset) except -1 nogil:
        self.count += 1
        self.reserve(&self.x, self.count, 1)
        self.reserve(&self.offset, self.count, 1)
        self.grow(&self.t, self.count * sizeof(Time))
        put(self.x, self.count - 1, x)
        put(self.offset, self.count - 1, offset)
        self.t[self.count - 1] = time_at(&self.element, offset)
        return 0

    cdef int add(self, double x) except -1 nogil:
        return self._append(x, offset_at(&self.element, x))

    cdef int add_offset(self, double offset) except -1 nogil:
        return self._append(position(&self.element, offset), offset)

    cdef int lay(self, const Element* element, const Nodes* rule) except -1 nogil:
        """Make the rule's nodes the targets."""
        cdef int i
        self.clear(element)
        for i in range(rule.n):
            self.add(rule.x[i])
        return 0

    cdef double offset_to(self, Py_ssize_t target, double exponent) noexcept nogil:
        """(t − left)^exponent, even where a high power of x makes t − left underflow."""
        if at(self.offset, target) > UNDERFLOW:
            return pow(at(self.offset, target), exponent)
        return (pow(self.element.length, exponent)
                * pow(at(self.x, target), self.element.map.power * exponent))
