cimport cython

from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.control.checks cimport Checker
from _abelcore.control.classify cimport Classifier
from _abelcore.control.controller cimport Controller, Verdict
from _abelcore.control.estimate cimport Estimates, Summary
from _abelcore.control.growth cimport Growth, Mode
from _abelcore.control.locate cimport Locator
from _abelcore.control.lookout cimport Lookout
from _abelcore.control.tolerance cimport RunningMean, Tolerance
from _abelcore.control.verifier cimport Verifier
from _abelcore.march.budget cimport Budget
from _abelcore.march.diagnosis cimport Cause, Diagnosis
from _abelcore.march.echoes cimport Echoes
from _abelcore.march.events cimport Events
from _abelcore.march.group cimport Ranking
from _abelcore.march.landing cimport Landing
from _abelcore.march.march cimport March
from _abelcore.march.opening cimport Opening
from _abelcore.march.past cimport Past
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.step cimport Pass, Step


@cython.final
cdef class Adaptive(Workspace):
    cdef Equation equation
    cdef March march
    cdef Step step
    cdef Estimates estimates
    cdef Checker checker
    cdef Growth growth
    cdef Classifier classifier
    cdef Diagnosis diagnosis
    cdef Lookout lookout
    cdef Opening opening
    cdef Ranking ranking
    cdef RunningMean mean
    cdef Verifier verifier
    cdef Controller controller
    # Each of these is None unless the problem needs it.
    cdef Events events
    cdef Landing landing
    cdef Echoes echoes
    cdef Past past
    cdef bint disturbs_past

    cdef Tolerance tolerance  # for each element
    cdef bint keeps_digits  # That is relative to u on the element, however small u is there.
    cdef Pass plan
    cdef Budget budget
    cdef Py_ssize_t rejected  # attempts
    cdef bint out_of_work  # an element was longer than it should be, to keep within max_elements

    cdef bint* unproven  # [member]: A perturbation may grow that its elements have damped.
    cdef double stiffness  # the largest feedback on any accepted element

    cdef Time left  # of the element that is being sought
    cdef bint must_restart  # an edge has been found behind it
    cdef int first_fault  # at this place, if any attempt has failed
    cdef Summary summary  # of the last attempt
    cdef Mode mode  # its fastest growing one
    cdef double weight  # by which its error may exceed what is allowed in u

    cdef int prepare(self, Tolerance tolerance, int scan_points, bint disturbs_past,
                     bint errors_grew) except -1 nogil
    cdef int run(self) except -1 nogil
    cdef int _scan(self, int cells) except -1 nogil
    cdef int _begin(self) except -1 nogil
    cdef int _recall(self) except -1 nogil
    cdef int _open(self) except -1 nogil
    cdef bint _is_cleared(self) except -1 nogil
    cdef int _meet_events(self) except -1 nogil
    cdef int _advance(self) except -1 nogil
    cdef bint is_spent(self) noexcept nogil
    cdef double _work_limit(self) noexcept nogil
    cdef int _attempt(self) except -1 nogil
    cdef double _zone_weight(self) noexcept nogil
    cdef double _size(self, Py_ssize_t column, double mean) noexcept nogil
    cdef int _allow(self) except -1 nogil
    cdef int _rank(self) except -1 nogil
    cdef Verdict _judge(self) except? Verdict.GIVE_UP nogil
    cdef bint _resolves_hidden(self) except -1 nogil
    cdef int _check(self) except -1 nogil
    cdef void _summarise(self) noexcept nogil
    cdef Verdict _after_failure(self) except? Verdict.GIVE_UP nogil
    cdef Verdict _after_miss(self) except? Verdict.GIVE_UP nogil
    cdef bint _remedy(self, Cause cause) except -1 nogil
    cdef int _align(self, Locator locator, Py_ssize_t member) except -1 nogil
    cdef bint _blows_up(self, Py_ssize_t member) noexcept nogil
    cdef double _margin(self) noexcept nogil
    cdef int _accept(self) except -1 nogil
