"""Tests a solved element at points, and with quadrature, that played no part in finding it.

Every scan point counts. psi(s, u) is compared with the element's density at each of them. The
residual of the equation is taken at every eighth, and at all those where f or the kernel is too
rough for its neighbours to speak for it. The lookout's marks are further scan points, and so are
times ever closer to an edge, where a transient can be over long before the first node.

Where the expression proves that nothing can hide, fewer points speak for the others.
"""
cimport cython
from libc.math cimport INFINITY, ceil, fabs, pow, sqrt
from libc.string cimport memset

from _abelcore.base.arrays cimport add, at, copy, put, rows, vectorise
from _abelcore.base.floats cimport EPS, clip, larger, smaller, spacing
from _abelcore.base.outcome cimport BAD_F
from _abelcore.base.simd cimport mark_rough
from _abelcore.base.times cimport Time, between
from _abelcore.basis.element cimport UNDERFLOW, Element, is_mapped, position
from _abelcore.basis.legendre cimport series
from _abelcore.control.lookout cimport Mark
from _abelcore.control.tolerance cimport zone_width
from _abelcore.problem.edges cimport APART
from _abelcore.quadrature.resolution cimport ALONG_S, ALONG_T, OFFSET
from _abelcore.schemes.step cimport is_active


cdef enum:
    BLOCK = 1 << 13  # values in one call, so that NumPy's temporaries stay in cache
    STRIDE = 8  # of the scan points where all is smooth
    ORDER = 8  # of the differences that say so
    SPARE_NODES = 4  # by which the checks' rule differs from the element's
    DEPTHS = 4  # checks at an edge, beyond the usual one
    RUNGS = 32  # scan points between an edge and the first cell
    WORTH_A_PROOF = 2048  # values of a function; fewer are sampled as quickly
    SIZING = 16  # points that give the mean of a smooth |f| well enough
    GAPS = 3  # between nodes, checked even on an element that holds no scan point

cdef double CENTRAL_WEIGHT = 70  # of an eighth difference
cdef double SMALLEST_FEATURE = 1e-4  # in f, over the tolerance: the first kind differentiates it
cdef double ROUNDING = 16 * EPS  # and relative to f
cdef double LEAD = 0.05  # of the way to the first node: where the left end is checked
cdef double DEEPER = 1e-3  # each further check at an edge, for thin layers and faint roots
cdef double RUNG_RATIO = 3  # from each to the next; no smooth transient fits between two of them
cdef double POLLUTION = 4  # times the last element's error, over as many times its length
cdef double AT_THE_END = 1e-200  # where the second kind must give u = f, however stiff it is


cdef inline Py_ssize_t points_in_block(Py_ssize_t columns) noexcept nogil:
    return max(BLOCK // columns, 4 * ORDER)


@cython.final
cdef class Checker(Workspace):
    def __init__(self, Scheme scheme, Noise noise, Lookout lookout):
        self.equation, self.step, self.lookout = scheme.equation, scheme.step, lookout
        self.scheme, self.noise = scheme, noise
        self.crossings, self.proofs = Crossings(self.step), Proofs(self.step)
        self.checks = Rows(self.step.nodes.history, None, self.step.nodes.carried)
        self.points = Targets()
        self.resolution = self.checks.local.integrand.resolution

    cdef int prepare(self, double tolerance) except -1 nogil:
        """Find the rough scan points for the present group, whose kernel has been scanned."""
        cdef Py_ssize_t cells = self.resolution.cells, j
        cdef double cell = self.resolution.cell
        self.checks.clear(SPARE_NODES, False)
        self.noise.prepare()
        self.grow(&self.rough, cells)
        memset(self.rough, 0, cells)
        for j in range(cells if self.resolution.shortest < INFINITY else 0):
            self.rough[j] = smaller(
                self.resolution.limit(ALONG_T, j * cell, j * cell),
                self.resolution.limit(ALONG_S, j * cell, j * cell)) < STRIDE * STRIDE * cell
        return 0 if self.equation.f_is_elementary or self._spare_f() else self._scan_f(tolerance)

    cdef bint _spare_f(self) except -1 nogil:
        """If f is proved to be smooth, find its size from a few points. Return whether it is."""
        vectorise()
        cdef Py_ssize_t cells = self.resolution.cells, columns = self.equation.layout.columns
        cdef Py_ssize_t doubtful = cells, j, c
        cdef double value
        if cells * columns >= WORTH_A_PROOF:
            doubtful = self.proofs.doubtful_cells_of_f(cells)
        if doubtful == cells:
            return False
        memset(self.rough, True, max(doubtful, ORDER // 2))
        memset(self.rough + cells - ORDER // 2, True, ORDER // 2)
        self.reserve(&self._t, SIZING, 1)
        self.reserve(&self._f, SIZING, columns)
        for j in range(SIZING):
            put(self._t, j, self.resolution.scan_point((2 * j + 1) * cells // (2 * SIZING)))
        self.equation.evaluate(self.equation.f, SIZING, self._t.data, self._f)
        for j in range(SIZING):
            for c in range(columns):
                value = fabs(at(self._f, j, c)) / <int>SIZING
                add(self.noise.size, c, value if value < INFINITY else 0)
        return True

    cdef int _scan_f(self, double tolerance) except -1 nogil:
        """Mark where f is rough, and find its size. Blocks of points overlap by a difference."""
        vectorise()
        cdef Py_ssize_t cells = self.resolution.cells, columns = self.equation.layout.columns
        cdef Py_ssize_t block = points_in_block(columns), first = 0, kept = 0, count, j, c
        cdef Array sizes = self.noise.size, f, threshold
        cdef double share = 1.0 / cells, value
        self.reserve(&self._t, block, 1)
        self.reserve(&self._threshold, 1, columns)
        while first < cells:
            count = min(block, cells - first)
            self.reserve(&self._f, kept + count, columns)
            f, threshold = rows(self._f, kept, count), self._threshold
            for j in range(count):
                put(self._t, j, self.resolution.scan_point(first + j))
            self.equation.evaluate(self.equation.f, count, self._t.data, f)
            for j in range(count):
                for c in range(columns):
                    value = share * fabs(at(f, j, c))
                    add(sizes, c, value if value < INFINITY else 0)
            for c in range(columns):  # the mean is not yet known, but it is at least `sizes`
                put(threshold, c, CENTRAL_WEIGHT * at(sizes, c) * larger(
                    SMALLEST_FEATURE * tolerance, ROUNDING * cells / (first + count)))
            mark_rough(kept + count - ORDER, columns, self._f.data, threshold.data,
                       self.rough + first - kept + ORDER // 2)
            first += count
            if first < cells:
                copy(rows(self._f, kept + count - ORDER, ORDER), rows(self._f, 0, ORDER))
                kept = ORDER
        for j in range(ORDER // 2):  # no difference is centred on these
            self.rough[j] = self.rough[cells - 1 - j] = True
        return 0

    cdef int _add(self, double x) except -1 nogil:
        self.checks.targets.add(x)
        self.reserve(&self.lengths, self.checks.targets.count, 1)
        put(self.lengths, self.lengths.rows - 1, self.step.local_length(x))
        return 0

    cdef int _lay(self, bint deep) except -1 nogil:
        cdef const Element* element = &self.step.element
        cdef const double* x = self.step.rule.x
        cdef Py_ssize_t n = element.n, j, k
        cdef double scanned = element.length / self.resolution.cell
        cdef double border = position(element, zone_width(self.equation.span))
        self.checks.targets.clear(element)
        self.points.clear(element)
        self.reserve(&self.offsets, self.resolution.cells + self.lookout.count + RUNGS, 1)
        self.offsets.rows = 0
        # psi may be singular at a mapped element's end, and is then no use between floats.
        self.points.add(x[0] * LEAD * (1 if is_mapped(element) else DEEPER * DEEPER * DEEPER))
        self.points.add(x[0] * sqrt(LEAD))
        self._add(x[0] * LEAD)
        if deep:
            for k in range(DEPTHS):
                self._add(x[0] * pow(DEEPER, k + 1))
            if self.equation.second_kind and element.map.pole == element.map.density_pole == 0:
                self._add(AT_THE_END)
        elif self.step.opening and border < x[0] * LEAD:  # The tolerance holds from there on.
            self._add(border)
        # A polynomial of the element's own polynomial hides nothing between these points.
        self.scans_psi = self.equation.psi_bends or not self.equation.times.is_complete
        cdef bint is_proved = (
            self.equation.psi_bends and self.equation.times.is_complete
            and scanned * self.equation.layout.columns >= WORTH_A_PROOF
            and not self.equation.general and self.proofs.covers_psi())
        self.scans_psi &= not is_proved
        # If no function of the user's goes into the residual, it has one lobe between two nodes.
        self.scans_residual = scanned < STRIDE * n or not (
            self.equation.f_is_elementary and self.equation.constant_kernel
            and self.equation.inputs is None)
        for j in range(GAPS if self.scans_residual else n - 1):
            k = max((n - 1) >> j, 1) if self.scans_residual else n - 1 - j
            self._add((x[k - 1] + x[k]) / 2)
        for j in range(n - 1 if is_proved else GAPS):
            k = n - 1 - j if is_proved else max((n - 1) >> j, 1)
            self.points.add((x[k - 1] + x[k]) / 2)
        self.points.add(1)
        self.first_scanned = self.checks.targets.count
        if deep and self.scans_psi and self.equation.second_kind and self.equation.psi_reads_time:
            self._lay_rungs()
        return self._lay_scan()

    cdef void _lay_rungs(self) noexcept nogil:
        """Add scan points from half a cell after the edge back towards it, in increasing order."""
        cdef double offset = smaller(self.resolution.cell * OFFSET, self.step.element.length / 2)
        cdef double nearest = APART * APART * spacing(self.step.element.left.value, 0)
        offset /= pow(RUNG_RATIO, <int>RUNGS)
        for _ in range(RUNGS):
            if offset > larger(nearest, UNDERFLOW):
                self.offsets.rows += 1
                put(self.offsets, self.offsets.rows - 1, offset)
            offset *= RUNG_RATIO

    cdef int _lay_scan(self) except -1 nogil:
        """Add the scan points and the marks that lie on the element."""
        cdef const Element* element = &self.step.element
        cdef double cell = self.resolution.cell, t
        cdef double since = between(Time(self.equation.edges.a, 0), element.left)
        cdef Py_ssize_t cells = self.resolution.cells, j
        cdef bint is_visited
        cdef const Mark* mark = self.lookout.marks + self.lookout.first_after(element.left.value)
        cdef const Mark* end = self.lookout.marks + self.lookout.first_after(element.right.value)
        for j in range(<Py_ssize_t>clip(since / cell - 1, 0, cells),
                       <Py_ssize_t>clip(ceil((since + element.length) / cell) + 1, 0, cells) + 1):
            is_visited = j < cells and (self.rough[j] or j % STRIDE == STRIDE // 2)
            if not (is_visited or self.scans_psi or mark < end):
                continue
            t = self.resolution.scan_point(j)
            while mark < end and mark.t < t:
                self._add_scanned(mark.t, mark.in_f, mark.cell)
                mark += 1
            if is_visited or j < cells and self.scans_psi:
                self._add_scanned(t, is_visited and self.scans_residual,
                                  cell if self.rough[j] else INFINITY)
        return 0

    cdef inline int _add_scanned(self, double t, bint with_residual, double width) except -1 nogil:
        """Add a time, if it is on the element. A residual there speaks for at most this width."""
        cdef double offset = between(self.step.element.left, Time(t, 0))
        cdef Py_ssize_t k = self.checks.targets.count
        if not 0 < offset < self.step.element.length:
            return 0
        self.offsets.rows += 1
        put(self.offsets, self.offsets.rows - 1, offset)
        if with_residual:
            self.checks.targets.add_offset(offset)
            self.reserve(&self.lengths, k + 1, 1)
            put(self.lengths, k, smaller(self.step.local_length(at(self.checks.targets.x, k)),
                                         width / offset))
        return 0

    cdef int _scan(self, Array allowed) except -1 nogil:
        """Compare psi with the density at the points that are laid, and then at the scan points."""
        cdef Py_ssize_t block = points_in_block(self.equation.layout.columns)
        cdef Py_ssize_t first = 0, count
        while True:
            count = min(block, self.offsets.rows - first)
            self.points.add_offsets(rows(self.offsets, first, count))
            self.scheme.scan(self.points, allowed)
            first += count
            if first == self.offsets.rows:
                return 0
            self.points.clear(&self.step.element)

    cdef int _visit_short_stays(self, Array allowed) except -1 nogil:
        """Compare them also where u passes two switches of psi between scan points."""
        cdef int b
        for b in range(self.equation.layout.width if self.equation.region is not None else 0):
            if is_active(self.step, b) and self.crossings.find(b, 2 * self.resolution.cell):
                self.points.clear(&self.step.element)
                self.points.add_offsets(self.crossings.offsets)
                self.scheme.scan(self.points, allowed)
        return 0

    cdef int check(self, bint deep, Array allowed) except -1 nogil:
        """Raise the step's defect to the error that the checks show, `deep` ones at an edge too."""
        cdef Array f = self.step.nodes.f
        cdef Py_ssize_t i, c
        self._lay(deep)
        self.checks.evaluate_f()
        self.step.fault_unless_finite(
            rows(self.checks.f, self.first_scanned, self.checks.f.rows - self.first_scanned), BAD_F)
        self.checks.add_history()
        if self.noise.active:
            self.noise.add_to(self.checks)
            self.noise.add_towards_edge(self.checks)
        for i in range(self.checks.descent()):  # an f(a) that is rounding beside f counts as 0
            for c in range(f.columns):
                add(self.checks.noise, i, c, EPS / 4 * fabs(at(f, f.rows - 1, c)))
        self.checks.add_edge_noise()
        self.scheme.check(self.checks, self.lengths)
        if not (self.equation.linear or self.equation.general):
            self._scan(allowed)
            self._visit_short_stays(allowed)
        if not self.step.opening:
            self._check_continuity()
        return 0

    cdef void _check_continuity(self) noexcept nogil:
        """Away from edges, a jump from the last element is an error of one of the two."""
        cdef Py_ssize_t c
        cdef double jump
        for c in range(self.end.columns):
            jump = (fabs(series(0, self.step.u, c) - at(self.end, c)) - at(self.step.inherited, c)
                    - 2 * at(self.step.floor, c)) / 2
            if jump > at(self.step.defect, c):
                put(self.step.defect, c, jump)
                put(self.step.worst, c, 0)

    cdef int carry_over(self, Array allowed) except -1 nogil:
        """Set `pollution`, the error that the last element may cause if it missed the tolerance.

        The first kind must cancel what that left of its residual, and shortening only shows more.
        """
        cdef double share = smaller(POLLUTION * self.step.last_length / self.step.element.length, 1)
        cdef Py_ssize_t c
        self.zeros(&self.pollution, 1, allowed.columns)
        if self.step.first or self.equation.second_kind:
            return 0
        for c in range(allowed.columns):
            if at(self.step.inherited, c) > at(allowed, c):
                put(self.pollution, c, POLLUTION * share * at(self.step.inherited, c))
        return 0

    cdef int advance(self, Array error) except -1 nogil:
        """Move on from an accepted step, which has these errors."""
        vectorise()
        cdef Py_ssize_t k, c
        self.zeros(&self.end, 1, error.columns)
        self.step.inherit(error)
        for k in range(self.step.u.rows):
            for c in range(error.columns):
                add(self.end, c, at(self.step.u, k, c))
        return 0
