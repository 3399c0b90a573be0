"""The points of one element at which an integral is wanted."""
cimport cython
from libc.math cimport pow

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport TINY, larger
from _abelcore.base.simd cimport raise_to
from _abelcore.basis.element cimport UNDERFLOW, offset_at, position, time_at


@cython.final
cdef class Targets(Workspace):
    cdef void clear(self, const Element* element) noexcept nogil:
        self.element, self.count = element[0], 0

    cdef int _extend(self, Py_ssize_t count) except -1 nogil:
        self.count += count
        if self.count > self._room:
            self._room = 2 * self.count + 32
            self.reserve(&self.x, self._room, 1)
            self.reserve(&self.offset, self._room, 1)
            self.grow(&self.t, self._room * sizeof(Time))
        self.x.rows = self.offset.rows = self.count
        return 0

    cdef int _append(self, double x, double offset) except -1 nogil:
        self._extend(1)
        put(self.x, self.count - 1, x)
        put(self.offset, self.count - 1, offset)
        self.t[self.count - 1] = time_at(&self.element, offset)
        return 0

    cdef int add(self, double x) except -1 nogil:
        """Add a place. Those of a mapped element often recur on the next, so powers are kept."""
        cdef double power = self.element.map.power
        cdef Py_ssize_t k = self.count
        if power == 1 or k >= KEPT_POWERS:
            return self._append(x, offset_at(&self.element, x))
        if self._powers[k].x != x or self._powers[k].exponent != power:
            self._powers[k] = KeptPower(x, power, pow(x, power))
        return self._append(x, self.element.length * self._powers[k].value)

    cdef int add_offset(self, double offset) except -1 nogil:
        return self._append(position(&self.element, offset), offset)

    cdef int add_time(self, double t) except -1 nogil:
        """Add a float, at which functions are then called even if it is an end."""
        self.add_offset(t - self.element.left.value)
        self.t[self.count - 1] = Time(t, 0)
        return 0

    cdef int add_offsets(self, Array offsets) except -1 nogil:
        """Many at once, all of them inside the element."""
        cdef Py_ssize_t first = self.count, j
        self._extend(offsets.rows)
        for j in range(offsets.rows):
            put(self.offset, first + j, at(offsets, j))
            put(self.x, first + j, larger(at(offsets, j) / self.element.length, TINY))
            self.t[first + j] = time_at(&self.element, at(offsets, j))
        if self.element.map.power != 1:
            raise_to(offsets.rows, 1 / self.element.map.power, self.x.data + first)
        return 0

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
