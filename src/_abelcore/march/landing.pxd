cimport cython

from _abelcore.control.estimate cimport Estimates
from _abelcore.control.guards cimport Guards
from _abelcore.march.events cimport Events
from _abelcore.march.march cimport March
from _abelcore.problem.equation cimport Equation


cdef enum Finding:
    NOTHING
    AT_LEFT  # Guards have fired at the left end, so the element must be solved anew.
    AT_RIGHT  # They are to fire at the right end.
    INSIDE  # The element must first be cut short.
    INTERRUPTED  # An exception has been raised.


@cython.final
cdef class Landing:
    cdef Equation equation
    cdef March march
    cdef Events events
    cdef Guards guards
    cdef bint pending  # Guards are to fire once the element is accepted.
    cdef double t  # where
    cdef double reach  # the x on the uncut element, up to which crossings count as one

    cdef Finding look(self, Estimates estimates) except Finding.INTERRUPTED nogil
    cdef Finding _look_at_group(self, Estimates estimates) except Finding.INTERRUPTED nogil
    cdef bint _has_room(self, double t) noexcept nogil
    cdef int land(self) except -1 nogil
    cdef int conclude(self) except -1 nogil
