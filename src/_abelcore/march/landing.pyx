"""Makes an element end where a guard crosses 0, so that the crossing becomes an edge.

The element is solved again up to the root of its polynomial, and its end is then corrected by
Newton's method. The end is a collocation point, where u is far more accurate than in between. The
march never goes back.
"""
cimport cython
from libc.math cimport INFINITY, fabs

from _abelcore.base.arrays cimport view
from _abelcore.base.floats cimport spacing
from _abelcore.base.outcome cimport ISOLATED, SOLVED
from _abelcore.base.times cimport Time, after, between
from _abelcore.basis.element cimport Element, element_between, offset_at, position
from _abelcore.problem.edges cimport APART, EVENT, edge_at


cdef int CORRECTIONS = 3  # of the end; each gains about five digits
cdef double CLOSE_ENOUGH = 1e-3  # times the tolerance, of the element's length
cdef double SLOPE_STEP = 1e-5  # in x, over which the guard's slope is taken
cdef double TANGENT = 0.1  # of the length: a larger correction means that the slope says nothing


@cython.final
cdef class Landing:
    def __init__(self, Events events):
        self.events, self.guards = events, events.guards
        self.march, self.equation = events.march, events.equation

    cdef Finding look(self, Estimates estimates) except INTERRUPTED nogil:
        """Search an element that is good enough to accept."""
        cdef const Element* element = &self.march.step.element
        self.pending = False
        self.guards.sample()
        if self.equation.layout.width > 1:
            return self._look_at_group(estimates)
        cdef double x = self.guards.search(0, estimates), left = element.left.value, apart
        if x == INFINITY:
            return NOTHING
        self.t = after(element.left, offset_at(element, x)).value
        apart = APART * spacing(left, self.t)
        self.reach = position(element, offset_at(element, x) + apart)
        if self.t - left <= apart:
            if not self.march.step.opening:
                if element.left.rest or not self._has_room(left):
                    return NOTHING  # The next element will show the same crossing.
                self.equation.edges.insert(edge_at(left, EVENT, 0))
                self.events.arrive()
            self.events.fire(0, left, self.reach, False)
            return AT_LEFT
        if element.right.value - self.t <= apart and self.equation.edges.holds(element.right):
            self.pending, self.t = True, element.right.value
            return AT_RIGHT
        self.pending = self._has_room(self.t)
        return INSIDE if self.pending else NOTHING

    cdef Finding _look_at_group(self, Estimates estimates) except INTERRUPTED nogil:
        """Members share their edges, so one stays only if its switches change sides at an edge."""
        cdef Finding finding = NOTHING
        cdef Py_ssize_t b, k
        cdef bint stays
        cdef double x
        for b in range(self.equation.layout.width):
            x = self.guards.search(b, estimates) if self.march.outcome[b] == SOLVED else INFINITY
            if x == INFINITY:
                continue
            stays = x == 0 and self.march.step.opening
            for k in range(self.guards.declared):
                stays = stays and self.guards.sightings[k].x > 0
            if stays:
                self.events.fire(b, self.march.step.element.left.value, 0, False)
                finding = AT_LEFT
            else:
                self.march.drop(b, ISOLATED)
        return finding

    cdef bint _has_room(self, double t) noexcept nogil:
        """Whether an edge at t would leave room for an element on each side."""
        cdef Py_ssize_t edge = self.equation.edges.segment(self.march.step.element.left)
        cdef double apart = APART * spacing(self.march.step.element.left.value, t)
        return (self.equation.edges.points[edge].t + apart < t
                < self.equation.edges.points[edge + 1].t - apart)

    cdef int land(self) except -1 nogil:
        """Solve the step's element again, up to the first crossing."""
        cdef Element element = self.march.step.element
        cdef Py_ssize_t guard = 0, k
        cdef double value, rise, change
        for k in range(self.guards.count):
            if self.guards.sightings[k].x < self.guards.sightings[guard].x:
                guard = k
        # What is left of a switch's argument would disturb the start of sliding along it.
        cdef double enough = 0 if self.events.can_slide else (
            CLOSE_ENOUGH * self.march.scheme.plan.tolerance)
        for k in range(CORRECTIONS + 1):
            element = element_between(element.left, Time(self.t, 0), element.n, element.map)
            self.march.attempt(&element, view(NULL, 0, 0), view(NULL, 0, 0))
            if self.march.step.fault[0] or k == CORRECTIONS:
                break
            value = self.guards.value(guard, 1)
            rise = value - self.guards.value(guard, 1 - SLOPE_STEP)
            change = -value / rise * (element.length - offset_at(&element, 1 - SLOPE_STEP))
            if not (enough * element.length + 4 * spacing(self.t, element.length) < fabs(change)
                    < TANGENT * element.length and self._has_room(self.t + change)
                    and between(element.left, Time(self.t + change, 0)) > 0):
                break
            self.t += change
        return 0

    cdef int conclude(self) except -1 nogil:
        """Move on from an accepted element, and fire the guards that it was made to end at."""
        self.guards.advance()
        if not self.pending:
            return 0
        if not self.equation.edges.holds(Time(self.t, 0)):
            self.equation.edges.insert(edge_at(self.t, EVENT, 0))
        return self.events.fire(0, self.t, self.reach, True)
