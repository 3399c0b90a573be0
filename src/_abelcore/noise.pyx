"""How uncertain the right-hand side is: by rounding, and as measured where that seems too little.

Noise is measured as Moré and Wild do it, by high differences over a tight cluster of points.
Clusters of several widths tell it from a fast oscillation, which is smooth from close enough.
"""

cimport cython
from libc.math cimport fabs, sqrt

from _abelcore.equation cimport is_alive
from _abelcore.floats cimport EPS, clip, just_after, just_before, larger, smaller, spacing

cdef enum:
    POINTS = 9
    ORDER = 5
    WIDTHS = 4
    PLACES = 3  # two in the body of the element, as one may hold a jump, and one at its left end
    COUNT = PLACES * WIDTHS * POINTS

cdef double OFFSETS[POINTS]
cdef double WIDTH[WIDTHS]
OFFSETS = [0, 0.1173, 0.2571, 0.3634, 0.5097, 0.6181, 0.7613, 0.8659, 1]
WIDTH = [4e-3, 1e-4, 1e-6, 1e-9]


cdef void differences(const double* t, double* weights) noexcept nogil:
    """Rows that annihilate polynomials of degree below ORDER, and have unit length."""
    cdef double squares, per_span = 1 / (t[POINTS - 1] - t[0])
    cdef int first, i, j
    for first in range(POINTS - ORDER):
        squares = 0
        for i in range(ORDER + 1):
            weights[i] = 1
            for j in range(ORDER + 1):
                weights[i] *= (t[first + i] - t[first + j]) * per_span if j != i else 1
            weights[i] = 1 / weights[i]
            squares += weights[i] * weights[i]
        for i in range(ORDER + 1):
            weights[i] /= sqrt(squares)
        weights += ORDER + 1


cdef double scatter(const double* weights, const double* f, Py_ssize_t stride) noexcept nogil:
    """The noise in one cluster, or −1 if values repeat, which tells nothing."""
    cdef double result = 0, difference
    cdef int first, i
    for i in range(1, POINTS):
        if f[i * stride] == f[(i - 1) * stride]:
            return -1
    for first in range(POINTS - ORDER):
        difference = 0
        for i in range(ORDER + 1):
            difference += weights[first * (ORDER + 1) + i] * (f[(first + i) * stride] - f[0])
        result += fabs(difference)
    return 1.25 * result / (POINTS - ORDER) if result < 1e308 else -1


cdef double noise_at(const double* weights, const double* f, Py_ssize_t stride,
                     double rounding) noexcept nogil:
    """The finest cluster counts. A wider one counts if its neighbour agrees, or if it could well be
    `rounding`: a quantised term is smooth from close enough too.
    """
    cdef double result = -1, finer = -1, level
    cdef int k
    for k in range(WIDTHS - 1, -1, -1):
        level = scatter(weights + k * (POINTS - ORDER) * (ORDER + 1), f + k * POINTS * stride,
                        stride)
        if result < 0 or level <= rounding or level <= 5 * finer <= 25 * level:
            result = larger(level, result)
        finer = level
    return result


@cython.final
cdef class Noise:
    """For each column, the measured `level`, and that `at_left` end of the first element.

    A level that is mere rounding follows the size of the right-hand side, which was `reference`
    when it was measured. A higher one stays put, and has no reference; it was `seen_share` of the
    right-hand side on an element of `seen_length`.
    """

    def __init__(self, Equation equation, History history):
        self.equation, self.history = equation, history
        self._levels, self._values = Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.level = self._levels.zeros(7 * self.equation.columns)
        self.at_left = self.level + self.equation.columns
        self.largest = self.at_left + self.equation.columns
        self.reference = self.largest + self.equation.columns
        self.sizes = self.reference + self.equation.columns
        self.seen_length = self.sizes + self.equation.columns
        self.seen_share = self.seen_length + self.equation.columns
        self.length = 0
        return 0

    cdef void add_to(self, Step step, const double* f, const double* past) noexcept nogil:
        cdef Py_ssize_t columns = self.equation.columns, i, c, at
        cdef const double* level
        cdef double* noise = step.noise
        cdef Py_ssize_t last = (step.n - 1) * columns, middle = step.n // 2 * columns
        cdef double size, shift = spacing(step.left, step.right) / (step.right - step.left)
        self.age += 1
        for c in range(columns):
            size = larger(fabs(f[last + c]), fabs(f[middle + c]))
            self.largest[c] = larger(size, self.largest[c])
            self.sizes[c] = size = size + fabs(past[c])
            if self.reference[c] > 0 and 0 < size < 1e308:
                self.level[c] *= size / self.reference[c]
                self.at_left[c] *= size / self.reference[c]
                self.reference[c] = size
        for i in range(step.count):
            level = self.at_left if i == step.deep and step.first else self.level
            for c in range(columns):
                at = i * columns + c
                noise[at] += larger(EPS / 2 * (fabs(f[at]) + 2 * fabs(past[at])), level[c])
        # Too short to probe, so assume that f rounds its argument.
        for i in range(step.count if shift > 1e-6 else 0):
            for c in range(columns):
                noise[i * columns + c] += shift * fabs(f[last + c] - f[c])

    cdef bint is_stale(self, Step step, double size) noexcept nogil:
        """Whether the last measurement says little about this step, where |rhs| is about `size`."""
        cdef double length = step.right - step.left
        return (self.age > 12 or not self.length / 300 < length < self.length * 300
                or not self.size / 30 <= size <= self.size * 30)

    cdef bint probe(self, Step step, double end, double size, double margin,
                    double relative_error) except -1 nogil:
        """Measure on this step's element. Return whether the step should be judged again, given
        the `margin` of its error over its floor.
        """
        cdef Py_ssize_t columns = self.equation.columns, block = WIDTHS * POINTS * columns, c
        cdef double t[COUNT]
        cdef double weights[PLACES * WIDTHS][(POINTS - ORDER) * (ORDER + 1)]
        cdef double found[PLACES]
        cdef double* values = self._values.zeros(3 * COUNT * columns)
        cdef double length = step.right - step.left, start, reach, width, level, rounding
        cdef double finest = 64 * spacing(step.left, step.right)
        cdef int p, k, j, source
        cdef bint changed = False
        self.length, self.size, self.age = length, size, 0
        if length < 8 * finest:
            return False
        for p in range(PLACES):
            start, reach = step.left + length * (0.2713 + 0.4931 * p), length
            if p == 2:
                start = step.t[step.deep if step.first else 0]
                reach = start - step.left
            for k in range(WIDTHS):
                width = larger(reach * WIDTH[k], 64 * spacing(start, start))
                for j in range(POINTS):
                    t[(p * WIDTHS + k) * POINTS + j] = clip(
                        start + width * OFFSETS[j], just_after(step.left, length),
                        just_before(step.right, length))
                differences(t + (p * WIDTHS + k) * POINTS, weights[p * WIDTHS + k])
        self.equation.evaluate(self.equation.f, COUNT, t, values)
        if not step.first:
            self.history.evaluate(step.left, step.right, end, 2 * WIDTHS * POINTS, t,
                                  values + COUNT * columns, values + 2 * COUNT * columns)
        for c in range(columns):
            if not is_alive(self.equation, c):
                continue
            rounding = 100 * EPS * self.largest[c]
            level = 0
            for source in range(1 if step.first else 2):
                for p in range(PLACES - source):
                    found[p] = noise_at(weights[p * WIDTHS],
                                        values + (source * PLACES + p) * block + c, columns,
                                        rounding)
                if source == 0 and found[0] < 0 and found[1] < 0:
                    level = self.level[c]
                elif found[0] < 0 or found[1] < 0:
                    level += larger(larger(found[0], found[1]), 0)
                else:
                    level += smaller(larger(found[0], found[1]), 3 * smaller(found[0], found[1]))
            # Noise that is smooth from close enough is noise all the same.
            if 3 * length < self.seen_length[c] and (
                    level < 1e-3 * self.seen_share[c] * self.sizes[c]):
                level = self.level[c]
            else:
                self.seen_share[c] = level / self.sizes[c]
                self.seen_length[c] = larger(self.seen_length[c], length) * (
                    self.seen_share[c] > 1e-13)
            start = level
            if step.first and found[2] >= 0 and (not self.seen_length[c] or found[2] > (
                    1e-3 * self.seen_share[c] * fabs(step.rhs[step.deep * columns + c]))):
                start = 2 * found[2]
            changed |= level > larger(2, 1e-3 * margin) * step.noise[c] or (
                level < self.level[c] / 4 and margin < 1e3)
            if step.deep >= 0:
                k = step.deep * columns + c
                changed |= start > larger(2 * step.noise[k],
                                          1e-3 * relative_error * fabs(step.rhs[k]))
            self.reference[c] = 0 if self.seen_length[c] else self.sizes[c]
            self.level[c], self.at_left[c] = level, start
        return changed
