"""Solves the members of an equation: marches them in groups, verifies, and tries again.

A solution is verified by a second one on its mesh. That cannot show an error in the time of an
event, which is part of the mesh. So once an event has occurred, the check is a second adaptive
march at a tighter tolerance.
"""
cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from _abelcore.base.arrays cimport at, copy, put
from _abelcore.base.buffers cimport address_of, borrow
from _abelcore.base.floats cimport larger, next_up, smaller
from _abelcore.base.outcome cimport (DEFERRED, GRAZED, SENSITIVE, SOLVED, UNSEEN, WORK_LIMIT,
                                     is_failure, is_shortfall)
from _abelcore.control.tolerance cimport Tolerance, zone_width
from _abelcore.march.events cimport LOG_HEADER, WHEN, WHICH
from _abelcore.march.retry cimport confirmed, retry_scale, verifying_margin
from _abelcore.problem.equation cimport ROUGH
from _abelcore.schemes.step cimport FOLLOWING, VERIFYING, Pass

import numpy as np


cdef enum:
    EXTRA_UNKNOWNS = 2  # in the second solution; one could add a term that symmetry makes nil
    MOST_MARCHES = 4  # that follow the first, when there are events
    NEAR_MISS = 100  # times the tolerance
    SCAN_PER_ELEMENT = 4  # points, so that the kernel is scanned about as finely as a fixed mesh
    FEWEST_SCANNED = 512
    MOST_SCANNED = 1 << 20  # values

cdef double FIXED_TOLERANCE = 5e-12  # what iterations and quadrature suit on a fixed mesh
cdef double TIGHTER = 0.02  # each of those marches, so that its error is well below the last one's
cdef double AT_ROUNDING = 1e-13  # the tolerance from which a tighter one changes nothing
cdef double FAR_OFF = 0.01  # A relative error so large need not fall with the tolerance yet.
cdef double NO_DIGITS = 1  # A relative error so large leaves nothing of u.
cdef double KNOWN_SHARE = 0.9  # of the last march's mean of |u|, as the next one's forecast
# Below this stiffness, a Jacobian that passes its test cannot freeze a slow mode. The second
# solution then starts right on the first, which is the more accurate in components that are tiny.
cdef double FREEZING = 1e6
cdef double MISLEADING = 1.5  # a forecast over the mean, by which local errors can miss


@cython.final
cdef class Driver(Workspace):
    """The caller owns the `reports` and `means`, and for a batch the `output`."""

    def __init__(self, Equation equation, bint as_in_paper, Py_ssize_t fast_from, int group_width,
                 reports, means, unproven, Output output, bint keeps_densities):
        self.equation, self.group_width, self.output = equation, group_width, output
        self.reports, self.means = <Report*>address_of(reports, sizeof(Report)), borrow(means)
        self.march = March(equation, as_in_paper, fast_from, None, keeps_densities)
        self.jobs, self.best, self.logs, self.unproven = Jobs(), Past(), {}, borrow(unproven)
        self.fixed = Fixed(self.march)

    def set_tolerance(self, double rtol, double atol, Py_ssize_t max_elements, bint is_local,
                      Events events, Past past, bint lists_zones):
        cdef double share = 1 / sqrt(self.equation.pool)  # for each part of a complex value
        self.verifier = Verifier(self.equation, self.march.record, share * rtol, share * atol)
        self.adaptive = Adaptive(self.march, self.verifier, max_elements, events, past)
        self.is_local, self.events, self.looser = is_local, events, Record()
        self.lists_zones = lists_zones
        self.second = March(self.equation, False, self.march.history.fast_from, self.march)
        self.fixed = Fixed(self.second)

    cdef bint _next(self, Job* job) except -1 nogil:
        if not self.jobs.take(job):
            return False
        self.equation.select(self.jobs.queue + job.first, job.count)
        self.grow(&self._results, job.count * sizeof(Result))
        self.grow(&self._outcomes, job.count * sizeof(int))
        return True

    cdef int follow(self, Mesh mesh) except -1 nogil:
        """Solve on this mesh, which includes the breakpoints."""
        cdef Job job
        cdef int b
        self.jobs.add_all(self.equation, self.group_width)
        while self._next(&job):
            self.march.enlist(NULL)
            self.march.begin(Pass(FOLLOWING, FIXED_TOLERANCE, 0, 0, 0))
            if not self.march.integrand.as_in_paper:
                self.march.integrand.resolution.scan(
                    max(min(SCAN_PER_ELEMENT * mesh.count,
                            MOST_SCANNED // self.equation.layout.sampled), FEWEST_SCANNED),
                    self.march.integrand.accuracy)
            self.fixed.follow(mesh, None)
            for b in range(job.count):
                self._outcomes[b] = self.march.outcome[b]
                self._results[b] = Result(self._outcomes[b], Score(0, NAN, NAN, SOLVED), 0, False)
            self._store(job)
            self.jobs.add_deferred(job, self.equation.group.members, self._outcomes)
        return 0

    cdef int adapt(self, int scan_points) except -1 nogil:
        """Solve to the tolerance."""
        cdef Job job
        cdef double margin
        self.scan_points = scan_points
        self.jobs.add_all(self.equation, self.group_width)
        while self._next(&job):
            if not job.tries:
                self.march.refiner.begin_members()
            self._has_looser = False
            self._march(job, job.scale, job.tries > 0)
            if self.events is not None and not self.is_local and self.march.alive and (
                    self.events.needs_second_march()):
                self._march_again(job)
            else:
                margin = verifying_margin(job.scale, self.verifier.tolerance.relative)
                self._verify(margin)
                self._assess(job, margin)
            self._regroup(job)
            self._store(job)
            self.jobs.add_deferred(job, self.equation.group.members, self._outcomes)
            self._retry(job)
        return 0

    cdef int _march(self, Job job, double scale, bint recalls) except -1 nogil:
        """Search at this scale of the tolerance. If it `recalls`, the means of |u| are known."""
        cdef Tolerance tolerance = self.verifier.tolerance
        cdef Py_ssize_t b, k
        self.adaptive.prepare(Tolerance(scale * tolerance.relative, scale * tolerance.absolute),
                              self.scan_points, self._has_looser and scale == job.scale * TIGHTER,
                              job.scale < 1)
        for k in range(self.means.columns * recalls):
            for b in range(job.count):
                self.verifier.mean.recall(k * job.count + b, KNOWN_SHARE * at(
                    self.means, self.equation.group.members[b], k))
        return self.adaptive.run()

    cdef int _march_again(self, Job job) except -1 nogil:
        """March at ever tighter tolerances, until the last two solutions agree. Assess the last."""
        cdef double scale = job.scale, worst = INFINITY, last
        cdef double rtol = self.verifier.tolerance.relative
        cdef Py_ssize_t b
        for _ in range(MOST_MARCHES):
            self.looser.swap(self.march.record)
            self.reserve(&self.looser_log, self.events.log.rows, self.events.log.columns)
            copy(self.events.log, self.looser_log)
            self._has_looser, scale, last, worst = True, scale * TIGHTER, worst, 0
            self._march(job, scale, job.tries > 0)
            self.second.enlist(self.march.outcome)
            self.second.record.clear(self.equation.layout.columns)
            self.verifier.compare_across(self.looser)
            self._assess(job, 1)
            for b in range(job.count):
                if self._outcomes[b] in (SENSITIVE, GRAZED):
                    worst = larger(self._results[b].score.ratio, worst)
                    put(self._scales, b, 0)
            if not worst or 0 < scale * rtol < AT_ROUNDING or last / 2 < worst < FAR_OFF / rtol:
                break
        return 0

    cdef Score _score_events(self, Py_ssize_t member) noexcept nogil:
        """Score the times of the declared events, and that they occur at all."""
        cdef Tolerance tolerance = self.verifier.tolerance
        cdef Score score = Score(0, 0, NAN, SOLVED)
        cdef Array log = self.events.log, other = self.looser_log
        cdef Py_ssize_t event, i, j
        cdef double t, error, allowed = tolerance.relative
        if self.events.guards is None:
            return score
        t = at(self.events.guards.grazed, member)
        if not isnan(t):
            return Score(INFINITY, 0, t, GRAZED)
        if tolerance.absolute:
            allowed += tolerance.absolute / self.verifier.mean.so_far(member)
        for event in range(self.events.declared * self._has_looser):
            i = j = 0
            while True:
                while i < log.rows and at(log, i, <int>WHICH) != event:
                    i += 1
                while j < other.rows and at(other, j, <int>WHICH) != event:
                    j += 1
                if i == log.rows and j == other.rows:
                    break
                t = at(log, i, <int>WHEN) if i < log.rows else at(other, j, <int>WHEN)
                if i == log.rows or j == other.rows:  # Only one of the two solutions has it.
                    return score if score.ratio > 1 else Score(INFINITY, 0, t, GRAZED)
                error = fabs(t - at(other, j, <int>WHEN)) / larger(
                    t - self.equation.edges.a, zone_width(self.equation.span))
                if error > score.relative:
                    score = Score(error / allowed, error, t, SENSITIVE)
                i, j = i + 1, j + 1
        return score

    cdef int _verify(self, double margin) except -1 nogil:
        """Solve again on the mesh that the search has found, and compare the two."""
        cdef Pass search = self.adaptive.plan
        cdef Tolerance nudge = Tolerance(0, 0)
        if not self.march.alive:
            return 0
        if self.adaptive.stiffness > FREEZING:
            nudge = self.verifier.tolerance
        self.second.enlist(self.march.outcome)
        self.second.begin(Pass(VERIFYING, search.tolerance, search.absolute, nudge.relative,
                               nudge.absolute))
        if self.is_local:
            return self.verifier.trust()
        if self.adaptive.past is not None:
            self.adaptive.past.restore(self.second, EXTRA_UNKNOWNS, True)
        self.fixed.follow(Mesh(self.march.record.count, NULL, NULL, self.march.record.elements,
                               EXTRA_UNKNOWNS), self.march.record)
        return self.verifier.compare(self.second.record, margin)

    cdef int _assess(self, Job job, double margin) except -1 nogil:
        """Score each member, and set the scale of tolerance at which it should try again, or 0."""
        cdef Py_ssize_t width = job.count, b, k, c
        cdef const Report* last
        cdef Result* result
        cdef Score local, timing
        self.zeros(&self._scales, 1, width)
        for b in range(width):
            result, last = self._results + b, self.reports + self.equation.group.members[b]
            local = Score(0, 0, NAN, SOLVED)
            self.verifier.open_scores()
            result[0] = Result(self.march.outcome[b], local, 0, False)
            if result.outcome == SOLVED and self.second.outcome[b] == DEFERRED:
                result.outcome = DEFERRED
            elif result.outcome == SOLVED:
                for k in range(self.equation.layout.components):
                    c = k * width + b
                    if self.equation.roles[k] & ROUGH:
                        continue
                    self.verifier.score(c, self.second.record, &local, &result.score)
                    result.misled |= (at(self.verifier.mean.forecast, c)
                                      > MISLEADING * at(self.verifier.mean.integral, c))
                if result.score.ratio > 1:  # The margin is for the verdict, and is no error.
                    result.score.relative = larger(local.relative, result.score.relative / smaller(
                        margin, sqrt(result.score.ratio)))
                if self.second.outcome[b]:  # the second solution ended early
                    result.score = Score(INFINITY, INFINITY, self.second.end_of(b), SENSITIVE)
                elif isfinite(self.adaptive.lookout.by_luck):
                    result.score = Score(INFINITY, INFINITY, self.adaptive.lookout.by_luck, UNSEEN)
                self._until = self.verifier.until
                if self.events is not None and not result.score.ratio > 1:
                    timing = self._score_events(b)
                    timing.relative = larger(timing.relative, result.score.relative)
                    result.score = timing if timing.ratio > result.score.ratio else result.score
                self._until = smaller(result.score.place, self._until)
                result.local_ratio = local.ratio
                if result.score.ratio > 1:
                    result.outcome = WORK_LIMIT if self.adaptive.out_of_work else result.score.cause
            elif job.tries and is_failure(result.outcome):
                result.outcome = confirmed(result.outcome, self.march.end_of(b), last.outcome,
                                           last.place, self.equation.edges.a)
            self._outcomes[b] = result.outcome
            if result.outcome < UNSEEN and not self.adaptive.is_spent():
                put(self._scales, b, retry_scale(result[0], job.tries, job.scale, last.ratio,
                                                 self.verifier.tolerance.relative))
        return 0

    cdef void _regroup(self, Job job) noexcept nogil:
        """Members that fell short narrowly, or on a mesh that suited others, get their own."""
        cdef int b, outcome, solved = 0
        cdef double worst = 0, ratio
        if job.count == 1:
            return
        for b in range(job.count):
            solved += self._outcomes[b] == SOLVED
            worst = larger(self._results[b].score.ratio, worst)
        for b in range(job.count):
            outcome, ratio = self._outcomes[b], self._results[b].score.ratio
            if is_shortfall(outcome) and outcome != SENSITIVE and (
                    solved or ratio < NEAR_MISS or ratio * NEAR_MISS < worst):
                self._outcomes[b] = DEFERRED
                put(self._scales, b, 0)

    cdef int _store(self, Job job) except -1 nogil:
        """Keep each member's result, unless an earlier try did better."""
        cdef Py_ssize_t width = job.count, b, k, member
        cdef Report* report
        cdef Score score
        cdef int outcome
        cdef bint failed, is_saturated, any_kept = False
        self.reserve(&self._ends, 1, width)
        for b in range(width):
            member, outcome = self.equation.group.members[b], self._outcomes[b]
            report, score = self.reports + member, self._results[b].score
            failed = is_failure(outcome)
            put(self._ends, b, NAN)
            # Errors as large as u rank nothing, but a tighter march keeps up for longer.
            is_saturated = outcome == SENSITIVE and job.scale < 1 and report.estimate > NO_DIGITS
            if outcome >= DEFERRED or job.tries and not is_failure(report.outcome) and (
                    failed or score.ratio > report.ratio and not is_saturated):
                continue
            if job.tries and report.outcome == WORK_LIMIT and outcome != SOLVED:
                outcome = WORK_LIMIT  # the reason for the looser tolerance
            if failed:
                score = Score(INFINITY, INFINITY, self.march.end_of(b), outcome)
            report[0] = Report(outcome, self.march.record.first_row[
                self.march.reached[b] if failed else self.march.record.count], score.relative,
                score.ratio, score.place, self.march.unstable_order if self.verifier is None else 0)
            put(self._ends, b, score.place if failed else next_up(self.equation.edges.b))
            any_kept = True
            self.until = score.place if failed else self._until if outcome else INFINITY
            if self.verifier is None:
                continue
            put(self.unproven, member, self.adaptive.unproven[b] and not self._has_looser)
            if self.events is not None:
                self._keep_log(b)
            for k in range(self.means.columns):
                put(self.means, member, k,
                    0 if failed else self.verifier.mean.so_far(k * width + b))
        if not any_kept:
            return 0
        if self.output is None:
            return self._keep()
        return self.output.write(self.march.record, width, self.equation.group.members,
                                 self._ends.data)

    cdef int _keep_log(self, Py_ssize_t place) except -1 nogil:
        """Keep the events of the member at this place in the group."""
        cdef Array log = self.events.log, out
        cdef Py_ssize_t d = self.equation.layout.components, i, k
        if not (log.rows or self.events.decisive):
            return 0
        with gil:
            table = np.empty((log.rows, LOG_HEADER + d))
            self.logs[self.equation.group.members[place]], out = table, borrow(table)
            for i in range(log.rows):
                for k in range(LOG_HEADER + d):
                    put(out, i, k, at(log, i, k if k < LOG_HEADER else LOG_HEADER + place
                                      + (k - LOG_HEADER) * self.equation.layout.width))
        return 0

    cdef int _keep(self) except -1 nogil:
        """Take the one member's solution out of the march."""
        cdef Py_ssize_t c, k
        self.reserve(&self.zones, 0, 1)
        for c in range(self.equation.layout.columns * self.lists_zones):
            for k in range(self.verifier.find_zones(c)):
                self.reserve(&self.zones, self.zones.rows + 1, 1)
                put(self.zones, self.zones.rows - 1, at(self.verifier.zones, k))
        return self.best.take(self.march)

    cdef int _retry(self, Job job) except -1 nogil:
        """Queue those that are to try a tighter tolerance, and then those to try a looser one."""
        cdef int looser, size, b
        for looser in range(2):
            size = 0
            for b in range(job.count):
                if at(self._scales, b) and (at(self._scales, b) > job.scale) == looser:
                    self.jobs.add(self.equation.group.members[b], size, job.tries + 1,
                                  at(self._scales, b))
                    size += 1
        return 0
