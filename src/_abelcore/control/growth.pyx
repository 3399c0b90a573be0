"""The growing modes of an equation of the second kind.

An implicit scheme damps a mode that it does not resolve, and then agrees with itself. That is right
for a stiff mode and wrong for a growing one, however small, so those must bound the step.
"""
cimport cython
from libc.math cimport INFINITY, M_PI, atan2, cos, fabs, hypot, isfinite, pow, sin, sqrt, tgamma

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport at, peak, put, ref, reshape, rows, split, total
from _abelcore.base.floats cimport clip, larger, smaller
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport time_at
from _abelcore.problem.equation cimport Points


cdef double RESOLVED = 0.75  # |z| for each unknown, at which e^z still has four digits
cdef double STEADY = 1e-3  # A relative change below this drives no resonance.
cdef double LIGHTLY_DAMPED = 2 * M_PI / 3  # the angle of a mode whose damping ratio is one half
cdef double SHORTEST_LAG = 1e-5  # of the element, at which the kernel is sampled
cdef enum:
    LAGS = 48
cdef double BLUR = 1e-6  # of each entry: what a Jacobian by differences may be off by


cdef double resolved_size(int n, double power) noexcept nogil:
    """The largest |z| that an element resolves. A map spreads the nodes out at its right end."""
    return RESOLVED * n / sqrt(power)


cdef Mode mode_of(double real, double imaginary, double order) noexcept nogil:
    """The mode for an eigenvalue w of the element's integral, with the kernel (t−s)^(order−1).

    By the Laplace transform, z^order = Γ(order + 1) w.
    """
    cdef double angle = fabs(atan2(imaginary, real)) / order
    if not angle < M_PI / 2:
        return Mode(0, 0)
    cdef double size = smaller(pow(tgamma(order + 1) * hypot(real, imaginary), 1 / order), 1e300)
    return Mode(size, size * cos(angle))


cdef inline void note(Mode* fastest, Mode mode, double slowest) noexcept nogil:
    if mode.growth > slowest:
        fastest[0] = Mode(larger(mode.size, fastest.size), larger(mode.growth, fastest.growth))


@cython.final
cdef class Growth(Workspace):
    def __init__(self, Step step):
        self.step, self.characteristic = step, Characteristic()

    cdef int find(self, Estimates estimates, Mode* out) except -1 nogil:
        """The step's fastest mode, in the members whose solution is not constant."""
        cdef Py_ssize_t width = self.step.equation.layout.width, b, k, c
        self.zeros(&self._moving, 1, width)
        for k in range(self.step.equation.layout.components):
            for b in range(width):
                c = k * width + b
                if at(estimates.sizes, 1, c) > at(estimates.floor, c):
                    put(self._moving, b, not self.step.fault[b])
        return self.fastest(self._moving, self._slowest(), out)

    cdef int count_damped(self, Estimates estimates) except -1 nogil:
        """A mode that was found, and is not resolved, may be all of its own member's u."""
        cdef Py_ssize_t width = self._moving.columns, b, k
        cdef Mode own
        for b in range(width):
            self.zeros(&self._one, 1, width)
            put(self._one, b, at(self._moving, b))
            self.fastest(self._one, self._slowest(), &own)
            if own.size > resolved_size(self.step.element.n, self.step.element.map.power):
                for k in range(self.step.equation.layout.components):
                    put(estimates.truncation, k * width + b, at(estimates.mean, k * width + b))
        return 0

    cdef double _slowest(self) noexcept nogil:
        """A mode that grows by less than a factor e before b is ignored."""
        cdef double length = self.step.element.length
        return length / (self.step.equation.edges.b - self.step.element.left.value or length)

    cdef int fastest(self, Array counts, double slowest, Mode* out) except -1 nogil:
        """The largest size and growth among the modes that grow by more than `slowest`, in the
        members for which counts[member] is not 0.
        """
        cdef Py_ssize_t d = self.step.equation.layout.states, width = counts.columns, b, k
        cdef Array feedback = self.step.feedback, modes = self.step.modes
        out[0] = Mode(0, 0)
        for k in range(modes.rows if peak(reshape(counts, 1), 0) else 0):
            note(out, mode_of(at(modes, k, 0), at(modes, k, 1), at(modes, k, 2)), slowest)
        if feedback.rows and feedback.columns == d * width:
            self._of_independent(counts, slowest, out)
            return 0
        for b in range(width if feedback.rows else 0):
            if at(counts, b):
                self._of_system(b, slowest, out)
        return 0

    cdef void _of_independent(self, Array counts, double slowest, Mode* out) noexcept nogil:
        """Among equations of one order, the strongest feedback of each sign has the fastest mode.

        Negative feedback gives one that grows only above order 2.
        """
        cdef Array feedback = self.step.feedback
        cdef double highest = 0, lowest = 0, own
        cdef Py_ssize_t c, node
        for c in range(feedback.columns):
            if at(counts, c % counts.columns):
                own = 0
                for node in range(feedback.rows):
                    own = larger(at(feedback, node, c), own)
                highest = larger(own, highest)
                lowest = lowest if own else smaller(at(feedback, 0, c), lowest)
            if c + 1 == feedback.columns or self._order(c + 1) != self._order(c):
                if highest:
                    note(out, mode_of(highest, 0, self._order(c)), slowest)
                if lowest and self._order(c) > 2:
                    note(out, mode_of(lowest, 0, self._order(c)), slowest)
                highest = lowest = 0

    cdef int _of_system(self, Py_ssize_t member, double slowest, Mode* out) except -1 nogil:
        cdef Py_ssize_t d = self.step.equation.layout.states, node, k
        cdef Array feedback = split(self.step.feedback, self.step.equation.layout.width)
        self.reserve(&self._matrix, d, d)
        for node in range(feedback.rows):
            for k in range(d * d):
                put(self._matrix, k, at(feedback, node, k, member))
            if not isfinite(total(reshape(self._matrix, 1), 0)) or self._dissipates(member):
                continue
            if self.step.equation.orders > 1:
                self._by_zeros(member, slowest, out)
            else:
                self._by_eigenvalues(self._order(member), slowest, out)
        return 0

    cdef bint _dissipates(self, Py_ssize_t member) except -1 nogil:
        """Whether the matrix clearly has no growing mode, which spares the search for one.

        Up to order 1, z^α has a positive real part wherever z has. So it is enough that the
        symmetric part is negative by Gershgorin's discs, among the components that are read.
        """
        cdef Array matrix = self._matrix
        cdef Py_ssize_t i, k
        cdef double reach
        self.reserve(&self._work, matrix.rows, 1)
        for k in range(matrix.rows):
            put(self._work, k, total(matrix, k) != 0)
        for i in range(matrix.rows):
            reach = at(matrix, i, i)
            for k in range(matrix.rows):
                if k != i and at(self._work, k):
                    reach += fabs(at(matrix, i, k) + at(matrix, k, i)) / 2
            if at(self._work, i) and (
                    reach > 0 or self._order(i * self.step.equation.layout.width + member) > 1):
                return False
        return True

    cdef double hidden(self, Py_ssize_t member) except -1 nogil:
        """The size of an oscillation that the element may have damped, though it should grow; or 0.

        Modes describe a constant Jacobian and a kernel that is a power. An oscillation that is not
        resolved, and only lightly damped, can be driven by a Jacobian that varies. And a delay, or
        a kernel that rises with the lag, can turn negative feedback into growth.
        """
        cdef Py_ssize_t d = self.step.equation.layout.states, node, k
        cdef Array feedback = split(self.step.feedback, self.step.equation.layout.width)
        cdef double norm = 0, change = 0, order = 0, size = 0, last, angle
        cdef double resolved = resolved_size(self.step.element.n, self.step.element.map.power)
        if self.step.equation.inputs is not None and self.step.equation.inputs.delays:
            size = M_PI * self.step.element.length / self.step.equation.inputs.shortest
            return size if size > resolved else 0
        for k in range(feedback.columns // feedback.depth if feedback.rows else 0):
            last = at(feedback, feedback.rows - 1, k, member)
            for node in range(feedback.rows):
                norm = larger(fabs(at(feedback, node, k, member)), norm)
                change = larger(fabs(at(feedback, node, k, member) / last - 1), change)
        if not self.step.nodes.local.integrand.is_constant:
            return INFINITY if norm > 1 and not self._kernel_fades(member) else 0
        for k in range(d):
            order += self._order(k * feedback.depth + member) / d
        if change < STEADY or d == 1 and order * LIGHTLY_DAMPED < M_PI or (
                not resolved < mode_of(d * norm, 0, order).size):
            return 0
        self.reserve(&self._matrix, d, d)
        self.reserve(&self._eigenvalues, 2, d)
        for k in range(d * d):
            put(self._matrix, k, at(feedback, feedback.rows - 1, k, member))
        if not (norm < INFINITY and self._find_eigenvalues(self._eigenvalues, 0)):
            return 0
        for k in range(d):
            angle = fabs(atan2(at(self._eigenvalues, 1, k), at(self._eigenvalues, 0, k)))
            norm = hypot(at(self._eigenvalues, 0, k), at(self._eigenvalues, 1, k))
            if angle < order * LIGHTLY_DAMPED:
                size = larger(mode_of(norm, 0, order).size, size)
        return size if size > resolved else 0

    cdef bint _kernel_fades(self, Py_ssize_t member) except -1 nogil:
        """Whether one equation's kernel keeps its sign, and falls with the lag across the element.

        Negative feedback through such a kernel is stable, as in the Eneström–Kakeya theorem.
        """
        cdef Time t[LAGS]
        cdef Time s[LAGS]
        cdef double lags[LAGS]
        cdef double length = self.step.element.length, last = INFINITY, weight
        cdef double alpha = self.step.equation.powers[
            member % self.step.equation.layout.alphas].alpha
        cdef Py_ssize_t j
        if self.step.equation.general or self.step.equation.layout.states > 1:
            return False
        for j in range(LAGS):
            lags[j] = length * pow(SHORTEST_LAG, 1 - j / (LAGS - 1.0))
            t[j] = time_at(&self.step.element, length)
            s[j] = time_at(&self.step.element, length - lags[j])
        self.reserve(&self._work, LAGS, self.step.equation.layout.sampled)
        self.step.equation.call(self.step.equation.kernel, Points(LAGS, &t[0], &s[0], False), NULL,
                                self._work)
        member %= self._work.columns
        for j in range(LAGS):
            weight = pow(lags[j], alpha - 1) * at(self._work, j, member) / at(self._work, 0, member)
            if not 0 <= weight <= (1 + STEADY) * last:
                return False
            last = weight
        return True

    cdef double _order(self, Py_ssize_t column) noexcept nogil:
        if self.step.nodes.local.integrand.is_constant or self.step.equation.orders > 1:
            return self.step.equation.powers[column % self.step.equation.layout.alphas].alpha
        return clip(self.step.order, 1e-3, 4)

    cdef bint _find_eigenvalues(self, Array out, double blur) except -1 nogil:
        """Into two rows of `out`, with each entry of the matrix off by a share of about `blur`."""
        cdef Py_ssize_t d = self._matrix.rows, k
        self.reserve(&self._work, d + 4, d)  # a copy, and LAPACK's work
        for k in range(d * d):
            put(self._work, k, at(self._matrix, k) * (1 + 2 * blur * sin(k * k + 1)))
        return linalg.eigenvalues(d, self._work.data, ref(out, 0, 0), ref(out, 1, 0),
                                  ref(self._work, d, 0))

    cdef int _by_eigenvalues(self, double order, double slowest, Mode* out) except -1 nogil:
        """An eigenvalue counts for what is left of it when the entries are blurred. That spares a
        slow one beside a stiff one, unless it is the small difference of stiff entries.
        """
        cdef Py_ssize_t d = self._matrix.rows, k, j
        cdef double real, imaginary, doubt
        cdef bint blurred = False
        self.reserve(&self._eigenvalues, 4, d)
        cdef Array found = rows(self._eigenvalues, 0, 2), other = rows(self._eigenvalues, 2, 2)
        if mode_of(total(reshape(self._matrix, 1), 0), 0, order).size <= slowest or (
                not self._find_eigenvalues(found, 0)):
            return 0
        for k in range(d):
            real, imaginary = at(found, 0, k), at(found, 1, k)
            if mode_of(real, imaginary, order).growth <= slowest:
                continue
            blurred = blurred or self._find_eigenvalues(other, BLUR)
            doubt = INFINITY if blurred else 0
            for j in range(d if blurred else 0):
                doubt = smaller(hypot(at(other, 0, j) - real, at(other, 1, j) - imaginary), doubt)
            note(out, mode_of(real - doubt, imaginary, order), slowest)
        return 0

    cdef int _by_zeros(self, Py_ssize_t member, double slowest, Mode* out) except -1 nogil:
        """With several orders there are no eigenvalues. A mode's growth is put at its size."""
        cdef Py_ssize_t d = self._matrix.rows, k
        self.reserve(&self._work, d, 1)
        for k in range(d):
            put(self._work, k, self._order(k * self.step.equation.layout.width + member))
        cdef double size = self.characteristic.largest_zero(self._matrix, self._work, slowest,
                                                            larger(out.size, 1))
        note(out, Mode(size, size), slowest)
        return 0
