"""One adaptive march of a group.

Each attempt is solved, estimated and checked. If it falls short, the likely causes are tested in
turn: noise, a singular start, a singular point inside. What remains is for the step controller.
"""
cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, pow, sqrt

from _abelcore.base.arrays cimport add, at, fill, peak, put, reshape, rows, total, view
from _abelcore.base.floats cimport EPS, clip, larger, smaller, spacing
from _abelcore.base.outcome cimport (BAD_F, BAD_INTEGRAND, BLOW_UP, DEFERRED, FLAT_KERNEL, ROUNDING,
                                     SOLVED, UNRESOLVED, WORK_LIMIT, ZERO_KERNEL)
from _abelcore.base.times cimport after, between
from _abelcore.basis.element cimport UNDERFLOW, Element, element_between, is_mapped, position
from _abelcore.basis.legendre cimport series
from _abelcore.control.controller cimport (ACCEPT, EXHAUSTED, GIVE_UP, RETRY, after_failure,
                                           after_growth, after_solution, fit_into, may_be_taken,
                                           new_controller, open_at_edge, plan_next, settle)
from _abelcore.control.estimate cimport alternates, is_rough
from _abelcore.control.growth cimport resolved_size
from _abelcore.control.singular cimport bend, blows_up
from _abelcore.control.tolerance cimport (LOCAL_SHARE, allowed_error, pole_weight, zone_weight,
                                          zone_width)
from _abelcore.control.verifier cimport Entry
from _abelcore.schemes.step cimport is_active


cdef enum:
    ATTEMPTS_PER_ELEMENT = 8  # on average, before they count against the work limit
    FREE_ATTEMPTS = 240  # and this many besides, for a singular start
    VALUES_PER_ELEMENT = 500  # of a tabulated kernel, whose history takes quadratic time
    MOSTLY_GONE = 4  # with one member in this many left, the rest go on in a smaller group

cdef double FINEST = 2e-14  # relative tolerance worth marching at: sums of 24 terms round so much
cdef double ITERATION_SHARE = 1e-4  # of atol, which may be far above a u that is yet to grow
cdef double SHORTEST = 64  # element, in floats
cdef double WHOLE_FLOATS = 1e3  # a longer element ends on a float
cdef double SEARCH_MARGIN = 0.25  # of an element, searched for an edge beyond each of its ends
cdef double SEARCH_CELLS = 16  # of the scan, searched on each side of a check that failed
cdef double CLEAR_OF_END = 64  # shortest elements before a blow-up, where u is still accurate
cdef double ROUGHLY = 0.05  # relative error within which an attempt shows how large u is
cdef double UNRESOLVED_SHARE = 1e-3  # of what any other attempt shows, as a cautious forecast
cdef double CLEAR = 100  # times the errors: a jump that no rough estimate of them explains
cdef double SHARP = 0.03  # of a zone: a change within this distance counts as a jump
cdef double FLOOR_MARGIN = 1.2  # a floor adds up the sizes of errors, so it is mostly too high
cdef double SHORT = 1e-5  # of the interval: only a singular point makes an element shorter
cdef double HIDDEN_TAIL = 5  # times √n floors: the sum of a slow tail that starts in the noise
cdef double FAR = 1e300  # −FAR is a time before all others; infinity would not do in a `Time`
cdef double SAFETY = 0.85  # of the length that just resolves a growing mode
cdef double MOST_NOISE = 1e6  # times rounding: an error that still decays is tested up to that
cdef double MORE_NOISE = 2  # times what was assumed, before a measurement changes anything
cdef double NEAR_FLOOR = 100  # measured noise matters if its floor comes this close to the error
cdef double ROUNDING_FLOOR = 1e3 * EPS  # relative to u; a map that stays below it adds no noise


@cython.final
cdef class Adaptive(Workspace):
    def __init__(self, March march, Verifier verifier, Py_ssize_t max_elements):
        self.march, self.equation, self.step = march, march.equation, march.step
        self.verifier, self.mean, self.max_elements = verifier, verifier.mean, max_elements
        self.estimates, self.checker = Estimates(), Checker(march.scheme, march.noise)
        self.growth, self.locator = Growth(march.step), Locator(march.equation)
        self.opening, self.ranking = Opening(march), Ranking(march)

    cdef int prepare(self, Tolerance tolerance, int scan_points) except -1 nogil:
        """Scan the present group. The caller may then give `mean` a forecast, before `run`."""
        self.tolerance = Tolerance(larger(LOCAL_SHARE * tolerance.relative, FINEST),
                                   LOCAL_SHARE * tolerance.absolute)
        self.march.scheme.absolute = ITERATION_SHARE * self.tolerance.absolute
        self.march.integrand.aim_at(self.tolerance.relative)
        self.march.integrand.resolution.scan(scan_points, self.march.integrand.accuracy)
        self.checker.prepare(self.tolerance.relative)
        self.attempts, self.out_of_work = 0, False
        return self.mean.clear(self.equation.layout.columns, self.equation.length)

    cdef int _begin(self) except -1 nogil:
        # With an absolute tolerance alone, the degree and the map are those of a tight one.
        cdef double digits = self.tolerance.relative if not self.tolerance.absolute else larger(
            self.tolerance.relative, 1e-9)
        self.march.begin(True, self.tolerance.relative, 0)
        self.verifier.clear(self.equation.layout.columns)
        self.mean.zeros(&self.mean.integral, 1, self.equation.layout.columns)
        self.opening.begin_march(digits)
        self.controller = new_controller(digits)
        self.left, self.must_restart = Time(self.equation.edges.a, 0), False
        self.searched_to = self.zone = -FAR
        self.stiffness = 0
        return 0

    cdef int run(self) except -1 nogil:
        cdef Time end = Time(self.equation.edges.b, 0)
        cdef Py_ssize_t b
        cdef Verdict verdict
        self._begin()
        while self.march.alive and between(self.left, end) > 0:
            if self.equation.edges.holds(self.left):
                open_at_edge(&self.controller, self.opening.first_proposal(
                    not self.march.record.count, between(self.left, end)))
            self.first_fault = SOLVED
            while self.march.alive and not self.must_restart:
                self._attempt()
                verdict = self._judge()
                if verdict == ACCEPT:
                    self._accept()
                    break
                self.rejected += 1
            if self.must_restart:
                self._begin()
            if MOSTLY_GONE * self.march.alive <= self.equation.layout.width and (
                    between(self.left, end) > 0):
                for b in range(self.equation.layout.width):
                    self.march.drop(b, DEFERRED)
        return 0

    cdef bint is_spent(self) noexcept nogil:
        """Whether a rough kernel has taken its share of work, in all marches of these members."""
        return self.march.refiner.inner_values > <double>VALUES_PER_ELEMENT * self.max_elements

    cdef double _work_limit(self) noexcept nogil:
        """The least length at which the work that is left still reaches b."""
        cdef Py_ssize_t spare = self.max_elements - max(
            self.march.record.count, (self.attempts - FREE_ATTEMPTS) // ATTEMPTS_PER_ELEMENT)
        if self.is_spent():
            spare = 1
        elif 2 * spare > self.max_elements + 1:
            return 0
        return between(self.left, Time(self.equation.edges.b, 0)) / max(spare, 1)

    cdef int _attempt(self) except -1 nogil:
        cdef Py_ssize_t edge = self.equation.edges.segment(self.left)
        cdef Time right = Time(self.equation.edges.points[edge + 1].t, 0)
        cdef double rest = between(self.left, right)
        # Offsets from an edge are exact, but the first kind learns nothing between floats.
        cdef double unit = EPS * between(Time(self.equation.edges.points[edge].t, 0), self.left)
        if not self.equation.second_kind:
            unit = larger(spacing(self.left.value, 0), unit)
        self.attempts += 1
        fit_into(&self.controller, rest, larger(larger(SHORTEST * unit, UNDERFLOW),
                                                self._work_limit()),
                 self.equation.second_kind and self.march.integrand.is_constant
                 and edge + 2 == self.equation.edges.count)
        if self.controller.next.length < rest:
            right = after(self.left, self.controller.next.length)
            if self.controller.next.length > WHOLE_FLOATS * spacing(right.value, 0):
                right.rest = 0
        cdef Element element = element_between(self.left, right, self.controller.next.n,
                                               self.controller.next.map)
        return self.march.attempt(&element, view(NULL, 0, 0))

    cdef int _find_growth(self) except -1 nogil:
        """Set `mode`, from the members whose solution is not constant and so may hold one."""
        cdef Py_ssize_t width = self.equation.layout.width, b, k, c
        # A mode that grows by less than a factor e before b is ignored.
        cdef double slowest = self.step.element.length / (self.equation.edges.b - self.left.value
                                                          or self.step.element.length)
        cdef bint moving
        cdef Mode mode
        self.mode = Mode(0, 0)
        if not (self.step.feedback.rows or self.step.modes.rows):
            return 0
        for b in range(width):
            moving = False
            for k in range(self.equation.layout.components):
                c = k * width + b
                moving |= at(self.estimates.sizes, 1, c) > at(self.estimates.floor, c)
            if moving and not self.step.fault[b]:
                self.growth.fastest(b, slowest, &mode)
                self.mode = Mode(larger(mode.size, self.mode.size),
                                 larger(mode.growth, self.mode.growth))
        return 0

    cdef bint _starts_a_zone(self) except -1 nogil:
        """Whether u has a pole at this edge, or jumps there and is no thin layer.

        That is so if the first kind is singular at an edge that could not be placed exactly, or if
        f itself jumps in the second kind.
        """
        cdef double doubt = self.equation.edges.points[self.equation.edges.segment(self.left)].doubt
        cdef Py_ssize_t c
        cdef bint shown = False  # an attempt that has failed shows no jump
        if self.opening.unbounded or self.step.first:
            return self.opening.unbounded
        if not (self.equation.second_kind or 0 < doubt < SHARP * zone_width(self.equation.length)):
            return False
        for c in range(self.step.u.columns):
            if is_active(self.step, c) and not self._jumps(c, doubt):
                return False
            shown |= is_active(self.step, c)
        return self.locator.f_jumps_at(self.left.value) if self.equation.second_kind else shown

    cdef bint _jumps(self, Py_ssize_t column, double doubt) noexcept nogil:
        """Whether the attempt starts clearly away from where the last element ended.

        In the first kind, a kink or a root leaves a gap too: if it is misplaced, and because u is
        only extrapolated before the first node.
        """
        cdef double left = at(self.checker.end, column), right = series(0, self.step.u, column)
        cdef double reach = larger(doubt, at(self.step.nodes.targets.offset, 0))
        cdef double explained = self.estimates.error(column) + at(self.step.inherited, column)
        if not self.equation.second_kind:
            explained += bend(self.march.record, column, self.left, reach, left, series(
                position(&self.step.element, reach), self.step.u, column) - right)
        return fabs(right - left) > CLEAR * explained

    cdef double _zone_weight(self) noexcept nogil:
        cdef double zone = zone_width(self.equation.length), order = clip(self.step.order, 0, 3)
        if not self.equation.second_kind:  # which differentiates the residual that is left
            return zone_weight(&self.step.element, zone, 1 + order, 1)
        cdef double coupling = 1
        if self.step.feedback.rows:
            coupling = peak(reshape(self.step.feedback, 1), 0) * pow(
                zone / self.step.element.length, order)
        return zone_weight(&self.step.element, zone, 1, coupling)

    cdef int _allow(self) except -1 nogil:
        """Set the error that each column may have."""
        cdef double length = self.step.element.length, integral
        # What a growing mode will make of u is no excuse for errors that will grow with it.
        cdef double discount = exp(-self.mode.growth / length
                                   * (self.equation.edges.b - self.left.value))
        cdef Py_ssize_t c
        cdef double zone = zone_width(self.equation.length)
        if self.step.opening and self._starts_a_zone():
            self.zone = self.left.value
        self.weight = (self._zone_weight() if between(Time(self.zone, 0), self.step.element.right)
                       < zone else pole_weight(&self.step.element, zone))
        for c in range(self.step.u.columns):
            integral = length * at(self.estimates.mean, c)
            if is_active(self.step, c) and (
                    at(self.estimates.floor, c) < ROUGHLY * at(self.estimates.mean, c)):
                self.mean.foresee(c, integral * (
                    0.5 if self.estimates.error(c) < ROUGHLY * at(self.estimates.mean, c)
                    else UNRESOLVED_SHARE))
            put(self.estimates.allowed, c, allowed_error(
                self.tolerance, at(self.estimates.low, c),
                self.mean.expected(c, integral, discount), self.weight))
        return 0

    cdef int _rank(self) except -1 nogil:
        self.ranking.rank(self.estimates)
        if self.ranking.misses and not self.controller.final and self.ranking.defer_outliers():
            self.ranking.rank(self.estimates)
        return 0

    cdef Verdict _judge(self) except? GIVE_UP nogil:
        cdef const Element* element = &self.step.element
        cdef double resolved = resolved_size(element.n, element.map.power)
        cdef Py_ssize_t b
        for b in range(self.equation.layout.width):
            if self.step.fault[b] == DEFERRED:
                self.march.drop(b, DEFERRED)
        if not self.march.alive:
            return RETRY
        self.estimates.measure(element, self.step.u, self.step.v, self.step.sensitivity,
                               self.step.floor)
        self.estimates.pool(self.equation.layout.width, self.equation.pool)
        self.estimates.add_defects(self.step.defect)
        self._find_growth()
        self._allow()
        self._rank()
        if self.ranking.faults:
            return self._after_failure()
        if self.mode.size > resolved and not (self.controller.at_minimum or self.controller.final):
            return after_growth(&self.controller, SAFETY * resolved / self.mode.size)
        cdef bint checked = not self.ranking.misses or may_be_taken(&self.controller)
        if checked:
            self._check()
        self._summarise()
        if self.summary.at_left and is_rough(&self.summary):
            self.checker.carry_over(self.estimates.allowed)
            if self.estimates.inherit(self.checker.pollution):
                self._rank()
                if not (checked or self.ranking.misses):  # it may now be accepted after all
                    self._check()
                self._summarise()
        if self.ranking.faults:
            return self._after_failure()
        return ACCEPT if self.summary.error <= 1 else self._after_miss()

    cdef int _check(self) except -1 nogil:
        """Add what the checks show to the estimates, and rank the members again."""
        cdef const Element* element = &self.step.element
        cdef Py_ssize_t c
        # Deep in a zone, only a pole that is to serve beyond it needs checking.
        self.checker.check(self.step.opening and (
            self.zone != self.left.value or element.map.pole > 0
            and element.length > zone_width(self.equation.length)), self.estimates.allowed)
        self.estimates.add_defects(self.step.defect)
        for c in range(self.step.u.columns):  # a pulse that the nodes miss is part of u too
            if element.map.pole <= 0:
                self.mean.foresee(c, UNRESOLVED_SHARE * at(self.step.defect, c)
                                  * smaller(element.length, self.checker.resolution.cell))
        return self._rank()

    cdef void _summarise(self) noexcept nogil:
        cdef Py_ssize_t c = self.ranking.worst
        self.summary = self.estimates.summarise(self.ranking.counted)
        self.summary.at_left = (at(self.step.worst, c) < at(self.step.nodes.targets.offset, 0)
                                if self.summary.unseen else alternates(self.step.u, c) or (
                                    at(self.step.sensitivity, c) and alternates(self.step.v, c)))

    cdef Verdict _after_failure(self) except? GIVE_UP nogil:
        """Deal with an attempt in which some member found no solution."""
        cdef Py_ssize_t width = self.equation.layout.width, member = self.ranking.worst % width, b
        cdef int fault = self.step.fault[member]
        cdef bint undefined = fault in (BAD_F, BAD_INTEGRAND, ZERO_KERNEL)
        self.first_fault = self.first_fault or fault
        if self.step.opening and not self.controller.at_minimum:
            # Functions may be undefined as close to the edge as a map goes.
            if undefined and self.opening.probed and self.controller.failures > 1 and (
                    self.opening.retreat(&self.controller)):
                return RETRY
            if fault != FLAT_KERNEL and self._measures_start(member):
                return RETRY
        if self._finds_edge() or after_failure(&self.controller) != GIVE_UP:
            return RETRY
        if self.step.opening and self.opening.probed and self.opening.retreat(&self.controller):
            self.controller.next.length, self.controller.failures = self.equation.length, 0
            return RETRY
        for b in range(width):
            fault = self.step.fault[b]
            if fault == ZERO_KERNEL and self.first_fault == FLAT_KERNEL:  # it underflows in the end
                fault = FLAT_KERNEL
            self.march.drop(b, DEFERRED if not fault else BLOW_UP if self._blows_up(b) else fault)
        return RETRY

    cdef Verdict _after_miss(self) except? GIVE_UP nogil:
        cdef Py_ssize_t column = self.ranking.worst, member = column % self.equation.layout.width
        cdef Verdict verdict
        if self.step.opening and self.summary.floor > 1 and self.opening.start_afresh(
                &self.controller, self.equation.edges.b - self.left.value):
            return RETRY
        if is_rough(&self.summary) and not self.controller.final:
            if self._finds_noise():
                return RETRY
            if self.step.opening and self.summary.at_left and not self.controller.at_minimum:
                if self._measures_start(member):
                    return RETRY
                # A large error is that of a layer, which no other map would fit.
                if (self.estimates.error(column) < ROUGHLY * at(self.estimates.sizes, 1, column) and
                        self.opening.change_level(&self.controller, self.opening.maps.level + 1)):
                    return RETRY
            if self._finds_edge():
                return RETRY
        # Aliasing can make a pole's terms seem to fall geometrically, but shortening shows it up.
        if self.step.opening and self.summary.at_left and self.controller.rejections > 1 and (
                self.summary.excess > 1 and not self.controller.final
                and self._measures_start(member)):
            return RETRY
        verdict = after_solution(&self.controller, &self.summary)
        if verdict == EXHAUSTED:
            # A map's first nodes may lie too close to the edge for the noise in the functions.
            if self.step.opening and self.estimates.error(column) > ROUNDING_FLOOR * at(
                    self.estimates.mean, column) and self.opening.retreat(&self.controller):
                return RETRY
            verdict = settle(&self.controller)
        if verdict == ACCEPT and self.summary.excess > 1 and self._blows_up(member):
            self.march.drop(member, BLOW_UP)
            return RETRY
        return verdict

    cdef bint _measures_start(self, Py_ssize_t member) except -1 nogil:
        """Find how u starts at this edge. Return whether to try again for that."""
        if not self.opening.measure(&self.controller, member):
            return False
        if self.opening.unbounded:  # attempts that lacked the pole were no guide to anything
            self.mean.forget()
            fill(self.step.density_noise, 0)
        return True

    cdef bint _finds_noise(self) except -1 nogil:
        """Measure the noise where the error is no decaying one. Return whether it matters."""
        cdef Py_ssize_t column = self.ranking.worst
        cdef double old = at(self.step.density_noise, column), growth
        if not (self.summary.decay.flat or self.summary.unseen or
                self.summary.error < MOST_NOISE * self.summary.floor
                and not self.march.noise.active):
            return False
        self.march.noise.measure_psi()
        if self.march.noise.active:
            return at(self.step.density_noise, column) > MORE_NOISE * old and (
                self.march.noise.growth(column) * self.summary.floor * NEAR_FLOOR
                > self.summary.error)
        self.march.noise.measure_f()
        growth = self.march.noise.growth(column)
        self.march.noise.active = growth > MORE_NOISE and (
            self.summary.unseen or growth * self.summary.floor * NEAR_FLOOR > self.summary.error)
        if not self.march.noise.active:
            fill(self.step.density_noise, 0)
        return self.march.noise.active

    cdef bint _finds_edge(self) except -1 nogil:
        """Look for a singular point of the user's functions, and make an edge of it."""
        cdef const Element* element = &self.step.element
        cdef Py_ssize_t column = self.ranking.worst, c
        cdef double margin = SEARCH_MARGIN * element.length, place
        cdef double low = element.left.value - margin, high = element.right.value + margin
        if self.controller.at_minimum or (element.right.value <= self.searched_to
                                          and element.length > SEARCH_MARGIN * self.searched):
            return False
        self.searched, self.searched_to = element.length, high
        self.reserve(&self._u, 1, self.step.u.columns)
        for c in range(self._u.columns):
            put(self._u, c, at(self.step.u, 0, c) if is_active(self.step, c)
                and isfinite(at(self.step.u, 0, c)) else at(self.march.scheme.start, c))
        if self.locator.shields(element, self._u, column % self.equation.layout.width):
            return True
        if not self.ranking.faults and self.summary.unseen:  # too narrow for a wide search
            place = element.left.value + at(self.step.worst, column)
            margin = smaller(SEARCH_CELLS * self.checker.resolution.cell, margin)
            low, high, self.searched_to = place - margin, place + margin, -INFINITY
        if not self.locator.search(element.left, low, high, self._u,
                                   column % self.equation.layout.width):
            return False
        if not self.locator.shared:
            self.ranking.isolate_misses()
            return True
        self.equation.edges.insert(self.locator.found)
        self.searched_to = -INFINITY
        self.must_restart = self.locator.found.t - element.left.value < WHOLE_FLOATS * spacing(
            element.left.value, 0) + UNDERFLOW
        return True

    cdef bint _blows_up(self, Py_ssize_t member) noexcept nogil:
        """Whether a march that is at its minimum step has got there by u growing without bound."""
        cdef double near = CLEAR_OF_END * self.step.element.length
        cdef Py_ssize_t edge = self.equation.edges.segment(self.left), k, c
        if not self.equation.second_kind or self.step.opening or (
                self.equation.edges.points[edge + 1].t - self.left.value < near):
            return False  # a pole at an edge is one of the user's functions
        for k in range(self.equation.layout.components):
            c = k * self.equation.layout.width + member
            if blows_up(self.march.record, c, near):
                return True
        return False

    cdef double _margin(self) noexcept nogil:
        """By what factor the true error may exceed the estimate, if the attempt is accepted."""
        cdef const Element* element = &self.step.element
        if self.summary.error > self.summary.floor or is_mapped(element):
            return 1 / LOCAL_SHARE
        if element.length > SHORT * self.equation.length:
            return FLOOR_MARGIN
        # Noise may hide the slow tail of a singular point.
        if self.equation.edges.holds(element.right) and not self.equation.second_kind:
            return HIDDEN_TAIL * sqrt(element.n)
        return 1 / LOCAL_SHARE

    cdef int _accept(self) except -1 nogil:
        cdef const Element* element = &self.step.element
        cdef bint forced = self.summary.excess > 1 or self.mode.size > resolved_size(
            element.n, element.map.power)
        cdef bint out_of_work = forced and element.length <= 2 * self._work_limit()
        # A pole that has been given up earns no zone, unless the solution itself shows one.
        cdef bint singular = self.step.opening and self.zone == self.left.value and (
            self.step.first or element.map.pole > 0 or not self.opening.unbounded)
        cdef Py_ssize_t c
        if forced and self.summary.excess <= 1:  # a mode has been damped that may be all of u
            for c in range(self.step.u.columns):
                put(self.estimates.truncation, c, at(self.estimates.mean, c))
        self.out_of_work |= out_of_work
        self.stiffness = larger(peak(reshape(self.step.feedback, 1), 0) if self.step.feedback.rows
                                else self.step.stiffness, self.stiffness)
        if self.march.noise.active and total(reshape(self.step.density_noise, 1), 0):
            self.march.noise.measure_psi()  # it may scale with psi
        self.march.accept()
        self.verifier.append(
            Entry(self.weight, self._zone_weight(), self._margin(), singular,
                  WORK_LIMIT if out_of_work else UNRESOLVED if forced else ROUNDING),
            self.estimates)
        self.checker.advance(rows(self.verifier.errors, self.march.record.count - 1, 1))
        for c in range(self.step.u.columns):
            add(self.mean.integral, c, element.length * at(self.estimates.mean, c))
            put(self.march.scheme.scale, c, self.mean.expected(c, 0, 0))
        if self.step.opening:
            self.opening.remember(self.controller.next, self.equation.edges.holds(element.right))
        plan_next(&self.controller, &self.summary)
        if self.mode.size:
            self.controller.next.length = smaller(
                SAFETY * resolved_size(self.controller.next.n, 1) / self.mode.size * element.length,
                self.controller.next.length)
        self.left = element.right
        return 0
