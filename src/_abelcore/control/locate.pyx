"""Finds the point at which one of the user's functions jumps, kinks or has a cusp.

It zooms in on the peak of the sixth differences, for as long as that stands out from its
surroundings. A jump is followed to one float. A weaker singularity sinks into rounding sooner, and
a narrow pulse turns out smooth.
"""
cimport cython
from libc.math cimport NAN, ceil, fabs, floor, isfinite, pow

from _abelcore.base.arrays cimport at, copy, peak, put, rows
from _abelcore.base.floats cimport EPS, larger, next_down, next_up, power_of_two_below, smaller
from _abelcore.basis.differences cimport sixth_difference
from _abelcore.problem.edges cimport APART, FOUND, ROUNDED, edge_at, edge_between, round_within
from _abelcore.problem.equation cimport Points, is_alive


cdef enum:
    FEWEST_POINTS = 96  # in a grid, which has up to twice as many
    STENCIL = 7
    REACH = 4  # cells on each side of the peak that the next grid covers
    FEWEST_ZOOMS = 3  # a feature that is smooth sooner is for the mesh to resolve
    RECENT_EDGES = 4  # from which a kernel's lags are followed

cdef double PROMINENCE = 16  # over all but an eighth of the differences
cdef double ROUNDING = 100 * EPS  # of a sixth difference, relative to the values
cdef double FINEST = 1e-22  # grid, relative to the interval: near t = 0, floats have no end
cdef double ABRUPT = 1e4  # times the other steps between floats, which rounding may make uneven
# Differences centre halfway between two floats for a jump, on the lower for a kink, and towards the
# upper for a pole. So the singular point is the float below, with this much to spare.
cdef double CENTRE_BIAS = 0.15


cdef Peak find_peak(Array values, Py_ssize_t column) noexcept nogil:
    """The highest sixth difference of evenly spaced values, but for any that rise to an end."""
    cdef double sizes[2 * FEWEST_POINTS + 2]
    cdef Py_ssize_t count = values.rows - STENCIL + 1, first = 0, last = count - 1, top, high = 0, j
    cdef double weight, weights = 0, moment = 0
    for j in range(1, values.rows - 1):  # a pole that the grid has hit
        if not isfinite(at(values, j, column)) and isfinite(
                at(values, j - 1, column) + at(values, j + 1, column)):
            return Peak(True, j)
    for j in range(count):
        sizes[j] = larger(sixth_difference(values, j, column), 0)
    while first < last and sizes[first] > sizes[first + 1]:
        first += 1
    while last > first and sizes[last] > sizes[last - 1]:
        last -= 1
    if last - first < 2 * STENCIL:
        return Peak(False, NAN)
    top = first
    for j in range(first, last + 1):
        top = j if sizes[j] > sizes[top] else top
    for j in range(first, last + 1):
        high += PROMINENCE * sizes[j] > sizes[top]
        weight = pow(sizes[j] / sizes[top], 2) if -REACH <= j - top <= REACH else 0
        weights, moment = weights + weight, moment + weight * j
    return Peak(8 * high <= count and isfinite(sizes[top])
                and sizes[top] > ROUNDING * peak(rows(values, top, STENCIL), column),
                moment / weights + STENCIL // 2)


cdef Py_ssize_t late_jump(Array values, Py_ssize_t column) noexcept nogil:
    """The row just after a jump in the first half of some values at nearby floats, or 0."""
    cdef double largest = 0, rest = EPS * peak(values, column), change
    cdef Py_ssize_t j, found = 0
    for j in range(1, values.rows):
        change = fabs(at(values, j, column) - at(values, j - 1, column))
        if change > largest and 2 * j <= values.rows:
            largest, change, found = change, largest, j
        rest = larger(change, rest)
    return found if largest > ABRUPT * rest else 0


@cython.final
cdef class Locator(Workspace):
    def __init__(self, Equation equation):
        self.equation = equation

    cdef bint search(self, Time inside, double low, double high, Array u,
                     Py_ssize_t member) except -1 nogil:
        """Look for one member's singular point from low to high, but not past the edges around
        `inside`, with psi at this u. Return whether one is `found`.
        """
        cdef Py_ssize_t edge = self.equation.edges.segment(inside), k
        cdef double first = self.equation.edges.points[edge].t
        cdef double last = self.equation.edges.points[edge + 1].t
        self.u, low, high = u, larger(low, first), smaller(high, last)
        if not self.equation.f_is_elementary and self._zoom(F, 0, low, high, member):
            return True
        if not (self.equation.general or self.equation.linear) and (
                self._zoom(PSI, 0, low, high, member)):
            return True
        if self.equation.constant_kernel:
            return False
        if self._zoom(KERNEL_IN_S, next_down(self.equation.edges.b), low, high, member):
            return True
        for k in range(edge + 1):
            if (k == 0 or k > edge - RECENT_EDGES) and self._zoom(
                    KERNEL_IN_T, self.equation.edges.points[k].t, low, high, member):
                return True
        return False

    cdef bint search_ends(self, const Element* element, Array u,
                          Py_ssize_t member) except -1 nogil:
        """Look for a switch just inside an edge at either end of an element, with psi at this u.
        Return whether one is `found`.
        """
        cdef Time end
        cdef int side
        self.u = u
        for side in range(-1, 2, 2):
            end = element.left if side > 0 else element.right
            if self.equation.edges.holds(end) and self.search_beside(
                    self.equation.edges.before(end.value), side, member):
                return True
        return False

    cdef bint search_beside(self, Py_ssize_t index, int side, Py_ssize_t member) except -1 nogil:
        """The same on one side of one edge, too close to it to be an edge of its own."""
        cdef double edge = self.equation.edges.points[index].t
        self.beside = index
        return edge != 0 and (
            not self.equation.f_is_elementary and self._jumps_beside(F, 0, side, member)
            or not (self.equation.general or self.equation.linear)
            and self._jumps_beside(PSI, 0, side, member)
            or not self.equation.constant_kernel and edge < self.equation.edges.b
            and self._jumps_beside(KERNEL_IN_S, next_down(self.equation.edges.b), side, member))

    cdef bint _jumps_beside(self, Line line, double fixed, int side,
                            Py_ssize_t member) except -1 nogil:
        """Close in on a jump, with a stride of floats that shrinks until it is one."""
        cdef Edge edge = self.equation.edges.points[self.beside]
        cdef double start = edge.after if side > 0 else edge.before
        cdef double unit = next_up(fabs(start)) - fabs(start)
        cdef Py_ssize_t stride = APART // ROUNDED, width, late, j, k
        self.reserve(&self._grid, 2 * ROUNDED + 1, 1)
        if fabs(self.equation.edges.points[self.beside + side].t - start) <= 2 * APART * unit:
            return False
        while True:
            for j in range(self._grid.rows):
                put(self._grid, j, start + side * j * stride * unit)
            self._sample(line, fixed)
            width, late = min(self.equation.layout.width, self._values.columns), 0
            for k in range(self._values.columns // width):
                late = late or late_jump(self._values, k * width + member % width)
            if not late:
                return False
            start = at(self._grid, late - 1)
            if stride == 1:
                self.found = edge_between(smaller(start, at(self._grid, late)),
                                          larger(start, at(self._grid, late)), FOUND)
                return True
            stride = max(stride // ROUNDED, 1)

    cdef bint _zoom(self, Line line, double fixed, double low, double high,
                    Py_ssize_t member) except -1 nogil:
        cdef double start, step = 0, centre = NAN, last_step = 0, finest, t
        cdef double lowest = low, highest = high
        cdef Py_ssize_t count, j
        cdef int zooms = 0
        cdef Peak top
        if line == KERNEL_IN_T:
            fixed = larger(next_up(fixed), fixed + FINEST * self.equation.length)
            low = lowest = larger(low, fixed)
        while True:
            finest = power_of_two_below(larger(EPS * larger(fabs(low), fabs(high)),
                                               FINEST * self.equation.length))
            step = larger(power_of_two_below((high - low) / FEWEST_POINTS), finest)
            if step == finest:  # the bracket is only a few floats wide
                low = larger(smaller(low, centre - FEWEST_POINTS // 2 * step), lowest)
                high = smaller(larger(high, centre + FEWEST_POINTS // 2 * step), highest)
            start = (floor(low / step) + 1) * step
            count = min(<Py_ssize_t>larger(ceil((high - start) / step), 0), 2 * FEWEST_POINTS)
            if count < 4 * STENCIL:
                break
            self.reserve(&self._grid, count, 1)
            for j in range(count):
                put(self._grid, j, start + j * step)
            self._sample(line, fixed)
            top = self._peak(member)
            if not top.prominent:
                break
            centre, last_step, zooms = start + top.index * step, step, zooms + 1
            if zooms == FEWEST_ZOOMS:
                self.shared = self._is_shared(top)
            if step == finest:
                t = start + floor(top.index + CENTRE_BIAS) * step
                t += step * (round_within(t, step, step) == t + step)
                self.found = edge_at(0 if fabs(t) <= step else t, FOUND, 0)
                break
            low = larger(centre - REACH * step, lowest)
            high = smaller(centre + REACH * step, highest)
        if zooms < FEWEST_ZOOMS:
            return False
        if last_step != finest:
            self.found = edge_at(round_within(centre, last_step, last_step), FOUND, last_step)
        j = self.equation.edges.before(self.found.t)
        return smaller(self.found.t - self.equation.edges.points[j].t,
                       self.equation.edges.points[j + 1].t - self.found.t) > APART * finest

    cdef bint _is_shared(self, Peak top) noexcept nogil:
        """Whether most members have this peak in the last samples."""
        cdef Py_ssize_t b, sharing = 0, live = 0
        for b in range(self.equation.layout.width):
            if is_alive(self.equation, b):
                live += 1
                sharing += fabs(self._peak(b).index - top.index) < 1
        return 2 * sharing > live

    cdef int _sample(self, Line line, double fixed) except -1 nogil:
        cdef Py_ssize_t count = self._grid.rows, j
        cdef bint kernel = line != F and line != PSI
        self.reserve(&self._values, count,
                     self.equation.layout.sampled if kernel else self.equation.layout.columns)
        if line == F:
            return self.equation.evaluate(self.equation.f, count, self._grid.data, self._values)
        self.grow(&self._t, count * sizeof(Time))
        self.grow(&self._s, count * sizeof(Time))
        self.reserve(&self._u, count, self.u.columns)
        for j in range(count):
            self._t[j] = Time(at(self._grid, j) if line == KERNEL_IN_T else fixed, 0)
            self._s[j] = Time(fixed if line == KERNEL_IN_T else at(self._grid, j), 0)
            copy(self.u, rows(self._u, j, 1))
        cdef Points points = Points(count, NULL, self._s, False)
        if kernel:
            points.t = self._t
        if kernel and not self.equation.general:
            return self.equation.call(self.equation.kernel, points, NULL, self._values)
        return self.equation.call(self.equation.psi, points, self._u.data, self._values)

    cdef Peak _peak(self, Py_ssize_t member) noexcept nogil:
        """The first prominent one among a member's columns of the last samples."""
        cdef Py_ssize_t width = min(self.equation.layout.width, self._values.columns), k
        cdef Peak top
        for k in range(self._values.columns // width):
            top = find_peak(self._values, k * width + member % width)
            if top.prominent:
                return top
        return Peak(False, NAN)
