"""The integral over the past, in near-linear time overall.

Nested windows, each about half as long as the last, enclose the current element. A window holds,
at its nodes, the integral over all elements that ended a window's length before it began: it
interpolates its parent and adds what the parent lacks. Only the newest elements are summed
directly. Nothing here needs the future mesh, an even mesh or a convolution kernel.

A window across which the integral is no polynomial holds nothing, and leaves the work to the
windows inside it and, in the end, to the direct sum.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from _abelcore cimport linalg
from _abelcore.equation cimport is_alive
from _abelcore.floats cimport larger, smaller, spacing, spread
from _abelcore.panels cimport Panel
from _abelcore.patch cimport PATCH_NODES
from _abelcore.refine cimport Refiner
from _abelcore.rules cimport LOBATTO, nodes
from _abelcore.samples cimport jitter, peak, roughness

cdef enum:
    WORTH_A_WINDOW = 4  # new elements
    MAX_SCAN = 1 << 20  # values

cdef double SHORTEST = 7.5  # window, in elements: a shorter one costs more than it saves
cdef double ACCURACY = 2e-15


@cython.final
cdef class History:
    """Windows and clusters come into use once there are `fast_from` elements."""

    def __init__(self, Equation equation, Refiner refiner, Py_ssize_t fast_from):
        self.equation, self.fast_from = equation, fast_from
        self.sums = Sums(equation, refiner)
        self._windows, self._values, self._fresh, self._u = Buffer(), Buffer(), Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.depth = 0
        self.equation.patch.in_use, self.equation.patch.right = False, self.equation.a
        return self.sums.clear()

    cdef int append(self, double left, double right, const Nodes* rule, int n,
                    const double* coefficients) except -1 nogil:
        self.equation.patch.in_use = False
        self.sums.panels.append(left, right, rule, n, coefficients)
        if self.sums.panels.count < self.fast_from:
            return 0
        if self.sums.checked:
            self._scan()
        # A general integrand is only as smooth in s as u is, so it has windows but no clusters.
        self.sums.clustered = not self.equation.general
        return self.sums.panels.merge() if self.sums.clustered else 0

    cdef int _scan(self) except -1 nogil:
        """Look for features too narrow for the windows' nodes, about as finely as the mesh does."""
        cdef Py_ssize_t columns = self.equation.columns, j
        cdef const Panel* newest = self.sums.panels.elements + self.sums.panels.count - 1
        cdef double density = (self.equation.b - self.equation.a) / (newest.right - self.equation.a)
        cdef int cells = <int>smaller(4 * self.sums.panels.count * smaller(density, 128),
                                      max(MAX_SCAN // columns, 512))
        cdef double* u = NULL
        if cells < 2 * self.sums.scanner.cells:
            return 0
        self.sums.scanner.cells = cells
        self.sums.marks_in_s.count = self.sums.marks_in_t.count = 0
        if self.equation.general:
            u = self._u.reals(cells * columns)
            for j in range(cells):
                memcpy(u + j * columns, self.sums.panels.values + newest.row * columns,
                       columns * sizeof(double))
        self.sums.scanner.along_t(u, &self.sums.marks_in_t, 1)
        return self.sums.scanner.along_s(u, &self.sums.marks_in_s, 1)

    cdef int evaluate(self, double left, double right, double end, int count, const double* t,
                      double* out, double* noise) except -1 nogil:
        """The integral up to `left`, at targets in (left, right). The next breakpoint is `end`."""
        cdef Py_ssize_t covered = 0
        cdef double reach = smaller(end - left, left - self.equation.a)
        cdef int holder = -1
        self.equation.patch.in_use = False
        if self.sums.panels.count >= self.fast_from:
            while self.depth and self.windows[self.depth - 1].right < right:
                self.depth -= 1
            while self.depth < MAX_WINDOWS:
                if self.depth:
                    end = self.windows[self.depth - 1].right
                    reach = end - self.windows[self.depth - 1].left
                    reach = end - left if end - left < 0.6 * reach else (end - left) / 2
                if reach < SHORTEST * (right - left):
                    break
                self._open(left, smaller(left + reach, end))
        if self.depth:
            covered = self.windows[self.depth - 1].covered
            holder = self.windows[self.depth - 1].holder
        if holder >= 0 and holder == self.depth - 1:
            self._use_patch(left, right, right - self.sums.panels.elements[covered].left)
        self._interpolate(holder, count, t, out)
        return self.sums.add(count, t, covered, self.sums.panels.count, out, noise)

    cdef int _use_patch(self, double left, double right, double lag) except -1 nogil:
        """Let a polynomial stand in for the kernel on this element and its near past."""
        cdef double t[PATCH_NODES * PATCH_NODES]
        cdef double s[PATCH_NODES * PATCH_NODES]
        cdef double values[PATCH_NODES * PATCH_NODES]
        cdef double end = smaller(left + 2 * lag, self.windows[0].right), reach = 2 * lag
        if self.equation.general or not self.sums.checked or self.equation.sample_width() > 1:
            return 0
        if right > self.equation.patch.right or lag > self.equation.patch.lag:
            if left - reach <= self.equation.a or self.sums.is_marked(
                    left, end, left - reach, end, True) or self.sums.is_marked(
                    left, end, left - reach, end, False):
                return 0
            self.equation.patch.place(left, end, reach, t, s)
            self.equation.sample(PATCH_NODES * PATCH_NODES, t, s, NULL, values)
            self.equation.patch.fit(values)
        self.equation.patch.in_use = self.equation.patch.valid
        return 0

    cdef int _open(self, double left, double right) except -1 nogil:
        cdef Py_ssize_t size = WINDOW_NODES * self.equation.columns
        self.windows = <Window*>self._windows.raw((self.depth + 1) * sizeof(Window))
        self.values = self._values.reals((self.depth + 1) * size)
        cdef Window* window = self.windows + self.depth
        cdef const Panel* elements = self.sums.panels.elements
        window.left, window.right = left, right
        window.covered = (window - 1).covered if self.depth else 0
        window.holder = (window - 1).holder if self.depth else -1
        cdef Py_ssize_t first = window.covered, last = first, high = self.sums.panels.count, middle
        while last < high:
            middle = (last + high) // 2
            if left - elements[middle].right >= 0.99 * (right - left):
                last = middle + 1
            else:
                high = middle
        if (last - first >= WORTH_A_WINDOW and right - left > 1e4 * spacing(left, right)
                and not self.sums.is_marked(left, right, elements[first].left,
                                            elements[last - 1].right, True)
                and self._fill(window, first, last, self.values + self.depth * size)):
            window.covered, window.holder = last, self.depth
        self.depth += 1
        return 0

    cdef bint _fill(self, Window* window, Py_ssize_t first, Py_ssize_t last,
                    double* values) except -1 nogil:
        """Set the window's values, and return whether they can be interpolated."""
        cdef Py_ssize_t columns = self.equation.columns, size = WINDOW_NODES * columns, i, j
        cdef Py_ssize_t width = self.equation.sample_width()
        cdef const Nodes* rule = nodes(LOBATTO, WINDOW_NODES)
        cdef const Panel* newest = self.sums.panels.elements + self.sums.panels.count - 1
        cdef double* fresh = self._fresh.zeros(2 * size)
        cdef double length = window.right - window.left, scale
        cdef double shift = spacing(window.left, window.right) / length, per_length = 1 / length
        spread(WINDOW_NODES, rule.x, window.left, window.right, window.t)
        self.sums.add(WINDOW_NODES, window.t, first, last, fresh, fresh + size)
        self._interpolate(window.holder, WINDOW_NODES, window.t, values)
        for j in range(columns):
            scale = self.sums.scale[j % width] * (1 if self.equation.general else peak(
                newest.rule.n, self.sums.panels.values + newest.row * columns + j, columns))
            scale = larger(peak(WINDOW_NODES, values + j, columns), scale)
            if is_alive(self.equation, j) and not (
                    roughness(rule, fresh + j, columns)
                    <= ACCURACY * scale + jitter(WINDOW_NODES, fresh + j, columns, shift)):
                return False
        for j in range(size):
            values[j] += fresh[j]
        # From the nodes as rounded, so that interpolation is exact however far t is from zero.
        for i in range(WINDOW_NODES):
            scale = 1
            for j in range(WINDOW_NODES):
                scale *= (window.t[i] - window.t[j]) * per_length if j != i else 1
            window.barycentric[i] = 1 / scale
        return True

    cdef void _interpolate(self, int holder, int count, const double* t,
                           double* out) noexcept nogil:
        cdef Py_ssize_t columns = self.equation.columns, i, j
        cdef double cardinal[WINDOW_NODES]
        cdef double total, distance, length
        if holder < 0:
            memset(out, 0, count * columns * sizeof(double))
            return
        cdef const Window* window = self.windows + holder
        length = 1 / (window.right - window.left)
        for i in range(count):
            for j in range(WINDOW_NODES):
                distance = (t[i] - window.t[j]) * length
                cardinal[j] = window.barycentric[j] / (distance if fabs(distance) > 0 else 1e-30)
            total = 0
            for j in range(WINDOW_NODES):
                total += cardinal[j]
            total = 1 / total
            for j in range(WINDOW_NODES):
                cardinal[j] *= total
            linalg.product(1, columns, WINDOW_NODES, cardinal, 0,
                           self.values + holder * WINDOW_NODES * columns, out + i * columns, False)
