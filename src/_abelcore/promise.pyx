"""Measures a finished march against the promise

    |error(t)| ≤ atol + rtol · max(|u(t)|, mean of |u|),

which holds except close to a point where u jumps or is unbounded.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcpy

from _abelcore.callbacks cimport CONSTANT
from _abelcore.floats cimport clip, larger, smaller
from _abelcore.legendre cimport MAX_NODES, series
from _abelcore.record cimport Element
from _abelcore.samples cimport total

cdef enum:
    COMPARISONS = 4  # points on each element; errors that travel are smooth


cdef double excluded_width(Equation equation) noexcept nogil:
    """A little under the promised 1e-4, as the place of a jump is known only so well."""
    return 0.97e-4 * (equation.b - equation.a)


@cython.final
cdef class Ledger:
    """Keeps each element's estimated error and least |u|, and ∫|u|, for each column."""

    def __init__(self, Equation equation, Record record, double rtol, double atol):
        self.equation, self.record, self.tolerance = equation, record, Tolerance(rtol, atol)
        self._entries, self._mass, self._spots = Buffer(), Buffer(), Buffer()

    cdef int clear(self) except -1 nogil:
        self.mass = self._mass.zeros(self.equation.columns)
        return 0

    cdef int append(self, const double* error, const double* low,
                    const double* mean) except -1 nogil:
        """Enter the record's newest element."""
        cdef Py_ssize_t columns = self.equation.columns, last = self.record.count - 1, c
        cdef double length = self.record.elements[last].right - self.record.elements[last].left
        self.entries = self._entries.reals(2 * self.record.count * columns)
        memcpy(self.entries + 2 * last * columns, error, columns * sizeof(double))
        memcpy(self.entries + (2 * last + 1) * columns, low, columns * sizeof(double))
        for c in range(columns):
            self.mass[c] += length * mean[c]
        return 0

    cdef double mean(self, Py_ssize_t column) noexcept nogil:
        return self.mass[column] / (self.equation.b - self.equation.a)

    cdef void _note(self, Score* score, double error, double scale, double place) noexcept nogil:
        if error == 0:
            return
        cdef double ratio = error / (self.tolerance.absolute + self.tolerance.relative * scale)
        if not ratio <= score.ratio:
            score.ratio, score.place = smaller(ratio, INFINITY), place
        score.relative = larger(smaller(error / scale, INFINITY), score.relative)

    cdef double _excess(self, Py_ssize_t element, Py_ssize_t column) noexcept nogil:
        """The error of an element that is short enough to be excluded and needs to be, else 0."""
        cdef const double* entry = self.entries + 2 * element * self.equation.columns + column
        cdef const Element* extent = self.record.elements + element
        if extent.right - extent.left < excluded_width(self.equation) / 30 and entry[0] > (
                self.tolerance.absolute + self.tolerance.relative * larger(
                    entry[self.equation.columns], self.mean(column))):
            return entry[0]
        return 0

    cdef bint _is_rough(self, double left, double right, Py_ssize_t column) noexcept nogil:
        """Whether u jumps or is unbounded here, going by its values at three distances.

        A kink, a root or noise also leaves short elements in error, and earns no exclusion.
        """
        cdef double x = (left + right) / 2, far = 0.9 * excluded_width(self.equation)
        cdef double room = smaller(x - self.equation.a, self.equation.b - x)
        if room > 100 * (right - left):  # close to an end, but not at it
            far = smaller(far, 0.9 * room)
        cdef double near = larger(3 * (right - left), far * 1e-4), doubt = 0
        cdef double u[2][3]
        cdef double t, outer, inner, fall
        cdef bint inside[2]
        cdef int side, k
        if near > far / 3:
            return False
        for side in range(2):
            inside[side] = self.equation.a < x + (2 * side - 1) * far < self.equation.b
            for k in range(3 if inside[side] else 0):
                t = x + (2 * side - 1) * (far if k == 0 else sqrt(near * far) if k == 1 else near)
                u[side][k] = self.record.value(t, column)
                doubt = larger(self.entries[
                    2 * self.record.locate(t) * self.equation.columns + column], doubt)
        if left == self.equation.a != 0 and self.equation.second_kind and (
                self.equation.f.form == CONSTANT):
            return False  # an initial layer too thin for floating point would look unbounded
        for side in range(2):
            outer, inner = u[side][1] - u[side][0], u[side][2] - u[side][1]
            # Growth too steep to have an integral is only the wake of an error.
            if (inside[side] and 0.95 < inner / outer < sqrt(far / near)
                    and fabs(inner) > 10 * doubt):
                return True
        if not (inside[0] and inside[1]):
            return False
        for k in range(3):
            u[0][k] = u[1][k] - u[0][k]
        outer, inner = u[0][1] - u[0][0], u[0][2] - u[0][1]
        fall = inner / outer
        return fabs(u[0][2]) > 5 * doubt and (
            fabs(inner) <= 0.02 * fabs(u[0][2]) + doubt
            or 0 < fall < 1 and fabs(u[0][2] + inner * fall / (1 - fall)) > 0.3 * fabs(u[0][2]))

    cdef int find_spots(self, Py_ssize_t column) except -1 nogil:
        """List the places where this column jumps or is unbounded and the march could not cope."""
        cdef Py_ssize_t e = 0, first, last, worst, count = self.record.count
        cdef const Element* elements = self.record.elements
        self.spot_count = 0
        while e < count:
            first = worst = e
            e += 1
            if not self._excess(worst, column):
                continue
            while e < count and elements[e].left - elements[worst].right < excluded_width(
                    self.equation):
                if self._excess(e, column) > self._excess(worst, column):
                    worst = e
                e += 1
            last = e - 1  # the spot spans the elements that are about as bad as the worst
            while self._excess(first, column) < 0.03 * self._excess(worst, column):
                first += 1
            while self._excess(last, column) < 0.03 * self._excess(worst, column):
                last -= 1
            if self._is_rough(elements[first].left, elements[last].right, column):
                self.spots = self._spots.reals(self.spot_count + 1)
                self.spots[self.spot_count] = (elements[first].left + elements[last].right) / 2
                self.spot_count += 1
        return 0

    cdef bint _is_excluded(self, double left, double right) noexcept nogil:
        cdef double width = excluded_width(self.equation)
        cdef int k
        for k in range(self.spot_count):
            if self.spots[k] - width <= left and right <= self.spots[k] + width:
                return True
        return False

    cdef void score_local(self, Score* score, Py_ssize_t column, double order) noexcept nogil:
        """Raise the score to this column's local estimates, once its spots are found."""
        cdef Py_ssize_t columns = self.equation.columns, e
        cdef double width = excluded_width(self.equation), mean = self.mean(column), error, share
        cdef const Element* element
        cdef const double* entry
        for e in range(self.record.count):
            element, entry = self.record.elements + e, self.entries + 2 * e * columns + column
            if not self._is_excluded(element.left, element.right):
                self._note(score, entry[0], larger(entry[columns], mean), element.left)
            elif e == 0:
                # A change of degree hardly changes this error, so comparison would not show it.
                error = smaller(entry[0], total(element.n, self.record.coefficients(e) + column,
                                                columns))
                share = pow((element.right - element.left) / width,
                            1 if self.equation.second_kind else 1 + order)
                self._note(score, error * share, larger(
                    fabs(self.record.value(element.left + width, column)), mean), element.left)

    cdef void score_seams(self, Score* score, Py_ssize_t column, double scale) noexcept nogil:
        """A kink just before a mesh point shows only as a small step between the two elements.

        A step far above the tolerance of the march, which was `scale` times ours, is a jump.
        """
        cdef Py_ssize_t columns = self.equation.columns, e, edge = 1
        cdef const Element* element
        cdef double step, size
        for e in range(1, self.record.count):
            element = self.record.elements + e
            if element.left == self.equation.edges[edge]:
                edge += 1
            elif not self._is_excluded(element.left, element.left):
                step = fabs(series(-1, element.n, self.record.coefficients(e) + column, columns)
                            - series(1, (element - 1).n, self.record.coefficients(e - 1) + column,
                                     columns))
                size = larger(self.entries[(2 * e + 1) * columns + column], self.mean(column))
                if step < 300 * scale * (self.tolerance.absolute + self.tolerance.relative * size):
                    self._note(score, step, size, element.left)

    cdef void score_against(self, Score* score, Py_ssize_t column, Record other) noexcept nogil:
        """Raise the score to the distance from a solution of higher degree on the same mesh."""
        cdef Py_ssize_t columns = self.equation.columns, e, k
        cdef double difference[MAX_NODES]
        cdef double width = excluded_width(self.equation), left, right, t, x
        cdef const Element* element
        for e in range(self.record.count):
            element = self.record.elements + e
            if self._is_excluded(element.left, element.right):
                continue
            left, right = element.left, element.right
            for k in range(self.spot_count):
                if fabs(left - self.spots[k]) <= width:
                    left = smaller(self.spots[k] + width, right)
                elif fabs(right - self.spots[k]) <= width:
                    right = larger(self.spots[k] - width, left)
            for k in range(other.elements[e].n):
                difference[k] = other.coefficients(e)[k * columns + column]
            for k in range(element.n):
                difference[k] -= self.record.coefficients(e)[k * columns + column]
            for k in range(COMPARISONS):
                t = left + (right - left) * k / (COMPARISONS - 1)
                x = clip(2 * (t - element.left) / (element.right - element.left) - 1, -1, 1)
                self._note(score, 1.5 * fabs(series(x, other.elements[e].n, difference, 1)), larger(
                    self.entries[(2 * e + 1) * columns + column], self.mean(column)), t)
