"""Quadrature from the left end of the current element to each of its targets."""

cimport cython
from libc.math cimport INFINITY, fabs, pow

from _abelcore.callbacks cimport CONSTANT
from _abelcore.equation cimport is_alive
from _abelcore.floats cimport EPS, larger, smaller, spacing, spread
from _abelcore.legendre cimport vandermonde_by_degree
from _abelcore.refine cimport Span
from _abelcore.rules cimport LOBATTO, Nodes, jacobi_rule, nodes
from _abelcore.samples cimport is_resolved
from _abelcore.simd cimport small_product
from _abelcore.weights cimport Power, product_weights

cdef enum:
    LONGEST = 32  # rule, before splitting is the better buy
    PATIENCE = 16  # elements before a shorter rule is tried again


@cython.final
cdef class Local:
    """The rule is q Lobatto points with product weights, lengthened or split until it is enough.

    `as_in_paper` takes n Gauss–Jacobi points instead, and asks no questions. For a general
    integrand, `stake` is a size of the integral in each column that errors may be judged against.
    """

    def __init__(self, Equation equation, Step step, Refiner refiner, bint as_in_paper):
        self.equation, self.step, self.refiner = equation, step, refiner
        self.as_in_paper = as_in_paper
        self.samples = Samples(equation)
        self._unit, self._basis, self._matrix = Buffer(), Buffer(), Buffer()
        self._mass, self._scale, self._u = Buffer(), Buffer(), Buffer()

    cdef void clear(self, int spare) noexcept nogil:
        """Start a march whose rules have `spare` more points than usual."""
        self.needed = self.streak = self.laid = 0
        self.spare = spare

    cdef int begin(self) except -1 nogil:
        """Lay a rule that is likely to do for this step."""
        cdef int n = self.step.n
        cdef double length = self.step.right - self.step.left
        cdef bint plain = not self.equation.general and self.equation.kernel.form == CONSTANT
        self.streak += 1
        if length < 0.7 * self.last_length or self.streak > PATIENCE:
            self.needed, self.streak = self.needed - 8, 0
        self.last_length = length
        self.q = n + (2 if plain else min(n + 2, 8) + self.spare)
        self.q = n if self.as_in_paper else max((self.q + 3) // 4 * 4, 8, self.needed)
        return self._lay()

    cdef int _reference_rule(self) except -1 nogil:
        """The nodes on [−1, 1], and for each α the weights on an element of length 1."""
        cdef Py_ssize_t alphas = self.equation.alphas, b, j
        cdef const Nodes* rule = nodes(LOBATTO, self.q)
        cdef double weights[MAX_NODES]
        cdef double alpha, scale = 1
        self.unit = self._unit.reals(self.q * alphas)
        for j in range(self.q):
            self.reference[j] = rule.x[j]
        for b in range(alphas):
            if self.as_in_paper:
                alpha = self.equation.powers[b].alpha
                jacobi_rule(self.q, alpha - 1, 0, self.reference, weights)
                scale = self.equation.powers[b].gain * pow(0.5, alpha)
            else:
                product_weights(self.equation.powers + b, rule, 0, 1, 1, weights)
            for j in range(self.q):
                self.unit[j * alphas + b] = scale * weights[j]
        self.laid = self.q
        return 0

    cdef int _lay(self) except -1 nogil:
        cdef Py_ssize_t alphas = self.equation.alphas, q = self.q, i, j, b
        cdef double left = self.step.left, t, share, scale
        if self.laid != q:
            self._reference_rule()
        self.refined = False
        self.samples.resize(self.step.count, q)
        for i in range(self.step.count):
            t = self.step.t[i]
            share = (t - left) / (self.step.right - left)
            self.samples.target[i] = i
            spread(q, self.reference, left, t, self.samples.s + i * q)
            for j in range(q):
                self.samples.t[i * q + j] = t
                self.samples.x[i * q + j] = share * (1 + self.reference[j]) - 1
            for b in range(alphas):
                scale = pow(t - left, self.equation.powers[b].alpha)
                for j in range(q):
                    self.samples.weights[(i * q + j) * alphas + b] = (
                        scale * self.unit[j * alphas + b])
        return self._tabulate()

    cdef int _tabulate(self) except -1 nogil:
        cdef Py_ssize_t q = self.samples.q, n = self.step.n, run
        self.basis = self._basis.reals(self.samples.runs * n * q)
        for run in range(self.samples.runs):
            vandermonde_by_degree(q, self.samples.x + run * q, n, self.basis + run * n * q)
        return 0

    cdef void _size_up(self, Py_ssize_t target, double* out) noexcept nogil:
        """A typical size of the values for this target, away from the ends."""
        cdef Py_ssize_t width = self.equation.sample_width(), q = self.samples.q, c
        cdef const double* values = self.samples.values + target * q * width
        for c in range(width):
            out[c] = larger(larger(fabs(values[width + c]), fabs(values[q // 2 * width + c])),
                            fabs(values[(q - 2) * width + c]))
            if self.equation.general:
                out[c] = larger(self.stake[c] / self._weight(target), out[c])

    cdef double _weight(self, Py_ssize_t target) noexcept nogil:
        cdef const Power* power = self.equation.powers
        return power.gain * pow(self.step.t[target] - self.step.left, power.alpha) / power.alpha

    cdef bint suffices(self) except -1 nogil:
        """Whether the plain rule resolves the values that were last sampled on it."""
        if self.as_in_paper:
            return True
        cdef Py_ssize_t width = self.equation.sample_width(), q = self.q, i
        cdef double* scale = self._scale.reals(width)
        cdef const Nodes* rule = nodes(LOBATTO, q)
        cdef const double* values
        cdef double left = self.step.left, t
        self._size_up(self.step.n - 1, scale)
        for i in range(self.step.count):
            values, t = self.samples.values + i * q * width, self.step.t[i]
            if not self.equation.general:  # u is only known relative to its size on the element
                self._size_up(i, scale)
            if not is_resolved(self.equation, rule, values, width, scale, self.accuracy,
                               spacing(left, t) / (t - left)):
                return False
        return True

    cdef int improve(self, const double* u) except -1 nogil:
        """Lay a longer rule, or past that an adaptive one, fitted to u if it has to be."""
        cdef Py_ssize_t columns = self.equation.columns, i
        cdef double* scale = self._scale.reals(columns)
        cdef double* noise = self.step.noise
        if self.q < LONGEST:
            self.needed = self.q = min(self.q + 8, LONGEST)
            self.streak = 0
            return self._lay()
        if self.equation.general and not self.refined:  # errors count against the whole integral
            self._size_up(self.step.n - 1, scale)
            for i in range(columns):
                scale[i] *= self._weight(self.step.n - 1)
        self.refiner.run(Span(self.step.left, self.step.right, self.step.n, u), self.step.count,
                         self.step.t, scale if self.equation.general else NULL, 2)
        self.samples.resize(0, self.refiner.result.q)
        self.samples.extend(self.refiner.result, 0, self.refiner.result.runs)
        self.refined = True
        if self.equation.general:
            for i in range(self.step.count * columns):
                noise[i] += self.refiner.leftover[i]
        return self._tabulate()

    cdef int resolve_kernel(self) except -1 nogil:
        """Set `matrix` and `mass` for the kernel."""
        self.begin()
        while not self.refined:
            self.equation.sample(self.samples.runs * self.q, self.samples.t, self.samples.s, NULL,
                                 self.samples.values)
            if (self.equation.kernel.form == CONSTANT or self.equation.patch.in_use
                    or self.suffices()):
                break
            self.improve(NULL)
        return self.project(self.samples.values, self.equation.sample_width())

    cdef double* expand(self, const double* u) except NULL nogil:
        """The values of these Legendre series at the rule's points."""
        cdef Py_ssize_t q = self.samples.q, n = self.step.n, run
        if self.equation.columns > 1:
            return self.refiner.expand(self.samples, n, u)
        cdef double* out = self._u.reals(self.samples.runs * q)
        for run in range(self.samples.runs):
            small_product(1, q, n, u, 0, self.basis + run * n * q, out + run * q, False)
        return out

    cdef int project(self, const double* values, int width) except -1 nogil:
        """Integrate values · P_k into matrix[target][k][copy], and |values| into `mass`."""
        cdef Py_ssize_t q = self.samples.q, n = self.step.n, run, j, c
        cdef Py_ssize_t copies = max(width, self.equation.alphas)
        cdef const double* terms = self.samples.terms(values, width)
        cdef double* mass
        self.copies = copies
        self.matrix = self._matrix.zeros(self.step.count * n * copies)
        self.mass = self._mass.zeros(self.step.count * copies)
        for run in range(self.samples.runs):
            small_product(n, copies, q, self.basis + run * n * q, q, terms + run * q * copies,
                          self.matrix + self.samples.target[run] * n * copies, True)
            mass = self.mass + self.samples.target[run] * copies
            for j in range(run * q, (run + 1) * q):
                for c in range(copies):
                    mass[c] += fabs(terms[j * copies + c])
        self.step.order = self._order_at(n - 1, terms)
        self.step.early_order = self._order_at(0, terms)
        return 0

    cdef double rounding(self, Py_ssize_t target) noexcept nogil:
        """The relative error of an integral. The steeper the kernel, the more s's rounding adds."""
        cdef double t = self.step.t[target]
        cdef double alpha = self.equation.powers[0].alpha, order = self.step.order
        cdef double steepness = fabs(smaller(order, 4) - alpha) * larger(alpha / order, 1)
        if not 0 < order < INFINITY or self.equation.kernel.form == CONSTANT and (
                not self.equation.general):
            return EPS / 2
        return EPS / 2 + steepness * spacing(self.step.left, t) / (t - self.step.left) / 4

    cdef double _order_at(self, Py_ssize_t target, const double* terms) noexcept nogil:
        """The weight (t−s)^(β−1) has its centre of mass at β / (β + 1) of the way back."""
        cdef Py_ssize_t q = self.samples.q, run, j, c
        cdef double end = self.step.x[target], moment, centre = 0
        for c in range(self.copies):
            if self.copies > 1 and not is_alive(self.equation, c):
                continue
            moment = 0
            for run in range(self.samples.runs):
                if self.samples.target[run] == target:
                    for j in range(run * q, (run + 1) * q):
                        moment += fabs(terms[j * self.copies + c]) * (end - self.samples.x[j])
            centre = larger(moment / ((end + 1) * self.mass[target * self.copies + c]), centre)
        return centre / (1 - centre)
