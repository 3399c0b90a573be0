"""One adaptive march of a group.

Each attempt is solved, estimated and checked. If it falls short, the diagnosis names a cause, and
this module applies the remedy. With no particular cause, that is for the step controller.
"""
cimport cython
from libc.math cimport exp, pow, sqrt

from _abelcore.base.arrays cimport at, peak, put, reshape, rows, total, view
from _abelcore.base.floats cimport EPS, clip, larger, smaller, spacing
from _abelcore.base.outcome cimport (BLOW_UP, DEFERRED, FLAT_KERNEL, ROUNDING, SOLVED, UNRESOLVED,
                                     WORK_LIMIT, ZERO_KERNEL)
from _abelcore.base.times cimport after, between
from _abelcore.basis.element cimport UNDERFLOW, Element, element_between, is_mapped
from _abelcore.control.classify cimport JUMP
from _abelcore.control.controller cimport (ACCEPT, EXHAUSTED, GIVE_UP, RETRY, add_unknowns,
                                           after_failure, after_growth, after_solution, fit_into,
                                           may_be_taken, new_controller, open_at_edge, plan_next,
                                           settle)
from _abelcore.control.estimate cimport ROUGHLY, alternates, bearing_of, is_rough
from _abelcore.control.growth cimport resolved_size
from _abelcore.control.singular cimport blows_up
from _abelcore.control.tolerance cimport (LOCAL_SHARE, allowed_error, pole_weight, zone_weight,
                                          zone_width)
from _abelcore.control.verifier cimport Entry
from _abelcore.march.budget cimport (count_attempt, count_element, least_length, new_budget,
                                     reach_edge, start_again)
from _abelcore.march.diagnosis cimport (BORROWED_LENGTH, EDGE_OF_SOME, NEW_EDGE, NOISE,
                                        SINGULAR_START, SWITCH_BESIDE_EDGE, TOO_COARSE, TOO_DEEP,
                                        WEAK_MAP)
from _abelcore.march.events cimport WHEN
from _abelcore.march.landing cimport AT_LEFT, INSIDE, NOTHING, Finding
from _abelcore.problem.edges cimport APART, EVENT, FOUND, edge_at
from _abelcore.problem.equation cimport ROUGH, has_role
from _abelcore.schemes.step cimport SEARCHING, is_active
from _abelcore.solvers.newton cimport lift_tangents


cdef enum:
    VALUES_PER_ELEMENT = 500  # of a tabulated kernel, whose history takes quadratic time
    MOSTLY_GONE = 4  # with one member in this many left, the rest go on in a smaller group

cdef double FINEST = 2e-14  # relative tolerance worth marching at: sums of 24 terms round so much
cdef double SHARE_OF_ATOL = 1e-4  # for iterations, as atol may be far above a u yet to grow
cdef double SHORTEST = 64  # element, in floats
cdef double CLEAR_OF_END = 64  # shortest elements before a blow-up, where u is still accurate
cdef double UNRESOLVED_SHARE = 1e-3  # of what any other attempt shows, as a cautious forecast
cdef double FLOOR_MARGIN = 1.2  # a floor adds up the sizes of errors, so it is mostly too high
# An element shorter than this share of the interval means that a singular point is near.
cdef double SINGULAR_LENGTH = 1e-5
cdef double HIDDEN_TAIL = 5  # times √n floors: the sum of a slow tail that starts in the noise
cdef double THROUGH_ZERO = 0.01  # of its mean on an element: the size of a u that passes 0 there
cdef double ROUGH_TOLERANCE = 1e-4  # for a component that only serves the others
cdef double SAFETY = 0.85  # of the length that just resolves a growing mode
cdef double ROUNDING_FLOOR = 1e3 * EPS  # relative to u; a map that stays below it adds no noise


@cython.final
cdef class Adaptive(Workspace):
    def __init__(self, March march, Verifier verifier, Py_ssize_t max_elements, Events events=None,
                 Past past=None):
        self.march, self.equation, self.step = march, march.equation, march.step
        self.verifier, self.mean, self.classifier = verifier, verifier.mean, verifier.classifier
        self.estimates, self.lookout = Estimates(), Lookout(march.equation, march.record)
        self.checker = Checker(march.scheme, march.noise, self.lookout)
        self.growth, self.opening, self.ranking = Growth(march.step), Opening(march), Ranking(march)
        self.diagnosis = Diagnosis(march, self.estimates, self.opening)
        self.budget, self.events, self.past = new_budget(max_elements), events, past
        if events is not None:
            events.attach(march)
            self.landing = None if events.guards is None else Landing(events)
        if self.equation.inputs is not None and self.equation.inputs.delays:
            self.echoes = Echoes(self.equation)

    cdef int prepare(self, Tolerance tolerance, int scan_points, bint disturbs_past,
                     bint errors_grew) except -1 nogil:
        """Take on the present group. The caller may then give `mean` a forecast, before `run`.

        If `errors_grew` in an earlier march, they may have come from a trough. An equation with no
        memory can keep the digits of a small u, and is then held to those.
        """
        self.keeps_digits = errors_grew and self.march.has_no_memory()
        self.tolerance = Tolerance(larger(LOCAL_SHARE * tolerance.relative, FINEST),
                                   LOCAL_SHARE * tolerance.absolute)
        self.plan = Pass(SEARCHING, self.tolerance.relative,
                         SHARE_OF_ATOL * self.tolerance.absolute, 0, 0)
        self.march.enlist(NULL)
        self.lookout.clear()
        self.disturbs_past = disturbs_past
        self.grow(&self.unproven, self.equation.layout.width * sizeof(bint))
        self._scan(scan_points)
        self.budget, self.out_of_work = new_budget(self.budget.max_elements), False
        return self.mean.clear(self.equation.layout.columns, self.equation.span)

    cdef int _scan(self, int cells) except -1 nogil:
        self.equation.restore_end()
        if self.equation.inputs is not None:
            self.equation.inputs.attend(&self.equation.group, self.equation.edges,
                                        self.march.record)
            self.equation.inputs.reset()
        self.march.integrand.aim_at(self.tolerance.relative)
        self.march.integrand.resolution.scan(cells, self.march.integrand.accuracy)
        return self.checker.prepare(self.tolerance.relative)

    cdef int _begin(self) except -1 nogil:
        # With an absolute tolerance alone, the degree and the map are those of a tight one.
        cdef double digits = self.tolerance.relative if not self.tolerance.absolute else larger(
            self.tolerance.relative, 1e-9)
        cdef Py_ssize_t b
        self.equation.restore_end()
        self.march.begin(self.plan)
        self.verifier.clear(self.equation.layout.columns)
        self.mean.restart()
        self.opening.begin_march(digits)
        self.diagnosis.forget_searches()
        start_again(&self.budget)
        self.controller = new_controller(digits)
        self.left, self.must_restart, self.stiffness = Time(self.equation.edges.a, 0), False, 0
        for b in range(self.equation.layout.width):
            self.unproven[b] = False
        if self.echoes is not None:
            self.echoes.begin(digits)
        if self.past is not None:
            self._recall()
        if self.events is not None:
            self.events.begin(self.left.value)
            self._meet_events()
        return 0

    cdef int _recall(self) except -1 nogil:
        """Go to the end of an earlier solution. Its own errors have been judged already."""
        cdef Py_ssize_t e, c, edge = 0
        cdef Element* element
        self.past.restore(self.march, 0, self.disturbs_past)
        for e in range(self.march.record.count):
            element = self.march.record.elements + e
            self.estimates.measure(element, self.march.record.coefficients(e),
                                   self.march.record.coefficients(e), self.step.defect,
                                   self.step.defect)
            self.estimates.pool(self.equation.layout.width, self.equation.pool)
            self.verifier.enter(e, Entry(1, 1, 0, ROUNDING), self.estimates)
            for c in range(self.step.u.columns):
                self.mean.extend(c, element.length * at(self.estimates.mean, c))
                self.march.scheme.set_scale(c, self.mean.expected(c, 0, 0))
            if self.echoes is not None and self.past.has_event_at(element.left) and (
                    not self.equation.edges.holds(element.left)):
                self.equation.edges.insert(edge_at(element.left.value, EVENT, 0))
            while self.equation.edges.points[edge].t < element.right.value:
                self.classifier.pass_over(JUMP)
                if self.echoes is not None:
                    self.echoes.spread(edge)
                edge += 1
        self.left = self.step.element.right
        return self.checker.advance(rows(self.verifier.errors, self.march.record.count - 1, 1))

    cdef int run(self) except -1 nogil:
        """March to b, and again for as long as the lookout then sees what the march has not."""
        self._begin()
        while self.march.alive:
            while self.march.alive and between(self.left, Time(self.equation.edges.b, 0)) > 0:
                self._advance()
            if not (self.march.alive and not self.out_of_work and self.lookout.look(
                    self.checker.resolution, self.tolerance.relative, self.march.noise.active)):
                break
            if self.lookout.kernel_cells > self.checker.resolution.cells:
                self._scan(self.lookout.kernel_cells)
            self._begin()
        self.classifier.confirm_poles(self.verifier.errors)
        return 0

    cdef int _advance(self) except -1 nogil:
        """Find the next element, unless every member fails or an edge turns up behind it."""
        cdef Py_ssize_t b
        if self.equation.edges.holds(self.left):
            self._open()
        self.first_fault = SOLVED
        while self.march.alive and not self.must_restart:
            self._attempt()
            if self._judge() == ACCEPT and self._is_cleared():
                self._accept()
                break
            self.rejected += 1
            if self.events is not None and self.events.ended:
                return 0
        if self.must_restart:
            self._begin()
        if MOSTLY_GONE * self.march.alive <= self.equation.layout.width and (
                between(self.left, Time(self.equation.edges.b, 0)) > 0):
            for b in range(self.equation.layout.width):
                self.march.drop(b, DEFERRED)
        return 0

    cdef int _open(self) except -1 nogil:
        """Start the search for the element after an edge."""
        cdef Py_ssize_t edge = self.equation.edges.before(self.left.value)
        open_at_edge(&self.controller, self.opening.first_proposal(
            edge == 0, between(self.left, Time(self.equation.edges.b, 0))))
        if edge:
            reach_edge(&self.budget, self.equation.edges.points[edge].source == FOUND)
        return 0 if self.echoes is None else self.echoes.spread(edge)

    cdef bint _is_cleared(self) except -1 nogil:
        """Whether a good attempt may be accepted, once it has been cut where a guard crosses 0."""
        cdef Finding finding = NOTHING if self.landing is None else self.landing.look(
            self.estimates)
        if finding == INSIDE:
            self.landing.land()
            self.controller.next.length = self.step.element.length
            return self._judge() == ACCEPT
        if finding == AT_LEFT and self.march.alive:
            self._meet_events()
            if not self.events.ended:
                self._open()
        return finding != AT_LEFT and self.march.alive > 0

    cdef int _meet_events(self) except -1 nogil:
        """At an edge, once its guards have fired: keep the schedule, and end if that is asked."""
        cdef double t = self.left.value
        self.events.keep_schedule(t)
        if self.events.ended:
            self.equation.end_at(self.equation.edges.before(t))
            self.mean.cover(self.equation.span)
        elif self.events.log.rows and at(self.events.log, self.events.log.rows - 1, <int>WHEN) == t:
            self.events.take_sides(t)
        return 0

    cdef bint is_spent(self) noexcept nogil:
        """Whether a rough kernel has taken its share of work, in all marches of these members."""
        return self.march.refiner.inner_values > <double>VALUES_PER_ELEMENT * (
            self.budget.max_elements + self.equation.times.edges.count)

    cdef double _work_limit(self) noexcept nogil:
        return least_length(&self.budget, between(self.left, Time(self.equation.edges.b, 0)),
                            self.is_spent())

    cdef int _attempt(self) except -1 nogil:
        cdef Py_ssize_t edge = self.equation.edges.segment(self.left)
        cdef Time right = Time(self.equation.edges.points[edge + 1].t, 0)
        cdef double rest = between(self.left, right)
        # Offsets from an edge are exact, but the first kind learns nothing between floats.
        cdef double unit = EPS * between(Time(self.equation.edges.points[edge].t, 0), self.left)
        if not self.equation.second_kind:
            unit = larger(spacing(self.left.value, 0), unit)
        count_attempt(&self.budget)
        fit_into(&self.controller, rest, larger(larger(SHORTEST * unit, UNDERFLOW),
                                                self._work_limit()),
                 self.equation.second_kind and self.march.integrand.is_constant
                 and edge + 2 == self.equation.edges.count and self.landing is None)
        if self.controller.next.length < rest:
            right = after(self.left, self.controller.next.length)
            if self.controller.next.length > APART * spacing(right.value, 0):  # It ends on a float.
                right.rest = 0
        cdef Element element = element_between(self.left, right, self.controller.next.n,
                                               self.controller.next.map)
        return self.march.attempt(&element, view(NULL, 0, 0), view(NULL, 0, 0))

    cdef double _zone_weight(self) noexcept nogil:
        cdef double zone = zone_width(self.equation.span), order = clip(self.step.order, 0, 3)
        if not self.equation.second_kind:  # which differentiates the residual that is left
            return zone_weight(&self.step.element, zone, 1 + order, 1)
        cdef double coupling = 1
        if self.step.feedback.rows:
            coupling = peak(reshape(self.step.feedback, 1), 0) * pow(
                zone / self.step.element.length, order)
        return zone_weight(&self.step.element, zone, 1, coupling)

    cdef double _size(self, Py_ssize_t column, double mean) noexcept nogil:
        """What errors are relative to where u is small, given its mean over the interval."""
        if not self.keeps_digits:
            return mean
        return smaller(mean, THROUGH_ZERO * at(self.estimates.mean, column))

    cdef int _allow(self) except -1 nogil:
        """Set the error that each column may have."""
        cdef double length = self.step.element.length, integral
        # What a growing mode will make of u is no excuse for errors that will grow with it.
        cdef double discount = exp(-self.mode.growth / length
                                   * (self.equation.edges.b - self.left.value))
        cdef Py_ssize_t c
        cdef double zone = zone_width(self.equation.span)
        if self.step.opening:
            self.classifier.foresee(self.step, self.estimates, self.checker.end,
                                    self.opening.unbounded)
        self.weight = pole_weight(&self.step.element, zone)
        if between(Time(self.classifier.zone, 0), self.step.element.right) < zone:
            self.weight = self._zone_weight()
        for c in range(self.step.u.columns):
            integral = length * at(self.estimates.mean, c)
            if is_active(self.step, c) and (
                    at(self.estimates.floor, c) < ROUGHLY * at(self.estimates.mean, c)):
                self.mean.foresee(c, integral * (
                    0.5 if self.estimates.error(c) < ROUGHLY * at(self.estimates.mean, c)
                    else UNRESOLVED_SHARE))
            put(self.estimates.allowed, c, allowed_error(
                Tolerance(ROUGH_TOLERANCE, 0) if has_role(self.equation, c, ROUGH)
                else self.tolerance, at(self.estimates.low, c),
                self._size(c, self.mean.expected(c, integral, discount)), self.weight))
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
        lift_tangents(reshape(self.estimates.mean, self.equation.layout.width),
                      self.equation.layout.states, self.verifier.tolerance.relative)
        self.estimates.add_defects(self.step.defect)
        self.growth.find(self.estimates, &self.mode)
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
        if self.summary.error > 1:
            return self._after_miss()
        return RETRY if self._resolves_hidden() else ACCEPT

    cdef bint _resolves_hidden(self) except -1 nogil:
        """Propose enough unknowns for the oscillations that the attempt may hide. Return whether.

        If the element has room for them, they cost far less than the probe that they spare.
        """
        cdef double size = 0
        cdef Py_ssize_t b
        for b in range(self.equation.layout.width if self.equation.second_kind else 0):
            if not (self.unproven[b] or self.step.fault[b]):
                size = larger(self.growth.hidden(b), size)
        return size > 0 and add_unknowns(
            &self.controller, size / resolved_size(1, self.step.element.map.power))

    cdef int _check(self) except -1 nogil:
        """Add what the checks show to the estimates, and rank the members again."""
        cdef const Element* element = &self.step.element
        cdef Py_ssize_t c
        # Deep in a zone, only a pole that is to serve beyond it needs checking.
        self.checker.check(self.step.opening and (
            self.classifier.zone != self.left.value or element.map.pole > 0
            and element.length > zone_width(self.equation.span)), self.estimates.allowed)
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
        self.summary.bearing = bearing_of(self.step.u, c, self.summary.decay)

    cdef Verdict _after_failure(self) except? GIVE_UP nogil:
        """Deal with an attempt in which some member found no solution."""
        cdef Py_ssize_t width = self.equation.layout.width, b
        cdef int fault
        if self.events is not None and self.step.opening and self.events.let_go(self.left.value):
            return RETRY
        self.first_fault = self.first_fault or self.step.fault[self.ranking.worst % width]
        if self._remedy(self.diagnosis.of_failure(&self.controller, self.ranking.worst)) or (
                after_failure(&self.controller) != GIVE_UP):
            return RETRY
        if self.step.opening and self.opening.probed and self.opening.can_retreat():
            self.opening.retreat(&self.controller)
            self.controller.next.length, self.controller.failures = self.equation.length, 0
            return RETRY
        for b in range(width):
            fault = self.step.fault[b]
            if fault == ZERO_KERNEL and self.first_fault == FLAT_KERNEL:  # it underflows in the end
                fault = FLAT_KERNEL
            self.march.drop(b, DEFERRED if not fault else BLOW_UP if self._blows_up(b) else fault)
        return RETRY

    cdef Verdict _after_miss(self) except? GIVE_UP nogil:
        """Deal with an attempt whose solution falls short of the tolerance."""
        cdef Py_ssize_t column = self.ranking.worst, member = column % self.equation.layout.width
        if self._remedy(self.diagnosis.of_miss(&self.controller, &self.summary, column)):
            return RETRY
        cdef Verdict verdict = after_solution(&self.controller, &self.summary)
        if verdict == EXHAUSTED:
            # A map's first nodes may lie too close to the edge for the noise in the functions.
            if self.step.opening and self.opening.can_retreat() and (
                    self.estimates.error(column)
                    > ROUNDING_FLOOR * at(self.estimates.mean, column)):
                self.opening.retreat(&self.controller)
                return RETRY
            verdict = settle(&self.controller)
        if verdict == ACCEPT and self.summary.excess > 1 and self._blows_up(member):
            self.march.drop(member, BLOW_UP)
            return RETRY
        return verdict

    cdef bint _remedy(self, Cause cause) except -1 nogil:
        """Remove the cause of a miss, unless that is for the step controller. Return whether."""
        cdef Py_ssize_t member = self.ranking.worst % self.equation.layout.width
        if cause == BORROWED_LENGTH:
            self.opening.start_afresh(&self.controller, self.equation.edges.b - self.left.value)
        elif cause == TOO_DEEP:
            self.opening.retreat(&self.controller)
        elif cause == NOISE:
            self.march.noise.adopt()
        elif cause == SINGULAR_START:
            self.opening.adopt(&self.controller, member)
            if self.opening.unbounded:  # Attempts that lacked the pole were no guide to anything.
                self.mean.forget()
                self.march.noise.forget_psi()
        elif cause == WEAK_MAP:
            self.opening.advance(&self.controller)
        elif cause == SWITCH_BESIDE_EDGE:
            self._align(self.diagnosis.locator, member)
        elif cause == NEW_EDGE:
            self.equation.edges.insert(self.diagnosis.locator.found)
            self.diagnosis.forget_searches()
            self.must_restart = self.diagnosis.locator.found.t - self.left.value < (
                APART * spacing(self.left.value, 0) + UNDERFLOW)
        elif cause == EDGE_OF_SOME:
            self.ranking.isolate_misses()
        return cause != TOO_COARSE

    cdef int _align(self, Locator locator, Py_ssize_t member) except -1 nogil:
        """Take note of a switch beside an edge. If the edge moves, the later ones may have drifted
        too, and moving each of them only when the march gets there would take quadratic time.
        """
        cdef Py_ssize_t first = locator.beside, k
        cdef bint is_behind = self.equation.edges.points[first].t <= self.left.value
        if not self.equation.edges.align(first, locator.found):
            return 0
        self.must_restart = is_behind
        self.diagnosis.forget_searches()
        for k in range(first + 1, self.equation.edges.count - 1):
            if locator.search_beside(k, 1, member) or locator.search_beside(k, -1, member):
                self.equation.edges.align(k, locator.found)
        return 0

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
        if element.length > SINGULAR_LENGTH * self.equation.length:
            return FLOOR_MARGIN
        # Noise may hide the slow tail of a singular point.
        if self.equation.edges.holds(element.right) and not self.equation.second_kind:
            return HIDDEN_TAIL * sqrt(element.n)
        return 1 / LOCAL_SHARE

    cdef int _accept(self) except -1 nogil:
        cdef const Element* element = &self.step.element
        cdef bint forced = self.summary.excess > 1 or self.mode.size > resolved_size(
            element.n, element.map.power)
        # A miss that the search has put down to noise is not for want of resolution.
        cdef bint unresolved = forced and not (self.controller.noisy and self.summary.excess > 1)
        cdef bint out_of_work = forced and element.length <= 2 * self._work_limit()
        cdef Py_ssize_t c
        if forced and self.summary.excess <= 1:
            self.growth.count_damped(self.estimates)
        self.out_of_work |= out_of_work
        self.stiffness = larger(peak(reshape(self.step.feedback, 1), 0) if self.step.feedback.rows
                                else self.step.stiffness, self.stiffness)
        if self.march.noise.active and total(reshape(self.step.density_noise, 1), 0):
            self.march.noise.measure_psi()  # it may scale with psi
            self.march.noise.adopt()
        for c in range(self.equation.layout.width if self.equation.second_kind else 0):
            if not (self.unproven[c] or self.step.fault[c]):
                self.unproven[c] = self.growth.hidden(c) > 0
        self.march.accept()
        self.verifier.enter(
            self.march.record.count - 1,
            Entry(self.weight, self._zone_weight(), self._margin(),
                  WORK_LIMIT if out_of_work else UNRESOLVED if unresolved else ROUNDING),
            self.estimates)
        self.checker.advance(rows(self.verifier.errors, self.march.record.count - 1, 1))
        for c in range(self.step.u.columns):
            self.mean.extend(c, element.length * at(self.estimates.mean, c))
            self.march.scheme.set_scale(c, self._size(c, self.mean.expected(c, 0, 0)))
        count_element(&self.budget)
        if self.step.opening:
            self.classifier.claim(self.step, self.opening.unbounded)
            self.opening.remember(self.opening.trimmed(&self.controller, &self.summary),
                                  self.equation.edges.holds(element.right))
        plan_next(&self.controller, &self.summary)
        if self.mode.size:
            self.controller.next.length = smaller(
                SAFETY * resolved_size(self.controller.next.n, 1) / self.mode.size * element.length,
                self.controller.next.length)
        self.left = element.right
        if self.events is not None:
            self.events.arrive()
            if self.landing is not None:
                self.landing.conclude()
            if self.equation.edges.holds(self.left) and self.march.alive:
                self._meet_events()
        return 0
