cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.control.controller cimport Controller
from _abelcore.control.estimate cimport Estimates, Summary
from _abelcore.control.locate cimport Locator
from _abelcore.march.march cimport March
from _abelcore.march.opening cimport Opening
from _abelcore.schemes.step cimport Step


cdef enum Cause:
    # Why an attempt fell short, in the order in which they are tested.
    BORROWED_LENGTH  # from the last breakpoint, and so short that it amplifies noise
    TOO_DEEP  # The map's first nodes are closer to the edge than the functions allow.
    NOISE  # in f or psi, above the rounding that was assumed
    SINGULAR_START  # The ladder has shown exponents that the map does not fit.
    WEAK_MAP  # The map fits those, but not the terms that follow them.
    SWITCH_BESIDE_EDGE  # too close to it for an edge of its own
    NEW_EDGE
    EDGE_OF_SOME  # A few of the members have an edge that the rest do not.
    TOO_COARSE  # None of these: the length or the degree must change.
    UNDIAGNOSED  # An exception has been raised. Testing for one after each call would take the GIL.


@cython.final
cdef class Diagnosis(Workspace):
    cdef March march
    cdef Step step
    cdef Estimates estimates
    cdef Opening opening
    cdef Locator locator
    cdef double searched, searched_to  # the length and the end of the last search for an edge
    cdef Array _u

    cdef void forget_searches(self) noexcept nogil
    cdef Cause of_failure(self, const Controller* controller,
                          Py_ssize_t column) except Cause.UNDIAGNOSED nogil
    cdef Cause of_miss(self, const Controller* controller, const Summary* summary,
                       Py_ssize_t column) except Cause.UNDIAGNOSED nogil
    cdef bint _is_noise(self, const Summary* summary, Py_ssize_t column) except -1 nogil
    cdef Cause _seek_edge(self, const Controller* controller, Py_ssize_t column,
                          bint unseen) except Cause.UNDIAGNOSED nogil
