cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.tape.operators cimport Interval
from _abelcore.tape.tape cimport Tape


cdef enum Rigour:
    CERTAIN  # An operator that cannot be enclosed is unbounded.
    HOPEFUL  # It is taken to be monotonic, as it is on a short enough interval.
    # Rounding is left out too. What is linear in time is then bounded by its values at the ends,
    # and so stays tight where its terms cancel.
    SHAPE_ONLY


@cython.final
cdef class Enclosure(Workspace):
    cdef Tape tape
    cdef bint along_lag
    cdef Array u
    cdef Interval* bounds  # of each value on the tape
    cdef bint* straight  # whether each is linear in time
    cdef Interval* ends  # and if so, what it is at the two ends

    cdef void _find_straight(self) noexcept
    cdef void select(self, int member) noexcept nogil
    cdef void find(self, double low, double high, Rigour rigour) noexcept nogil
    cdef bint is_straight(self, int index) noexcept nogil
    cdef Interval entry(self, int index) noexcept nogil
