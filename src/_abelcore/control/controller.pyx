"""The step controller: accepts or rejects an attempt, and proposes the next length and degree.

The model is Bernstein's. Coefficients go like e^(−rate·k) cos(kθ + φ) if the nearest singularity
lies at cosh(rate + iθ), on an element that runs from −1 to 1. So an attempt shows where that point
is, and with it the rate that any other element would have.
"""
from libc.math cimport acosh, ceil, cosh, hypot, log, pow, sinh, sqrt

from _abelcore.base.floats cimport clip, larger, smaller
from _abelcore.basis.element cimport affine, is_same_map


cdef enum:
    FEWEST = 6  # unknowns; fewer say too little about decay
    MOST = 24  # beyond this, two elements are cheaper than one
    MOST_MAPPED = 32  # a mapped element saves many others
    MOST_ALONE = 42  # on a mapped element that ends the march, and so never enters the history
    MAPPED_EXTRA = 4  # unknowns, since a map makes the smooth part of u harder
    FEW_FAILURES = 4  # at one place, as when bisecting
    MOST_DECADES = 12  # by which one failure shortens an element
    FEW_REJECTIONS = 3  # after which the model is in doubt, and the length is at least halved
    POLYNOMIAL = 4  # unknowns that are needed, up to which no decay can be measured
    MAX_STALLS = 2  # one for a lower degree, and one for a shorter element
    MAX_REJECTIONS = 100  # at one place; a descent through 300 decades takes about 30
    UNSEEN_TERMS = 3  # the constant, and the two that estimate the error

cdef double AIM = 0.25  # of the tolerance, so that few attempts are rejected
cdef double RATE = 0.95  # the decay per degree that needs the fewest unknowns near a singularity
# A first attempt has the unknowns that do for a typical smooth solution, which decays so.
cdef double USUAL_RATE = 1.8, USUAL_EXTRA = 4.5, USUAL_MOST = 16
cdef double RATE_SLACK = 0.85  # a share of a rate that is still acceptable, or sure to be reached
cdef double FASTEST = 6, FASTEST_NEEDED = 20  # rates; beyond them cosh only overflows
cdef double NEAREST = 1.1  # radius over half the length, to plan a degree for
cdef double MAX_GROWTH = 10, CAUTIOUS_GROWTH = 2  # in length; the second is after a failure
# After an element has proved too long: the factor by which the next may exceed the longest of the
# recent ones, and that by which the record fades at each place with a rejection.
cdef double WARY = 1.1, FADING = 0.85
cdef double SAFETY = 0.75  # of the length that the last element suggests, as it cannot see ahead
cdef double GRADING = 4  # the ratio of lengths next to a singular point
cdef double MIN_SHRINK = 0.15, MAX_SHRINK = 0.75  # of the length, on rejection
cdef double FAILURE_SHRINK = 0.45  # not a half, so that mesh points avoid round numbers
cdef double LONGEST_LEAP = 0.01  # in x, towards a layer of unknown width
cdef double LEAP_POWER = 3  # and to this power at least, since an ordinary element has x = t
cdef double LEAP_GROWTH = 1.5  # in decades, from one leap to the next
cdef double NEARLY = 1e5  # times the tolerance: a mapped element then needs only a small cut
cdef double STRETCH = 1.15  # by which an element may grow to reach an edge
cdef double SLIVER = 1.4  # with less than this many lengths left, two equal elements share them
cdef double MOSTLY_NOISE = 3  # times the floor, which is itself only an estimate
cdef double PLATEAU = 500  # times the floor: rounding in a steep kernel can exceed it so far
cdef double LOCALISED = 10  # times the error of a longer element, which would spread it further
cdef double LEAST_SHARE = 1e-3  # of the length, in one cut for a mode that may be spurious
cdef double GAIN = 1.3  # a smaller fall in an error that is mostly noise is itself noise


cdef struct Singularity:
    # A point of the complex plane, from the left end of an element.
    double along, across


cdef Singularity nearest_to(double length, const Summary* summary) noexcept nogil:
    """The singularity that the coefficients of an attempt of this length show."""
    cdef double rate = smaller(summary.decay.final_rate, FASTEST), bearing = summary.bearing
    return Singularity(length / 2 * (1 + cosh(rate) * bearing),
                       length / 2 * sinh(rate) * sqrt(1 - bearing * bearing))


cdef double head_start(const Summary* summary) noexcept nogil:
    """The digits by which the final decay, traced back to the first term, lies above that term."""
    return (summary.decay.final_rate - summary.decay.rate) * (summary.decay.needed - UNSEEN_TERMS)


cdef double rate_beside(Singularity point, double length) noexcept nogil:
    """The rate on an element of this length, whose ends are the foci of the ellipse."""
    return acosh(larger((hypot(point.along, point.across)
                         + hypot(point.along - length, point.across)) / length, NEAREST))


cdef double length_beside(Singularity point, double rate) noexcept nogil:
    """The inverse of that."""
    rate = smaller(rate, FASTEST_NEEDED)
    return 2 * (cosh(rate) * hypot(point.along, point.across) - point.along) / sinh(rate) ** 2


cdef inline int unknowns_for(double digits, double rate, int most) noexcept nogil:
    return <int>clip(ceil(digits / rate) + UNSEEN_TERMS, FEWEST, most)


cdef inline int most_for(const Controller* state) noexcept nogil:
    if is_same_map(state.next.map, affine()):
        return MOST
    return MOST_ALONE if state.ends_march else MOST_MAPPED


cdef inline Trial better(Trial one, Trial other) noexcept nogil:
    return one if not other.proposal.n or one.proposal.n and one.error <= other.error else other


cdef inline bint meets_noise(const Summary* summary) noexcept nogil:
    return summary.error <= summary.floor * (PLATEAU if summary.decay.flat or summary.unseen
                                             else MOSTLY_NOISE)


cdef Controller new_controller(double tolerance) noexcept nogil:
    cdef Controller state
    state.usual_n = <int>clip(USUAL_EXTRA - log(tolerance) / USUAL_RATE, FEWEST + 2, USUAL_MOST)
    open_at_edge(&state, Proposal(0, 0, affine()))
    return state


cdef void begin_search(Controller* state, bint opening) noexcept nogil:
    state.opening = opening
    state.final = state.troubled = state.noisy = False
    state.rejections = state.failures = state.stalls = 0
    state.last.proposal.n = state.best.proposal.n = state.fallback.proposal.n = 0


cdef void open_at_edge(Controller* state, Proposal first) noexcept nogil:
    """Forget the past, and start with this proposal, or with the usual n if its n is 0."""
    state.last_floor = state.trouble = state.escape = state.longest = 0
    state.boldness = MAX_GROWTH
    state.next, state.ends_march = first, True  # until it is fitted
    begin_search(state, True)
    remap(state, first.map)
    if first.n:  # It has served before, perhaps with fewer unknowns than usual.
        state.next.n = min(first.n, state.next.n)


cdef void remap(Controller* state, Map map) noexcept nogil:
    """Try the same length under another map."""
    state.fallback = better(state.best, state.fallback)
    state.next.map, state.final, state.noisy = map, False, False
    state.last.proposal.n = state.best.proposal.n = state.stalls = 0
    state.next.n = min(max(state.next.n, state.usual_n + (
        0 if is_same_map(map, affine()) else MAPPED_EXTRA)), most_for(state))


cdef void fit_into(Controller* state, double rest, double shortest, bint last) noexcept nogil:
    """Fit the proposal into the `rest` of the way to the next edge, and above a minimum length.

    `last` says that the edge is b, and that a higher degree does not amplify noise.
    """
    cdef double least = larger(shortest, state.escape)
    cdef double length = larger(state.next.length, least)
    if rest < STRETCH * length or rest < 2 * least:
        length = rest
    elif rest < SLIVER * length and not state.final:
        length = rest / 2
    if length > CAUTIOUS_GROWTH * state.next.length:  # its degree was planned for a shorter one
        state.next.n = max(state.next.n, state.usual_n)
    state.next.length, state.at_minimum = length, length <= 2 * least
    state.ends_march = last and length == rest
    state.next.n = min(state.next.n, most_for(state))


cdef bint may_be_taken(const Controller* state) noexcept nogil:
    """Whether the next attempt may be accepted even if it misses, so that it must be checked."""
    return state.at_minimum or state.final or state.noisy


cdef Verdict return_to(Controller* state, Trial trial) noexcept nogil:
    state.next, state.final = trial.proposal, True
    return RETRY


cdef Verdict settle(Controller* state) noexcept nogil:
    """End a search that is exhausted: accept the last attempt, or go back to a better one."""
    cdef Trial best = better(state.best, state.fallback)
    if best.proposal.n and best.error * (LOCALISED if state.at_minimum else 1) < state.last.error:
        return return_to(state, best)
    return ACCEPT


cdef Verdict after_failure(Controller* state) noexcept nogil:
    """After an attempt that gave no solution at all."""
    cdef Trial best = better(state.best, state.fallback)
    if best.proposal.n and not state.final and (state.at_minimum or state.noisy and best.floor > 1):
        return return_to(state, best)
    if state.at_minimum:
        return GIVE_UP
    if state.final:
        state.final, state.best.proposal.n, state.fallback.proposal.n = False, 0, 0
    state.failures += 1
    state.trouble, state.troubled = state.next.length, True
    # Many failures at one place point to the left end, which may be 300 decades away.
    cdef int decades = min(state.failures - FEW_FAILURES, MOST_DECADES)
    state.next.length *= pow(pow(0.1, decades) if decades > 0 else FAILURE_SHRINK,
                             sqrt(state.next.map.power))
    return RETRY


cdef Verdict after_growth(Controller* state, double resolved_share) noexcept nogil:
    """After an attempt that resolves a growing mode on only this share of its length."""
    state.next.length *= clip(resolved_share, LEAST_SHARE, MAX_SHRINK)
    return RETRY


cdef Verdict after_solution(Controller* state, const Summary* summary) noexcept nogil:
    cdef Trial trial = Trial(state.next, summary.error, summary.floor), previous = state.last
    if summary.error <= 1 or state.final:
        return ACCEPT
    if meets_noise(summary) and not state.noisy:
        state.fallback = better(state.best, state.fallback)
        state.noisy, state.best.proposal.n = True, 0
    cdef bint improved = not state.best.proposal.n or GAIN * trial.error < state.best.error
    # Away from an edge, a long attempt is no fallback: it may hold a singular point anywhere.
    if improved and (state.noisy or state.opening):
        state.best = trial
    state.last = trial
    state.rejections += 1
    state.stalls = state.stalls + 1 if state.noisy and not improved else 0
    if state.at_minimum or state.stalls == MAX_STALLS or state.rejections > MAX_REJECTIONS:
        return EXHAUSTED
    if summary.excess <= 1 or state.stalls and state.best.error <= MOSTLY_NOISE * state.best.floor:
        return lower_the_floor(state, summary, improved)
    if raise_degree(state, summary):
        return RETRY
    if state.opening and (summary.at_left or not is_same_map(state.next.map, affine())) and (
            summary.decay.slow or summary.unseen or state.next.map.power > 1):
        descend(state, &trial, &previous)
    else:
        shorten(state, summary)
    return RETRY


cdef Verdict lower_the_floor(Controller* state, const Summary* summary,
                             bint improved) noexcept nogil:
    """Noise exceeds the tolerance. See whether a lower degree or a shorter element gathers less."""
    cdef int needed = max(summary.decay.needed, FEWEST - 2)
    cdef bint just_halved = state.next.length < state.best.proposal.length
    if improved and needed <= state.next.n - 2:
        state.next.n = needed
    elif (improved or not just_halved) and state.best.error > GRADING * state.last_floor:
        state.next = state.best.proposal
        state.next.length /= 2
    else:
        return EXHAUSTED
    return RETRY


cdef bint raise_degree(Controller* state, const Summary* summary) noexcept nogil:
    """Add the unknowns that a geometric decay says are missing, if there is room for them."""
    if summary.decay.slow or summary.unseen:
        return False
    return add_unknowns(state, state.next.n + log(summary.excess / AIM) / summary.decay.late_rate)


cdef bint add_unknowns(Controller* state, double needed) noexcept nogil:
    """Propose the same element with at least so many unknowns, if it has room. Return whether."""
    if state.final or not state.next.n < needed <= most_for(state):
        return False
    state.next.n = <int>ceil(needed)
    return True


cdef void descend(Controller* state, const Trial* trial, const Trial* previous) noexcept nogil:
    """Shorten an element at a singular point. Its error goes as a power of its length: measure
    that from two attempts, and leap most of the way.
    """
    cdef double power = state.next.map.power, factor = pow(MIN_SHRINK, sqrt(power))
    cdef double last, slope, floor_slope
    if previous.proposal.n == trial.proposal.n and trial.proposal.length < previous.proposal.length:
        last = trial.proposal.length / previous.proposal.length
        slope = log(trial.error / previous.error) / log(last)
        floor_slope = log(previous.floor / trial.floor) / log(last)
        factor = larger(pow(last, LEAP_GROWTH), pow(LONGEST_LEAP, larger(power, LEAP_POWER)))
        if slope > 0:
            factor = clip(pow(AIM / trial.error, 1 / slope), factor, 0.5)
        if floor_slope > 0:  # stop where the rising floor would meet the error
            factor = larger(smaller(pow(trial.floor / trial.error,
                                        1 / (larger(slope, 0) + floor_slope)), 0.5), factor)
    elif power > 1 and trial.error < NEARLY:
        factor = sqrt(factor)
    state.next.length *= factor


cdef void shorten(Controller* state, const Summary* summary) noexcept nogil:
    cdef double digits = log(larger(summary.decay.amplitude, summary.excess) / AIM), length
    if not (state.opening or summary.at_left or summary.unseen):
        state.boldness = WARY
    if summary.decay.slow or summary.unseen:  # something rough lies inside: close in on it
        state.trouble, state.troubled = state.next.length, True
        state.next.length *= MIN_SHRINK if summary.at_left else FAILURE_SHRINK
        state.next.n = min(max(unknowns_for(digits, RATE, MOST), FEWEST + 2), state.usual_n)
        return
    state.next.n = max(unknowns_for(digits, RATE, MOST), state.next.n)
    length = length_beside(nearest_to(state.next.length, summary),
                           (digits + head_start(summary)) / (state.next.n - UNSEEN_TERMS))
    state.next.length *= clip(length / state.next.length, MIN_SHRINK,
                              MAX_SHRINK if state.rejections < FEW_REJECTIONS else 0.5)


cdef double most_after(Controller* state, double length) noexcept nogil:
    """Take note of an accepted length, and return the most that the next may have.

    Coefficients say nothing of what lies beyond their ellipse. But a solution that has brought a
    surprise, as each spike of an oscillation is, tends to bring more on the same scale. So the
    march then stays near the lengths that have served, and grows bolder with each new record.
    """
    if state.rejections:
        state.longest *= FADING
    elif length > state.longest:
        state.boldness = smaller(state.boldness * state.boldness, MAX_GROWTH)
    state.longest = larger(length, state.longest)
    return smaller((CAUTIOUS_GROWTH if state.failures else MAX_GROWTH) * length,
                   state.boldness * state.longest)


cdef void plan_next(Controller* state, const Summary* summary) noexcept nogil:
    """Propose the element after an accepted one."""
    cdef double length = state.next.length, most = most_after(state, length)
    cdef Singularity nearest = nearest_to(length, summary)
    cdef double digits = log(2 * summary.decay.amplitude / AIM), rate
    cdef bint forced = summary.excess > 1, is_wary = state.boldness < MAX_GROWTH
    cdef bint singular = forced or state.opening and (
        summary.decay.slow or not is_same_map(state.next.map, affine()))
    if singular:  # its left end is the singularity
        nearest, digits = Singularity(0, 0), digits + log(GRADING)
    nearest.along -= length
    state.next = Proposal(0, unknowns_for(digits, RATE, MOST), affine())
    digits += 0 if singular else head_start(summary)
    rate = larger(digits / (state.next.n - UNSEEN_TERMS), RATE_SLACK * RATE)
    state.next.length = clip(length_beside(nearest, rate) * (SAFETY if is_wary else 1),
                             length / GRADING, most)
    if not singular and summary.decay.needed <= POLYNOMIAL:
        state.next.length = most
    state.last_floor = summary.error if summary.floor > 1 else 0
    # Nothing is gained by creeping on where no digit is right.
    state.escape = CAUTIOUS_GROWTH * length * (
        forced and state.at_minimum or summary.error > 1 and summary.no_digits)
    state.trouble -= length
    if state.trouble < length / GRADING or summary.floor > 1 and not state.troubled:
        state.trouble = 0
    elif state.trouble < state.next.length:  # bisect, and with no more unknowns than that needs
        state.next.length = state.trouble / 2 if state.troubled else state.trouble
        rate = rate_beside(nearest, state.next.length)
        state.next.n = min(state.next.n, unknowns_for(digits, RATE_SLACK * rate, MOST))
    begin_search(state, False)
