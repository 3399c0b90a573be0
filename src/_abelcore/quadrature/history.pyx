"""The integral over the past, in near-linear time overall.

Nested windows, each about half as long as the last, enclose the current element. A window holds,
at its nodes, the integral over all leaves that ended a window's length before it began: it
interpolates its parent and adds what the parent lacks. Only the newest leaves are summed
directly. Nothing here needs the future mesh, an even mesh or a convolution kernel.

A window across which the integral is no polynomial holds nothing, and leaves the work to the
windows inside it and, in the end, to the direct sum.
"""
cimport cython
from libc.math cimport fabs

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, fill, peak, put, rows, size, vectorise
from _abelcore.base.floats cimport larger, power_of_two_below, smaller, spacing
from _abelcore.base.times cimport Time, after, between
from _abelcore.basis.differences cimport jitter, roughness
from _abelcore.basis.element cimport affine, element_between, is_mapped
from _abelcore.basis.rules cimport LOBATTO, Nodes, nodes
from _abelcore.problem.equation cimport is_alive
from _abelcore.quadrature.panels cimport Panel
from _abelcore.quadrature.refine cimport Refiner
from _abelcore.quadrature.resolution cimport ALONG_T


cdef enum:
    WORTH_A_WINDOW = 4  # new leaves
    MAX_WINDOWS = 64

# A window costs more than it saves if it holds fewer collocation points, or fewer elements.
cdef double FEWEST_POINTS = 34, FEWEST_ELEMENTS = 3
cdef double OVERHANG = 1e-9  # of a window: an element that ends so little later still lies in it
cdef double MOSTLY_PASSED = 0.6  # with less than this left of a window, the next takes all the rest
cdef double SEPARATION = 0.99  # of a window from its leaves, in its lengths; 1 but for rounding
cdef double ACCURACY = 2e-15  # so that the fast and direct sums agree to rounding


@cython.final
cdef class History(Workspace):
    def __init__(self, Refiner refiner, Py_ssize_t fast_from):
        cdef const Nodes* rule = nodes(LOBATTO, WINDOW_NODES)
        cdef int j
        self.integrand, self.equation = refiner.integrand, refiner.equation
        self.sums, self.nodes, self.fast_from = Sums(refiner), Targets(), fast_from
        for j in range(WINDOW_NODES):  # barycentric weights: the last row of the analysis matrix
            self.barycentric[j] = at(rule.analysis, WINDOW_NODES - 1, j)

    cdef int clear(self) except -1 nogil:
        self.depth = 0
        self.zeros(&self.end_noise, 1, self.equation.layout.columns)
        return self.sums.clear()

    cdef void hand_over(self, Array noise) noexcept nogil:
        """Take note of the noise in the last equation of the newest element."""
        copy(noise, self.end_noise)

    cdef int append(self, const Element* element, int q, Array coefficients,
                    Array scale) except -1 nogil:
        """Add an element with its series of psi(s, u), or of u if the integrand is general.

        q nodes resolve the integrand on it, and `scale` is the size of its integral.
        """
        self.integrand.drop_patch()
        return self.sums.append(element, q, coefficients, scale, self.fast_from)

    cdef int evaluate(self, Targets targets, Array out, Array noise) except -1 nogil:
        """The integral up to the targets' element. Its error is added to `noise`."""
        cdef const Element* element = &targets.element
        cdef Window innermost = Window(element[0], 0, -1)
        self.integrand.drop_patch()
        if self.sums.panels.count >= self.fast_from:
            self._enclose(element)
        if self.depth:
            innermost = self.windows[self.depth - 1]
            if innermost.holder == self.depth - 1 and not is_mapped(element):
                self.integrand.try_patch(
                    element.left.value, element.right.value,
                    between(self.sums.panels.leaves[innermost.covered].left, element.right),
                    self.windows[0].extent.right.value)
        self._interpolate(innermost.holder, targets, out)
        return self.sums.add_leaves(targets, innermost.covered, self.sums.panels.count, out, noise)

    cdef int _enclose(self, const Element* element) except -1 nogil:
        """Close the windows that end too soon for this element, and open new ones around it."""
        cdef bint is_stationary = (self.equation.constant_kernel
                                   or self.integrand.resolution.convolution)
        # If the kernel knows only the lag, the integral over the distant past is smooth at an edge.
        cdef Time end = Time(self.equation.edges.b if is_stationary else self.equation.edges.points[
            self.equation.edges.segment(element.left) + 1].t, 0)
        cdef double rest = between(element.left, end)
        cdef double reach = smaller(rest, element.left.value - self.equation.edges.a)
        while self.depth and between(element.right, self.windows[self.depth - 1].extent.right) < (
                -OVERHANG * is_stationary * self.windows[self.depth - 1].extent.length):
            self.depth -= 1
        # On an even mesh, windows of 2^k elements line up with the clusters, so distances recur.
        if is_stationary and not self.depth:
            reach = smaller(rest, element.length * power_of_two_below(
                (1 + OVERHANG) * reach / element.length))
        while self.depth < MAX_WINDOWS:
            if self.depth:
                end = self.windows[self.depth - 1].extent.right
                rest = between(element.left, end)
                reach = (rest if rest < MOSTLY_PASSED * self.windows[self.depth - 1].extent.length
                         else rest / 2)
            if reach < larger(FEWEST_POINTS / element.n, FEWEST_ELEMENTS) * element.length:
                break
            self._open(element_between(element.left, end if reach == rest
                                       else after(element.left, reach), WINDOW_NODES, affine()))
        return 0

    cdef int _open(self, Element extent) except -1 nogil:
        self.grow(&self.windows, (self.depth + 1) * sizeof(Window))
        self.reserve(&self.values, (self.depth + 1) * WINDOW_NODES, self.equation.layout.columns)
        cdef Window* window = self.windows + self.depth
        cdef const Panel* leaves = self.sums.panels.leaves
        window[0] = (window - 1)[0] if self.depth else Window(extent, 0, -1)
        window.extent = extent
        cdef Py_ssize_t first = window.covered, last = first, high = self.sums.panels.count, middle
        while last < high:
            middle = (last + high) // 2
            if between(leaves[middle].right, extent.left) >= SEPARATION * extent.length:
                last = middle + 1
            else:
                high = middle
        last = self.sums.panels.cluster_boundary(first, last)
        if last - first >= WORTH_A_WINDOW and self.integrand.resolution.allows(
                extent.length, between(leaves[last - 1].right, extent.left),
                extent.left.value - self.equation.edges.a, ALONG_T,
                between(leaves[first].left, leaves[last - 1].right) + extent.length):
            if self._fill(window, last, rows(self.values, self.depth * WINDOW_NODES, WINDOW_NODES)):
                window.covered, window.holder = last, self.depth
        self.depth += 1
        return 0

    cdef bint _fill(self, Window* window, Py_ssize_t last, Array values) except -1 nogil:
        """Set the window's values, and return whether they can be interpolated."""
        cdef const Nodes* rule = nodes(LOBATTO, WINDOW_NODES)
        cdef Py_ssize_t sampled = self.equation.layout.sampled, c
        cdef Array newest = self.sums.panels.values_of(
            self.sums.panels.leaves + self.sums.panels.count - 1)
        cdef double scale, shift = 0
        if not self.integrand.is_constant and not self.equation.far_from_zero:
            shift = spacing(window.extent.left.value, window.extent.right.value) / (
                window.extent.length)
        self.zeros(&self._fresh, WINDOW_NODES, values.columns)
        self.zeros(&self._noise, WINDOW_NODES, values.columns)
        self.nodes.lay(&window.extent, rule)
        self.sums.add_leaves(self.nodes, window.covered, last, self._fresh, self._noise)
        self._interpolate(window.holder, self.nodes, values)
        # A constant kernel leaves nothing rough so far from the leaves.
        for c in range(0 if self.integrand.is_constant else values.columns):
            scale = at(self.sums.scale, c % sampled) * (
                1 if self.equation.general else peak(newest, c))
            if is_alive(self.equation, c) and not (
                    roughness(rule, self._fresh, NULL, c) + peak(self._noise, c)
                    <= ACCURACY * larger(peak(values, c), scale) + jitter(self._fresh, c, shift)):
                return False
        for c in range(size(values)):
            add(values, c, at(self._fresh, c))
        return True

    cdef int _interpolate(self, int holder, Targets targets, Array out) except -1 nogil:
        """By the barycentric formula."""
        vectorise()
        if holder < 0:
            fill(out, 0)
            return 0
        cdef const Element* extent = &self.windows[holder].extent
        cdef const double* x = nodes(LOBATTO, WINDOW_NODES).x
        cdef double start = between(extent.left, targets.element.left), place, weights
        cdef Py_ssize_t i, j
        self.reserve(&self._cardinal, targets.count, WINDOW_NODES)
        cdef Array cardinal = self._cardinal
        for i in range(targets.count):
            place, weights = (start + at(targets.offset, i)) / extent.length, 0
            for j in range(WINDOW_NODES):
                put(cardinal, i, j, self.barycentric[j] / (
                    place - x[j] if fabs(place - x[j]) > 1e-30 else 1e-30))
            for j in range(0, <int>WINDOW_NODES, 4):  # in fours, which are added side by side
                weights += (at(cardinal, i, j) + at(cardinal, i, j + 1)) + (
                    at(cardinal, i, j + 2) + at(cardinal, i, j + 3))
            weights = 1 / weights
            for j in range(WINDOW_NODES):
                put(cardinal, i, j, weights * at(cardinal, i, j))
        linalg.product(cardinal, rows(self.values, holder * WINDOW_NODES, WINDOW_NODES), out, False)
        return 0
