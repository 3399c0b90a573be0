cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.basis.record cimport Record
from _abelcore.basis.rules cimport Nodes


cdef struct Panel:
    Time left
    Time right
    double length
    double far  # see `far_gap`
    const Nodes* rule
    Py_ssize_t row  # of its first node
    Py_ssize_t first  # it covers `count` leaves from this one on
    Py_ssize_t count
    Py_ssize_t halves[2]  # the clusters that it merges, or −1
    Py_ssize_t head_of  # the mapped element whose first half it stands for, or −1


@cython.final
cdef class Panels(Workspace):
    cdef Py_ssize_t count  # of leaves
    cdef Py_ssize_t merged  # of those, how many are in clusters
    cdef Py_ssize_t cluster_count
    cdef Panel* leaves
    cdef Panel* clusters
    cdef int root_count
    cdef Py_ssize_t roots[64]  # the clusters that no other holds, oldest first
    cdef Array values  # [node][column]
    cdef Record mapped  # the mapped elements themselves
    cdef Array _x, _weights, _basis, _table, _moments, _projection, _dual, _leaves

    cdef int clear(self, Py_ssize_t columns) except -1 nogil
    cdef Array values_of(self, const Panel* panel) noexcept nogil
    cdef int _place(self, Panel* panel, Time left, Time right, int q) except -1 nogil
    cdef Panel* _add_leaf(self, Time left, Time right, int q, int terms) except NULL nogil
    cdef int append(self, const Element* element, int q, Array coefficients,
                    double pole) except -1 nogil
    cdef int _append_mapped(self, const Element* element, Array coefficients,
                            double pole) except -1 nogil
    cdef int _tabulate_leaves(self, double power, double pole) except -1 nogil
    cdef int _project(self, Array x, Array weights, Array values) except -1 nogil
    cdef int _cluster(self, const Panel* parts, int count, Py_ssize_t left_half,
                      Py_ssize_t right_half) except -1 nogil
    cdef Py_ssize_t cluster_boundary(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef int merge(self) except -1 nogil


cdef void node_times(const Panel* panel, Time* out) noexcept nogil


cdef inline bint is_compressed(const Panel* panel) noexcept nogil:
    # Whether its values hold only what a polynomial of its degree can see of the true ones.
    return panel.count > 1 or panel.head_of >= 0
