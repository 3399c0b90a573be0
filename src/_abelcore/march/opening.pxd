cimport cython

from _abelcore.control.controller cimport Controller, Proposal
from _abelcore.control.estimate cimport Summary
from _abelcore.control.maps cimport Maps
from _abelcore.control.start cimport StartProbe
from _abelcore.march.march cimport March


@cython.final
cdef class Opening:
    cdef March march
    cdef StartProbe probe
    cdef Maps maps
    cdef bint borrowed  # the first proposal has its length from the last breakpoint
    cdef bint probed
    cdef int looks  # ladders that have been laid at this edge
    cdef double probed_length  # of the element under the last, or 0 if no other is to follow
    cdef bint unbounded  # u has a pole at this edge
    # What served at a, for the last group, and at this march's last breakpoint. n is 0 if nothing.
    cdef Proposal at_start, at_breakpoint
    cdef int easy  # first proposals in a row that have been far within the tolerance
    cdef int needed  # the most unknowns that any of those has needed
    cdef bint was_trimmed
    cdef int fewest  # unknowns that a first proposal may be cut down to

    cdef void begin_march(self, double tolerance) noexcept nogil
    cdef Proposal first_proposal(self, bint at_start, double rest) noexcept nogil
    cdef void start_afresh(self, Controller* controller, double rest) noexcept nogil
    cdef Proposal trimmed(self, const Controller* controller,
                          const Summary* summary) noexcept nogil
    cdef void remember(self, Proposal accepted, bint to_the_edge) noexcept nogil
    cdef bint examine(self, const Controller* controller, Py_ssize_t member) except -1 nogil
    cdef bint _is_unlike(self, Py_ssize_t other, Py_ssize_t member) noexcept nogil
    cdef void adopt(self, Controller* controller, Py_ssize_t member) noexcept nogil
    cdef bint can_advance(self) noexcept nogil
    cdef void advance(self, Controller* controller) noexcept nogil
    cdef bint can_retreat(self) noexcept nogil
    cdef void retreat(self, Controller* controller) noexcept nogil
