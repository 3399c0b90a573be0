"""Integrals over a range of past panels, at the targets of one element.

Every panel is checked at every target. A cluster that fails gives way to its halves, and a leaf
that fails goes to adaptive quadrature.
"""
cimport cython
from libc.math cimport INFINITY, pow
from libc.string cimport memcpy

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (add, at, copy, fill, peak, put, ref, reshape, rows, split,
                                    total, vectorise, view)
from _abelcore.base.floats cimport larger, smaller, spacing
from _abelcore.base.simd cimport product_in_columns
from _abelcore.base.times cimport Time, between
from _abelcore.basis.element cimport affine, element_between, position
from _abelcore.basis.legendre cimport MAX_NODES
from _abelcore.basis.rules cimport GAUSS, nodes
from _abelcore.basis.weights cimport Power
from _abelcore.quadrature.panels cimport is_compressed, node_times
from _abelcore.quadrature.reference cimport cardinal_in_alpha, orders_needed
from _abelcore.quadrature.resolution cimport ALONG_S, REFERENCE_NODES
from _abelcore.quadrature.samples cimport is_resolved


cdef enum:
    LONG_QUEUE = 64  # panels; clusters leave fewer, unless the kernel is too rough for them
    BLOCK = 1 << 14  # values in one call, to stay in cache

cdef double SEPARATION = 0.9  # a cluster serves targets from this many of its lengths away
# Rounding in t − s excuses roughness as if it moved the nodes, by at most this share of a panel.
# On a shorter one, a kernel that varies at all does so with s, which is exact, as at a pole at 0.
cdef double MOST_LAG_SHIFT = 1e-8
cdef double CLUSTER_ACCURACY = 4e-15  # so that the fast and direct sums agree to rounding


@cython.final
cdef class Sums(Workspace):
    def __init__(self, Refiner refiner):
        self.integrand, self.equation, self.refiner = refiner.integrand, refiner.equation, refiner
        self.panels = Panels()
        self.samples, self.weigher = Samples(self.integrand), Weigher()

    cdef int clear(self) except -1 nogil:
        self.clustered = False
        if self.equation.kernel_of_lag:  # which may differ from group to group
            self.weigher.forget()
        self.zeros(&self.local_scale, 1, self.equation.layout.sampled)
        self.reserve(&self._scale, 1, self.equation.layout.sampled)
        self.zeros(&self.scale, 1, self.equation.layout.sampled)
        return self.panels.clear(self.equation.layout.columns)

    cdef int append(self, const Element* element, int q, Array coefficients, Array scale,
                    Py_ssize_t fast_from) except -1 nogil:
        """As for the history, which has clusters from so many leaves on."""
        cdef Py_ssize_t c
        self.panels.append(element, q, coefficients, element.map.pole if self.equation.general
                           else element.map.density_pole)
        for c in range(self.local_scale.columns):
            put(self.local_scale, c, at(scale, c))
        # A general integrand is only as smooth in s as u is, so it has windows but no clusters.
        self.clustered = self.panels.count >= fast_from and not self.equation.general
        return self.panels.merge() if self.clustered else 0

    cdef int add_leaves(self, Targets targets, Py_ssize_t first, Py_ssize_t last, Array out,
                        Array noise) except -1 nogil:
        """Add leaves first to last − 1 to out[target][column], and their errors to `noise`."""
        cdef Py_ssize_t k, start = 0, stop, size
        cdef Py_ssize_t room = BLOCK // (targets.count * max(self.equation.layout.sampled,
                                                             self.equation.layout.alphas))
        copy(self.local_scale, self.scale)
        self.weigher.aim_at(targets, self.clustered, self.integrand.is_of_lag())
        # Newest first, so that the scale is known before the faded past is judged.
        self.queued = 0
        for k in range(last - 1, max(first, self.panels.merged if self.clustered else 0) - 1, -1):
            self._push(self.panels.leaves + k)
        if self.clustered:
            for k in range(self.panels.root_count - 1, -1, -1):
                self._gather(targets, self.panels.clusters + self.panels.roots[k], first, last,
                             True)
        if self.integrand.is_constant:
            return self._add_unsampled(targets, out)
        if self.weigher.keeps_kernel:
            self._add_remembered(targets, out)
        while start < self.queued:
            stop, size = start, 0
            while stop < self.queued and (size == 0 or size + self.queue[stop].rule.n <= room):
                size += self.queue[stop].rule.n
                stop += 1
            self._block(targets, start, stop, size, out, noise)
            if self.clustered and stop > LONG_QUEUE and self.integrand.resolution.is_rough():
                self.refiner.count_inner(size * targets.count)
            start = stop
        return 0

    cdef int _push(self, const Panel* panel) except -1 nogil:
        self.grow(&self.queue, (self.queued + 1) * sizeof(Panel*))
        self.queue[self.queued] = panel
        self.queued += 1
        return 0

    cdef bint _is_trusted(self, Targets targets, const Panel* panel) noexcept nogil:
        """Whether a panel's nodes would notice anything that its own check must see."""
        if self.integrand.is_constant:
            return True
        if panel.head_of >= 0 and self.equation.general:  # which is as singular there as u is
            return False
        return self.integrand.resolution.allows(
            panel.length * REFERENCE_NODES / panel.rule.n,
            between(panel.right, targets.element.left) + self.weigher.earliest,
            panel.left.value - self.equation.edges.a, ALONG_S,
            panel.length + (self.weigher.latest - self.weigher.earliest))

    cdef int _gather(self, Targets targets, const Panel* cluster, Py_ssize_t first, Py_ssize_t last,
                     bint whole) except -1 nogil:
        """Queue the fewest panels that cover this cluster's part of the range."""
        cdef Py_ssize_t k, end = cluster.first + cluster.count
        if end <= first or cluster.first >= last:
            return 0
        if (whole and first <= cluster.first and end <= last and self._is_trusted(targets, cluster)
                and between(cluster.right, targets.element.left) + self.weigher.earliest
                >= SEPARATION * cluster.length):
            return self._push(cluster)
        if cluster.halves[0] < 0:
            for k in range(min(end, last) - 1, max(cluster.first, first) - 1, -1):
                self._push(self.panels.leaves + k)
            return 0
        self._gather(targets, self.panels.clusters + cluster.halves[1], first, last, True)
        return self._gather(targets, self.panels.clusters + cluster.halves[0], first, last, True)

    cdef int _add_unsampled(self, Targets targets, Array out) except -1 nogil:
        """With a constant kernel, each panel adds one product for each run of equal orders."""
        cdef Py_ssize_t copies = self.equation.layout.alphas, first, last, p, c
        cdef const Power* powers = self.equation.powers
        cdef double kernel = self.equation.kernel.constant[0], shortest = INFINITY
        cdef const double* block
        cdef Array values
        if self.equation.alpha_varies and self.equation.orders == 1 and self.queued:
            for p in range(self.queued):
                shortest = smaller(self.queue[p].length, shortest)
            p = orders_needed(self.equation, (targets.element.right.value - self.equation.edges.a)
                              / shortest)
            if p:
                return self._add_by_interpolation(targets, p, out)
        for p in range(self.queued):
            values, last = self.panels.values_of(self.queue[p]), 0
            while last < copies:
                first = last
                while last < copies and powers[last].alpha == powers[first].alpha:
                    last += 1
                block = self.weigher.weights(
                    targets, Power(powers[first].alpha, kernel * powers[first].gain), self.queue[p])
                if last - first == copies:
                    linalg.product(view(block, out.rows, values.rows), values, out, True)
                    break
                for c in range(out.columns // copies):
                    product_in_columns(out.rows, last - first, values.rows, block, values.rows,
                                       ref(values, 0, c * copies + first),
                                       ref(out, 0, c * copies + first), out.columns, True)
        return self.equation.watch.spend(self.queued * out.rows * out.columns)

    cdef int _add_remembered(self, Targets targets, Array out) except -1 nogil:
        """Add the panels whose geometry has been met and checked before, and unqueue them."""
        cdef Py_ssize_t count = self.queued, p
        cdef const Panel* panel
        cdef Array terms
        self.queued = 0
        for p in range(count):
            panel = self.queue[p]
            if self.weigher.recall(targets, self.equation.powers[0], panel, &terms):
                linalg.product(terms, self.panels.values_of(panel), out, True)
            else:
                self._push(panel)
        return self.equation.watch.spend(count * out.rows * out.columns)

    cdef int _add_by_interpolation(self, Targets targets, int count, Array out) except -1 nogil:
        """The same in a narrow sweep of α, from the sums for so many orders across it.

        The time since a is the unit of the lags, so that those sums differ little.
        """
        vectorise()
        cdef Py_ssize_t width = self.equation.layout.width, k, p, i, b
        cdef const double* x = nodes(GAUSS, count).x
        cdef const Power* powers = self.equation.powers
        cdef double low = self.equation.lowest_alpha, spread = self.equation.highest_alpha - low
        cdef double unit = targets.element.right.value - self.equation.edges.a, factor
        cdef Array values
        self.reserve(&self._mixing, 2, width)
        self.reserve(&self._partial, out.rows, out.columns)
        cdef Array gains = rows(self._mixing, 0, 1), mixing = rows(self._mixing, 1, 1)
        cdef Array partial = reshape(self._partial, width)
        for b in range(width):
            put(gains, b, self.equation.kernel.constant[0] * powers[b].gain
                * pow(unit, powers[b].alpha - low))
        for k in range(count):
            for p in range(self.queued):
                values = self.panels.values_of(self.queue[p])
                linalg.product(view(self.weigher.weights(
                    targets, Power(low + spread * x[k], 1), self.queue[p]), out.rows, values.rows),
                    values, self._partial, p > 0)
            factor = pow(unit, low - (low + spread * x[k]))
            cardinal_in_alpha(self.equation, count, k, mixing)
            for b in range(width):
                put(mixing, b, factor * at(gains, b) * at(mixing, b))
            for i in range(partial.rows):
                for b in range(width):
                    add(out, i * width + b, at(mixing, b) * at(partial, i, b))
        return self.equation.watch.spend(self.queued * out.rows * out.columns)

    cdef int _block(self, Targets targets, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size,
                    Array out, Array noise) except -1 nogil:
        """Add these queued panels, which have `size` nodes in all, with one call."""
        cdef Py_ssize_t count = targets.count, i, j, p, node = 0
        cdef const Panel* panel
        cdef Time* times
        cdef Time t
        cdef int* failed
        cdef double gap
        cdef bint called = not self.integrand.patched
        self.reserve(&self._sources, size, out.columns)
        self.reserve(&self._u, count * size * self.equation.general, out.columns)
        self.reserve(&self._lags, 1, size)  # from the element's left end
        self.samples.lay(count, size,
                         self.equation.far_from_zero and not self.integrand.as_in_paper)
        for p in range(start, stop):
            panel = self.queue[p]
            if called:
                node_times(panel, self.samples.s + node)
            else:
                gap = between(panel.right, targets.element.left)
                for j in range(panel.rule.n):
                    put(self._lags, node + j, gap + panel.length * panel.rule.back[j])
            copy(self.panels.values_of(panel), rows(self._sources, node, panel.rule.n))
            node += panel.rule.n
        self._weigh(targets, start, stop)
        for i in range(count):
            if self.integrand.patched:
                self.integrand.patch.along(targets.t[i].value, at(targets.offset, i), self._lags,
                                           self.samples.values_of(i).data)
                continue
            times, t = self.samples.t + i * size, targets.t[i]
            for j in range(size):
                times[j] = t
            if i:
                memcpy(self.samples.s + i * size, self.samples.s, size * sizeof(Time))
            if self.equation.general:
                copy(self._sources, rows(self._u, i * size, size))
        if self.integrand.patched:
            self.equation.watch.spend(count * size)
        else:
            self.samples.evaluate(self._u.data if self.equation.general else NULL)
        self.grow(&self._failed, (stop - start) * (count + 1) * sizeof(int))
        node = 0
        for p in range(start, stop):  # a flag for each target, and then one for any
            failed = self._failed + (p - start) * (count + 1)
            failed[count] = self.integrand.needs_checks() and self._check(targets, self.queue[p],
                                                                          node, failed)
            node += self.queue[p].rule.n
        self._accumulate(self.samples, self._sources, out)
        node = 0
        for p in range(start, stop):
            failed, panel = self._failed + (p - start) * (count + 1), self.queue[p]
            if failed[count] and panel.count > 1:
                self._gather(targets, panel, 0, self.panels.count, False)
            elif failed[count]:
                self._refine(targets, panel, failed, out, noise)
            elif self.weigher.keeps_kernel:
                self.weigher.keep(targets, self.equation.powers[0], panel,
                                  reshape(self.samples.terms, size), node)
            node += panel.rule.n
        return 0

    cdef int _weigh(self, Targets targets, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        """Set the samples' weights, for each α."""
        cdef Py_ssize_t size = self.samples.q, p, q, i, j, b, twin, node = 0
        cdef Array weights = self.samples.weights, row
        cdef const double* block = NULL
        for p in range(start, stop):
            q = self.queue[p].rule.n
            for b in range(weights.columns):
                twin = self.equation.twins[b]
                if twin == b:
                    block = self.weigher.weights(targets, self.equation.powers[b], self.queue[p])
                for i in range(targets.count):
                    row = rows(weights, i * size + node, q)
                    if weights.columns == 1:  # the usual case, as a loop that vectorises
                        for j in range(q):
                            put(row, j, block[i * q + j])
                    else:
                        for j in range(q):
                            put(row, j, b, block[i * q + j] if twin == b else at(row, j, twin))
            node += q
        return 0

    cdef bint _check(self, Targets targets, const Panel* panel, Py_ssize_t node,
                     int* failed) noexcept nogil:
        """Flag and zero the samples that do not resolve a panel. Return whether there are any."""
        cdef Py_ssize_t size = self.samples.q, q = panel.rule.n, i, j, c
        cdef double shift = larger(
            spacing(panel.left.value, panel.right.value) / panel.length,
            smaller(spacing(targets.element.right.value, 0) / panel.length, MOST_LAG_SHIFT))
        cdef double singular[MAX_NODES]
        cdef double mass = 0
        cdef bint trusted = self._is_trusted(targets, panel), trouble = False
        cdef Array values, weights, scale = self.scale
        shift = shift * smaller(shift, 1) if self.samples.precise else shift
        for i in range(targets.count):
            values = rows(self.samples.values, i * size + node, q)
            weights = rows(self.samples.weights, i * size + node, q)
            mass = total(weights, 0)
            if weights.columns > 1:  # the tests are in terms of the first α's weights
                scale = self._scale
                for c in range(scale.columns):
                    put(scale, c, at(self.scale, c) * mass / total(weights, c % weights.columns))
            if is_compressed(panel):  # the kernel and the singular factor must make one polynomial
                for j in range(q):
                    singular[j] = at(weights, j, 0) / panel.rule.weights[j]
                failed[i] = not trusted or not is_resolved(
                    self.equation, panel.rule, values, singular, scale,
                    CLUSTER_ACCURACY if panel.count > 1 else self.integrand.fine_accuracy, shift)
            else:
                failed[i] = not trusted or not is_resolved(
                    self.equation, panel.rule, values, NULL, scale,
                    self.integrand.accuracy / mass, shift)
            trouble |= failed[i]
        if not trouble:
            for c in range(values.columns):
                add(self.scale, c, total(values, c) / q * (
                    mass if weights.columns == 1 else total(weights, c % weights.columns)))
            return False
        for i in range(targets.count):
            if failed[i] or panel.count > 1:
                fill(rows(self.samples.values, i * size + node, q), 0)
        return True

    cdef int _accumulate(self, Samples samples, Array sources, Array out) except -1 nogil:
        """Add each run to its target. The runs share their sources, or have their own."""
        samples.multiply(samples.values)
        cdef Array terms = samples.terms
        cdef Py_ssize_t q = samples.q, run, j, c
        cdef Array by_run = split(reshape(terms, q * terms.columns), terms.columns)
        if self.equation.general:
            for j in range(terms.rows):
                for c in range(out.columns):
                    add(out, samples.runs[j // q].target, c, at(terms, j, c))
        elif samples is self.samples:
            linalg.apply(by_run, sources, out, True)
        else:
            for run in range(samples.count):
                linalg.apply(rows(by_run, run, 1), rows(sources, run * q, q),
                             rows(out, samples.runs[run].target, 1), True)
        return 0

    cdef int _refine(self, Targets targets, const Panel* panel, const int* failed, Array out,
                     Array noise) except -1 nogil:
        cdef Array values = self.panels.values_of(panel), series, sources = values
        cdef Py_ssize_t sampled = self.equation.layout.sampled, i, c
        cdef Element element = element_between(panel.left, panel.right, panel.rule.n, affine())
        cdef double end = 1, size
        if panel.head_of >= 0:
            element = self.panels.mapped.elements[panel.head_of]
            series, end = self.panels.mapped.coefficients(panel.head_of), position(
                &element, element.length / 2)
        else:
            self.reserve(&self._series, values.rows, values.columns)
            series = self._series
            linalg.product(panel.rule.analysis, values, series, False)
        self.refiner.integrate_past(&element, end, series, targets, failed, self.scale, 2)
        if not self.equation.general:  # the weights hold the pole
            self.refiner.result.expand(&element, series, 0)
            sources = self.refiner.result.expanded
        self._accumulate(self.refiner.result, sources, out)
        for c in range(out.columns):
            size = 1 if self.equation.general else peak(series, c)
            for i in range(targets.count):
                add(noise, i, c, size * at(self.refiner.error, i, c % sampled))
        return 0
