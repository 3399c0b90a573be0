cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.edges cimport Edges
from _abelcore.problem.watch cimport Watch
from _abelcore.tape.enclosure cimport Enclosure


cdef struct Sample:
    double t
    Py_ssize_t previous, next  # its neighbours between the same two edges, or −1
    bint is_peak


@cython.final
cdef class Pulses(Workspace):
    cdef Enclosure parts
    cdef int curved
    cdef Edges found

    cdef Py_ssize_t count, waiting
    cdef Sample* samples
    cdef Py_ssize_t* queue  # the left samples of the cells that are still to be tested
    cdef Array values  # [sample][part]
    cdef Array sizes  # [part]: the largest value that has been sampled

    cdef int find(self, int member, Edges edges, double narrow, Watch watch) except -1 nogil
    cdef int _sample(self, double t, Py_ssize_t previous, Py_ssize_t next) except -1 nogil
    cdef int _wait(self, Py_ssize_t left) except -1 nogil
    cdef bint _is_resolved(self, double low, double high) noexcept nogil
    cdef void _mark_peaks(self, Py_ssize_t first, int part, double narrow) noexcept nogil
    cdef void _mark_ends(self, Py_ssize_t left, Py_ssize_t right, int part,
                         double narrow) noexcept nogil
    cdef bint _is_sharp(self, Py_ssize_t peak, int part, double limit) noexcept nogil
