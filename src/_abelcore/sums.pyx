"""Integrals over a range of past elements, at a few targets.

Every panel is checked at every target. A cluster that fails gives way to its halves, and an
element that fails goes to adaptive quadrature.
"""

cimport cython
from libc.string cimport memcpy, memset

from _abelcore cimport linalg
from _abelcore.equation cimport is_alive
from _abelcore.features cimport MAX_MARKS
from _abelcore.floats cimport larger, smaller, spacing
from _abelcore.legendre cimport MAX_NODES
from _abelcore.refine cimport Span
from _abelcore.samples cimport is_resolved, jitter, peak, roughness, total
from _abelcore.simd cimport raise_to

cdef enum:
    BLOCK = 1 << 14  # values in one call, to stay in cache

cdef double CLUSTER_ACCURACY = 4e-15


@cython.final
cdef class Sums:
    """Panels hold psi(s, u), or u itself if the integrand is general.

    Errors are judged against the size of the whole integral. `local_scale` holds the share of the
    newest element in that, for each column of the samples.
    """

    def __init__(self, Equation equation, Refiner refiner):
        self.equation, self.refiner = equation, refiner
        self.panels, self.samples = Panels(), Samples(equation)
        self.scanner = Scanner(equation, 0)
        self._queue, self._local_scale, self._scale = Buffer(), Buffer(), Buffer()
        self._sources, self._u, self._failed = Buffer(), Buffer(), Buffer()
        self._targets, self._series, self._plain = Buffer(), Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.panels.clear(self.equation.columns)
        self.local_scale = self._local_scale.zeros(self.equation.sample_width())
        self.scale = self._scale.zeros(self.equation.sample_width())
        self.marks_in_s.count = self.marks_in_t.count = self.scanner.cells = 0
        self.clustered = False
        return 0

    cdef bint is_marked(self, double t_low, double t_high, double s_low, double s_high,
                        bint along_t) noexcept nogil:
        """Whether a narrow feature of the kernel may spoil interpolation along t, or along s.

        A scan cannot tell a feature at a fixed t or s from one at a fixed lag, so both count.
        """
        cdef double a = self.equation.a, b = self.equation.b, place, lag
        cdef double margin = 4 * (b - a) / max(self.scanner.cells, 1)
        cdef int k, in_s = self.marks_in_s.count
        cdef bint in_t
        if max(in_s, self.marks_in_t.count) > MAX_MARKS:
            return True
        for k in range(in_s + self.marks_in_t.count):
            in_t = k >= in_s
            place = self.scanner.place(self.marks_in_t.cells[k - in_s] if in_t
                                       else self.marks_in_s.cells[k])
            lag = place - a if in_t else b - place
            if t_low - s_high - margin < lag < t_high - s_low + margin:
                return True
            if in_t == along_t and ((t_low if in_t else s_low) - margin < place
                                    < (t_high if in_t else s_high) + margin):
                return True
        return False

    cdef int add(self, int count, const double* t, Py_ssize_t first, Py_ssize_t last, double* out,
                 double* noise) except -1 nogil:
        """Add elements first to last − 1 to out[target][column], and any doubt to `noise`."""
        cdef Py_ssize_t width = self.equation.sample_width(), k, start = 0, stop, size
        cdef Py_ssize_t room = BLOCK // (count * max(width, self.equation.alphas))
        self.count, self.t, self.out, self.noise = count, t, out, noise
        self.earliest = self.latest = t[0]
        for k in range(count):
            self.earliest, self.latest = smaller(t[k], self.earliest), larger(t[k], self.latest)
        memcpy(self.scale, self.local_scale, width * sizeof(double))
        # Newest first, so that the scale is known before the faded past is judged.
        self.queued = 0
        for k in range(last - 1, max(first, self.panels.merged if self.clustered else 0) - 1, -1):
            self._push(self.panels.elements + k)
        if self.clustered:
            for k in range(self.panels.root_count - 1, -1, -1):
                self._gather(self.panels.clusters + self.panels.roots[k], first, last, True)
        while start < self.queued:
            stop, size = start, 0
            while stop < self.queued and (size == 0 or size + self.queue[stop].rule.n <= room):
                size += self.queue[stop].rule.n
                stop += 1
            self._block(start, stop, size)
            start = stop
        return 0

    cdef int _push(self, const Panel* panel) except -1 nogil:
        self.queue = <const Panel**>self._queue.raw((self.queued + 1) * sizeof(Panel*))
        self.queue[self.queued] = panel
        self.queued += 1
        return 0

    cdef int _gather(self, const Panel* cluster, Py_ssize_t first, Py_ssize_t last,
                     bint whole) except -1 nogil:
        """Queue the fewest panels that cover this cluster's part of the range."""
        cdef Py_ssize_t k, end = cluster.first + cluster.count
        if end <= first or cluster.first >= last:
            return 0
        if (whole and first <= cluster.first and end <= last
                and self.earliest - cluster.right >= 0.9 * (cluster.right - cluster.left)
                and not self.is_marked(self.earliest, self.latest, cluster.left, cluster.right,
                                       False)):
            return self._push(cluster)
        if cluster.halves[0] < 0:
            for k in range(min(end, last) - 1, max(cluster.first, first) - 1, -1):
                self._push(self.panels.elements + k)
            return 0
        self._gather(self.panels.clusters + cluster.halves[1], first, last, True)
        return self._gather(self.panels.clusters + cluster.halves[0], first, last, True)

    cdef int _block(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size) except -1 nogil:
        """Add these queued panels, which have `size` nodes in all, with one call."""
        cdef Py_ssize_t columns = self.equation.columns, i, j, p, at = 0
        cdef double* sources = self._sources.reals(size * columns)
        cdef double* u = NULL
        cdef const Panel* panel
        self.samples.resize(self.count, size)
        for p in range(start, stop):
            panel = self.queue[p]
            memcpy(self.samples.s + at, self.panels.s + panel.row, panel.rule.n * sizeof(double))
            memcpy(sources + at * columns, self.panels.values + panel.row * columns,
                   panel.rule.n * columns * sizeof(double))
            at += panel.rule.n
        self._weigh(start, stop, size)
        if self.equation.general:
            u = self._u.reals(self.count * size * columns)
        for i in range(self.count):
            self.samples.target[i] = i
            for j in range(size):
                self.samples.t[i * size + j] = self.t[i]
            if i:
                memcpy(self.samples.s + i * size, self.samples.s, size * sizeof(double))
            if u != NULL:
                memcpy(u + i * size * columns, sources, size * columns * sizeof(double))
        self.equation.sample(self.count * size, self.samples.t, self.samples.s, u,
                             self.samples.values)
        cdef int* failed = self._failed.ints((stop - start) * (self.count + 1))
        cdef bint trouble = self.checked and not self.equation.patch.in_use and self._check(
            start, stop, failed)
        self._accumulate(self.samples, sources, 0, self.out)
        for p in range(start, stop if trouble else start):
            if not failed[0]:
                pass
            elif self.queue[p].count == 1:
                self._refine(self.queue[p], failed + 1)
            else:
                self._gather(self.queue[p], 0, self.panels.count, False)
            failed += self.count + 1
        return 0

    cdef int _weigh(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size) except -1 nogil:
        """Give all far panels their plain weights in one sweep, and the near ones their own."""
        cdef double* back = self._plain.reals(3 * size)  # from the end of its panel
        cdef double* ends = back + size
        cdef double* plain = back + 2 * size
        cdef double* row = self.samples.weights
        cdef bint sweep = self.equation.alphas == 1
        cdef const Panel* panel
        cdef Py_ssize_t p, i, j, at = 0
        cdef double half, t
        for p in range(start, stop if sweep else start):
            panel = self.queue[p]
            half = (panel.right - panel.left) / 2
            for j in range(panel.rule.n):
                back[at + j], ends[at + j] = half * (1 - panel.rule.x[j]), panel.right
                plain[at + j] = self.equation.powers.gain * half * panel.rule.weights[j]
            at += panel.rule.n
        for i in range(self.count if sweep else 0):
            t = self.t[i]
            for j in range(size):
                row[j] = (t - ends[j]) + back[j]
            raise_to(size, self.equation.powers.alpha - 1, row)
            for j in range(size):
                row[j] *= plain[j]
            row += size
        at = 0
        for p in range(start, stop):
            panel = self.queue[p]
            for i in range(self.count):
                if not sweep or self.t[i] - panel.right < panel.far * (panel.right - panel.left):
                    self.samples.weigh(i * size + at, panel.rule, self.t[i] - panel.right,
                                       panel.right - panel.left, panel.far)
            at += panel.rule.n
        return 0

    cdef int _check(self, Py_ssize_t start, Py_ssize_t stop, int* failed) except -1 nogil:
        """Zero the samples that do not resolve their panel, and return whether there are any.

        For each panel, `failed` gets a flag and then a flag for each target.
        """
        cdef Py_ssize_t width = self.equation.sample_width(), alphas = self.equation.alphas
        cdef Py_ssize_t size = self.samples.q, p, i, c, at = 0, offset = 0
        cdef const Panel* panel
        cdef double mass = 0, shift
        cdef double unweigh[MAX_NODES]
        cdef int q, trouble = False
        for p in range(start, stop):
            panel = self.queue[p]
            q = panel.rule.n
            shift = spacing(panel.left, self.latest) / (panel.right - panel.left)
            failed[0] = False
            for i in range(q if panel.count > 1 else 0):
                unweigh[i] = 1 / panel.rule.weights[i]
            for i in range(self.count):
                at = i * size + offset
                if panel.count == 1 or i == 0:
                    mass = total(q, self.samples.weights + at * alphas, alphas)
                if panel.count > 1:
                    failed[i + 1] = not self._cluster_is_resolved(panel, at, unweigh)
                else:
                    failed[i + 1] = not is_resolved(
                        self.equation, panel.rule, self.samples.values + at * width, width,
                        self.scale, self.accuracy / mass, shift)
                failed[0] |= failed[i + 1]
            for c in range(0 if failed[0] else width):
                self.scale[c] += mass / q * total(q, self.samples.values + at * width + c, width)
            for i in range(self.count if failed[0] else 0):
                if failed[i + 1] or panel.count > 1:
                    memset(self.samples.values + (i * size + offset) * width, 0,
                           q * width * sizeof(double))
            trouble |= failed[0]
            failed += self.count + 1
            offset += q
        return trouble

    cdef bint _cluster_is_resolved(self, const Panel* cluster, Py_ssize_t at,
                                   const double* unweigh) noexcept nogil:
        """Here the kernel and the singular factor must make one polynomial between them."""
        cdef Py_ssize_t width = self.equation.sample_width(), alphas = self.equation.alphas, c, j
        cdef double both[MAX_NODES]
        cdef double rough, shift = spacing(cluster.left, self.latest) / (
            cluster.right - cluster.left)
        cdef const double* values
        cdef int q = cluster.rule.n
        for c in range(width):
            values = self.samples.values + at * width + c
            for j in range(q):
                both[j] = values[j * width] * self.samples.weights[(at + j) * alphas] * unweigh[j]
            rough = roughness(cluster.rule, both, 1) - CLUSTER_ACCURACY * self.scale[c]
            if not rough <= 0 and (width == 1 or is_alive(self.equation, c)):
                if not rough <= jitter(q, both, 1, shift):
                    return False
        return True

    cdef int _accumulate(self, Samples samples, const double* sources, Py_ssize_t stride,
                         double* out) except -1 nogil:
        """Add each run to its target. The sources of successive runs lie `stride` apart."""
        cdef Py_ssize_t width = self.equation.sample_width(), columns = self.equation.columns
        cdef Py_ssize_t copies = max(width, self.equation.alphas), q = samples.q, run, j, c
        cdef const double* terms = samples.terms(samples.values, width)
        cdef double* row
        if stride == 0 and not self.equation.general:
            linalg.apply(samples.runs, columns, q, terms, copies, sources, out, True)
            return 0
        for run in range(samples.runs):
            row = out + samples.target[run] * columns
            if self.equation.general:
                for j in range(run * q, (run + 1) * q):
                    for c in range(columns):
                        row[c] += terms[j * columns + c]
            else:
                linalg.apply(1, columns, q, terms + run * q * copies, copies,
                             sources + run * stride, row, True)
        return 0

    cdef int _refine(self, const Panel* panel, const int* failed) except -1 nogil:
        cdef Py_ssize_t columns = self.equation.columns, width = self.equation.sample_width()
        cdef Py_ssize_t q = panel.rule.n, i, k = 0, c
        cdef const double* values = self.panels.values + panel.row * columns
        cdef double* series = self._series.reals(q * columns)
        cdef double* t = self._targets.zeros(self.count * (1 + columns))
        cdef double* sums = t + self.count
        linalg.product(q, columns, q, panel.rule.analysis, q, values, series, False)
        for i in range(self.count):
            if failed[i]:
                t[k] = self.t[i]
                k += 1
        self.refiner.run(Span(panel.left, panel.right, q, series), k, t, self.scale, 2)
        self._accumulate(
            self.refiner.result,
            NULL if self.equation.general else self.refiner.expand(self.refiner.result, q, series),
            self.refiner.result.q * columns, sums)
        k = 0
        for i in range(self.count):
            for c in range(columns if failed[i] else 0):
                self.out[i * columns + c] += sums[k * columns + c]
                self.noise[i * columns + c] += self.refiner.leftover[k * width + c % width] * (
                    1 if self.equation.general else peak(q, values + c, columns))
            k += failed[i]
        return 0
