"""Chooses the length and the degree of the next attempt at an element.

The model: coefficients fall like e^(−rate·k), where cosh(rate) is the distance from the element's
centre to the nearest singularity, its `reach`, over half the element's length.
"""

cimport cython
from libc.math cimport acosh, ceil, cosh, fabs, log, pow, sqrt

from _abelcore.callbacks cimport CONSTANT
from _abelcore.floats cimport clip, larger, smaller, spacing
from _abelcore.promise cimport excluded_width

cdef enum:
    FEWEST = 6  # unknowns; fewer say too little about decay, unless noise or rounding insists
    MOST = 24
    PATIENCE = 8

cdef double RATE = 0.95  # to aim for; it grades a mesh by a ratio of about 6
cdef double AIM = 0.25  # of the allowed error
cdef double SWAMPED = 3e-3  # noise over u
cdef double LEAST_EXPONENT = 0.008  # t^γ with less than this counts as unbounded


cdef inline double target_of(const Profile* profile) noexcept nogil:
    return larger(larger(AIM * profile.allowed, profile.floor / 2), 1e-305)


cdef inline int unknowns_for(double digits, double rate) noexcept nogil:
    return <int>clip(ceil(digits / rate) + 3, FEWEST, MOST)


@cython.final
cdef class Control:
    """Proposes `n` unknowns on [left, next_right()]. `forced` says to take it, good or not,
    and `cornered` that it cannot be made shorter. `whole_n` is what the last group needed if one
    element served it, as it may well serve the next.
    """

    def __init__(self, Equation equation):
        self.equation = equation

    cdef void clear(self, double tolerance) noexcept nogil:
        self.usual_n = <int>clip(4.5 - 0.55 * log(tolerance), 8, 16)
        self.start, self.cramped, self.exponent = UNKNOWN, 0, 0
        self.floor_ratio = self.shortest = self.swamped = self.escape = 0

    cdef void open(self, double left, double end) noexcept nogil:
        """Begin at a or at a breakpoint, by trying all the way to the next one."""
        self.edge, self.end, self.length, self.n = left, end, end - left, self.usual_n
        if left == self.equation.a and self.equation.width > 1:
            self.n = max(self.n, self.whole_n)
        self.barrier, self.barrier_hits, self.reach, self.amplitude = left, 0, 0, 0
        self._arrive(left)

    cdef void stop_at(self, double end) noexcept nogil:
        """Let no element reach past `end`. The one that starts there is taken to hold a jump."""
        if self.left == self.end:
            self.length, self.swamped = excluded_width(self.equation) / 20, 0
        self.end = end

    cdef void _arrive(self, double left) noexcept nogil:
        self.left = left
        self.forced = self.floored = self.lowered = self.halved = False
        self.rejections = self.raises = self.failures = 0
        self.best.n = self.descent.n = 0

    cdef double limit(self) noexcept nogil:
        """The shortest length that floating point and noise leave room for."""
        return larger(larger(64 * spacing(self.left, 1e-3 * (self.left - self.edge)), 1e-290),
                      self.swamped)

    cdef void note_noise(self, const Profile* profile, double order) noexcept nogil:
        """In the first kind, noise grows like (n² / length)^order, until it swamps u."""
        self.order = order
        if not self.equation.second_kind and self.left != self.equation.a:
            self.swamped = clip(
                self.length * 16 / (self.n * self.n)
                * pow(profile.floor / (SWAMPED * profile.size), 1 / order),
                0, excluded_width(self.equation) / 150)

    cdef double next_right(self) noexcept nogil:
        cdef double rest = self.end - self.left, limit = self.limit()
        cdef double least = larger(self.shortest, self.escape)
        self.length = larger(larger(self.length, limit), least)
        if rest < 1.15 * self.length or rest < 2.5 * limit:
            self.length = rest
        elif rest < 1.4 * self.length and self.length > least:  # leave no sliver
            self.length = rest / 2
        self.n = <int>clip(sqrt(16 * (self.length / limit)), 4, self.n)
        self.cornered = self.length <= larger(3 * limit, 1.5 * least)
        return self.end if self.length == rest else self.left + self.length

    cdef Attempt _attempt(self, const Profile* profile) noexcept nogil:
        return Attempt(self.length, self.n, profile.error, profile.error / profile.allowed,
                       profile.amplitude, profile.density_tail)

    cdef Verdict _return_to(self, Attempt attempt) noexcept nogil:
        self.length, self.n, self.forced = attempt.length, attempt.n, True
        return RETRY

    cdef void _set_barrier(self) noexcept nogil:
        """Remember that there is trouble before the end of this attempt."""
        self.barrier = self.left + self.length
        self.barrier_hits += 1
        self.approaches = 0

    cdef Verdict failed(self) noexcept nogil:
        """After an attempt that gave no solution at all."""
        if self.start == PROBING:
            self.start = UNBOUNDED
            return self._return_to(self.descent)
        if self.best.n and not self.forced and (self.floored or self.cornered):
            return self._return_to(self.best)
        if self.cornered:
            return GIVE_UP
        self.forced = False
        self.failures += 1
        self._set_barrier()
        self.length *= 0.45 if self.failures < 5 else pow(0.1, min(self.failures - 4, 12))
        self.n = min(self.n, self.usual_n)
        return RETRY

    cdef Verdict missed(self, const Profile* profile) noexcept nogil:
        """After an attempt whose error is too large, or any attempt while PROBING."""
        cdef Attempt attempt = self._attempt(profile)
        if self.start == PROBING:
            if not (0 < profile.size and profile.amplitude < self.descent.amplitude / 20):
                return self.failed()
            self.start, self.length, self.n = BOUNDED, self.descent.length * 1e-4, self.descent.n
            return RETRY
        if self.forced:
            return ACCEPT
        if profile.noisy or self.floored:
            return self._at_floor(profile)
        if self.left == self.equation.a and (not self.best.n or attempt.error < self.best.error):
            self.best = attempt
        if self.cornered:
            return ACCEPT
        self.rejections += 1
        if profile.slow and profile.leftish and self.left == self.edge:
            return self._descend(profile)
        self.descent.n = 0
        self._shrink(profile)
        return RETRY

    cdef Verdict _at_floor(self, const Profile* profile) noexcept nogil:
        """Noise exceeds the tolerance. See if a lower degree or a shorter element gathers less."""
        cdef double ratio = profile.error / profile.allowed
        cdef bint better = not self.best.n or ratio < self.best.ratio / 1.3
        cdef bint familiar
        self.floored = True
        if better or ratio <= self.best.ratio:
            self.best = self._attempt(profile)
        if better and not self.lowered and profile.noisy and profile.needed <= self.n - 2:
            self.n, self.lowered = profile.needed, True
            return RETRY
        familiar = self.best.ratio < 4 * self.floor_ratio
        if (better or not self.halved) and not familiar and self.best.length > 6 * self.limit():
            self.length, self.n, self.halved = self.best.length / 2, self.best.n, True
            if self.length > self.shortest:
                return RETRY
        elif self.best.length == self.length and self.best.n == self.n:
            return ACCEPT
        return self._return_to(self.best)

    cdef Verdict _descend(self, const Profile* profile) noexcept nogil:
        """The error of a t^γ singularity goes as length^γ: measure γ, and leap most of the way."""
        cdef double factor = 0.15, last, span, steady
        cdef bint measured = self.descent.n == self.n, at_a = self.left == self.equation.a
        cdef double density_exponent = 0
        if measured:
            last = self.length / self.descent.length
            span = log(last)
            steady = self.exponent
            self.exponent = log(profile.error / self.descent.error) / span
            density_exponent = log(profile.density_tail / self.descent.density_tail) / span
            factor = larger(last * last * last, 1e-5)
            if fabs(self.exponent - steady) < 0.02 * self.exponent and (
                    self.equation.f.form == CONSTANT):  # which hides no cancellation further in
                factor = 1e-40
            if self.exponent > LEAST_EXPONENT:
                factor = clip(pow(target_of(profile) / profile.error,
                                  1 / smaller(self.exponent, 6)), factor, 0.5)
            if not self.equation.second_kind:  # stop where growing noise would meet the error
                factor = larger(smaller(pow(profile.floor / profile.error, 1 / (
                    clip(self.exponent, 0, 6) + self.order)), 0.15), factor)
        self.descent = self._attempt(profile)
        if measured and at_a and self.length < 1e-12 * (self.end - self.left) and (
                -1.5 < density_exponent < -0.9995 and self.exponent < 0):
            return GIVE_UP
        if (measured and at_a and self.start == UNKNOWN and self.exponent <= LEAST_EXPONENT
                and profile.size * self.pollution(self.length) <= 0.02 * profile.allowed_anywhere
                and self.length < 1e-10 * (self.equation.b - self.left)):
            # So short an element no longer matters downstream, if u really is unbounded.
            self.start, self.length = PROBING, 0
            return RETRY
        self.length *= factor
        return RETRY

    cdef void _shrink(self, const Profile* profile) noexcept nogil:
        cdef double excess = log(profile.error / target_of(profile)), digits, ratio, rate
        if (not profile.slow and self.raises < 2 and self.n + excess / profile.late_rate <= MOST
                and self.length > 1e3 * self.limit()):
            self.n += <int>ceil(excess / profile.late_rate)
            self.raises += 1
            return
        digits = log(profile.amplitude * profile.margin / target_of(profile))
        if profile.slow:
            self._set_barrier()
            self.length *= 0.2 if profile.leftish else 0.5
            self.n = max(unknowns_for(digits, RATE) if self.barrier_hits < 4 else 0, 8)
            self.n = min(self.n, self.usual_n)
            return
        self.n = max(unknowns_for(digits, RATE), self.n)
        rate = smaller(digits / (self.n - 3), 20)
        ratio = ((cosh(profile.rate) - 1) / (cosh(rate) - 1) if profile.leftish
                 else cosh(profile.rate) / cosh(rate))
        self.length *= clip(ratio, 0.15, 0.75 if self.rejections < 3 else 0.5)

    cdef double pollution(self, double length) noexcept nogil:
        """The share of an element's error that is still felt beyond the excluded zone."""
        return pow(smaller(length / excluded_width(self.equation), 1),
                   1 if self.equation.second_kind else 1 + self.order)

    cdef void _watch_creeping(self, double length, bint missed) noexcept nogil:
        """A tiny element that misses leaves a wake, which is not worth resolving any finer.

        If such elements keep coming, force the pace: that clears an obstacle, or fails at it.
        """
        cdef double widest = excluded_width(self.equation) / 40
        if not missed:
            self.cramped, self.escape = max(self.cramped - 1, 0), 0
        elif length < widest and (self.cornered or self.failures or not self.floored):
            self.cramped += 1
            self.escape = smaller(length * (1.5 if self.cramped > PATIENCE else 1), widest)

    cdef void advance(self, double right, const Profile* profile) noexcept nogil:
        """Plan the element after an accepted one."""
        cdef double length = right - self.left, centre = self.left + length / 2, rest
        cdef double reach = length / 2 * cosh(smaller(profile.rate, 6)), slope = 0, growth = 1
        cdef double digits, rate
        cdef bint singular = profile.slow and not profile.noisy and (
            self.descent.n or profile.error > profile.allowed)
        if singular:
            reach, slope, growth = length / 2 * 1.3, 1, 3
        elif self.reach:
            slope = clip((reach - self.reach) / (centre - self.centre), -1, 1)
            growth = clip(profile.amplitude / profile.allowed / self.amplitude, 1, 100)
        if self.left == self.equation.a:
            self.whole_n = self.n if right == self.end else 0
        self._watch_creeping(length, profile.error > profile.allowed)
        self.reach, self.centre, self.amplitude = reach, centre, profile.amplitude / profile.allowed
        self.floor_ratio = profile.error / profile.allowed if self.floored else 0
        digits = log(growth * profile.amplitude * (2 if singular else smaller(profile.margin, 2))
                     / target_of(profile))
        self.n = unknowns_for(digits, RATE)
        rate = larger(digits / (self.n - 3), 0.8 * RATE)
        self.length = clip((2 * reach + slope * length) / (cosh(smaller(rate, 20)) - slope),
                           0.25 * length, (2 if self.failures else 10) * length)
        if profile.noisy and profile.needed <= 4 or (digits < 0 and not singular):
            self.length = (2 if self.failures else 10) * length
        rest = self.end - right
        if right < self.barrier - self.limit():
            rest = self.barrier - right
            self.approaches += 1
            if self.barrier_hits > 1 and self.approaches % 3:  # bisect, but do get there
                rest /= 2
        else:
            self.barrier_hits = 0
        if rest < self.length:
            self.length = rest
            rate = acosh(larger((2 * reach + slope * (length + rest)) / rest, 1.1))
            self.n = min(self.n, unknowns_for(digits, 0.85 * rate))
        self._arrive(right)
