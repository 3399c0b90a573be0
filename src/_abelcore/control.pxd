cimport cython

from _abelcore.equation cimport Equation
from _abelcore.estimate cimport Profile


cdef enum Verdict:
    RETRY
    ACCEPT
    GIVE_UP

cdef enum Start:
    UNKNOWN
    PROBING  # trying the shortest element there is, to tell the next two apart
    BOUNDED
    UNBOUNDED

cdef struct Attempt:
    double length
    int n
    double error
    double ratio  # to what is allowed
    double amplitude
    double density_tail


@cython.final
cdef class Control:
    cdef Equation equation
    cdef double left, end, edge
    cdef double length
    cdef int n, usual_n, whole_n
    cdef double shortest, swamped, escape, exponent, order
    cdef bint forced, cornered, floored, lowered, halved
    cdef int rejections, raises, failures, barrier_hits, approaches, cramped
    cdef Start start
    cdef Attempt best, descent
    cdef double barrier, floor_ratio
    cdef double reach, centre, amplitude

    cdef void clear(self, double tolerance) noexcept nogil
    cdef void open(self, double left, double end) noexcept nogil
    cdef void stop_at(self, double end) noexcept nogil
    cdef void _arrive(self, double left) noexcept nogil
    cdef double limit(self) noexcept nogil
    cdef void note_noise(self, const Profile* profile, double order) noexcept nogil
    cdef double next_right(self) noexcept nogil
    cdef Attempt _attempt(self, const Profile* profile) noexcept nogil
    cdef Verdict _return_to(self, Attempt attempt) noexcept nogil
    cdef void _set_barrier(self) noexcept nogil
    cdef Verdict failed(self) noexcept nogil
    cdef Verdict missed(self, const Profile* profile) noexcept nogil
    cdef Verdict _at_floor(self, const Profile* profile) noexcept nogil
    cdef Verdict _descend(self, const Profile* profile) noexcept nogil
    cdef void _shrink(self, const Profile* profile) noexcept nogil
    cdef double pollution(self, double length) noexcept nogil
    cdef void _watch_creeping(self, double length, bint missed) noexcept nogil
    cdef void advance(self, double right, const Profile* profile) noexcept nogil
