"""The ends of the interval and the breakpoints between them, declared or found.

No element spans an edge, and no function is called on one.
"""
cimport cython
from libc.math cimport fabs

from _abelcore.base.floats cimport next_down, next_up


@cython.final
cdef class Edges(Workspace):
    def __init__(self, declared):
        for t in declared:
            self.insert(Edge(t, False, 0))

    cdef int insert(self, Edge edge) except -1 nogil:
        cdef Py_ssize_t k = self.count
        self.count += 1
        self.grow(&self.points, self.count * sizeof(Edge))
        while k and self.points[k - 1].t > edge.t:
            self.points[k] = self.points[k - 1]
            k -= 1
        self.points[k] = edge
        self.a, self.b = self.points[0].t, self.points[self.count - 1].t
        return 0

    cdef int add_shield(self, Shield shield) except -1 nogil:
        self.grow(&self.shields, (self.shield_count + 1) * sizeof(Shield))
        self.shields[self.shield_count] = shield
        self.shield_count += 1
        return 0

    cdef void shield(self, Py_ssize_t count, double* t) noexcept nogil:
        """Move those of these times that lie behind a shield."""
        cdef Py_ssize_t k, j
        cdef double edge, safe
        for k in range(self.shield_count):
            edge, safe = self.shields[k].edge, self.shields[k].safe
            for j in range(count):
                t[j] = safe if edge < t[j] < safe or safe < t[j] < edge else t[j]

    cdef void forget_found(self) noexcept nogil:
        cdef Py_ssize_t k, kept = 0
        for k in range(self.count):
            if not self.points[k].found:
                self.points[kept] = self.points[k]
                kept += 1
        self.count, self.shield_count = kept, 0

    cdef Py_ssize_t before(self, double t) noexcept nogil:
        """The index of the last edge at or before t, or 0."""
        cdef Py_ssize_t low = 0, high = self.count - 1, middle
        while low < high:
            middle = (low + high + 1) // 2
            if self.points[middle].t <= t:
                low = middle
            else:
                high = middle - 1
        return low

    cdef Py_ssize_t segment(self, Time t) noexcept nogil:
        """The index of the edge that starts the stretch which holds t, for a ≤ t < b."""
        cdef Py_ssize_t index = self.before(t.value)
        return index - (index > 0 and t.rest < 0 and self.points[index].t == t.value)

    cdef bint holds(self, Time t) noexcept nogil:
        """Whether t is exactly an edge."""
        return t.rest == 0 and self.points[self.before(t.value)].t == t.value

    cdef bint is_open(self, double t) noexcept nogil:
        """Whether functions may be called at t."""
        return self.a < t < self.b and (self.count == 2 or self.points[self.before(t)].t != t)

    cdef double neighbour(self, Time t) noexcept nogil:
        """A second float for interpolating to the true time, or t.value if there is none.

        It lies towards the true time, unless that is a whole float away: then t.value was moved
        off a mesh point, where the function may jump.
        """
        cdef double up = next_up(t.value), down = next_down(t.value)
        cdef double toward = up if t.rest > 0 else down, away = down if t.rest > 0 else up
        if fabs(t.rest) < 0.75 * fabs(toward - t.value) and self.is_open(toward):
            return toward
        return away if self.is_open(away) else t.value
