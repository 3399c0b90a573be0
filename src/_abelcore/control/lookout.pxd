cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.record cimport Record
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.resolution cimport Resolution
from _abelcore.tape.function cimport Function


cdef enum:
    # That sees an hour in a year. It is prime, so that a schedule with a round period does not fall
    # between all the samples.
    FINE_CELLS = 16381


cdef struct Mark:
    double t
    double cell  # of the scan that showed it
    bint in_f  # or else in psi


@cython.final
cdef class Lookout(Workspace):
    cdef Equation equation
    cdef Record record
    cdef Mark* marks  # increasing
    cdef Py_ssize_t count
    cdef Py_ssize_t kernel_cells  # that the kernel's scan needs to see what is in it, or 0
    cdef Py_ssize_t edges_seen  # how many there were at the last look, or 0 before the first
    cdef int looks
    cdef double by_luck  # the time of a pulse too narrow for the finest scan to be sure of, or NaN

    # The look in progress
    cdef double tolerance
    cdef long stamp
    cdef bint narrow  # a feature has shown that is hardly wider than a cell
    cdef Array _t, _end, _u, _values, _bends

    cdef void clear(self) noexcept nogil
    cdef bint look(self, Resolution scanned, double tolerance, bint noisy) except -1 nogil
    cdef int _look_at_members(self, Function function, Py_ssize_t scanned) except -1 nogil
    cdef int look_along(self, Function function, int member, Py_ssize_t cells,
                        Py_ssize_t scanned) except -1 nogil
    cdef double _narrowest_gap(self, double* place) noexcept nogil
    cdef int _scan(self, Function function, int member, Py_ssize_t cells) except -1 nogil
    cdef bint _sample(self, Function function, int member) except -1 with gil
    cdef int _mark(self, Py_ssize_t column, Py_ssize_t first, Py_ssize_t last, double cell,
                   bint in_f) except -1 nogil
    cdef int _consider(self, Py_ssize_t column, Py_ssize_t j, double cell,
                       bint in_f) except -1 nogil
    cdef Py_ssize_t first_after(self, double t) noexcept nogil
