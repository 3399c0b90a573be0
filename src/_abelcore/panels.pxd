cimport cython

from _abelcore.memory cimport Buffer
from _abelcore.rules cimport Nodes


cdef struct Panel:
    double left
    double right
    double far  # see `far_gap`
    const Nodes* rule
    Py_ssize_t row  # of its first node
    Py_ssize_t first  # it covers `count` elements from this one on
    Py_ssize_t count
    Py_ssize_t halves[2]  # the clusters that it merges, or −1


@cython.final
cdef class Panels:
    cdef Py_ssize_t columns, count, merged, cluster_count, rows
    cdef Panel* elements
    cdef Panel* clusters
    cdef double* s
    cdef double* values
    cdef int root_count
    cdef Py_ssize_t roots[64]
    cdef Buffer _elements, _clusters, _s, _values

    cdef void clear(self, Py_ssize_t columns) noexcept nogil
    cdef int _place(self, Panel* panel) except -1 nogil
    cdef int append(self, double left, double right, const Nodes* rule, int n,
                    const double* coefficients) except -1 nogil
    cdef int _cluster(self, const Panel* parts, int count, Py_ssize_t left_half,
                      Py_ssize_t right_half) except -1 nogil
    cdef int merge(self) except -1 nogil
