"""A careful search for one scalar root, which stays on the monotonic piece where it starts.

It walks downhill in growing steps until the residual changes sign, and then closes the bracket.
If the residual rises instead, it searches the valley for a root on the near side. It backs off
where the function is undefined, and it works at any scale. The caller evaluates `trial` and
reports the residual, so that many searches can share each call.
"""

from libc.math cimport copysign, fabs, isfinite, ldexp, sqrt

from _abelcore.base.floats cimport EPS, clip, larger, smaller

cdef enum:
    STEADY_MOVES = 12  # that at most double the step; after them its growth itself doubles
    VALLEY_MOVES = 60  # golden sections, which narrow a valley to twelve digits
    ZERO_MOVES = 6  # the same at x = 0, where each cuts by BESIDE_ZERO

cdef double GOLDEN = 0.381966  # the golden section
cdef double FIRST_STEP = 0.03  # of |x| at most, so as not to leap over a nearby fold
cdef double SMALLEST = 1e-9  # step or valley, relative to x
cdef double OVERSHOOT = 1.5  # times the secant step, to get a change of sign
cdef double BESIDE_ZERO = 1e-3
cdef double SHORT_CHORD = 1e-3  # relative to x: its secant is then the tangent
cdef double GOOD_FALL = 0.3  # in the residual, for one step of the secant method


cdef double midpoint(double a, double b) noexcept nogil:
    """A midpoint that halves the range of exponents first."""
    cdef double small = larger(smaller(fabs(a), fabs(b)), 1e-300), big = larger(fabs(a), fabs(b))
    if (a < 0 < b) or (b < 0 < a):
        return 0
    return copysign(sqrt(small) * sqrt(big), a + b) if big > 4 * small else (a + b) / 2


cdef inline bint is_inside(double x, double a, double b) noexcept nogil:
    return a < x < b or b < x < a


cdef inline bint is_closed(double a, double b, double accuracy) noexcept nogil:
    return fabs(a - b) <= accuracy * fabs(a) + 1e-299


cdef void set_out(Walker* walker, double x, double r, double slope, double size) noexcept nogil:
    cdef double scale = fabs(x) if x != 0 else size if size > 0 else 1, newton = -r / slope
    walker.origin = walker.best = walker.behind = Point(x, r)
    walker.mode = FOUND if r == 0 else WALKING if isfinite(r) else MISSED
    walker.moves, walker.turned, walker.walled = 0, False, False
    walker.step = FIRST_STEP * scale
    if isfinite(newton):
        walker.step = copysign(clip(OVERSHOOT * fabs(newton), SMALLEST * scale, walker.step),
                               newton)
    walker.trial = x + walker.step if walker.mode == WALKING else x


cdef void turn_or_stop(Walker* walker) noexcept nogil:
    if walker.turned or walker.best.r != walker.origin.r:
        walker.mode = MISSED
        return
    walker.step = -copysign(FIRST_STEP * (fabs(walker.origin.x) or 1), walker.step)
    walker.best, walker.moves, walker.turned, walker.walled = walker.origin, 0, True, False
    walker.trial = walker.best.x + walker.step


cdef void walk(Walker* walker, Point new) noexcept nogil:
    cdef double stride = new.x - walker.best.x, reach
    if not isfinite(new.r):
        walker.walled, walker.ahead = True, new
    elif fabs(new.r) <= fabs(walker.best.r):
        walker.moves += 1
        if new.r == walker.best.r:  # a plateau, which may be hundreds of decades wide
            reach = ldexp(1, 2 * min(walker.moves, 20))
        else:
            reach = smaller(OVERSHOOT * new.r / (walker.best.r - new.r),
                            ldexp(1, max(1, min(walker.moves - STEADY_MOVES, 30))))
        walker.step = copysign(larger(fabs(stride) * reach, 4 * EPS * fabs(new.x)), stride)
        walker.behind, walker.best = walker.best, new
    elif walker.turned or walker.best.r != walker.origin.r:
        walker.mode, walker.ahead, walker.moves = IN_VALLEY, new, 0
        return
    else:
        walker.behind, walker.best, walker.moves = new, walker.origin, 0
        walker.turned, walker.walled, walker.step = True, False, -walker.step
    walker.trial = walker.best.x + walker.step
    if walker.walled and not is_inside(walker.trial, walker.best.x, walker.ahead.x):
        walker.trial = midpoint(walker.best.x, walker.ahead.x)
        if is_closed(walker.best.x, walker.ahead.x, 4 * EPS):
            turn_or_stop(walker)
    elif not fabs(walker.trial) < 1e300:
        turn_or_stop(walker)


cdef void narrow_valley(Walker* walker, Point new) noexcept nogil:
    cdef bint near = is_inside(new.x, walker.behind.x, walker.best.x)
    if fabs(new.r) < fabs(walker.best.r):
        new, walker.best = walker.best, new
        near = not near
    if near:
        walker.behind = new
    else:
        walker.ahead = new
    walker.moves += 1


cdef void probe_valley(Walker* walker) noexcept nogil:
    cdef double x = walker.best.x, back = walker.behind.x - x, on = walker.ahead.x - x
    if walker.moves > (ZERO_MOVES if x == 0 else VALLEY_MOVES) or (
            fabs(on - back) <= SMALLEST * fabs(x)):
        walker.mode = MISSED
    elif x != 0 and is_inside(0, walker.behind.x, walker.ahead.x):
        walker.trial = 0  # where even powers fold
    else:
        walker.trial = x + (GOLDEN if x != 0 else BESIDE_ZERO) * (
            back if fabs(back) > fabs(on) else on)


cdef void probe_bracket(Walker* walker, double accuracy) noexcept nogil:
    cdef Point best = walker.best, behind = walker.behind
    cdef double secant = best.x - best.r * ((best.x - behind.x) / (best.r - behind.r))
    if is_closed(best.x, walker.ahead.x, 2 * EPS):
        walker.mode = FOUND if fabs(best.r) <= fabs(walker.origin.r) else MISSED  # else a pole
    elif (walker.gaining and is_closed(best.x, behind.x, SHORT_CHORD)
          and is_closed(best.x, secant, accuracy)):
        walker.mode, walker.best = FOUND, Point(secant, 0)
    elif walker.gaining and is_inside(secant, best.x, walker.ahead.x):
        walker.trial = secant
    else:
        walker.trial = midpoint(best.x, walker.ahead.x)


cdef void narrow_bracket(Walker* walker, Point new) noexcept nogil:
    """Keep `best` and `ahead` on opposite sides, with `behind` the point before `best`."""
    walker.gaining = fabs(new.r) < GOOD_FALL * fabs(walker.best.r) or not walker.gaining
    if (new.r < 0) != (walker.best.r < 0):
        walker.ahead = walker.best
    walker.behind, walker.best = walker.best, new
    if fabs(walker.ahead.r) < fabs(new.r):
        walker.best, walker.ahead, walker.behind = walker.ahead, new, new


cdef void observe(Walker* walker, double r, double accuracy) noexcept nogil:
    cdef Point new = Point(walker.trial, r)
    if walker.mode >= FOUND:
        return
    if r == 0:
        walker.mode, walker.best = FOUND, new
    elif walker.mode == BRACKETED:
        if r == r:
            narrow_bracket(walker, new)
        else:
            walker.mode = MISSED
    elif r == r and (r < 0) != (walker.best.r < 0):
        if walker.mode == IN_VALLEY and is_inside(new.x, walker.behind.x, walker.best.x):
            walker.best = walker.behind
        walker.mode, walker.gaining = BRACKETED, False
        narrow_bracket(walker, new)
    elif walker.mode == WALKING:
        walk(walker, new)
    else:
        narrow_valley(walker, new)
    if walker.mode == BRACKETED:
        probe_bracket(walker, accuracy)
    elif walker.mode == IN_VALLEY:
        probe_valley(walker)
    if walker.mode >= FOUND:
        walker.trial = walker.best.x
