cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.problem.edges cimport Edges
from _abelcore.problem.watch cimport Watch
from _abelcore.tape.enclosure cimport Enclosure, Rigour


cdef struct Band:
    # Bounds on the number of levels that lie below the argument. If they are equal, it is certain.
    double lowest
    double highest
    bint is_flat  # the argument does not change


@cython.final
cdef class Switch:
    cdef Enclosure argument
    cdef Array levels
    cdef object _levels
    cdef Py_ssize_t most

    # The search in progress
    cdef Edges found
    cdef double span, finest
    cdef double level  # in the last cell where it was certain, or NaN
    cdef double since  # the right end of that cell
    cdef Py_ssize_t fruitless  # splits since the search last made good progress

    cdef bint find(self, int member, double a, double b, Watch watch) except -1 nogil
    cdef Band _band(self, double low, double high, Rigour rigour) noexcept nogil
    cdef double _level_at(self, double t) noexcept nogil
    cdef int _search(self, double low, double high, Watch watch) except -1 nogil
    cdef double _crossing(self, double low, double high, Band band) noexcept nogil
    cdef int _enter(self, double level, double low, double high) except -1 nogil
    cdef double _last_at(self, double level, double start, double stop) noexcept nogil
