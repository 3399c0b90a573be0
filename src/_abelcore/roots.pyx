"""Solves a scheme's pointwise equations for all nodes and members in lock step.

Vectorised secant sweeps settle nearly everything. What they lose is walked carefully, and if the
start itself is useless, other starts are tried.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, pow
from libc.string cimport memcpy, memset

from _abelcore.equation cimport DEFERRED
from _abelcore.floats cimport larger, smaller
from _abelcore.samples cimport peak
from _abelcore.simd cimport secant_sweep
from _abelcore.walk cimport FOUND, Walker, observe, set_out

cdef enum:
    SWEEPS = 14
    WALK_STEPS = 250
    STARTS = 21

cdef double OTHER_STARTS[STARTS]
OTHER_STARTS = [0.5, 2, 0, -0.5, -2, 0.1, 10, -10, 1e-3, 1e3, -1e-3, -1e3,
                1e-7, 1e7, -1e-7, -1e7, 1e-13, 1e13, -1e-13, -1e13, 300]


cdef inline double first_move(double x, double value, double target, double slope, double exponent,
                              double size) noexcept nogil:
    """A Newton step, or across orders of magnitude the step that suits a power of x."""
    cdef double ratio = target / value, step = (target - value) / slope, scale = fabs(x) + size
    if (ratio > 30 or 0 < ratio < 0.1) and 1.2 < exponent < 20:
        return x * pow(ratio, 1 / exponent)
    if not scale > 0:
        return step if 0 < fabs(step) < INFINITY else 1e-8
    # Never so short that the next chord is all rounding.
    return x + copysign(smaller(larger(fabs(step), 1e-7 * (fabs(x) or size)), 2 * scale), step)


@cython.final
cdef class Roots:
    """Besides the roots it gives, for each point, the `slope` there, by how much the target was
    out of reach (`miss`), and the residual left where the function is too coarse (`blur`).

    `searches` is how many more times it may look for another start.
    """

    def __init__(self):
        self._table, self._walkers = Buffer(), Buffer()

    cdef int solve(self, Scheme scheme, const double* target, double* x,
                   bint careful) except -1 nogil:
        """Move x[node][member] from its starting values to the roots."""
        self.n, self.width = scheme.step.n, scheme.equation.width
        cdef Py_ssize_t count = self.n * self.width, i, b
        self.target, self.x = target, x
        self.slope = self._table.reals(9 * count)
        self.miss, self.blur = self.slope + count, self.slope + 2 * count
        self.origin, self.value = self.slope + 3 * count, self.slope + 4 * count
        self.state, self.size = self.slope + 5 * count, self.slope + 6 * count
        self.scratch = self.slope + 7 * count
        memset(self.miss, 0, 2 * count * sizeof(double))
        memcpy(self.origin, x, count * sizeof(double))
        for b in range(self.width):
            self.state[b] = (-1 if careful else 0) if scheme.is_active(b) else 1
        for i in range(self.n):
            memcpy(self.size + i * self.width, scheme.size, self.width * sizeof(double))
            if i:
                memcpy(self.state + i * self.width, self.state, self.width * sizeof(double))
        if not careful:
            self._sweep(scheme)
        if self._needs_care(scheme):
            self._walk(scheme)
            if scheme.step.opening and self.searches > 0:
                self._search(scheme)
        return 0

    cdef int _sweep(self, Scheme scheme) except -1 nogil:
        cdef Py_ssize_t count = self.n * self.width, middle = self.n // 2 * self.width, i, b, at
        cdef double* last_x = self.scratch
        cdef double* last_value = self.scratch + count
        cdef double* exponent = self.value
        scheme.pointwise(self.x, last_value)
        scheme.first_slopes(self.x, last_value, self.slope)
        memcpy(last_x, self.x, count * sizeof(double))
        for b in range(self.width):
            exponent[b] = self.slope[middle + b] * self.x[middle + b] / last_value[middle + b]
        for i in range(self.n):
            for b in range(self.width):
                at = i * self.width + b
                if self.state[at] == 0:
                    self.x[at] = first_move(self.x[at], last_value[at], self.target[at],
                                            self.slope[at], exponent[b], self.size[at])
        at = 0
        for _ in range(SWEEPS):
            scheme.pointwise(self.x, self.value)
            secant_sweep(count, self.value, self.target, self.size, scheme.accuracy, self.x,
                         last_x, last_value, self.slope, self.state)
            while at < count and self.state[at] != 0:
                at += 1
            if at == count:
                break
        return 0

    cdef bint _needs_care(self, Scheme scheme) noexcept nogil:
        """Whether any point is unsettled. A few such members leave rather than slow the rest."""
        cdef Py_ssize_t i, b, lost = 0
        cdef double* worst = self.scratch
        memcpy(worst, self.state, self.width * sizeof(double))
        for i in range(1, self.n):
            for b in range(self.width):
                worst[b] = smaller(self.state[i * self.width + b], worst[b])
        for b in range(self.width):
            lost += worst[b] < 1
        if lost * 16 > self.width or scheme.step.hint != NULL:
            return lost > 0
        for b in range(self.width if lost else 0):
            if worst[b] < 1:
                scheme.step.fault[b] = DEFERRED
                for i in range(self.n):
                    self.x[i * self.width + b] = self.origin[i * self.width + b]
        return False

    cdef int _walk(self, Scheme scheme) except -1 nogil:
        """Solve the points whose state is not 1, from `origin`."""
        cdef Py_ssize_t count = self.n * self.width, i
        cdef Walker* walkers = <Walker*>self._walkers.raw(count * sizeof(Walker))
        cdef bint going
        for i in range(count):
            if self.state[i] != 1:
                self.x[i] = self.origin[i]
        scheme.pointwise(self.x, self.value)
        scheme.first_slopes(self.x, self.value, self.scratch)
        for i in range(count):
            set_out(walkers + i, self.x[i],
                    0 if self.state[i] == 1 else self.value[i] - self.target[i], self.scratch[i],
                    self.size[i])
        for _ in range(WALK_STEPS):
            going = False
            for i in range(count):
                self.x[i] = walkers[i].trial
                going |= walkers[i].mode < FOUND
            if not going:
                break
            scheme.pointwise(self.x, self.value)
            for i in range(count):
                observe(walkers + i, self.value[i] - self.target[i], scheme.accuracy)
        for i in range(count):
            if self.state[i] == 1:
                continue
            self.x[i], self.miss[i] = walkers[i].best.x, 0
            if walkers[i].mode == FOUND:
                self.blur[i] = fabs(walkers[i].best.r)
                continue
            self.miss[i] = fabs(walkers[i].best.r) if walkers[i].best.r == walkers[i].best.r else (
                INFINITY)
            if fabs(self.x[i]) > 10 * (fabs(self.origin[i]) + self.size[i]):
                self.x[i] = self.origin[i]  # it chased an asymptote
        return self._measure_slopes(scheme)

    cdef int _measure_slopes(self, Scheme scheme) except -1 nogil:
        """By differences towards the start: short ones, or longer where those show nothing."""
        cdef Py_ssize_t count = self.n * self.width, i, attempt
        cdef double* shifted = self.scratch
        cdef double* moved = self.scratch + count
        cdef double scale, rise
        cdef bint again = False
        scheme.pointwise(self.x, self.value)
        for attempt in range(2):
            for i in range(count):
                scale = fabs(self.x[i])
                if attempt:
                    scale = larger(self.size[i] + fabs(self.origin[i]),
                                   peak(self.n, self.x + i % self.width, self.width)) or 1
                shifted[i] = self.x[i] + copysign(1e-6 * scale, self.origin[i] - self.x[i])
            scheme.pointwise(shifted, moved)
            for i in range(count):
                rise = moved[i] - self.value[i]
                if self.state[i] == 1:
                    pass
                elif attempt or fabs(rise) > 1e-13 * fabs(self.value[i]):
                    self.slope[i], self.state[i] = rise / (shifted[i] - self.x[i]), 1
                else:
                    again = True
            if not again:
                break
        return 0

    cdef bint _is_astray(self, Scheme scheme, Py_ssize_t member) noexcept nogil:
        """Whether the first node and most others are out of reach."""
        cdef Py_ssize_t i, missed = 0
        for i in range(self.n):
            missed += self.miss[i * self.width + member] > 0
        return scheme.is_active(member) and self.miss[member] > 0 and 2 * missed > self.n

    cdef int _search(self, Scheme scheme) except -1 nogil:
        """Try other starts, and last of all the original one again, for members that are astray."""
        cdef Py_ssize_t k, i, b
        cdef bint astray
        for k in range(STARTS + 1):
            astray = False
            for b in range(self.width):
                if self._is_astray(scheme, b):
                    astray = True
                    for i in range(self.n):
                        self.state[i * self.width + b] = -1
                        self.origin[i * self.width + b] = (OTHER_STARTS[k] if k < STARTS
                                                           else scheme.start[b])
                elif k and self.origin[b] == OTHER_STARTS[k - 1] and scheme.is_active(b):
                    scheme.start[b] = self.origin[b]
            if not astray:
                break
            self.searches -= k == 0
            self._walk(scheme)
        return 0
