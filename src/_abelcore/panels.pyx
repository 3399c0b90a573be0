"""The past as sources for quadrature: a panel for each element, and a tree of clusters over them.

A cluster stands in for its elements wherever a polynomial matches the kernel across it. Its
values are set so that its rule integrates every such polynomial just as their rules do.
"""

cimport cython
from libc.string cimport memset

from _abelcore cimport linalg
from _abelcore.floats cimport spread
from _abelcore.legendre cimport MAX_NODES, vandermonde
from _abelcore.rules cimport LOBATTO, nodes
from _abelcore.weights cimport far_gap

cdef enum:
    LEAF = 8  # elements in the smallest cluster
    Q = 24  # nodes that resolve (t−s)^(α−1) to rounding from one cluster length away


@cython.final
cdef class Panels:
    """Node `row` lies at s[row] and holds values[row][column]."""

    def __init__(self):
        self._elements, self._clusters = Buffer(), Buffer()
        self._s, self._values = Buffer(), Buffer()

    cdef void clear(self, Py_ssize_t columns) noexcept nogil:
        self.columns = columns
        self.count = self.merged = self.cluster_count = self.rows = self.root_count = 0

    cdef int _place(self, Panel* panel) except -1 nogil:
        panel.row = self.rows
        self.rows += panel.rule.n
        self.s = self._s.reals(self.rows)
        self.values = self._values.reals(self.rows * self.columns)
        spread(panel.rule.n, panel.rule.x, panel.left, panel.right, self.s + panel.row)
        return 0

    cdef int append(self, double left, double right, const Nodes* rule, int n,
                    const double* coefficients) except -1 nogil:
        """Add an element that carries a Legendre series of n terms in each column."""
        self.elements = <Panel*>self._elements.raw((self.count + 1) * sizeof(Panel))
        cdef Panel* panel = self.elements + self.count
        panel.left, panel.right, panel.rule = left, right, rule
        panel.far, panel.first, panel.count = far_gap(rule.n, n), self.count, 1
        self._place(panel)
        linalg.product(rule.n, self.columns, n, rule.synthesis, rule.n, coefficients,
                       self.values + panel.row * self.columns, False)
        self.count += 1
        return 0

    cdef int _cluster(self, const Panel* parts, int count, Py_ssize_t left_half,
                      Py_ssize_t right_half) except -1 nogil:
        cdef double x[MAX_NODES]
        cdef double basis[MAX_NODES * Q]
        cdef double cardinal[MAX_NODES * Q]
        cdef Panel panel
        cdef const Panel* part
        cdef double share, start, length = parts[count - 1].right - parts[0].left
        cdef int p, j, k, q
        panel.left, panel.right = parts[0].left, parts[count - 1].right
        panel.rule, panel.far = nodes(LOBATTO, Q), 0.5
        panel.first, panel.count = parts[0].first, count * parts[0].count
        panel.halves[0], panel.halves[1] = left_half, right_half
        self._place(&panel)
        cdef double* values = self.values + panel.row * self.columns
        memset(values, 0, Q * self.columns * sizeof(double))
        for p in range(count):
            part = parts + p
            q = part.rule.n
            start, share = (part.left - panel.left) / length, (part.right - part.left) / length
            for j in range(q):
                x[j] = 2 * start + share * (1 + part.rule.x[j]) - 1
            vandermonde(q, x, Q, basis)
            linalg.product(q, Q, Q, basis, Q, panel.rule.analysis, cardinal, False)
            for k in range(Q):
                for j in range(q):
                    basis[k * q + j] = (cardinal[j * Q + k] * part.rule.weights[j]
                                        * (share / panel.rule.weights[k]))
            linalg.product(Q, self.columns, q, basis, q, self.values + part.row * self.columns,
                           values, True)
        self.clusters = <Panel*>self._clusters.raw((self.cluster_count + 1) * sizeof(Panel))
        self.clusters[self.cluster_count] = panel
        self.roots[self.root_count] = self.cluster_count
        self.root_count += 1
        self.cluster_count += 1
        return 0

    cdef int merge(self) except -1 nogil:
        """Bring the tree up to date. Equal neighbours merge, like carries in a binary counter."""
        cdef Panel pair[2]
        cdef Py_ssize_t left, right
        while self.merged + LEAF <= self.count:
            self._cluster(self.elements + self.merged, LEAF, -1, -1)
            self.merged += LEAF
            while self.root_count > 1:
                left, right = self.roots[self.root_count - 2], self.roots[self.root_count - 1]
                pair[0], pair[1] = self.clusters[left], self.clusters[right]
                if pair[0].count != pair[1].count:
                    break
                self.root_count -= 2
                self._cluster(pair, 2, left, right)
        return 0
