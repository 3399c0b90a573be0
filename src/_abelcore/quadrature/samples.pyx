"""Quadrature points with their weights and values, and the test that they resolve an integrand."""
cimport cython
from libc.math cimport INFINITY, expm1, fabs, isfinite, isnan, log
from libc.string cimport memcpy

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (at, copy, is_finite, put, reshape, rows, size, split, total,
                                    vectorise, view)
from _abelcore.base.floats cimport larger, next_down, next_up, smaller
from _abelcore.base.simd cimport small_product
from _abelcore.base.times cimport after, within
from _abelcore.basis.differences cimport exponent_of, jitter, roughness
from _abelcore.basis.element cimport pole_factor
from _abelcore.basis.legendre cimport MAX_NODES, vandermonde, vandermonde_by_degree
from _abelcore.problem.equation cimport is_alive


cdef enum:
    STRIP = 256  # columns whose last coefficients are found by one product

# Over n², about where the second of an element's n nodes lies; and the most that this may be.
cdef double SECOND_NODE = 6, NEAR_EDGE = 0.1
cdef double SAME_POWER = 0.1  # two measured exponents this close are taken for one


cdef struct Stretch:
    Time left, right
    double length
    double low, high  # the floats at which functions may be called


cdef inline Stretch stretch_of(const Element* element, Time t, double reach) noexcept nogil:
    cdef double low = next_up(element.left.value)
    return Stretch(element.left, after(element.left, reach), reach, low,
                   larger(next_down(smaller(t.value, element.right.value)), low))


cdef inline Time source_time(Stretch stretch, double share, double back) noexcept nogil:
    """The nearer end gives it to more digits."""
    cdef bint is_early = share < back
    cdef Time end = Time(stretch.left.value if is_early else stretch.right.value,
                         stretch.left.rest if is_early else stretch.right.rest)
    return within(after(end, stretch.length * (share if is_early else -back)), stretch.low,
                  stretch.high)


@cython.final
cdef class Samples(Workspace):
    """Runs of q points, each of which adds to the integral at one target."""

    def __init__(self, Integrand integrand):
        self.integrand, self.equation = integrand, integrand.equation

    cdef int resize(self, Py_ssize_t count, int q) except -1 nogil:
        self.count, self.q = count, q
        self.grow(&self.runs, count * sizeof(Run))
        self.grow(&self.t, count * q * sizeof(Time))
        self.grow(&self.s, count * q * sizeof(Time))
        self.reserve(&self.x, count, q)
        self.reserve(&self.weights, count * q, self.equation.layout.alphas)
        return self.reserve(&self.values, count * q, self.equation.layout.sampled)

    cdef int lay(self, Py_ssize_t count, int q, bint precise) except -1 nogil:
        """Make room for one ordinary run for each of so many targets."""
        cdef int run
        self.resize(count, q)
        self.precise = precise
        for run in range(count):
            self.runs[run] = Run(run, 0, False)
        return 0

    cdef void set_run(self, Py_ssize_t index, Run run, bint precise) noexcept nogil:
        """Change one run. If it needs `precise` times, all get them."""
        self.runs[index] = run
        self.precise |= precise

    cdef int extend(self, Samples other, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        """Append some of another's runs."""
        cdef Py_ssize_t q = other.q, to = self.count
        self.resize(to + count, q)
        self.precise = other.precise or (to > 0 and self.precise)
        memcpy(self.runs + to, other.runs + first, count * sizeof(Run))
        memcpy(self.t + to * q, other.t + first * q, count * q * sizeof(Time))
        memcpy(self.s + to * q, other.s + first * q, count * q * sizeof(Time))
        copy(rows(other.x, first, count), rows(self.x, to, count))
        copy(rows(other.weights, first * q, count * q), rows(self.weights, to * q, count * q))
        copy(rows(other.values, first * q, count * q), rows(self.values, to * q, count * q))
        return 0

    cdef Points points(self) noexcept nogil:
        return Points(self.count * self.q, self.t, self.s, self.precise)

    cdef Array values_of(self, Py_ssize_t run) noexcept nogil:
        return rows(self.values, run * self.q, self.q)

    cdef void place(self, Py_ssize_t point, const Element* element, Time t, double reach,
                    double share, double back) noexcept nogil:
        """Set the times of a point that lies `share` of the way over the first `reach` of an
        element, and `back` of it from the end.
        """
        self.t[point], self.s[point] = t, source_time(stretch_of(element, t, reach), share, back)

    cdef void place_run(self, Py_ssize_t run, const Element* element, Time t, double reach,
                        Array shares, Array backs) noexcept nogil:
        """The same for all the points of a run."""
        vectorise()
        cdef Stretch stretch = stretch_of(element, t, reach)
        cdef Time* targets = self.t + run * self.q
        cdef Time* sources = self.s + run * self.q
        cdef Time source
        cdef Py_ssize_t q = self.q, j
        for j in range(q):
            targets[j].value, targets[j].rest = t.value, t.rest
        for j in range(q):
            source = source_time(stretch, at(shares, j), at(backs, j))
            sources[j].value, sources[j].rest = source.value, source.rest

    cdef double closing_order(self, Py_ssize_t run, Py_ssize_t column) noexcept nogil:
        if self.runs[run].on_diagonal:
            return self.equation.powers[column % self.equation.layout.alphas].alpha
        return self.runs[run].closing_order

    cdef int evaluate(self, const double* u) except -1 nogil:
        cdef Py_ssize_t run, c
        cdef Array values
        self.integrand.sample(self.points(), u, self.values)
        for run in range(self.count):
            if self.runs[run].closing_order:
                values = self.values_of(run)
                for c in range(values.columns):
                    put(values, <int>CLOSING_NODES, c,
                        closing_value(values, c, self.closing_order(run, c), 0))
        return 0

    cdef int evaluate_near_zero(self, const Element* element, Array u) except -1 nogil:
        """The same for a general integrand at u[point][column], which may be changed.

        A u that rises from 0 at an edge may dip below it there, by the error of its polynomial. If
        the integrand is then undefined, as a root of u is, it is taken at 0.
        """
        cdef double near = smaller(SECOND_NODE / (element.n * element.n), NEAR_EDGE)
        cdef Py_ssize_t width = self.equation.layout.width, j, c
        cdef bint is_changed = False
        self.evaluate(u.data)
        if self.integrand.as_in_paper or is_finite(self.values):
            return 0
        for j in range(u.rows if self.equation.edges.holds(element.left) else 0):
            for c in range(u.columns if at(self.x, j) < near else 0):
                if at(u, j, c) < 0 and isnan(total(reshape(rows(self.values, j, 1), width),
                                                   c % width)):
                    put(u, j, c, 0)
                    is_changed = True
        return self.evaluate(u.data) if is_changed else 0

    cdef int multiply(self, Array values) except -1 nogil:
        """Weights times values, as [point][copy], with a copy for each α and each column."""
        vectorise()
        cdef Array weights = self.weights
        cdef Py_ssize_t alphas = weights.columns, width = values.columns, members, first, j, k, b
        self.reserve(&self.terms, values.rows, max(width, alphas))
        cdef Array out = self.terms
        if alphas == width:
            for j in range(size(out)):
                put(out, j, at(weights, j) * at(values, j))
        elif alphas == 1:
            for j in range(out.rows):
                for b in range(width):
                    put(out, j, b, at(weights, j) * at(values, j, b))
        elif width == 1:
            for j in range(out.rows):
                for b in range(alphas):
                    put(out, j, b, at(weights, j, b) * at(values, j))
        elif self.equation.orders > 1:  # a Jacobian, each of whose rows has its own order
            members = self.equation.layout.width
            out, values = split(out, members), split(values, members)
            for j in range(out.rows):
                for k in range(width // members):
                    first = k // self.equation.orders * members
                    for b in range(members):
                        put(out, j, k, b, at(weights, j, first + b) * at(values, j, k, b))
        else:
            out, values = split(out, alphas), split(values, alphas)
            for j in range(out.rows):
                for k in range(width // alphas):
                    for b in range(alphas):
                        put(out, j, k, b, at(weights, j, b) * at(values, j, k, b))
        return 0

    cdef int expand(self, const Element* element, Array coefficients, double pole) except -1 nogil:
        """The values at these points of a series for each column, times its pole."""
        cdef Py_ssize_t n = coefficients.rows, columns = coefficients.columns, q = self.q, run, j, c
        cdef double factor
        self.reserve(&self._basis, q, n)
        self.reserve(&self.expanded, self.count * q, columns)
        cdef Array out = self.expanded
        for run in range(self.count):
            if columns == 1:
                vandermonde_by_degree(rows(self.x, run, 1).data, view(self._basis.data, n, q))
                linalg.product(view(coefficients.data, 1, n), view(self._basis.data, n, q),
                               rows(out, run * q, q), False)
            else:
                vandermonde(rows(self.x, run, 1).data, self._basis)
                linalg.product(self._basis, coefficients, rows(out, run * q, q), False)
        if pole != 0:
            for j in range(out.rows):
                factor = pole_factor(element, at(self.x, j), pole)
                for c in range(columns):
                    put(out, j, c, factor * at(out, j, c))
        return 0


cdef double closing_value(Array values, Py_ssize_t column, double order, int skip) noexcept nogil:
    """The mean of c₀ + c₁ r^p under the weight r^(order−1), between the end and the first node.

    The fit uses three nodes, after `skip` of them. This is how quadrature reaches a singularity
    that lies closer than the next float.
    """
    cdef double first = at(values, 0, column), rise = at(values, 1, column) - first
    cdef double p = exponent_of(at(values, skip, column), at(values, skip + 1, column),
                                at(values, skip + 2, column), CLOSING_RATIO)
    if not isfinite(p) or fabs(rise) < 1e-12 * fabs(first):  # flat, but for rounding
        return first
    if order + p <= 0:  # not integrable, if the next three nodes show the same power
        return INFINITY if fabs(p - exponent_of(
            at(values, 1 - skip, column), at(values, 2 - skip, column),
            at(values, 3 - skip, column),
            CLOSING_RATIO)) < SAME_POWER else first
    return first - rise / (order + p) * (
        p / expm1(p * log(CLOSING_RATIO)) if p else 1 / log(CLOSING_RATIO))


cdef bint is_resolved(Equation equation, const Nodes* rule, Array values, const double* factors,
                      Array scale, double tolerance, double shift) noexcept nogil:
    """Whether every live column's roughness is within tolerance · scale, or is only jitter."""
    cdef double last_rows[2 * MAX_NODES]
    cdef double last[2 * STRIP]
    cdef const double* tests = rows(rule.analysis, rule.n - 2, 2).data
    cdef Py_ssize_t width = values.columns, c, j
    cdef double rough
    if factors != NULL:
        for j in range(rule.n):
            last_rows[j] = tests[j] * factors[j]
            last_rows[rule.n + j] = tests[rule.n + j] * factors[j]
        tests = last_rows
    if width <= STRIP:
        small_product(2, width, rule.n, tests, rule.n, values.data, last, False)
    for c in range(width):
        rough = (fabs(last[c]) + fabs(last[width + c]) if width <= STRIP
                 else roughness(rule, values, factors, c))
        if not rough <= tolerance * at(scale, c) and (width == 1 or is_alive(equation, c)):
            if not rough <= jitter(values, c, shift) * (1 if factors == NULL else smaller(
                    fabs(factors[0]), fabs(factors[rule.n - 1]))):
                return False
    return True
