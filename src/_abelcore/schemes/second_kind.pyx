"""An element of a second-kind equation or system with kernel · psi.

psi is interpolated at the collocation points, so Newton's method solves u = rhs + W psi(u) for
the values there. That is an implicit Runge–Kutta step of Radau type, and as good when stiff.
"""
cimport cython
from libc.math cimport copysign, fabs, isfinite, pow, tgamma

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, peak, put, reshape, rows, size, split, total, view
from _abelcore.base.floats cimport EPS, clip, larger, smaller
from _abelcore.base.outcome cimport BAD_INTEGRAND, NO_ROOT
from _abelcore.basis.element cimport Map
from _abelcore.problem.callbacks cimport PYTHON
from _abelcore.problem.derivative cimport shifted_value
from _abelcore.problem.equation cimport Points
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport NOISE_MARGIN, Leading, scale_by_pole
from _abelcore.schemes.step cimport Step
from _abelcore.solvers.newton cimport System


cdef int WORTH_SWEEPING = 8  # members; with fewer, the calls cost more than the factorisations
cdef double MILD = 4  # e-foldings of ∂psi/∂u over an element, up to which sweeps settle soon
cdef double EXTRAPOLATION = 3  # of noise, from the nodes to the left end


cdef int residual(void* scheme, Array x, Array out) except -1 nogil:
    return (<SecondKind>scheme)._residual(x, out)


cdef int linearise(void* scheme, Array x) except -1 nogil:
    return (<SecondKind>scheme)._linearise(x)


cdef void jacobian(void* scheme, Py_ssize_t member, Array out) noexcept nogil:
    (<SecondKind>scheme)._jacobian(member, out)


@cython.final
cdef class SecondKind(Scheme):
    def __init__(self, Step step):
        super().__init__(step)
        self.newton, self.descent, self.local_solver = Newton(), Descent(), LinearSolver()
        self.sweeps = Sweeps()

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.element.n, columns = self.equation.layout.columns, b
        # A call into Python costs more than twice the points, so take the difference along.
        self.stacked = (columns == 1 and self.equation.dpsi is None
                        and self.equation.psi.form == PYTHON)
        self.grow(&self._s, 2 * n * sizeof(Time))
        for b in range(n):
            self._s[b] = self._s[n + b] = self.step.nodes.targets.t[b]
        self.step.nodes.local.resolve_kernel()
        self.step.order = self.step.early_order = self.step.nodes.local.order_at(n - 1)
        self._nodal_weights()
        self.reserve(&self.rhs, n, columns)
        self.reserve(&self.values, n, columns)
        self.reserve(&self.tried, n, columns)
        self.reserve(&self.density, n, columns)
        self.reserve(&self._u, n * (1 + self.stacked), columns)
        self.reserve(&self._v, self._u.rows, columns)
        self.zeros(&self.slopes, n, columns * self.equation.layout.components)
        self.slopes = split(self.slopes, self.equation.layout.width)
        copy(self.step.nodes.rhs, self.rhs)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.rhs)
        self._iterate()
        for b in range(self.equation.layout.width):
            if self.newton.has_failed(b):
                self.step.fault[b] = (NO_ROOT if isfinite(total(self.newton.residuals, b))
                                      else BAD_INTEGRAND)
        self._conclude()
        return self._measure() if self.adaptive else 0

    cdef int _nodal_weights(self) except -1 nogil:
        """W, from the matrix that acts on Legendre coefficients."""
        cdef Array matrix = self.step.nodes.local.matrix, analysis = self.step.rule.analysis
        cdef Py_ssize_t n = matrix.rows, copies = matrix.depth, i, k
        self.reserve(&self.weights, n, n * copies)
        self.weights = split(self.weights, copies)
        if copies == 1:
            linalg.product(matrix, analysis, self.weights, False)
        else:
            self.reserve(&self._transposed, n, n)
            for i in range(n):
                for k in range(n):
                    put(self._transposed, i, k, at(analysis, k, i))
            for i in range(n):
                linalg.product(self._transposed, reshape(rows(matrix, i, 1), copies),
                               rows(self.weights, i, 1), False)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.weights)
        return 0

    cdef int _residual(self, Array x, Array out) except -1 nogil:
        cdef Py_ssize_t n = x.rows, i
        cdef Points points = self.points_of(self.step.nodes.targets)
        cdef Array u = rows(self._u, 0, n)
        cdef double scale
        copy(x, self.tried)
        copy(x, u)
        scale_by_pole(self.step.nodes.targets, self.step.element.map.pole, u)
        if self.stacked:
            scale, points.count, points.s = larger(peak(x, 0), at(self.scale, 0)), 2 * n, self._s
            for i in range(n):
                put(self._u, n + i, shifted_value(at(u, i), scale))
        self.equation.call(self.equation.psi, points, self._u.data, self._v)
        copy(rows(self._v, 0, n), self.density)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.density_pole, self.density)
        linalg.apply(self.weights, self.density, out, False)
        for i in range(size(x)):
            put(out, i, at(x, i) - at(self.rhs, i) - at(out, i))
        return 0

    cdef int _linearise(self, Array x) except -1 nogil:
        cdef Py_ssize_t n = x.rows, i
        cdef Map map = self.step.element.map
        if self.stacked:
            for i in range(n):
                put(self.slopes, i, (at(self._v, n + i) - at(self._v, i))
                    / (at(self._u, n + i) - at(self._u, i)))
        if not self.stacked or not isfinite(total(self.slopes, 0)):
            self.derivative.evaluate(self.points_of(self.step.nodes.targets), rows(self._u, 0, n),
                                     rows(self._v, 0, n), self.scale, self.slopes)
        scale_by_pole(self.step.nodes.targets, map.pole - map.density_pole, self.slopes)
        return 0

    cdef void _jacobian(self, Py_ssize_t member, Array out) noexcept nogil:
        """I − W ⊗ slopes."""
        cdef Py_ssize_t n = self.weights.rows, d = self.equation.layout.components
        cdef Py_ssize_t m = member % self.weights.depth, j, k, i, c
        cdef double slope
        out = split(out, d)
        for j in range(n):
            for k in range(d):
                for c in range(d):
                    slope = at(self.slopes, j, c * d + k, member)
                    for i in range(n):
                        put(out, j * d + k, i, c, -slope * at(self.weights, i, j, m))
                add(out, j * d + k, j, k, 1)

    cdef void _restart(self, Array values) noexcept nogil:
        """Put the members that have failed at these values: one row, or one for each node."""
        cdef Py_ssize_t width = self.equation.layout.width, i, c
        for c in range(values.columns):
            if self.newton.has_failed(c % width):
                for i in range(self.values.rows):
                    put(self.values, i, c, at(values, i % values.rows, c))

    cdef bint _sweep(self) except -1 nogil:
        """Try fixed-point sweeps if most members are far from stiff. Return whether they are."""
        cdef Py_ssize_t width = self.equation.layout.width, n = self.values.rows, mild = 0, b
        cdef Array mass = self.step.nodes.local.mass, slopes = reshape(self.slopes, width)
        cdef double order = clip(self.step.order, 0, 2), limit = pow(MILD,
                                                                     order) / tgamma(1 + order)
        if width < WORTH_SWEEPING or self.equation.layout.components > 1:
            return False
        self._residual(self.values, self.newton.residuals)
        self._linearise(self.values)
        self.reserve(&self._mild, 1, width)
        for b in range(width):
            put(self._mild, b, self.newton.has_failed(b) and total(slopes, b) / n * at(
                mass, n - 1, b if mass.columns > 1 else 0) <= limit)
            mild += at(self._mild, b) != 0
        if 2 * mild < width:
            return False
        self.sweeps.run(self.newton, self._mild)
        if self.adaptive:  # the checks need slopes at the solution
            self._linearise(self.values)
        return True

    cdef int _iterate(self) except -1 nogil:
        """Newton's method from where the last element ended, and failing that from other starts."""
        self.begin_at(self.step.nodes.targets, self.values)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.values)
        self.newton.prepare(System(<void*>self, residual, linearise, jacobian), self.goal(),
                            self.values, reshape(self.scale, self.equation.layout.width),
                            self.step.fault)
        if self.step.first and not (self.step.hint.rows or self.equation.guided):
            self._restart(self.rhs)
        self.swept = self._sweep()
        if self.newton.solve():
            return 0
        if self.swept or not self.step.first or self.step.hint.rows or self.equation.guided:
            self._restart(self.rhs)
            if self.newton.solve() or self.adaptive and not self.step.first:
                return 0
        self._restart(self.start)  # psi may be undefined at f, or flat there
        if not self.newton.solve() and not self.adaptive:
            self.descent.run(self.newton)
            self.newton.solve()
        return 0

    cdef void _conclude(self) noexcept nogil:
        """Carry Newton's last correction over to psi, which saves calling it again."""
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Array values = split(self.values, width), tried = split(self.tried, width)
        cdef Array density = split(self.density, width)
        cdef Py_ssize_t i, c, k, b
        cdef double moved
        for i in range(values.rows):
            for c in range(d):
                for k in range(d):
                    for b in range(width):
                        moved = at(values, i, k, b) - at(tried, i, k, b)
                        add(density, i, c, b,
                            moved * at(self.slopes, i, c * d + k, b) if moved else 0)
        linalg.product(self.step.rule.analysis, self.values, self.step.u, False)
        linalg.product(self.step.rule.analysis, self.density, self.step.v, False)

    cdef int _measure(self) except -1 nogil:
        """Set the floor, the feedback and `gain`."""
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Array mass = self.step.nodes.local.mass, matrix = self.step.nodes.local.matrix
        cdef Array error = self.step.nodes.local.error, noise = split(self.step.nodes.noise, width)
        cdef Array values = split(self.values, width), density = split(self.density, width)
        cdef Py_ssize_t n = values.rows, i, c, k, b, m
        cdef double terms, floor
        self.reserve(&self.gain, n, mass.columns)
        self.reserve(&self._vector, n, d)
        self.step.reserve(&self.step.feedback, 2, d * d * width)
        for i in range(n):
            for m in range(mass.columns):
                put(self.gain, i, m, copysign(at(mass, i, m), at(matrix, 0, 0, m)))
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.gain)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, noise)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, error)
        if self.swept:
            self._bound_noise()
        for b in range(width):
            m = b % mass.columns
            for k in range(d * d):
                for i in range(2):
                    put(split(self.step.feedback, width), i, k, b, at(matrix, n - 1, 0, m)
                        * at(self.slopes, n - 1 if i else n // 2, k, b))
            if self.swept and at(self.sweeps.settled, b):
                continue
            for i in range(n):
                for c in range(d):
                    terms = 0
                    for k in range(d):
                        terms += fabs(at(self.slopes, i, c * d + k, b) * at(values, i, k, b))
                    # Alternating signs disturb the solution most.
                    put(self._vector, i, c, (1 - 2 * (i % 2)) * (
                        at(noise, i, c, b) + EPS / 2 * fabs(at(values, i, c, b))
                        + at(error, i, m) * fabs(at(density, i, c, b)) + fabs(at(self.gain, i, m))
                        * (EPS / 2 * terms + at(self.step.density_noise, c * width + b))))
            self.newton.solver.solve(b, self._vector.data)
            for c in range(d):
                floor = EXTRAPOLATION * peak(self._vector, c)
                put(self.step.floor, c * width + b, floor)
                # Newton's method also stalls where psi is not smooth, and that is no floor.
                put(self.step.defect, c * width + b,
                    larger(EXTRAPOLATION * at(self.newton.slack, c, b) - 2 * floor, 0))
        return 0

    cdef void _bound_noise(self) noexcept nogil:
        """The floor without a Jacobian: an equation that is mild passes noise on as it is."""
        cdef Array noise = self.step.nodes.noise, error = self.step.nodes.local.error
        cdef Array floor = self.step.floor, slopes = reshape(self.slopes, floor.columns)
        cdef Py_ssize_t i, b, m
        for i in range(noise.rows):
            for b in range(floor.columns):
                m = b if error.columns > 1 else 0
                put(floor, b, larger(at(floor, b), EXTRAPOLATION * (
                    at(noise, i, b) + at(error, i, m) * fabs(at(self.density, i, b))
                    + fabs(at(self.gain, i, m)) * at(self.step.density_noise, b)
                    + EPS * fabs(at(self.values, i, b))
                    * (1 + fabs(at(self.gain, i, m) * at(slopes, i, b))))))

    cdef int _carry(self, Targets targets, Array lengths, Array errors) except -1 nogil:
        """Turn residuals into errors by the linearised equation near each target, which is
        (I − gain · slopes) error = residual, with the gain of that target's length.
        """
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Py_ssize_t i, b, c, k, node, factored
        cdef Array matrix
        cdef double share, gain
        errors = split(errors, width)
        if d == 1:
            for i in range(errors.rows):
                node, share = self.step.node_after(at(targets.x, i)), at(lengths, i)
                for b in range(width):
                    gain = share * at(self.gain, node, b if self.gain.columns > 1 else 0)
                    put(errors, i, b,
                        fabs(at(errors, i, b))
                        / larger(fabs(1 - gain * at(self.slopes, node, b)), 1))
            return 0
        self.local_solver.resize(1, d)
        self.reserve(&self._vector, d, 1)
        matrix = self.local_solver.matrix(0)
        for b in range(width):
            factored, share = -1, 0
            for i in range(errors.rows):
                node = self.step.node_after(at(targets.x, i))
                if node != factored or not share / 2 <= at(lengths, i) <= 2 * share:
                    factored, share = node, at(lengths, i)
                    gain = share * at(self.gain, node, b % self.gain.columns)
                    for k in range(d):
                        for c in range(d):
                            put(matrix, k, c, (c == k) - gain * at(self.slopes, node, c * d + k, b))
                    self.local_solver.setup(0)
                for c in range(d):
                    put(self._vector, c, at(errors, i, c, b))
                self.local_solver.solve(0, self._vector.data)
                for c in range(d):
                    put(errors, i, c, b, fabs(at(self._vector, c)))
        return 0

    cdef int _shares(self, Targets targets, Array lengths) except -1 nogil:
        """Set `_share` to each target's gain over that of the node after it."""
        cdef Py_ssize_t i
        cdef double x, length
        self.reserve(&self._share, targets.count, 1)
        for i in range(targets.count):
            x = at(targets.x, i)
            length = at(lengths, i) if lengths.rows else self.step.local_length(x)
            if x < self.step.rule.x[0]:
                length = pow(x / self.step.rule.x[0], self.step.element.map.power)
            put(self._share, i, self.share_of_integral(length))
        return 0

    cdef int check(self, Rows checks, Array lengths) except -1 nogil:
        cdef Py_ssize_t columns = self.equation.layout.columns, i, c
        cdef double residual, noise
        checks.local.resolve_kernel()
        checks.doubt_the_kernel()
        cdef Array error = checks.local.error
        self.reserve(&self._u, checks.targets.count, columns)
        self.reserve(&self._errors, checks.targets.count, columns)
        self.reserve(&self._v, 1, columns)
        self.expand(checks.targets, self.step.u, self._u)
        scale_by_pole(checks.targets, self.step.element.map.pole, self._u)
        linalg.apply(checks.local.matrix, self.step.v, self._errors, False)
        for c in range(columns):
            put(self._v, c, total(self.step.v, c))
        for i in range(checks.targets.count):
            for c in range(columns):
                residual = at(self._u, i, c) - at(checks.rhs, i, c) - at(self._errors, i, c)
                noise = at(checks.noise, i, c) + at(self._v, c) * at(
                    error, i, c % error.columns if error.columns > 1 else 0)
                put(self._errors, i, c,
                    copysign(larger(fabs(residual) - NOISE_MARGIN * noise, 0), residual))
        scale_by_pole(checks.targets, -self.step.element.map.pole, self._errors)
        self._shares(checks.targets, lengths)
        self._carry(checks.targets, self._share, self._errors)
        self.note_defects(self._errors, checks.targets)
        return 0

    cdef int scan(self, Targets points, Array allowed) except -1 nogil:
        cdef Py_ssize_t width = self.equation.layout.width, d = self.equation.layout.components
        cdef Py_ssize_t i, c, b, node
        cdef double share, least
        self.reserve(&self._u, points.count, d * width)
        self.reserve(&self._v, points.count, d * width)
        self.reserve(&self._errors, points.count, d * width)
        self.expand(points, self.step.u, self._u)
        linalg.product(self._basis, self.step.v, self._v, False)
        scale_by_pole(points, self.step.element.map.pole, self._u)
        self.equation.call(self.equation.psi, self.points_of(points), self._u.data, self._errors)
        scale_by_pole(points, -self.step.element.map.density_pole, self._errors)
        if self.is_slight(self._errors, self._v, rows(self.gain, self.gain.rows - 1, 1), allowed):
            return 0
        self._shares(points, view(NULL, 0, 0))
        cdef Array errors = split(self._errors, width), v = split(self._v, width)
        least = 0
        for i in range(points.count - 1, -1, -1):
            # Before the first node, a point speaks for all the way to the next.
            node = self.step.node_after(at(points.x, i))
            share = at(self._share, i)
            if at(points.x, i) < self.step.rule.x[0]:
                share, least = least, share
            else:
                least = 1
            put(self._share, i, share)
            for c in range(d):
                for b in range(width):
                    put(errors, i, c, b,
                        share * at(self.gain, node, b if self.gain.columns > 1 else 0)
                        * (at(errors, i, c, b) - at(v, i, c, b)))
        self._carry(points, self._share, self._errors)
        self.note_defects(self._errors, points)
        return 0

    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil:
        """One Picard step, as a stiff solve would hide how the solution starts."""
        cdef Py_ssize_t i, c
        cdef Points points = self.points_of(ladder.targets)
        cdef double weight, offset, doubt
        points.precise = ladder.targets.element.left.value != 0
        ladder.local.resolve_kernel()
        ladder.doubt_the_kernel()
        cdef Array matrix = ladder.local.matrix
        self.equation.call(self.equation.psi, points, ladder.rhs.data, out.v)
        for i in range(out.v.rows):
            # Too close to a float to be interpolated, psi may be anything that it is farther out.
            offset = at(ladder.targets.offset, i)
            doubt = smaller(EPS * fabs(ladder.targets.element.left.value) / offset, 1)
            for c in range(out.v.columns):
                weight = at(matrix, i, 0, c % matrix.depth)
                put(out.v_noise, i, c, 4 * EPS * fabs(at(out.v, i, c)) + doubt * doubt * fabs(
                    at(out.v, i, c) - at(out.v, max(i - 1, 0), c)))
                if doubt == 1 and i:
                    put(out.v_noise, i, c, larger(at(out.v_noise, i - 1, c), at(out.v_noise, i, c)))
                put(out.u, i, c, at(ladder.rhs, i, c) + weight * at(out.v, i, c))
                put(out.u_noise, i, c, at(ladder.noise, i, c) + EPS * fabs(at(out.u, i, c))
                    + fabs(weight) * at(out.v_noise, i, c))
        return 0
