"""One adaptive march of a group. The hardest member leads, unless it is one of a few, who leave."""

cimport cython
from libc.math cimport INFINITY, fabs, frexp, ldexp

from _abelcore.control cimport ACCEPT, GIVE_UP, PROBING, RETRY, UNBOUNDED
from _abelcore.equation cimport (BLOW_UP, DEFERRED, FLAT_KERNEL, NOT_INTEGRABLE, SOLVED,
                                 ZERO_KERNEL, is_alive)
from _abelcore.floats cimport larger, smaller
from _abelcore.promise cimport excluded_width

cdef enum:
    ATTEMPTS_PER_ELEMENT = 8  # on average, before they count against the work limit
    FEW = 8  # one member in this many, or fewer
    OUTLIER = 10  # bits of error above the group's mean

cdef double SHARE = 0.5  # of the tolerance for local errors; the rest is for those that travel
cdef double FINEST = 4e-15  # relative tolerance worth marching at


@cython.final
cdef class Adaptive:
    """The promise is relative to the mean of |u|, which the march has yet to find. `pilot` is a
    cautious forecast of ∫|u| for each column, from the attempts that reached furthest.

    `errors_travel` says that local estimates alone cannot vouch for the result.
    """

    def __init__(self, March march, Ledger ledger, Scanner scanner, Py_ssize_t max_elements):
        self.march, self.equation, self.step = march, march.equation, march.step
        self.ledger, self.record, self.scanner = ledger, ledger.record, scanner
        self.estimates, self.control = Estimates(march.step), Control(march.equation)
        self.max_elements = max_elements
        self._table, self._stops = Buffer(), Buffer()

    cdef int prepare(self, Tolerance tolerance) except -1 nogil:
        cdef Py_ssize_t columns = self.equation.columns, c
        self.tolerance = Tolerance(larger(SHARE * tolerance.relative, FINEST),
                                   SHARE * tolerance.absolute)
        self.pilot = self._table.zeros(4 * columns)
        self.weights = self.pilot + 3 * columns
        self.least_leverage, self.ratios = self.pilot + columns, self.pilot + 2 * columns
        for c in range(columns):
            self.least_leverage[c] = INFINITY
        self.hit_limit = self.errors_travel = self.pilot_known = False
        self.attempts = 0
        self.march.begin(self.record, True, self.tolerance.relative / 50, 0)
        self.ledger.clear()
        self.control.clear(self.tolerance.relative if not tolerance.absolute
                           else larger(self.tolerance.relative, 1e-9))
        return 0

    cdef int remember_spots(self) except -1 nogil:
        """Make the next march end elements just before the ledger's spots.

        Bisecting towards a jump leaves short elements, which gather noise for nothing.
        """
        cdef int k
        self.stop_count = self.ledger.spot_count
        self.stops = self._stops.reals(self.stop_count)
        for k in range(self.stop_count):
            self.stops[k] = self.ledger.spots[k] - excluded_width(self.equation) / 40
        return 0

    cdef int run(self, const Marks* marks) except -1 nogil:
        cdef Py_ssize_t edge, b, stop = 0
        for edge in range(self.equation.edge_count - 1):
            self.control.open(self.equation.edges[edge], self.equation.edges[edge + 1])
            while self.march.alive and self.control.left < self.equation.edges[edge + 1]:
                while stop < self.stop_count and self.stops[stop] <= self.control.left:
                    stop += 1
                self.control.stop_at(smaller(self.stops[stop] if stop < self.stop_count
                                             else INFINITY, self.equation.edges[edge + 1]))
                self._element(marks)
                if 4 * self.march.alive <= self.equation.width and (
                        self.control.left < self.equation.b):  # mostly dead weight by now
                    for b in range(self.equation.width):
                        self.march.drop(self.record, b, DEFERRED)
        self.stop_count = 0
        return 0

    cdef int _element(self, const Marks* marks) except -1 nogil:
        """Make attempts until one is accepted or no member is left."""
        cdef Py_ssize_t left_over
        cdef Verdict verdict = RETRY
        cdef double right
        self.flat = False
        while verdict != ACCEPT and self.march.alive:
            self.attempts += 1
            left_over = self.max_elements - max(self.record.count,
                                                self.attempts // ATTEMPTS_PER_ELEMENT - 30)
            if 2 * left_over <= self.max_elements + 1:  # keep enough to reach the end
                self.control.shortest = (self.equation.b - self.control.left) / max(left_over, 1)
            right = self.control.next_right()
            self.march.attempt(self.control.left, right, self.control.n,
                               self.control.left == self.control.edge, self.control.end,
                               self.scanner, marks)
            verdict = self._judge()
            self.rejected += verdict != ACCEPT
        return self._accept() if self.march.alive else 0

    cdef void _allow(self) noexcept nogil:
        cdef double length = self.step.right - self.step.left, allowed, mass, mean
        cdef double per_length = 1 / (self.equation.b - self.equation.a), leniency = 0, share = 1
        cdef Py_ssize_t c
        if self.step.first and self.control.descent.n and self.control.exponent > 0:
            # Under a very weak root, much of the error lies closer to a than any check.
            share = larger(1 / (1 + 0.08 / self.control.exponent), 0.1)
        if self.control.start == UNBOUNDED and (
                self.step.right < self.equation.a + excluded_width(self.equation) / 10):
            leniency = 0.01 / self.control.pollution(length)
        for c in range(self.equation.columns):
            mass = length * self.estimates.mean[c]
            if not self.pilot_known and self.march.scheme.is_active(c):
                self.pilot[c] = larger(self.ledger.mass[c] + mass * (
                    0.5 if self.estimates.tail[c] < 0.05 * self.estimates.mean[c] else 1e-3),
                    self.pilot[c])
            mean = larger(self.ledger.mass[c] + mass, self.pilot[c]) * per_length
            allowed = self.tolerance.absolute + self.tolerance.relative * mean
            self.estimates.allowed[c] = share * larger(
                smaller(leniency * allowed, 1e-4 * self.estimates.low[c]),
                self.tolerance.absolute
                + self.tolerance.relative * larger(self.estimates.low[c], mean))

    cdef Py_ssize_t _rate_members(self) noexcept nogil:
        """Set each live column's error over what is allowed. Count the members that fall short."""
        cdef Py_ssize_t width = self.equation.width, b, k, c, short = 0
        cdef bint passed
        for b in range(width):
            if self.equation.outcome[b] != SOLVED:
                continue
            passed = self.step.fault[b] == SOLVED
            for k in range(self.equation.components):
                c = k * width + b
                self.ratios[c] = self.estimates.error[c] / larger(self.estimates.allowed[c], 1e-305)
                if not self.estimates.error[c] < INFINITY and self.step.fault[b] == SOLVED:
                    self.step.fault[b] = BLOW_UP
                passed &= self.ratios[c] <= 1
            short += not passed
        return short

    cdef double _ceiling(self) noexcept nogil:
        """The ratio above which a column is far harder than the group's typical one."""
        cdef Py_ssize_t c, live = 0
        cdef double bits = 0
        cdef int exponent
        if self.march.alive < FEW:
            return INFINITY
        for c in range(self.equation.columns):
            if self.march.scheme.is_active(c):
                frexp(larger(self.ratios[c], 1e-6), &exponent)
                bits += exponent
                live += 1
        return ldexp(1, <int>(bits / live) + OUTLIER) if live else INFINITY

    cdef bint _evict(self, double ceiling) noexcept nogil:
        """Defer the members that failed or are above the ceiling, if they are few."""
        cdef Py_ssize_t width = self.equation.width, c, count = 0
        cdef int dropping
        for dropping in range(2):
            for c in range(self.equation.columns):
                if is_alive(self.equation, c) and (self.step.fault[c % width] != SOLVED
                                                   or self.ratios[c] > ceiling):
                    count += 1
                    if dropping:
                        self.march.drop(self.record, c % width, DEFERRED)
            if not count or FEW * count > self.march.alive * self.equation.components:
                return dropping
        return True

    cdef Py_ssize_t _leader(self, double ceiling) noexcept nogil:
        """The column furthest from its tolerance, up to the ceiling.

        One that refining can help comes before one that has met its noise.
        """
        cdef Py_ssize_t c, leader = -1
        cdef double claim, strongest = -1
        for c in range(self.equation.columns):
            claim = smaller(self.ratios[c], 1e100)
            if claim <= ceiling and (claim > strongest or claim > 1) and is_alive(self.equation, c):
                if claim > 1 and not self.estimates.is_noisy(c):
                    claim *= 1e100
                if claim > strongest:
                    leader, strongest = c, claim
        return leader

    cdef void _describe(self, Py_ssize_t leader, double ceiling) noexcept nogil:
        """Profile the leader. If it passed, the next element is planned for all columns up to the
        ceiling, so their decay is pooled, in its units.
        """
        cdef Py_ssize_t c
        cdef bint pooled = (self.equation.columns > 1 and self.estimates.allowed[leader] > 0
                            and self.ratios[leader] <= 1)
        for c in range(self.equation.columns if pooled else 0):
            self.weights[c] = (
                self.estimates.allowed[leader] / self.estimates.allowed[c]
                if self.ratios[c] <= ceiling and self.estimates.allowed[c] > 0
                and is_alive(self.equation, c) else 0)
        self.profile = self.estimates.profile(leader, self.weights if pooled else NULL)
        self.profile.allowed_anywhere = self.tolerance.absolute + self.tolerance.relative * (
            self.pilot[leader] / (self.equation.b - self.equation.a))
        self.control.note_noise(&self.profile, self.march.order)

    cdef Verdict _fail(self) noexcept nogil:
        """Deal with an attempt in which some member found no solution."""
        cdef Py_ssize_t b
        for b in range(self.equation.width):
            self.flat |= self.step.fault[b] == FLAT_KERNEL  # it underflows to a zero one in the end
        if self.control.failed() == GIVE_UP:
            for b in range(self.equation.width):
                if self.flat and self.step.fault[b] == ZERO_KERNEL:
                    self.march.drop(self.record, b, FLAT_KERNEL)
                elif self.step.fault[b] != SOLVED:
                    self.march.drop(self.record, b, self.step.fault[b])
            for b in range(self.equation.width):
                self.march.drop(self.record, b, DEFERRED)
        return RETRY

    cdef Verdict _judge(self) except? GIVE_UP nogil:
        cdef Py_ssize_t width = self.equation.width, b, short, leader
        cdef Verdict verdict
        cdef double size, ceiling
        for b in range(width):
            if self.step.fault[b] == DEFERRED:
                self.march.drop(self.record, b, DEFERRED)
        if not self.march.alive:
            return RETRY
        self.estimates.measure()
        self._allow()
        short = self._rate_members()
        ceiling = self._ceiling()
        if short and not self.control.forced and self.control.start != PROBING and self._evict(
                larger(ceiling, 1 << OUTLIER)):
            short = self._rate_members()
        for b in range(width if short else 0):
            if self.step.fault[b] != SOLVED and self.equation.outcome[b] == SOLVED:
                return self._fail()
        ceiling = INFINITY if short else ceiling
        leader = self._leader(ceiling)
        self._describe(leader, ceiling)
        if not short and self.control.start != PROBING:
            return ACCEPT
        size = fabs(self.step.rhs[(self.step.n - 1) * self.equation.columns + leader])
        if (self.profile.flat or self.profile.noisy or self.control.descent.n) and (
                self.control.start != PROBING and self.march.noise.is_stale(self.step, size)
                and self.march.noise.probe(self.step, self.control.end, size,
                                           self.profile.error / self.profile.floor,
                                           self.profile.error / self.profile.size)):
            return RETRY
        verdict = self.control.missed(&self.profile)
        if verdict == GIVE_UP:
            self.march.drop(self.record, leader % width, NOT_INTEGRABLE)
            self.control.open(self.control.edge, self.control.end)
        elif verdict == ACCEPT and self._is_blowing_up(leader):
            self.march.drop(self.record, leader % width, BLOW_UP)
            return RETRY
        return verdict

    cdef bint _is_blowing_up(self, Py_ssize_t column) noexcept nogil:
        """Whether u is lost on a tiny element, far above both its past and f."""
        cdef double usual = self.march.noise.largest[column] + self.ledger.mass[column] / (
            self.step.left - self.equation.a)
        return (self.equation.second_kind and not self.step.opening
                and self.step.right < self.equation.b
                and self.step.right - self.step.left < excluded_width(self.equation)
                and self.profile.error > 1e-4 * self.profile.size
                and self.estimates.mean[column] > 5 * usual)

    cdef int _accept(self) except -1 nogil:
        cdef double length = self.step.right - self.step.left
        cdef double whole = self.equation.b - self.equation.a
        cdef bint missed = self.profile.error > self.profile.allowed
        cdef Py_ssize_t c
        self.hit_limit |= missed and length <= 1.5 * self.control.shortest
        self.errors_travel |= missed or not self.step.forgetful
        self.march.accept(self.record)
        self.ledger.append(self.estimates.error, self.estimates.low, self.estimates.mean)
        for c in range(self.equation.columns):
            self.march.scheme.size[c] = larger(self.pilot[c], self.ledger.mass[c]) / whole
            # An error in psi that meant little for u earlier on may mean much here.
            self.errors_travel |= not self.equation.second_kind and (
                self.step.leverage[c] > 30 * self.least_leverage[c])
            self.least_leverage[c] = smaller(self.step.leverage[c], self.least_leverage[c])
        self.control.advance(self.step.right, &self.profile)
        return 0
