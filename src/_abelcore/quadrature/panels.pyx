"""The past as sources for quadrature: a leaf for each element, and a tree of clusters over them.

A cluster stands in for its leaves wherever a polynomial matches the kernel across it. Its values
are set so that its rule integrates every such polynomial just as their rules do.

A mapped element becomes two leaves. Its second half is smooth in s. Its first half, the head, is
singular but never close to a target, so it is compressed like a cluster.
"""
cimport cython
from libc.math cimport pow

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport at, copy, put, rows, view
from _abelcore.base.floats cimport clip
from _abelcore.base.times cimport after, between
from _abelcore.basis.element cimport (Map, affine, element_between, is_mapped, pole_factor,
                                      position, time_at)
from _abelcore.basis.kept cimport MAPPED_LEAVES, Label, keep, recall
from _abelcore.basis.legendre cimport vandermonde, vandermonde_by_degree
from _abelcore.basis.mapped_weights cimport FINE_NODES, MAX_GRADED_PIECES, Measure, fine_rule
from _abelcore.basis.rules cimport INSET, LOBATTO, nodes
from _abelcore.basis.weights cimport far_gap


cdef enum:
    LEAF = 4  # leaves in the smallest cluster
    Q = 24  # nodes that resolve (t−s)^(α−1) to rounding from one panel length away
    SECOND_HALF_TERMS = 32  # Q for the singularity one length away, and more for the series
    SECOND_HALF_NODES = 40


cdef void node_times(const Panel* panel, Time* out) noexcept nogil:
    """Where a kernel is sampled on a panel."""
    cdef Element extent = element_between(panel.left, panel.right, panel.rule.n, affine())
    cdef int j
    for j in range(panel.rule.n):
        out[j] = time_at(&extent, extent.length * clip(panel.rule.x[j], INSET, 1))


@cython.final
cdef class Panels(Workspace):
    def __init__(self):
        self.mapped = Record()

    cdef int clear(self, Py_ssize_t columns) except -1 nogil:
        self.count = self.merged = self.cluster_count = self.root_count = 0
        self.mapped.clear(columns)
        return self.reserve(&self.values, 0, columns)

    cdef Array values_of(self, const Panel* panel) noexcept nogil:
        return rows(self.values, panel.row, panel.rule.n)

    cdef int _place(self, Panel* panel, Time left, Time right, int q) except -1 nogil:
        """Give a panel its nodes, and room for its values."""
        panel.left, panel.right, panel.length = left, right, between(left, right)
        panel.rule, panel.row, panel.head_of = nodes(LOBATTO, q), self.values.rows, -1
        return self.reserve(&self.values, panel.row + q, self.values.columns)

    cdef Panel* _add_leaf(self, Time left, Time right, int q, int terms) except NULL nogil:
        self.grow(&self.leaves, (self.count + 1) * sizeof(Panel))
        cdef Panel* panel = self.leaves + self.count
        panel.far, panel.first, panel.count = far_gap(q, terms), self.count, 1
        self._place(panel, left, right, q)
        self.count += 1
        return panel

    cdef int append(self, const Element* element, int q, Array coefficients,
                    double pole) except -1 nogil:
        """Add an element with its series, which has this pole. An ordinary one gets q nodes."""
        if is_mapped(element):
            return self._append_mapped(element, coefficients, pole)
        cdef const Panel* panel = self._add_leaf(element.left, element.right, q, element.n)
        linalg.product(panel.rule.synthesis, coefficients, self.values_of(panel), False)
        return 0

    cdef int _append_mapped(self, const Element* element, Array coefficients,
                            double pole) except -1 nogil:
        cdef Time middle = after(element.left, element.length / 2)
        cdef Label label = Label(MAPPED_LEAVES, 0, 0, element.map.power, pole)
        self.reserve(&self._leaves, Q + SECOND_HALF_NODES, element.n)
        if not recall(label, self._leaves):
            self._tabulate_leaves(element.map.power, pole)
            keep(label, self._leaves)
        cdef Panel* panel = self._add_leaf(element.left, middle, Q, Q)
        panel.far, panel.head_of = 0.5, self.mapped.count
        self.mapped.append(element, coefficients)
        self._add_leaf(middle, element.right, SECOND_HALF_NODES, SECOND_HALF_TERMS)
        linalg.product(self._leaves, coefficients, rows(
            self.values, self.values.rows - self._leaves.rows, self._leaves.rows), False)
        return 0

    cdef int _tabulate_leaves(self, double power, double pole) except -1 nogil:
        """Set `_leaves` to the matrix from a mapped element's series to the values of both."""
        cdef Element unit = element_between(Time(0, 0), Time(1, 0), self._leaves.columns,
                                            Map(power, 0, 0))
        cdef double half = position(&unit, 0.5), factor = pole_factor(&unit, half, pole)
        cdef const double* x = nodes(LOBATTO, SECOND_HALF_NODES).x
        cdef Array second = rows(self._leaves, Q, SECOND_HALF_NODES)
        cdef Py_ssize_t j, k
        self.reserve(&self._x, 2, MAX_GRADED_PIECES * FINE_NODES)
        self.reserve(&self._weights, 1, self._x.columns)
        cdef Py_ssize_t count = fine_rule(Measure(1, 0, power, pole), self._x.data,
                                          self._weights.data)
        for j in range(count):
            put(self._x, 1, j, pow(at(self._x, 0, j), power))
            put(self._x, 0, j, half * at(self._x, 0, j))
            put(self._weights, j, factor * at(self._weights, j))
        self.reserve(&self._table, count, unit.n)
        vandermonde(self._x.data, self._table)
        self._project(view(rows(self._x, 1, 1).data, 1, count), self._weights, self._table)
        copy(self._projection, rows(self._leaves, 0, Q))
        for j in range(SECOND_HALF_NODES):
            put(self._x, j, position(&unit, (1 + x[j]) / 2))
        vandermonde(self._x.data, second)
        for j in range(SECOND_HALF_NODES):
            factor = pole_factor(&unit, at(self._x, j), pole)
            for k in range(unit.n):
                put(second, j, k, factor * at(second, j, k))
        return 0

    cdef int _project(self, Array x, Array weights, Array values) except -1 nogil:
        """Set `_projection` to the values at a panel's nodes that stand in for other ones, which
        lie at x on it and have these weights. Those are overwritten.
        """
        cdef Py_ssize_t count = x.columns, j, k
        cdef const Nodes* rule = nodes(LOBATTO, Q)
        if not self._dual.rows:  # from moments to the values that have them; all panels share it
            self.reserve(&self._dual, Q, Q)
            for j in range(Q):
                for k in range(Q):
                    put(self._dual, j, k, at(rule.analysis, k, j) / rule.weights[j])
        self.reserve(&self._basis, Q, count)
        self.reserve(&self._moments, Q, values.columns)
        self.reserve(&self._projection, Q, values.columns)
        vandermonde_by_degree(x.data, self._basis)
        for j in range(count):
            for k in range(values.columns):
                put(values, j, k, at(values, j, k) * at(weights, j))
        linalg.product(self._basis, values, self._moments, False)
        linalg.product(self._dual, self._moments, self._projection, False)
        return 0

    cdef int _cluster(self, const Panel* parts, int count, Py_ssize_t left_half,
                      Py_ssize_t right_half) except -1 nogil:
        cdef Panel panel
        cdef const Panel* part
        cdef double start, share
        cdef Py_ssize_t total = 0, p, j
        panel.far, panel.first, panel.count = 0.5, parts[0].first, count * parts[0].count
        panel.halves[0], panel.halves[1] = left_half, right_half
        self._place(&panel, parts[0].left, parts[count - 1].right, Q)
        for p in range(count):
            total += parts[p].rule.n
        self.reserve(&self._x, 1, total)
        self.reserve(&self._weights, 1, total)
        self.reserve(&self._table, total, self.values.columns)
        total = 0
        for p in range(count):
            part = parts + p
            start, share = between(panel.left, part.left) / panel.length, part.length / panel.length
            for j in range(part.rule.n):
                put(self._x, total + j, start + share * part.rule.x[j])
                put(self._weights, total + j, share * part.rule.weights[j])
            copy(self.values_of(part), rows(self._table, total, part.rule.n))
            total += part.rule.n
        self._project(self._x, self._weights, self._table)
        copy(self._projection, self.values_of(&panel))
        self.grow(&self.clusters, (self.cluster_count + 1) * sizeof(Panel))
        self.clusters[self.cluster_count] = panel
        self.roots[self.root_count] = self.cluster_count
        self.root_count += 1
        self.cluster_count += 1
        return 0

    cdef Py_ssize_t cluster_boundary(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """The index in a range's later half that the highest power of 2 divides. Few clusters fill
        the range up to there, whereas a ragged end takes one of every size, and single leaves.
        """
        cdef Py_ssize_t step = LEAF
        if last - last % step <= first:
            return last
        while 2 * (last % (2 * step)) <= last - first:
            step *= 2
        return last - last % step

    cdef int merge(self) except -1 nogil:
        """Bring the tree up to date. Equal neighbours merge, like carries in a binary counter."""
        cdef Panel pair[2]
        cdef Py_ssize_t left, right
        while self.merged + LEAF <= self.count:
            self._cluster(self.leaves + self.merged, LEAF, -1, -1)
            self.merged += LEAF
            while self.root_count > 1:
                left, right = self.roots[self.root_count - 2], self.roots[self.root_count - 1]
                pair[0], pair[1] = self.clusters[left], self.clusters[right]
                if pair[0].count != pair[1].count:
                    break
                self.root_count -= 2
                self._cluster(pair, 2, left, right)
        return 0
