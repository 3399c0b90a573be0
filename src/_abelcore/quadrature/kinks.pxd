cimport cython

from _abelcore.base.memory cimport Workspace
from _abelcore.problem.edges cimport Edges


cdef enum:
    BLUR = 4  # floats by which rounding in t − s may move a lag

cdef struct Bracket:
    # Of lags.
    double low
    double high


@cython.final
cdef class Kinks(Workspace):
    cdef bint sought  # over all lags
    cdef bint binding  # no rule may span one, since some are too close together to be noticed
    cdef Py_ssize_t count
    cdef Bracket* brackets  # increasing, and apart

    cdef int clear(self, Edges known, double margin) except -1 nogil
    cdef bint begin_search(self) noexcept nogil
    cdef Py_ssize_t _first_after(self, double lag) noexcept nogil
    cdef int learn(self, Bracket bracket) except -1 nogil
    cdef const Bracket* central(self, double low, double high) noexcept nogil
