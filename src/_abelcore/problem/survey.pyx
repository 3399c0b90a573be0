"""Reads the edges of the traced functions before the march, along time or along the lag."""
cimport cython
from libc.math cimport floor

from _abelcore.base.arrays cimport peak, put
from _abelcore.base.floats cimport EPS, larger, power_of_two_below, smaller, spacing
from _abelcore.basis.differences cimport sixth_difference
from _abelcore.problem.edges cimport SWITCH
from _abelcore.problem.switch cimport Switch
from _abelcore.tape.function cimport Group


# A breakpoint within this share of the interval from a switch is taken to mean that switch. Times
# that were added up drift by far less, and a pulse that is meant is seldom so short.
cdef double SLIGHTLY_OFF = 1e-9
# A switch shows if the sixth differences across it are this many times those further off, and above
# the errors of special functions, relative to the values.
cdef double PROMINENCE = 16, ROUNDING = 1e4 * EPS

cdef enum:
    SIDE = 14  # samples on each side of a switch: a stencil, and a gap as wide
    SCALES = 32  # cells from a switch to the next, and again from that scale to a finer one


@cython.final
cdef class Survey(Workspace):
    """`declared` holds the ends and the breakpoints between them. A switch is an edge only if it
    shows in one of the `outlets`. Of the `pulses`, those count that are narrower than this share of
    the interval. They may differ between members if they `vary`.
    """

    def __init__(self, declared, list switches, Tape outlets, Pulses pulses, double narrow,
                 bint vary):
        cdef Switch switch
        self.declared, self.shared, self.edges = Edges(declared), Edges(), Edges()
        self.pulses, self.narrow = pulses, narrow * (self.declared.b - self.declared.a)
        self.outlets = outlets
        self._switches, self.varies, self.member, self.is_complete = switches, vary, -1, True
        self.grow(&self.switches, len(switches) * sizeof(void*))
        for switch in switches:
            self.switches[self.switch_count] = <void*>switch
            self.switch_count += 1
            self.varies |= switch.argument.tape.varies

    def of(self, int member):
        """The edges of one member, as a list."""
        self.find(member, Watch(None))
        return self.edges.as_list()

    cdef int find(self, int member, Watch watch) except -1 nogil:
        """Set `edges` for one member of the batch."""
        member *= self.varies
        if member == self.member:
            return 0
        if self.member < 0:
            self.shared.extend(self.declared)
            self._add_switches(self.shared, 0, False, watch)
            if self.outlets is not None:
                self._drop_seamless(watch)
        self.member = member
        self.edges.clear()
        self.edges.extend(self.shared)
        self._add_switches(self.edges, member, True, watch)
        if self.pulses is not None:
            self.pulses.find(member, self.edges, self.narrow, watch)
            if self.pulses.found.count:
                self.edges.extend(self.pulses.found)
                self.edges.merge(0)
        return 0

    cdef int _add_switches(self, Edges edges, int member, bint varying,
                           Watch watch) except -1 nogil:
        """Add those that differ between members, or else the others."""
        cdef Py_ssize_t known = edges.count, k
        for k in range(self.switch_count):
            if (<Switch>self.switches[k]).argument.tape.varies == varying:
                self.is_complete &= (<Switch>self.switches[k]).find(member, edges.a, edges.b, watch)
                edges.extend((<Switch>self.switches[k]).found)
        if edges.count > known:
            edges.merge(SLIGHTLY_OFF * (edges.b - edges.a))
        return 0

    cdef int _drop_seamless(self, Watch watch) except -1 nogil:
        """Drop the shared switches at which nothing happens.

        A function often changes from a series to a closed form, or switches in a branch that is not
        taken. An edge there would cost an element, and a short one would amplify rounding.
        """
        cdef Edge* points = self.shared.points
        cdef Py_ssize_t k
        cdef double step
        self.edges.clear()
        for k in range(self.shared.count):
            if points[k].source == SWITCH:
                watch.spend(4 * SIDE)
                step = smaller(points[k].t - points[k - 1].t, points[k + 1].t - points[k].t)
                step /= SCALES
                if not (self._shows(points[k], step) or self._shows(points[k], step / SCALES)):
                    continue
            self.edges.append(points[k])
        self.shared.clear()
        return self.shared.extend(self.edges)

    cdef bint _shows(self, Edge edge, double step) except -1 nogil:
        """Whether any outlet is rough at a switch, on a grid of about this step."""
        cdef int member = 0, j, c
        cdef Group group = Group(1, &member, 0)
        cdef double across, beside
        if step < SIDE * larger(edge.after - edge.before, spacing(edge.t, 0)):
            return True
        step = power_of_two_below(step)  # so that the points are exactly even
        self.reserve(&self._t, 2 * SIDE, 1)
        self.reserve(&self._values, 2 * SIDE, self.outlets.entries)
        for j in range(2 * SIDE):
            put(self._t, j, (floor(edge.t / step) + j - SIDE + 1) * step)
        self.outlets.call(&group, 2 * SIDE, self._t.data, self._t.data, NULL, self._values.data)
        for c in range(self._values.columns):
            beside = sixth_difference(self._values, 0, c) + sixth_difference(
                self._values, 2 * SIDE - 7, c)
            across = 0
            for j in range(SIDE - 6, SIDE):
                across += sixth_difference(self._values, j, c) / 6
            if not across <= PROMINENCE * beside + ROUNDING * peak(self._values, c):
                return True
        return False
