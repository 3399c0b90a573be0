from _abelcore.basis.element cimport Map
from _abelcore.control.estimate cimport Summary


cdef enum Verdict:
    RETRY
    ACCEPT
    EXHAUSTED  # no length or degree meets the tolerance: `remap`, or `settle` for the best
    GIVE_UP


cdef struct Proposal:
    double length
    int n  # unknowns
    Map map


cdef struct Trial:
    # An attempt that was made at the present place. Its n is 0 if there is none.
    Proposal proposal
    double error  # over the tolerance
    double floor  # likewise


cdef struct Controller:
    Proposal next
    int usual_n  # for the tolerance
    bint ends_march  # `next` reaches b in the second kind, so it may be of a higher degree
    bint at_minimum  # `next` cannot be made shorter
    bint final  # `next` is the best that was found, and is to be taken whatever its error

    # The search at the present place
    bint opening  # it is at an edge, where the solution may be singular
    int rejections, failures
    bint troubled  # one of them failed, or held something rough
    bint noisy  # one under the present map has met the noise, so the search is for the least error
    int stalls  # attempts in a row that have not lowered it
    Trial last
    Trial best  # under the present map
    Trial fallback  # under the earlier ones

    # What earlier elements have shown
    double longest  # of the recent ones
    double boldness  # the factor by which the next may be longer than that
    double last_floor  # over the tolerance, if the last one was limited by noise
    double trouble  # an attempt this long from here has held something rough, or 0
    double escape  # the least length, while a singular point is being stepped over


cdef Controller new_controller(double tolerance) noexcept nogil
cdef void open_at_edge(Controller* state, Proposal first) noexcept nogil
cdef void remap(Controller* state, Map map) noexcept nogil
cdef void fit_into(Controller* state, double rest, double shortest, bint last) noexcept nogil
cdef bint may_be_taken(const Controller* state) noexcept nogil
cdef Verdict after_failure(Controller* state) noexcept nogil
cdef Verdict after_solution(Controller* state, const Summary* summary) noexcept nogil
cdef Verdict after_growth(Controller* state, double resolved_share) noexcept nogil
cdef bint add_unknowns(Controller* state, double needed) noexcept nogil
cdef Verdict settle(Controller* state) noexcept nogil
cdef void plan_next(Controller* state, const Summary* summary) noexcept nogil
