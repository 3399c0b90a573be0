"""Solves many scalar equations, function(x) = target, in lock step.

Vectorised secant sweeps settle nearly everything. What they lose can be walked carefully, and if
the start itself is useless, other starts can be searched.
"""
cimport cython
from libc.math cimport INFINITY, copysign, fabs, isnan, pow

from _abelcore.base.arrays cimport at, copy, put, rows, size, vectorise
from _abelcore.base.floats cimport larger, smaller
from _abelcore.base.simd cimport secant_sweep
from _abelcore.solvers.walk cimport FOUND, observe, set_out


cdef enum:
    SWEEPS = 14  # the secant method has converged or wandered off by then
    WALK_STEPS = 250  # enough to cross 40 decades and then close a bracket
    STARTS = 21
    # The state of a point, as `secant_sweep` keeps it. A lost point has −1.
    GOING = 0
    SETTLED = 1

cdef double OTHER_STARTS[STARTS]
OTHER_STARTS[:] = [0.5, 2, 0, -0.5, -2, 0.1, 10, -10, 1e-3, 1e3, -1e-3, -1e3,
                   1e-7, 1e7, -1e-7, -1e7, 1e-13, 1e13, -1e-13, -1e13, 300]
cdef double SHORTEST_CHORD = 1e-7  # relative to x; a shorter one is mostly rounding
cdef double FAR = 20  # ratio of values, over which Newton's method crawls on a power of x
cdef double LEAST_POWER = 1.2, MOST_POWER = 20  # outside them it is a line, or an exponential
cdef double ASYMPTOTE = 10  # a failed walk that ends this many sizes away has chased one


cdef inline double first_move(double x, double miss, double slope, double scale) noexcept nogil:
    """A Newton step, which is kept long enough for a chord and within reach of x."""
    cdef double step = miss / slope, reach = fabs(x) + scale
    cdef double least = SHORTEST_CHORD * (fabs(x) if x != 0 else scale)
    cdef double moved = x + copysign(smaller(larger(fabs(step), least), 2 * reach), step)
    cdef double from_zero = step if (step != 0) & (fabs(step) < INFINITY) else SHORTEST_CHORD
    return moved if reach > 0 else from_zero


@cython.final
cdef class Roots(Workspace):
    cdef int prepare(self, Pointwise function, Array target, Array x, Array scale, double accuracy,
                     const int* fault) except -1 nogil:
        """Take on x, which holds starting values. Errors are relative to |x| + scale[member]."""
        cdef Py_ssize_t n = x.rows, width = x.columns, i, b
        self.function, self.target, self.x = function, target, x
        self.accuracy, self.fault = accuracy, fault
        self.zeros(&self.miss, n, width)
        self.zeros(&self.blur, n, width)
        self.reserve(&self.slope, n, width)
        self.reserve(&self.origin, n, width)
        self.reserve(&self._scale, n, width)
        self.reserve(&self._value, n, width)
        self.reserve(&self._state, n, width)
        self.reserve(&self._other_x, n, width)
        self.reserve(&self._other_value, n, width)
        copy(x, self.origin)
        for b in range(width):
            put(self._scale, b, at(scale, b))
            put(self._state, b, SETTLED if fault[b] else GOING)
        for i in range(1, n):
            copy(rows(self._scale, 0, 1), rows(self._scale, i, 1))
            copy(rows(self._state, 0, 1), rows(self._state, i, 1))
        return 0

    cdef int sweep(self) except -1 nogil:
        vectorise()
        cdef Array x = self.x, last_x = self._other_x, last_value = self._other_value
        cdef Array target = self.target, slope = self.slope, scale = self._scale
        cdef Py_ssize_t i, unsettled = 0
        cdef double moved
        self.function.values(self.function.context, x, last_value)
        self.function.slopes(self.function.context, x, last_value, True, slope)
        copy(x, last_x)
        for i in range(size(x)):
            moved = first_move(at(x, i), at(target, i) - at(last_value, i), at(slope, i),
                               at(scale, i))
            put(x, i, moved if at(self._state, i) == <double>GOING else at(x, i))
        self._leap()
        for _ in range(SWEEPS):
            self.function.values(self.function.context, x, self._value)
            secant_sweep(size(x), self._value.data, self.target.data, self._scale.data,
                         self.accuracy, x.data, last_x.data, last_value.data, self.slope.data,
                         self._state.data)
            while unsettled < size(x) and at(self._state, unsettled) != GOING:
                unsettled += 1
            if unsettled == size(x):
                break
        return 0

    cdef void _leap(self) noexcept nogil:
        """Across orders of magnitude, make the first move the one that suits a power of x."""
        vectorise()
        cdef Array start = self._other_x, value = self._other_value
        cdef Py_ssize_t middle = start.rows // 2, i, b
        cdef double exponent, ratio
        cdef long long far = 0
        for i in range(size(start)):
            far |= (fabs(at(self.target, i)) > FAR * fabs(at(value, i))) | (
                fabs(at(value, i)) > FAR * fabs(at(self.target, i)))
        for b in range(start.columns if far else 0):
            exponent = at(self.slope, middle, b) * at(start, middle, b) / at(value, middle, b)
            for i in range(start.rows if LEAST_POWER < exponent < MOST_POWER else 0):
                ratio = at(self.target, i, b) / at(value, i, b)
                if (ratio > FAR or 0 < ratio < 1 / FAR) and at(self._state, i, b) == GOING:
                    put(self.x, i, b, at(start, i, b) * pow(ratio, 1 / exponent))

    cdef bint are_all_settled(self) noexcept nogil:
        vectorise()
        cdef long long any_left = 0
        cdef Py_ssize_t i
        for i in range(size(self._state)):
            any_left |= at(self._state, i) != <double>SETTLED
        return not any_left

    cdef bint is_settled(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.x.rows):
            if at(self._state, i, member) != SETTLED:
                return False
        return True

    cdef void give_up(self, Py_ssize_t member) noexcept nogil:
        """Put a member back at its starting values, and leave it there."""
        cdef Py_ssize_t i
        for i in range(self.x.rows):
            put(self.x, i, member, at(self.origin, i, member))
            put(self._state, i, member, SETTLED)

    cdef int walk(self) except -1 nogil:
        """Solve the points that are not settled, from their starting values."""
        cdef Array x = self.x, value = self._value
        cdef Py_ssize_t i
        cdef Walker* walker
        cdef bint going
        self.grow(&self._walkers, size(x) * sizeof(Walker))
        for i in range(size(x)):
            if at(self._state, i) != SETTLED:
                put(x, i, at(self.origin, i))
        self.function.values(self.function.context, x, value)
        self.function.slopes(self.function.context, x, value, True, self._other_value)
        for i in range(size(x)):
            set_out(self._walkers + i, at(x, i),
                    0 if at(self._state, i) == SETTLED else at(value, i) - at(self.target, i),
                    at(self._other_value, i), at(self._scale, i))
        for _ in range(WALK_STEPS):
            going = False
            for i in range(size(x)):
                put(x, i, self._walkers[i].trial)
                going |= self._walkers[i].mode < FOUND
            if not going:
                break
            self.function.values(self.function.context, x, value)
            for i in range(size(x)):
                observe(self._walkers + i, at(value, i) - at(self.target, i), self.accuracy)
        for i in range(size(x)):
            if at(self._state, i) == SETTLED:
                continue
            walker = self._walkers + i
            put(x, i, walker.best.x)
            put(self.miss, i, 0)
            if walker.mode == FOUND:
                put(self.blur, i, fabs(walker.best.r))
                continue
            put(self.miss, i, INFINITY if isnan(walker.best.r) else fabs(walker.best.r))
            if fabs(at(x, i)) > ASYMPTOTE * (fabs(at(self.origin, i)) + at(self._scale, i)):
                put(x, i, at(self.origin, i))
        return self._measure_slopes()

    cdef int _measure_slopes(self) except -1 nogil:
        """Settle the points that have been walked, with the slopes where they ended."""
        cdef Py_ssize_t i
        self.function.values(self.function.context, self.x, self._value)
        self.function.slopes(self.function.context, self.x, self._value, False, self._other_value)
        for i in range(size(self.x)):
            if at(self._state, i) != SETTLED:
                put(self.slope, i, at(self._other_value, i))
                put(self._state, i, SETTLED)
        return 0

    cdef bint has_no_root(self, Py_ssize_t member) noexcept nogil:
        """Whether the first node and most others are out of reach."""
        cdef Py_ssize_t i, missed = 0
        for i in range(self.x.rows):
            missed += at(self.miss, i, member) > 0
        return not self.fault[member] and at(self.miss, 0, member) > 0 and 2 * missed > self.x.rows

    cdef bint search(self, Array start) except -1 nogil:
        """For members with no root, try other starts, and last of all start[member] again.

        A start that works is put in `start`. Returns whether any member needed the search.
        """
        cdef Py_ssize_t k, i, b
        cdef bint needed
        for k in range(STARTS + 1):
            needed = False
            for b in range(self.x.columns):
                if self.has_no_root(b):
                    needed = True
                    for i in range(self.x.rows):
                        put(self._state, i, b, GOING)
                        put(self.origin, i, b, OTHER_STARTS[k] if k < STARTS else at(start, b))
                elif k and at(self.origin, b) == OTHER_STARTS[k - 1] and not self.fault[b]:
                    put(start, b, at(self.origin, b))
            if not needed:
                return k > 0
            self.walk()
        return True
