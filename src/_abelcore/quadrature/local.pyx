"""Quadrature from the left end of the current element to each of some targets on it.

The reference rule is lengthened until it resolves the integrand, and past that it is split.
"""
cimport cython
from libc.math cimport INFINITY, NAN, fabs, log, pow
from libc.string cimport memcmp

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (add, at, copy, extent, fill, peak, put, ref, reshape, rows,
                                    size, split, total, vectorise, view)
from _abelcore.base.floats cimport EPS, larger, next_down, smaller, spacing
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport (UNDERFLOW, Element, is_mapped, is_same_map, offset_at,
                                      pole_factor, time_at)
from _abelcore.basis.legendre cimport MAX_NODES, vandermonde_by_degree
from _abelcore.basis.mapped_weights cimport FINE_NODES
from _abelcore.basis.weights cimport Power
from _abelcore.problem.equation cimport Points, is_alive
from _abelcore.quadrature.reference cimport are_current, note_orders
from _abelcore.quadrature.resolution cimport ALONG_S, REFERENCE_NODES
from _abelcore.quadrature.samples cimport is_resolved


cdef enum:
    STEP = 8  # nodes by which a rule grows, and the most that it starts with beyond the unknowns
    LONGEST = 32  # rule on an ordinary element, before splitting is the better buy
    PATIENCE = 16  # elements before a shorter rule is tried again
    RECENCY = 8  # the power that picks out about the last tenth of an integral
    LATER = 24  # lags, in geometric steps, at which the kernel is sampled beyond an element

cdef double ALIKE = 1e-8  # Between lengths so close, the power α is linear to rounding.
cdef double SMALL_EXPONENT = 0.1  # below which ten terms of its series give exp to rounding


cdef inline double small_exp(double x) noexcept nogil:
    """Unlike a call of exp, it vectorises."""
    return 1 + x * (1 + x * (1 / 2.0 + x * (1 / 6.0 + x * (1 / 24.0 + x * (1 / 120.0 + x * (
        1 / 720.0 + x * (1 / 5040.0 + x * (1 / 40320.0 + x * (1 / 362880.0)))))))))


@cython.final
cdef class Local(Workspace):
    def __init__(self, Targets targets, ReferenceRule reference, Refiner refiner):
        self.integrand, self.equation = refiner.integrand, refiner.equation
        self.targets, self.reference, self.refiner = targets, reference, refiner
        self.samples = Samples(self.integrand)

    cdef void clear(self, int spare) noexcept nogil:
        self.needed, self.streak, self.spare = 0, 0, spare
        self.unit_element.n *= self.integrand.is_constant  # Another kernel may have changed.

    cdef int begin(self) except -1 nogil:
        """Lay a rule that is likely to do for the targets."""
        self._choose_length()
        return self._lay()

    cdef void _choose_length(self) noexcept nogil:
        cdef const Element* element = &self.targets.element
        cdef int n = element.n
        self.streak += 1
        if element.length < 0.7 * self.last_length or self.streak > PATIENCE:
            self.needed, self.streak = self.needed - STEP, 0
        self.last_length = element.length
        self.q = n + (2 if self.integrand.is_constant else min(n + 2, STEP) + self.spare)
        self.q += self.reference.spare_powers(element.map)
        self.q = max((self.q + 3) // 4 * 4, STEP, self.needed)  # in fours, for the vector loops
        if self.integrand.as_in_paper:
            self.q = n
        elif is_mapped(element):
            self.q = min(self.q, FINE_NODES)

    cdef int _set_scales(self) except -1 nogil:
        vectorise()
        cdef const int* twins = self.equation.twins
        cdef Py_ssize_t i, b
        self.reserve(&self._scales, self.targets.count, self.equation.layout.alphas)
        cdef Array scales = self._scales, orders
        cdef double low = self.equation.lowest_alpha, scale, logarithm
        note_orders(self, &self._typical, self.equation)
        orders = self._typical
        for i in range(scales.rows):
            logarithm = NAN
            if self.equation.alpha_varies and at(self.targets.offset, i) > UNDERFLOW:
                logarithm = log(at(self.targets.offset, i))
            if fabs(logarithm) * (self.equation.highest_alpha - low) < SMALL_EXPONENT:
                scale = self.targets.offset_to(i, low)
                for b in range(scales.columns):
                    put(scales, i, b, scale * small_exp((at(orders, b) - low) * logarithm))
                continue
            for b in range(scales.columns):
                put(scales, i, b, at(scales, i, twins[b]) if twins[b] < b
                    else self.targets.offset_to(i, at(orders, b)))
        return 0

    cdef int _lay(self) except -1 nogil:
        vectorise()
        cdef const Element* element = &self.targets.element
        cdef Py_ssize_t q = self.q, alphas = self.equation.layout.alphas, i, j, b
        cdef double factor
        self.reference.lay(element.map, q)
        self.refined, self.unit_element.n = False, 0
        self.samples.lay(self.targets.count, q, not self.integrand.as_in_paper and (
            self.equation.far_from_zero or is_mapped(element) and element.left.value != 0))
        self._set_scales()
        cdef Array scales = self._scales, reference = self.reference.weights
        cdef Array weights = self.samples.weights
        for i in range(self.targets.count):
            for j in range(q):
                put(self.samples.x, i, j, at(self.targets.x, i) * at(self.reference.y, j))
            self.samples.place_run(i, element, self.targets.t[i], at(self.targets.offset, i),
                                   self.reference.share, self.reference.back)
            factor = 1 if self.equation.general else pole_factor(element, at(self.targets.x, i),
                                                                 element.map.density_pole)
            if alphas == 1:  # the usual case, as a loop that vectorises
                factor *= at(scales, i)
                for j in range(q):
                    put(weights, i * q + j, factor * at(reference, j))
                continue
            for j in range(q):
                for b in range(alphas):
                    put(weights, i * q + j, b, factor * at(scales, i, b) * at(reference, j, b))
        return self._tabulate()

    cdef int _tabulate(self) except -1 nogil:
        """Keep the basis at all the points if Newton's method will use it again and again."""
        cdef Py_ssize_t n = self.targets.element.n, run
        if not self.equation.general:
            return self.reserve(&self._basis, n, self.samples.q)
        self.reserve(&self._basis, self.samples.count * n, self.samples.q)
        for run in range(self.samples.count):
            vandermonde_by_degree(ref(self.samples.x, run, 0), rows(self._basis, run * n, n))
        return 0

    cdef Array _basis_of(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t n = self.targets.element.n
        if self.equation.general:
            return rows(self._basis, run * n, n)
        vandermonde_by_degree(ref(self.samples.x, run, 0), self._basis)
        return self._basis

    cdef double _weight(self, Py_ssize_t target, Py_ssize_t column) noexcept nogil:
        """The integral of the singular factor alone."""
        cdef Py_ssize_t m = column % self.equation.layout.alphas
        return (self.equation.powers[m].gain / self.equation.powers[m].alpha
                * at(self._scales, target, m))

    cdef void _size_up(self, Py_ssize_t target) noexcept nogil:
        """Set a typical size of the values for this target, away from the ends."""
        cdef Array values = self.samples.values_of(target), factors = self.reference.factors
        cdef Py_ssize_t middle = values.rows // 2, late = values.rows - 2, c
        for c in range(values.columns):
            put(self._typical, c, larger(
                larger(fabs(at(factors, 1) * at(values, 1, c)),
                       fabs(at(factors, middle) * at(values, middle, c))),
                fabs(at(factors, late) * at(values, late, c))))
            if self.equation.general:
                put(self._typical, c, larger(at(self.scale, c) / self._weight(target, c),
                                             at(self._typical, c)))

    cdef double _shift(self, Py_ssize_t target) noexcept nogil:
        """By what share of the range rounding moves the points."""
        cdef double shift = smaller(spacing(self.targets.element.left.value,
                                            self.targets.t[target].value)
                                    / at(self.targets.offset, target), 1)
        return shift * shift if self.samples.precise else shift

    cdef bint suffices(self) except -1 nogil:
        """Whether the plain rule resolves the values that were last sampled on it."""
        if not self.integrand.needs_checks():
            return True
        cdef const Element* element = &self.targets.element
        cdef const double* factors = self.reference.factors.data if is_mapped(element) else NULL
        cdef double reach = 0
        cdef Py_ssize_t i
        for i in range(self.targets.count):
            reach = larger(at(self.targets.offset, i), reach)
        # The nodes of a mapped element spread out towards the target.
        if not self.integrand.resolution.allows(
                reach * element.map.power ** 0.5 * REFERENCE_NODES / self.q, 0,
                element.left.value - self.equation.edges.a, ALONG_S, reach):
            return False
        self.reserve(&self._typical, 1, self.samples.values.columns)
        for i in range(self.targets.count):
            self._size_up(i)
            if not is_resolved(self.equation, self.reference.rule, self.samples.values_of(i),
                               factors, self._typical, self.integrand.accuracy, self._shift(i)):
                return False
        return True

    cdef int improve(self, Array u) except -1 nogil:
        """Lay a longer rule, or past that an adaptive one, fitted to u if it has to be."""
        cdef int longest = FINE_NODES if is_mapped(&self.targets.element) else LONGEST
        if self.q < longest:
            self.q = min(self.q + STEP, longest)
            self.needed, self.streak = min(self.q, LONGEST), 0
            return self._lay()
        self.refiner.integrate_within(self.targets, u, self.scale, 2)
        self.samples.resize(0, self.refiner.result.q)
        self.samples.extend(self.refiner.result, 0, self.refiner.result.count)
        self.reserve(&self._refined_error, self.targets.count, self.refiner.error.columns)
        copy(self.refiner.error, self._refined_error)
        self.refined = True
        return self._tabulate()

    cdef int resolve_kernel(self) except -1 nogil:
        """Set `matrix`, `mass` and `error` for the kernel."""
        if self.integrand.is_constant:
            self._project_constant()
            return self.estimate_error(self.mass)
        if self._repeats():
            return self._recall()
        self.begin()
        while not self.refined:
            self.samples.evaluate(NULL)
            if self.suffices():
                break
            self.improve(view(NULL, 0, 0))
        self.project(self.samples.values, 0)
        if self.integrand.is_of_lag() and not (self.refined or self.samples.precise
                                               or is_mapped(&self.targets.element)):
            self.reserve(&self.unit_matrix, self.matrix.rows, self.matrix.columns)
            copy(self.matrix, self.unit_matrix)
            self._label_unit_matrix()
        return self.estimate_error(self.mass)

    cdef bint _repeats(self) noexcept nogil:
        """Whether the last element that was integrated is as long as this one, but for the rounding
        of their ends. A kernel's own arguments suffer that too, so only the power need follow it.
        """
        cdef const Element* element = &self.targets.element
        return self._has_unit_matrix() and fabs(element.length - self.unit_element.length) <= (
            smaller(spacing(element.left.value, element.right.value), ALIKE * element.length))

    cdef double _stretch(self, Py_ssize_t m) noexcept nogil:
        """The factor from that element's integrals to this one's, for the m-th α."""
        return 1 + self.equation.powers[m].alpha * (
            self.targets.element.length / self.unit_element.length - 1)

    cdef int _recall(self) noexcept nogil:
        """Take its matrix, for a kernel of the lag. Its mass and its error stay as they are."""
        cdef double stretch = self._stretch(0)
        cdef Py_ssize_t k
        for k in range(size(self.matrix)):
            put(self.matrix, k, stretch * at(self.unit_matrix, k))
        return 0

    cdef int _project_constant(self) except -1 nogil:
        """What `project` would give. The rule's weights serve every target, but for a factor."""
        vectorise()
        cdef const Element* element = &self.targets.element
        cdef Py_ssize_t alphas = self.equation.layout.alphas, n = element.n, i, k, b
        cdef double factor, kernel = self.equation.kernel.constant[0]
        self._choose_length()
        if not self._repeats():
            if not self._has_unit_matrix():
                self._find_unit_matrix()
            self._set_scales()
            self.unit_element.length = element.length
        self.refined = False
        n = 1 if self.terms.rows else n
        self.reserve(&self.factors, self.targets.count, alphas)
        self.reserve(&self.matrix, self.targets.count, n * alphas)
        self.reserve(&self.mass, self.targets.count, alphas)
        self.matrix = split(self.matrix, alphas)
        cdef Array matrix = self.matrix, scales = self.factors
        cdef Array unit = split(self.unit_matrix, alphas)
        for i in range(self.targets.count):
            factor = kernel * pole_factor(element, at(self.targets.x, i), element.map.density_pole)
            for b in range(alphas):
                put(scales, i, b, factor * at(self._scales, i, b))
            for b in range(alphas if element.length != self.unit_element.length else 0):
                put(scales, i, b, self._stretch(b) * at(scales, i, b))
            for b in range(alphas):
                put(self.mass, i, b, fabs(at(scales, i, b)) * at(self.unit_mass, b))
            if alphas == 1:
                for k in range(n):
                    put(matrix, i, k, at(scales, i) * at(unit, i, k))
                continue
            for k in range(n):
                for b in range(alphas):
                    put(matrix, i, k, b, at(scales, i, b) * at(unit, i, k, b))
        return 0

    cdef bint _has_unit_matrix(self) noexcept nogil:
        """Whether the last one serves again, as it does for the next element or the next group."""
        cdef const Element* element = &self.targets.element
        return (self.unit_q == self.q and self.unit_element.n == element.n
                and is_same_map(self.unit_element.map, element.map)
                and self.unit_x.rows == self.targets.count
                and not memcmp(self.unit_x.data, self.targets.x.data,
                               self.targets.count * sizeof(double))
                and are_current(self.unit_orders, self.equation))

    cdef int _find_unit_matrix(self) except -1 nogil:
        cdef Py_ssize_t alphas = self.equation.layout.alphas, n = self.targets.element.n, i, j, b
        cdef double x[MAX_NODES]
        self.reference.lay(self.targets.element.map, self.q)
        self.reserve(&self._basis, n, self.q)
        cdef Py_ssize_t samples = self.reference.mixing.rows * self.takes_terms, k
        self.reserve(&self.unit_matrix, self.targets.count, (1 if samples else n) * alphas)
        self.reserve(&self.terms, self.targets.count * samples, n)
        self.reserve(&self.mixing, samples, alphas)
        self.reserve(&self._partial, n, samples)
        copy(rows(self.reference.mixing, 0, samples), self.mixing)
        self.reserve(&self.unit_mass, 1, alphas)
        for b in range(alphas):
            put(self.unit_mass, b, total(self.reference.weights, b))
        for i in range(self.targets.count):
            for j in range(self.q):
                x[j] = at(self.targets.x, i) * at(self.reference.y, j)
            vandermonde_by_degree(x, self._basis)
            self.reference.integrate(rows(self._basis, 0, 1 if samples else n),
                                     rows(self.unit_matrix, i, 1))
            if samples:
                linalg.product(self._basis, self.reference.terms, self._partial, False)
            for k in range(samples):
                for j in range(n):
                    put(self.terms, i * samples + k, j, at(self._partial, j, k))
        return self._label_unit_matrix()

    cdef int _label_unit_matrix(self) except -1 nogil:
        self.reserve(&self.unit_x, self.targets.count, 1)
        copy(self.targets.x, self.unit_x)
        self.unit_element, self.unit_q = self.targets.element, self.q
        return note_orders(self, &self.unit_orders, self.equation)

    cdef int apply(self, Array matrix, Array values, Array out) except -1 nogil:
        """Multiply values[row][column] by the whole matrix, or by its terms if it has any.

        The caller passes `matrix` or `terms`, which it may have brought into another basis.
        """
        vectorise()
        if not self.terms.rows:
            linalg.apply(matrix, values, out, False)
            return 0
        cdef Array mixing = self.mixing, factors = self.factors
        cdef Py_ssize_t samples = mixing.rows, copies = mixing.columns, i, k, repeat, b
        self.reserve(&self._partial, matrix.rows, values.columns)
        linalg.product(matrix, values, self._partial, False)
        cdef Array partial = split(self._partial, copies)
        out = split(out, copies)
        fill(out, 0)
        for i in range(out.rows):
            for repeat in range(out.columns // copies):
                for k in range(samples):
                    for b in range(copies):
                        add(out, i, repeat, b,
                            at(mixing, k, b) * at(partial, i * samples + k, repeat, b))
                for b in range(copies):
                    put(out, i, repeat, b, at(factors, i, b) * at(out, i, repeat, b))
        return 0

    cdef int evaluate(self, Array u) except -1 nogil:
        """Sample a general integrand at these coefficients of u."""
        cdef const Element* element = &self.targets.element
        cdef Py_ssize_t q = self.samples.q, n = u.rows, run
        if u.columns > 1 or element.map.pole != 0:
            self.samples.expand(element, u, element.map.pole)
            self.u = self.samples.expanded
        else:
            self.reserve(&self._values, self.samples.count * q, 1)
            self.u = self._values
            for run in range(self.samples.count):
                linalg.product(reshape(u, n), rows(self._basis, run * n, n),
                               rows(self.u, run * q, q), False)
        return self.samples.evaluate_near_zero(element, self.u)

    cdef int project(self, Array values, double pole) except -1 nogil:
        """Integrate values · P_k, with the factor of this pole, into `matrix`. Also set `mass`."""
        vectorise()
        cdef const Element* element = &self.targets.element
        self.samples.multiply(values)
        cdef Array terms = self.samples.terms
        cdef Py_ssize_t q = self.samples.q, n = element.n, copies = terms.columns, run, target, j, c
        cdef double factor
        if pole != 0:
            for j in range(terms.rows):
                factor = pole_factor(element, at(self.samples.x, j), pole)
                for c in range(copies):
                    put(terms, j, c, factor * at(terms, j, c))
        self.zeros(&self.matrix, self.targets.count, n * copies)
        self.zeros(&self.mass, self.targets.count, copies)
        self.matrix = split(self.matrix, copies)
        for run in range(self.samples.count):
            target = self.samples.runs[run].target
            linalg.product(self._basis_of(run), rows(terms, run * q, q),
                           rows(self.matrix, target, 1), True)
            if copies == 1:  # the usual case, whose sum stays in a register
                add(self.mass, target, total(rows(terms, run * q, q), 0))
                continue
            for j in range(run * q, (run + 1) * q):
                for c in range(copies):
                    add(self.mass, target, c, fabs(at(terms, j, c)))
        return 0

    cdef int estimate_error(self, Array mass) except -1 nogil:
        """Set `error`, given the integrals of |samples.values|."""
        vectorise()
        cdef Py_ssize_t sampled = self.samples.values.columns, i, c
        cdef double shift, change
        self.reserve(&self.error, mass.rows, mass.columns)
        for i in range(mass.rows):
            for c in range(mass.columns):
                put(self.error, i, c, EPS / 2 * at(mass, i, c))
            if self.refined:
                for c in range(mass.columns):
                    add(self.error, i, c, at(self._refined_error, i, c % sampled))
            elif not self.integrand.is_constant and self._shift(i) > 2 * EPS:
                # The steeper the kernel, the more the rounding of s adds.
                shift = self._shift(i) / 4
                for c in range(mass.columns):
                    change = extent(self.samples.values_of(i), c % sampled)
                    if self.samples.precise:  # only its curvature is left
                        change *= smaller(change / peak(self.samples.values_of(i), c % sampled), 1)
                    add(self.error, i, c, shift * smaller(self._weight(i, c) * change,
                                                          4 * at(mass, i, c)))
        return 0

    cdef int later_peak(self, Array out) except -1 nogil:
        """For each copy, the largest weight that the element's middle has at any later time."""
        cdef const Element* element = &self.targets.element
        cdef double end = next_down(self.equation.edges.b), weight
        cdef double lags[LATER]
        cdef Time t[LATER]
        cdef Time s[LATER]
        cdef Time middle = time_at(element, element.length / 2)
        cdef Py_ssize_t j, m
        cdef Power power
        fill(out, 0)
        if not element.length < end - middle.value or (
                self.integrand.is_constant and self.equation.highest_alpha <= 1):
            return 0
        for j in range(LATER):
            lags[j] = element.length * pow((end - middle.value) / element.length, j / (LATER - 1.0))
            t[j], s[j] = Time(smaller(middle.value + lags[j], end), 0), middle
        self.reserve(&self._values, LATER, self.equation.layout.sampled)
        self.equation.call(self.equation.kernel, Points(LATER, &t[0], &s[0], False), NULL,
                           self._values)
        for m in range(out.columns):
            power = self.equation.powers[m % self.equation.layout.alphas]
            for j in range(LATER):
                weight = power.gain * pow(lags[j], power.alpha - 1) * fabs(
                    at(self._values, j, m % self._values.columns))
                put(out, m, larger(weight if weight < INFINITY else 0, at(out, m)))
        return 0

    cdef double _lag_share(self, Py_ssize_t run, Py_ssize_t j) noexcept nogil:
        """(t − s) / (t − left) at a sample."""
        if not self.refined:
            return at(self.reference.back, j)
        return 1 - (offset_at(&self.targets.element, at(self.samples.x, run, j))
                    / at(self.targets.offset, self.samples.runs[run].target))

    cdef void integrate_recent(self, Py_ssize_t target, double order, Array out) noexcept nogil:
        """The last projection's integral, with the integrand frozen at its value near s = t.

        The weight is a power of (s − left) / (t − left), normalised for an integrand like
        (t−s)^(order−1).
        """
        cdef Array terms = self.samples.terms
        cdef Py_ssize_t q = self.samples.q, run, j, c
        cdef double norm = 1, weight
        for j in range(1, RECENCY + 1):
            norm *= 1 + order / j
        fill(out, 0)
        for run in range(self.samples.count):
            if self.samples.runs[run].target != target:
                continue
            for j in range(q):
                weight = norm * (1 - self._lag_share(run, j)) ** RECENCY
                for c in range(out.columns):
                    add(out, c, weight * at(terms, run * q + j, c % terms.columns))

    cdef double order_at(self, Py_ssize_t target) noexcept nogil:
        """The ω for which the last projection weighs like (t−s)^(ω−1), by its centre of mass."""
        cdef const Element* element = &self.targets.element
        cdef Py_ssize_t q = self.samples.q, run, j, c
        cdef double centre = 0, moment
        if self.integrand.is_constant:
            return self.equation.highest_alpha
        for c in range(self.samples.terms.columns):
            if self.samples.terms.columns > 1 and not is_alive(self.equation, c):
                continue
            moment = 0
            for run in range(self.samples.count):
                if self.samples.runs[run].target != target:
                    continue
                for j in range(q):
                    moment += fabs(at(self.samples.terms, run * q + j, c)) * self._lag_share(run, j)
            centre = larger(moment / at(self.mass, target, c), centre)
        return centre * (1 - element.map.density_pole) / (1 - centre)
