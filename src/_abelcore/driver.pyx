"""Solves the members of an equation: forms groups, marches them, verifies, and tries again."""

cimport cython
from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memcmp, memcpy, memset

from _abelcore cimport linalg
from _abelcore.adaptive cimport Adaptive
from _abelcore.equation cimport (BAD_F, DEFERRED, ROUNDING, SENSITIVE, SOLVED, WORK_LIMIT,
                                 Equation)
from _abelcore.features cimport MAX_MARKS, Marks, Scanner
from _abelcore.floats cimport clip, smaller
from _abelcore.legendre cimport vandermonde
from _abelcore.march cimport March
from _abelcore.memory cimport Buffer
from _abelcore.promise cimport Ledger, Score, Tolerance
from _abelcore.record cimport Element, Record

import numpy as np

cdef enum:
    MAX_TRIES = 4  # marches for one member, at different tolerances
    NEAR_MISS = 100  # times the tolerance
    SCAN_WIDTH = 32  # members in one call
    OUTPUT_BLOCK = 64  # times in one product

cdef struct Job:
    Py_ssize_t first  # in the queue
    int count
    int tries
    double scale  # of the tolerance

cdef packed struct Report:
    int outcome
    long long unknowns
    double estimate
    double ratio
    double place  # of the failure, or of the worst error
    double unstable_order

REPORT = np.dtype([("outcome", np.intc), ("unknowns", np.longlong), ("estimate", float),
                   ("ratio", float), ("place", float), ("unstable_order", float)])


cdef bint same_marks(const Marks* one, const Marks* other) noexcept nogil:
    return one.count == other.count and not memcmp(one.cells, other.cells,
                                                   min(one.count, MAX_MARKS) * sizeof(int))


@cython.final
cdef class Driver:
    """Fills in `reports` and `means` of |u| for each member, and u[member][component][time].

    Without times, the one member's solution is left in `pieces` as (mesh, unknowns, coefficients),
    and in `spots` the places where it was found to jump or to be unbounded.
    """

    cdef Equation equation
    cdef March march
    cdef Record record, check
    cdef Ledger ledger
    cdef Adaptive adaptive
    cdef Scanner scanner
    cdef int group_width
    cdef bint sampled
    cdef Report[::1] _reports
    cdef double[:, ::1] _means
    cdef const double[::1] times
    cdef double[:, :, ::1] u
    cdef readonly object reports, means, pieces, spots
    cdef Marks* marks
    cdef int* queue
    cdef Job* jobs
    cdef Py_ssize_t queued, job_count
    cdef Buffer _marks, _queue, _jobs, _scores, _scales, _mesh, _unknowns, _values, _outcomes

    def __init__(self, Equation equation, *, bint as_in_paper, Py_ssize_t fast_from,
                 int group_width=1, times=None, u=None):
        self.equation, self.group_width = equation, group_width
        self.march, self.record = March(equation, as_in_paper, fast_from), Record()
        self.reports = np.zeros(equation.member_count, REPORT)
        self.means = np.zeros((equation.member_count, equation.components))
        self._reports, self._means = self.reports, self.means
        self.sampled, self.times, self.u = times is not None, times, u
        self._marks, self._queue, self._jobs = Buffer(), Buffer(), Buffer()
        self._scores, self._scales, self._mesh = Buffer(), Buffer(), Buffer()
        self._unknowns, self._values, self._outcomes = Buffer(), Buffer(), Buffer()

    @property
    def rejected(self):
        return 0 if self.adaptive is None else self.adaptive.rejected

    def follow(self, const double[::1] mesh, const int[::1] unknowns):
        """Solve on this mesh, which includes the breakpoints."""
        cdef Job job
        cdef int b
        with nogil:
            self._queue_all()
            while self._next_job(&job):
                self.march.begin(self.record, False, 1e-13, 0)
                self.march.follow(self.record, unknowns.shape[0], &mesh[0], &unknowns[0], None)
                self._requeue_deferred(job)
                for b in range(job.count):
                    self._scores_for(job.count)[b] = Score(0, NAN, NAN)
                self._store(self._scores_for(job.count), 0)

    def adapt(self, double rtol, double atol, Py_ssize_t max_elements, int cells,
              const int[::1] scouts):
        """Solve to a tolerance. All members are scanned for features if a scout shows one."""
        cdef Job job
        self.scanner, self.check = Scanner(self.equation, cells), Record()
        self.ledger = Ledger(self.equation, self.record, rtol, atol)
        self.adaptive = Adaptive(self.march, self.ledger, self.scanner, max_elements)
        with nogil:
            self._scan(&scouts[0], scouts.shape[0])
            self._queue_all()
            while self._next_job(&job):
                self._run(job)

    cdef Score* _scores_for(self, int count) except NULL nogil:
        return <Score*>self._scores.raw(count * sizeof(Score))

    cdef int _scan(self, const int* scouts, Py_ssize_t scout_count) except -1 nogil:
        cdef Py_ssize_t count = self.equation.member_count, first = 0, b
        cdef int members[SCAN_WIDTH]
        cdef Marks found[SCAN_WIDTH]
        cdef Marks shared
        cdef bint everyone = False
        cdef int width
        self.marks = <Marks*>self._marks.raw(count * sizeof(Marks))
        shared.count = 0
        self.equation.select(scouts, 1)
        self.scanner.scan(&shared, False)
        for b in range(count):
            self.marks[b].count = shared.count
            memcpy(self.marks[b].cells, shared.cells, min(shared.count, MAX_MARKS) * sizeof(int))
        while first < (count if everyone else scout_count):
            width = min((count if everyone else scout_count) - first, SCAN_WIDTH)
            for b in range(width):
                members[b], found[b] = first + b if everyone else scouts[first + b], shared
            self.equation.select(members, width)
            self.scanner.scan(found, True)
            first += width
            for b in range(width):
                self.marks[members[b]] = found[b]
                if found[b].count > shared.count and not everyone and scout_count < count:
                    everyone, first = True, 0
        return 0

    cdef int _enqueue(self, int member, bint together, int tries, double scale) except -1 nogil:
        """Add a member to the newest job if `together`, or else to a new one."""
        if not together:
            self.jobs = <Job*>self._jobs.raw((self.job_count + 1) * sizeof(Job))
            self.jobs[self.job_count] = Job(self.queued, 0, tries, scale)
            self.job_count += 1
        self.queue = self._queue.ints(self.queued + 1)
        self.queue[self.queued] = member
        self.queued += 1
        self.jobs[self.job_count - 1].count += 1
        return 0

    cdef int _queue_all(self) except -1 nogil:
        """Members march together only if they have the same features."""
        cdef Py_ssize_t count = self.equation.member_count, first, member
        cdef int* placed = <int*>memset(self._outcomes.ints(count), 0, count * sizeof(int))
        cdef int size
        for first in range(count):
            size = 0
            for member in range(first, first if placed[first] else count):
                if not placed[member] and (self.marks == NULL or same_marks(
                        self.marks + first, self.marks + member)):
                    self._enqueue(member, size % self.group_width != 0, 0, 1)
                    placed[member] = True
                    size += 1
        return 0

    cdef bint _next_job(self, Job* job) except -1 nogil:
        if not self.job_count:
            return False
        self.job_count -= 1
        job[0] = self.jobs[self.job_count]
        self.equation.select(self.queue + job.first, job.count)
        self.queued = job.first
        return True

    cdef int _requeue_deferred(self, Job job) except -1 nogil:
        """If every member left, they go on in two groups, so that groups always get smaller."""
        cdef int b, deferred = 0, size = 0
        for b in range(job.count):
            deferred += self.equation.outcome[b] == DEFERRED
        for b in range(job.count if deferred else 0):
            if self.equation.outcome[b] == DEFERRED:
                self._enqueue(self.equation.group.members[b],
                              size and not (deferred == job.count and size == deferred // 2),
                              job.tries, job.scale)
                size += 1
        return 0

    cdef int _run(self, Job job) except -1 nogil:
        cdef Py_ssize_t width = job.count, d = self.equation.components, b, k
        cdef const int* members = self.equation.group.members
        cdef Score* scores = self._scores_for(job.count)
        cdef double* scales = self._scales.zeros(width)
        cdef double length = self.equation.b - self.equation.a
        cdef int loosen, size
        self.adaptive.prepare(Tolerance(self.ledger.tolerance.relative * job.scale,
                                        self.ledger.tolerance.absolute * job.scale))
        self.adaptive.pilot_known = job.tries > 0
        for k in range(d if job.tries else 0):
            for b in range(width):
                self.adaptive.pilot[k * width + b] = 0.9 * length * self._means[members[b], k]
        self.adaptive.run(self.marks + members[0])
        self._assess(job, scores, scales)
        self._blame_the_company(job, scores, scales)
        self._requeue_deferred(job)
        self._store(scores, job.tries)
        for loosen in range(2 if job.tries + 1 < MAX_TRIES else 0):
            size = 0
            for b in range(width):
                if scales[b] and (scales[b] > job.scale) == loosen:
                    self._enqueue(members[b], size, job.tries + 1, scales[b])
                    self.jobs[self.job_count - 1].scale = smaller(
                        scales[b], self.jobs[self.job_count - 1].scale)
                    size += 1
        return 0

    cdef void _blame_the_company(self, Job job, const Score* scores, double* scales) noexcept nogil:
        """Members that fell short narrowly, or on a mesh that suited others, get their own."""
        cdef int b, solved = 0
        for b in range(job.count):
            solved += self.equation.outcome[b] == SOLVED
        for b in range(job.count if job.count > 1 else 0):
            if self.equation.outcome[b] in (ROUNDING, WORK_LIMIT) and (
                    solved or scores[b].ratio < NEAR_MISS):
                self.equation.outcome[b], scales[b] = DEFERRED, 0

    cdef int _verify(self, int* failed) except -1 nogil:
        """Solve again on the same mesh, one degree higher and with other quadrature points."""
        cdef Py_ssize_t count = self.record.count, width = self.equation.width, e, b
        cdef double* mesh = self._mesh.reals(count + 1)
        cdef int* unknowns = self._unknowns.ints(count)
        cdef double accuracy = self.march.scheme.accuracy
        for e in range(count):
            mesh[e], mesh[e + 1] = self.record.elements[e].left, self.record.elements[e].right
            unknowns[e] = self.record.elements[e].n + 1
        memcpy(failed, self.equation.outcome, width * sizeof(int))
        self.march.begin(self.check, False, accuracy, 3)
        for b in range(self.equation.columns):
            self.march.scheme.size[b] = self.ledger.mean(b)
        self.march.follow(self.check, count, mesh, unknowns, self.record)
        for b in range(width):
            failed[b], self.equation.outcome[b] = self.equation.outcome[b], failed[b]
        return 0

    cdef int _assess(self, Job job, Score* scores, double* scales) except -1 nogil:
        """Score each member, and set the scale of tolerance at which it should try again, or 0."""
        cdef Py_ssize_t width = job.count, b, k, c
        cdef int* failed = self._outcomes.ints(width)
        cdef bint verify = (self.march.alive and self.record.count > 1
                            and self.adaptive.errors_travel)
        cdef bint misled
        cdef double order = self.march.order, local
        cdef const Report* report
        if verify:
            self._verify(failed)
        for b in range(width):
            scores[b], misled, local = Score(0, 0, NAN), False, 0
            for k in range(self.equation.components):
                misled |= self.adaptive.pilot[k * width + b] > 1.5 * self.ledger.mass[k * width + b]
            if self.equation.outcome[b] != SOLVED:
                continue
            for k in range(self.equation.components):
                c = k * width + b
                self.ledger.find_spots(c)
                self.ledger.score_local(scores + b, c, order)
            local = scores[b].ratio
            for k in range(self.equation.components if self.record.count > 1 else 0):
                c = k * width + b
                self.ledger.find_spots(c)
                self.ledger.score_seams(scores + b, c, job.scale)
                if verify and not failed[b]:
                    self.ledger.score_against(scores + b, c, self.check)
            if verify and failed[b]:
                scores[b] = Score(INFINITY, INFINITY, self.equation.a if not self.check.count
                                  else self.check.elements[self.check.count - 1].right)
            if scores[b].ratio <= 1:
                continue
            report = &self._reports[self.equation.group.members[b]]
            self.equation.outcome[b] = (WORK_LIMIT if self.adaptive.hit_limit
                                        else ROUNDING if local > 1 else SENSITIVE)
            if job.tries and scores[b].ratio > report.ratio / 2 and not self.adaptive.hit_limit:
                continue
            if width == 1 and self.ledger.spot_count and scores[b].place != self.equation.a and (
                    not job.tries and not self.adaptive.hit_limit):
                self.adaptive.remember_spots()
                scales[b] = job.scale
            elif self.adaptive.hit_limit:  # spread the work more evenly
                scales[b] = job.scale * 300 if scores[b].ratio > 1e3 * job.scale else 0
            elif local <= 1 and job.scale <= 1:
                scales[b] = job.scale * clip(0.2 / scores[b].ratio, 1e-4, 0.1)
            elif misled:
                scales[b] = job.scale
            elif scores[b].ratio > 1e3 * job.scale:  # chasing noise can do harm
                scales[b] = sqrt(job.scale * smaller(scores[b].ratio, 1e12))
            if scales[b] * self.ledger.tolerance.relative > 1e-2:
                scales[b] = 0 if scales[b] > job.scale else scales[b]
        return 0

    cdef int _store(self, const Score* scores, int tries) except -1 nogil:
        """Keep each member's result, unless an earlier try did better."""
        cdef Py_ssize_t width = self.equation.width, b, k, member, reached
        cdef int* kept = self._outcomes.ints(width)
        cdef Report* report
        cdef int outcome
        cdef bint any_kept = False
        for b in range(width):
            member, outcome = self.equation.group.members[b], self.equation.outcome[b]
            report = &self._reports[member]
            kept[b] = outcome != DEFERRED and (not tries or (
                outcome < BAD_F and scores[b].ratio < report.ratio))
            if not kept[b]:
                continue
            any_kept = True
            reached = self.record.count if outcome < BAD_F else self.march.reached[b]
            if tries and report.outcome == WORK_LIMIT and outcome != SOLVED:
                outcome = WORK_LIMIT  # the reason for the looser tolerance
            report[0] = Report(outcome, self.record.rows if reached == self.record.count
                               else self.record.elements[reached].row,
                               scores[b].relative, scores[b].ratio, scores[b].place,
                               self.march.unstable_order if self.ledger is None else 0)
            if outcome >= BAD_F:
                report.estimate = report.ratio = INFINITY
                report.place = (self.record.elements[reached - 1].right if reached
                                else self.equation.a)
            for k in range(self.equation.components if self.ledger is not None else 0):
                self._means[member, k] = self.ledger.mean(k * width + b)
        if not any_kept:
            return 0
        return self._sample(kept) if self.sampled else self._export()

    cdef int _export(self) except -1 with gil:
        cdef Py_ssize_t count = self.record.count, columns = self.equation.columns, e, k, c
        cdef const Element* elements = self.record.elements
        cdef int most = 1
        for e in range(count):
            most = max(most, elements[e].n)
        self.pieces = (np.full(count + 1, self.equation.a), np.empty(count, np.intp),
                       np.zeros((columns, count, most)))
        cdef double[::1] mesh = self.pieces[0]
        cdef Py_ssize_t[::1] unknowns = self.pieces[1]
        cdef double[:, :, ::1] coefficients = self.pieces[2]
        for e in range(count):
            mesh[e + 1], unknowns[e] = elements[e].right, elements[e].n
            for k in range(elements[e].n):
                for c in range(columns):
                    coefficients[c, e, k] = self.record.coefficients(e)[k * columns + c]
        self.spots = []
        for c in range(columns if self.ledger is not None else 0):
            self.ledger.find_spots(c)
            for k in range(self.ledger.spot_count):
                self.spots.append(self.ledger.spots[k])
        return 0

    cdef int _sample(self, const int* kept) except -1 nogil:
        """Evaluate at the times, which are sorted, with NaN from a member's failure on."""
        cdef Py_ssize_t columns = self.equation.columns, width = self.equation.width
        cdef Py_ssize_t total = self.times.shape[0], first = 0, count, e, i, b, k, member
        cdef double x[OUTPUT_BLOCK]
        cdef const Element* element
        cdef double* values
        while first < total and self.record.count:
            e = self.record.locate(self.times[first])
            element, count = self.record.elements + e, 0
            while count < OUTPUT_BLOCK and first + count < total and (
                    self.times[first + count] < element.right or e == self.record.count - 1):
                x[count] = smaller(2 * (self.times[first + count] - element.left)
                                   / (element.right - element.left) - 1, 1)
                count += 1
            values = self._values.reals(count * (columns + element.n))
            vandermonde(count, x, element.n, values + count * columns)
            linalg.product(count, columns, element.n, values + count * columns, element.n,
                           self.record.coefficients(e), values, False)
            for b in range(width):
                member = self.equation.group.members[b]
                for k in range(self.equation.components if kept[b] else 0):
                    for i in range(count):
                        self.u[member, k, first + i] = values[i * columns + k * width + b]
            first += count
        for b in range(width):
            member = self.equation.group.members[b]
            for i in range(total if kept[b] and self.equation.outcome[b] >= BAD_F else 0):
                if self.times[i] >= self._reports[member].place:
                    for k in range(self.equation.components):
                        self.u[member, k, i] = NAN
        return 0
