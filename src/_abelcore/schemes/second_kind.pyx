"""An element of a second-kind equation or system with kernel · psi.

psi is interpolated at the collocation points, so Newton's method solves u = rhs + W psi(u) for
the values there. That is an implicit Runge–Kutta step of Radau type, and as good when stiff.

An algebraic component has the equation 0 = psi instead. Tangents are solved after the states, with
the Jacobian of those.
"""
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, pow

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (add, at, copy, fill, is_finite, peak, put, ref, reshape, rows,
                                    size, split, total, vectorise, view)
from _abelcore.base.floats cimport EPS, clip, larger, smaller
from _abelcore.base.outcome cimport BAD_INTEGRAND, NO_ROOT
from _abelcore.base.simd cimport add_column_products, raise_to_distances
from _abelcore.base.times cimport Time, between
from _abelcore.basis.element cimport Element, Map, is_same_map, pole_factor
from _abelcore.basis.legendre cimport vandermonde
from _abelcore.basis.record cimport sample_position
from _abelcore.problem.equation cimport ALGEBRAIC, Points, has_role
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport NOISE_MARGIN, Leading, scale_by_pole
from _abelcore.schemes.step cimport FEEDBACK_NODES, Pass, Step, feedback_node, is_active
from _abelcore.solvers.newton cimport System, gather


cdef int WORTH_SWEEPING = 8  # members; with fewer, the calls cost more than the factorisations
cdef double VERY_STIFF = 1e4  # gain times slope, from which a plain difference blurs slow modes
cdef double ALIKE = 4  # the factor by which a shared Jacobian may be stiffer than a member's own
# What Newton's method leaves at the end of an element is an inconsistent start for the next. A
# steep algebraic equation turns that into a layer, so its iterations go on to rounding.
cdef double CONSTRAINED_ACCURACY = 1e-14


cdef int residual(void* scheme, Array x, Array out) except -1 nogil:
    return (<SecondKind>scheme)._residual(x, out)


cdef int linearise(void* scheme, Array x) except -1 nogil:
    return (<SecondKind>scheme)._linearise(x)


cdef void jacobian(void* scheme, Py_ssize_t member, Array out) noexcept nogil:
    (<SecondKind>scheme)._jacobian(member, out)


cdef void for_each_column(Array table, Py_ssize_t row, Array out) noexcept nogil:
    """Repeat a row of table[row][copy] across all the columns, so that loops on those vectorise."""
    cdef Py_ssize_t k
    if table.columns == 1:
        fill(out, at(table, row))
        return
    for k in range(out.columns // table.columns):
        copy(rows(table, row, 1), view(ref(out, k * table.columns), 1, table.columns))


cdef class SecondKind(Scheme):
    def __init__(self, Step step):
        super().__init__(step)
        self.newton, self.descent, self.local_solver = Newton(), Descent(), LinearSolver()
        self.sweeps = Sweeps()
        step.nodes.local.takes_terms = self.equation.large is None and self.equation.inputs is None
        states = self.equation.layout.states
        self.newton.solver.interleave(self.equation.layout.components // states, states)
        if self.equation.order_slopes.rows:
            self.order_slopes = OrderSlopes(step.nodes.history)

    cdef int clear(self, Pass plan) except -1 nogil:
        if self.order_slopes is not None:
            self.order_slopes.clear(plan)
        Scheme.clear(self, plan)
        self.solved.n = 0
        if self.equation.constrained:
            self.accuracy = CONSTRAINED_ACCURACY
        return 0

    cdef int advance(self) except -1 nogil:
        cdef Py_ssize_t last = self.values.rows - 1, c
        Scheme.advance(self)
        for c in range(self.start.columns if self.step.rule.x[last] == 1 else 0):
            if is_active(self.step, c):  # The sum of the series would lose a small end value.
                put(self.start, c, at(self.values, last, c))
        if self.order_slopes is not None:
            self.order_slopes.append(&self.step.element, self.step.nodes.local.q, self.step.v,
                                     rows(self.step.nodes.local.mass, last, 1))
        return 0

    cdef int solve(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.element.n, columns = self.equation.layout.columns, b
        self.step.nodes.local.resolve_kernel()
        cdef double order = self.step.nodes.local.order_at(n - 1)
        self.step.set_orders(order, order)
        self._nodal_weights()
        self.reserve(&self.rhs, n, columns)
        self.reserve(&self.values, n, columns)
        self.reserve(&self.tried, n, columns)
        self.reserve(&self.density, n, columns)
        self.reserve(&self._u, n, columns)
        self.reserve(&self._v, n, columns)
        copy(self.step.nodes.rhs, self.rhs)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.rhs)
        self._hold_algebraic(self.rhs)
        if self._only_adds_unknowns():
            self.expand(self.step.nodes.targets, rows(self.step.u, 0, self.solved.n), self.values)
        elif self.step.first and not (self.step.hint.rows or self.equation.guided):
            copy(self.rhs, self.values)
        else:
            self.begin_at(self.step.nodes.targets, self.values)
            scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self.values)
        self.find_values()
        self._clear_algebraic(self.density)
        linalg.product(self.step.rule.analysis, self.values, self.step.u, False)
        linalg.product(self.step.rule.analysis, self.density, self.step.v, False)
        if not self.adaptive:
            return 0
        self.solved = self.step.element
        for b in range(self.equation.layout.width):
            self.solved.n *= self.step.fault[b] == self.equation.outcome[b]
        self._set_gain()
        return self.measure()

    cdef bint _only_adds_unknowns(self) noexcept nogil:
        """Whether the last attempt had this element, so that its solution is the best start."""
        cdef const Element* element = &self.step.element
        return (0 < self.solved.n < element.n and self.equation.inputs is None
                and between(self.solved.left, element.left) == 0
                and self.solved.length == element.length
                and is_same_map(self.solved.map, element.map))

    cdef int find_values(self) except -1 nogil:
        """Set `values` and `density`, and the faults."""
        cdef Py_ssize_t d = self.equation.layout.states, b
        self.zeros(&self.slopes, self.values.rows, d * d * self.equation.layout.width)
        self.slopes = split(self.slopes, self.equation.layout.width)
        self.states_alone = d < self.equation.layout.components
        self._iterate()
        if self.states_alone or self._is_implicit():
            self._solve_again()
        if self.swept:
            self.sweeps.finish(self.newton)
        else:
            self.sweeps.skip(self.equation.layout.width)
        self._set_psi_aside()
        self._conclude()
        # A component that is still tiny has no say in when Newton's method renews its Jacobian,
        # but whether it is about to grow depends on the slopes at the solution.
        if self.adaptive and not self.linearised and (
                d > 1 or self.swept or self.equation.exact_slopes):
            self._linearise(self.tried)
        for b in range(self.equation.layout.width):
            if self.newton.has_failed(b):
                self.step.fail(b, NO_ROOT if isfinite(total(self.newton.residuals, b))
                               else BAD_INTEGRAND)
        return 0

    cdef int _solve_again(self) except -1 nogil:
        """Solve from the states that were found, with the Jacobian at them, and with the tangents.

        With a short delay, this leaves a last correction that is too small to need carrying over.
        """
        cdef Py_ssize_t b
        for b in range(self.equation.layout.width):
            if self.newton.has_failed(b):
                self.step.fail(b, NO_ROOT if isfinite(total(self.newton.residuals, b))
                               else BAD_INTEGRAND)
        if self.order_slopes is not None and self.step.has_active():
            self._residual(self.values, reshape(self.newton.residuals, self.values.columns))
            self._clear_algebraic(self.density)
            linalg.product(self.step.rule.analysis, self.density, self.step.v, False)
            self.zeros(&self._errors, self.rhs.rows, self.rhs.columns)
            self.order_slopes.add_to(self.step.nodes.targets, self.step.v, self._errors,
                                     self.step.nodes.noise)
            scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole, self._errors)
            for b in range(size(self.rhs)):
                add(self.rhs, b, at(self._errors, b))
        self.states_alone = self.swept = False
        self.newton.prepare(System(<void*>self, residual, linearise, jacobian), self.goal(),
                            self.values, reshape(self.scale, self.equation.layout.width),
                            self.step.fault)
        self.newton.solve()
        return 0

    cdef void _hold_algebraic(self, Array values) noexcept nogil:
        """Put the algebraic components where the last element left them. At a, f has a guess."""
        cdef Py_ssize_t i, c
        for c in range(values.columns if self.equation.constrained and not self.step.first else 0):
            if has_role(self.equation, c, ALGEBRAIC):
                for i in range(values.rows):
                    put(values, i, c, at(self.start, c))

    cdef void _clear_algebraic(self, Array table) noexcept nogil:
        cdef Py_ssize_t i, c
        for c in range(table.columns if self.equation.constrained else 0):
            if has_role(self.equation, c, ALGEBRAIC):
                for i in range(table.rows):
                    put(table, i, c, 0)

    cdef bint _is_implicit(self) noexcept nogil:
        """Whether a delayed value lies on the element itself."""
        return self.equation.inputs is not None and self.equation.inputs.is_implicit

    cdef int _nodal_weights(self) except -1 nogil:
        """W, from the matrix that acts on Legendre coefficients."""
        cdef Array matrix = self.step.nodes.local.matrix, analysis = self.step.rule.analysis
        cdef Py_ssize_t n = matrix.rows, copies = matrix.depth, i, k
        cdef Array terms = self.step.nodes.local.terms
        self.reserve(&self._column, self.equation.layout.states, n)
        if terms.rows:
            self.reserve(&self.weights, terms.rows, n)
            linalg.product(terms, analysis, self.weights, False)
            scale_by_pole(self.step.nodes.targets, -self.step.element.map.pole,
                          view(self.weights.data, n, terms.rows))
            return 0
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
        vectorise()
        cdef Py_ssize_t own = self.equation.layout.states * self.equation.layout.width, i, c
        cdef Map map = self.step.element.map
        cdef Array rhs = self.rhs
        copy(x, self.tried)
        if self._is_implicit():
            linalg.product(self.step.rule.analysis, x, self.step.u, False)
        self.linearised = False
        self.true_u, self.true_v = self.tried, self.density
        if map.pole != 0:
            self.true_u = rows(self._u, 0, x.rows)
            copy(x, self.true_u)
            scale_by_pole(self.step.nodes.targets, map.pole, self.true_u)
        self.equation.call(self.equation.psi, self.points_of(self.step.nodes.targets),
                           self.true_u.data, self.true_v)
        if map.density_pole != 0:
            self._set_psi_aside()
            scale_by_pole(self.step.nodes.targets, -map.density_pole, self.density)
        self.step.nodes.local.apply(self.weights, self.density, out)
        for i in range(size(x)):
            put(out, i, at(x, i) - at(rhs, i) - at(out, i))
        for c in range(x.columns if self.equation.constrained else 0):
            if has_role(self.equation, c, ALGEBRAIC):
                for i in range(x.rows):
                    put(out, i, c, at(self.density, i, c))
        for i in range(x.rows if self.states_alone else 0):
            for c in range(own, x.columns):
                put(out, i, c, 0)
        return 0

    cdef void _set_psi_aside(self) noexcept nogil:
        """Keep the values of psi in `true_v`, before the density is changed."""
        if self.true_v.data == self.density.data:
            self.true_v = rows(self._v, 0, self.density.rows)
            copy(self.density, self.true_v)

    cdef int _linearise(self, Array x) except -1 nogil:
        cdef Py_ssize_t n = x.rows
        cdef Map map = self.step.element.map
        self.linearised = True
        self.derivative.evaluate(self.points_of(self.step.nodes.targets), self.true_u, self.true_v,
                                 self.scale, self.slopes)
        if self.derivative.differenced and self.equation.layout.states > 1 and VERY_STIFF < (
                peak(reshape(self.slopes, 1), 0)
                * peak(reshape(rows(self.step.nodes.local.mass, n - 1, 1), 1), 0)):
            self.derivative.sharpen(self.points_of(self.step.nodes.targets), self.true_u,
                                    self.true_v, self.slopes)
        scale_by_pole(self.step.nodes.targets, map.pole - map.density_pole, self.slopes)
        self.cardinals.rows = 0
        if self._is_implicit() and self.equation.delayed_slopes is not None:
            self._linearise_delays()
        return 0

    cdef int _linearise_delays(self) except -1 nogil:
        """Set `delayed_slopes` and `cardinals`."""
        cdef Py_ssize_t n = self.values.rows, delays = self.equation.inputs.delays, i, j
        cdef Points points = self.points_of(self.step.nodes.targets)
        cdef double offset, x
        self.reserve(&self.delayed_slopes, n, self.equation.delayed_slopes.entries
                     * self.equation.layout.width)
        self.equation.call(self.equation.delayed_slopes, points, self.true_u.data,
                           self.delayed_slopes)
        scale_by_pole(self.step.nodes.targets, -self.step.element.map.density_pole,
                      self.delayed_slopes)
        cdef const Time* times = self.equation.inputs.delayed_times(n, points.s)
        self.zeros(&self._basis, n * delays, n)
        self.reserve(&self.cardinals, n * delays, n)
        for i in range(n * delays):
            offset = between(self.step.element.left, times[i])
            if offset > 0:
                x = sample_position(&self.step.element, offset)
                vandermonde(&x, rows(self._basis, i, 1))
                for j in range(n):
                    put(self._basis, i, j, at(self._basis, i, j) * pole_factor(
                        &self.step.element, x, self.step.element.map.pole))
        linalg.product(self._basis, self.step.rule.analysis, self.cardinals, False)
        return 0

    cdef void _add_delays(self, Py_ssize_t member, Array out) noexcept nogil:
        """Add to the Jacobian what the values at each node do through the delays."""
        cdef Py_ssize_t n = self.weights.rows, d = self.equation.layout.states
        cdef Py_ssize_t width = self.equation.layout.width, delays = self.cardinals.rows // n
        cdef Py_ssize_t node, c, k, j, i, r, m
        cdef Array slopes = split(self.delayed_slopes, width)
        cdef double slope
        for node in range(n):
            for c in range(d):
                m = (c * width + member) % self.weights.depth
                for k in range(d):
                    for j in range(n):
                        slope = 0
                        for r in range(delays):
                            slope += (at(self.cardinals, node * delays + r, j)
                                      * at(slopes, node, (c * delays + r) * d + k, member))
                        if self.equation.roles[c] & ALGEBRAIC:
                            add(out, j * d + k, node, c, slope)
                            continue
                        for i in range(n if slope else 0):
                            add(out, j * d + k, i, c, -slope * at(self.weights, i, node, m))

    cdef void _take_column(self, Py_ssize_t node, Py_ssize_t member) noexcept nogil:
        """Set `_column` to what the density at a node adds to each of one member's states."""
        cdef Array column = self._column, weights = self.weights
        cdef Array mixing = self.step.nodes.local.mixing, factors = self.step.nodes.local.factors
        cdef Py_ssize_t copies = self.step.nodes.local.matrix.depth, c, i, k, m
        cdef double share
        for c in range(column.rows):
            m = c * self.equation.layout.width + member
            m = m if m < copies else 0 if copies == 1 else member
            if not self.step.nodes.local.terms.rows:
                for i in range(column.columns):
                    put(column, c, i, at(weights, i, node, m))
                continue
            fill(rows(column, c, 1), 0)
            for k in range(mixing.rows):
                share = at(mixing, k, m)
                for i in range(column.columns if share != 0 else 0):
                    add(column, c, i,
                        share * at(factors, i, m) * at(weights, i * mixing.rows + k, node))

    cdef void _jacobian(self, Py_ssize_t member, Array out) noexcept nogil:
        """I − W ⊗ slopes."""
        cdef Py_ssize_t n = self._column.columns, d = self.equation.layout.states, j, k, i, c
        cdef double slope
        cdef Array column = self._column
        fill(out, 0)
        out = split(out, d)
        for j in range(n):
            self._take_column(j, member)
            for k in range(d):
                for c in range(d):
                    slope = at(self.slopes, j, c * d + k, member)
                    if self.equation.roles[c] & ALGEBRAIC:
                        put(out, j * d + k, j, c, slope)
                    elif slope != 0:
                        for i in range(n):
                            put(out, j * d + k, i, c, -slope * at(column, c, i))
                add(out, j * d + k, j, k, not self.equation.roles[k] & ALGEBRAIC)
        if self.cardinals.rows:
            self._add_delays(member, out)

    cdef void _restart(self, Array values) noexcept nogil:
        """Put the members that have failed at these values: one row, or one for each node."""
        cdef Py_ssize_t width = self.equation.layout.width, i, c
        for c in range(values.columns):
            if self.newton.has_failed(c % width):
                for i in range(self.values.rows):
                    put(self.values, i, c, at(values, i % values.rows, c))

    cdef bint _sweep(self) except -1 nogil:
        """Solve with one Jacobian if most members can share it. Return whether they can.

        That of a far stiffer member would make every step seem small, however large the error.
        """
        vectorise()
        cdef Py_ssize_t width = self.equation.layout.width, n = self.values.rows, count = 0, i, k, b
        cdef Py_ssize_t typical = width // 2
        cdef Array mass = self.step.nodes.local.mass
        cdef double gain = peak(reshape(rows(mass, n - 1, 1), 1), 0) / n
        if width < WORTH_SWEEPING or self.states_alone:
            return False
        self._residual(self.values, reshape(self.newton.residuals, self.values.columns))
        self._linearise(self.values)
        self.zeros(&self._stiffness, 1, self.slopes.columns)
        self.reserve(&self._alike, 1, width)
        cdef Array slopes = self.slopes, stiffness = self._stiffness
        for i in range(n):
            for k in range(slopes.columns):
                add(stiffness, k, gain * fabs(at(slopes, i, k)))
        while typical and not self.newton.has_failed(typical):
            typical -= 1
        stiffness = reshape(stiffness, width)
        for b in range(width):
            put(self._alike, b, self.newton.has_failed(b))
            for k in range(stiffness.rows):
                if not at(stiffness, k, typical) < ALIKE * (1 + at(stiffness, k, b)):
                    put(self._alike, b, 0)
            count += at(self._alike, b) != 0
        if 2 * count < width:
            return False
        self.sweeps.run(self.newton, typical, self._alike)
        self.reserve(&self.shared_slopes, n, stiffness.rows)
        gather(reshape(self.slopes, width), typical, self.shared_slopes)
        return True

    cdef int _iterate(self) except -1 nogil:
        """Newton's method from where the last element ended, and failing that from other starts."""
        self.newton.prepare(System(<void*>self, residual, linearise, jacobian), self.goal(),
                            self.values, reshape(self.scale, self.equation.layout.width),
                            self.step.fault)
        self.swept = self._sweep()
        if self.newton.solve():
            return 0
        if self.swept or not self.step.first or self.step.hint.rows or self.equation.guided:
            self._restart(self.rhs)
            if self.newton.solve() or self.adaptive and not (
                    self.step.first or self.step.opening and self.equation.constrained):
                return 0
        self._restart(self.start)  # psi may be undefined at f, or flat there
        # No shorter element brings a guess for an algebraic component any closer.
        if not self.newton.solve() and (not self.adaptive or self.equation.constrained
                                        and not self.states_alone):
            self.descent.run(self.newton)
            self.newton.solve()
        return 0

    cdef void _conclude(self) noexcept nogil:
        """Carry Newton's last correction over to psi, which saves calling it again.

        The slopes that made the correction keep the equations exact, as stiff ones need to be.
        """
        vectorise()
        cdef Py_ssize_t d = self.equation.layout.states, width = self.equation.layout.width
        cdef Py_ssize_t blocks = self.equation.layout.components // d, i, c, k, b
        cdef Array values = split(reshape(self.values, d * width), width)
        cdef Array tried = split(reshape(self.tried, d * width), width)
        cdef Array density = split(reshape(self.density, d * width), width)
        cdef Array slopes = self.slopes, settled = self.sweeps.settled
        cdef double moved, slope, shared
        for i in range(values.rows):
            for c in range(d):
                for k in range(d):
                    shared = at(self.shared_slopes, i, c * d + k) if self.swept else 0
                    for b in range(width):
                        moved = at(values, i, k, b) - at(tried, i, k, b)
                        slope = at(slopes, i // blocks, c * d + k, b)
                        slope = moved * (shared if at(settled, b) != 0 else slope)
                        add(density, i, c, b, slope if moved != 0 else 0)

    cdef int _set_gain(self) except -1 nogil:
        """Set `gain`, and take the pole out of the errors at the nodes."""
        cdef Array mass = self.step.nodes.local.mass, matrix = self.step.nodes.local.matrix
        cdef double pole = self.step.element.map.pole
        cdef Py_ssize_t i, m
        self.reserve(&self.gain, mass.rows, mass.columns)
        for i in range(mass.rows):
            for m in range(mass.columns):
                put(self.gain, i, m, copysign(at(mass, i, m), at(matrix, 0, 0, m)))
        scale_by_pole(self.step.nodes.targets, -pole, self.gain)
        scale_by_pole(self.step.nodes.targets, -pole, self.step.nodes.noise)
        scale_by_pole(self.step.nodes.targets, -pole, self.step.nodes.local.error)
        return 0

    cdef int measure(self) except -1 nogil:
        """Set the floor and the feedback."""
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Array matrix = self.step.nodes.local.matrix
        cdef Py_ssize_t n = self.values.rows, states = self.equation.layout.states, i, c, k, b, m
        self.reserve(&self._vector, n, d)
        self.step.reserve(&self.step.feedback, FEEDBACK_NODES, states * states * width)
        cdef Array feedback = split(self.step.feedback, width)
        for i in range(FEEDBACK_NODES):
            for k in range(states * states):
                for b in range(width):
                    m = (k // states * width + b) % matrix.depth if matrix.depth > 1 else 0
                    put(feedback, i, k, b, at(matrix, n - 1, 0, m)
                        * at(self.slopes, feedback_node(i, n), k, b))
            for b in range(width if self.equation.constrained else 0):
                self._eliminate(feedback, i, b)
        self._disturb()
        if self.swept:
            self.reserve(&self._errors, n, d * width)
            linalg.product(self.sweeps.inverse, reshape(self._noise, width), self._errors, False)
            self.zeros(&self._u, n, d * width)
            raise_to_distances(n, d * width, self._errors.data, self._u.data, self.step.floor.data)
        for b in range(width):
            if not (self.swept and at(self.sweeps.settled, b)):
                gather(reshape(self._noise, width), b, self._vector)
                self.newton.solver.solve(b, self._vector.data)
                for c in range(d):
                    put(self.step.floor, c * width + b, peak(self._vector, c))
        for k in range(d * width):
            put(self.step.floor, k, EXTRAPOLATION * at(self.step.floor, k))
            # Newton's method also stalls where psi is not smooth, and that is no floor.
            put(self.step.defect, k,
                larger(EXTRAPOLATION * at(self.newton.slack, k) - 2 * at(self.step.floor, k), 0))
        return 0

    cdef void _eliminate(self, Array feedback, Py_ssize_t node, Py_ssize_t member) noexcept nogil:
        """Leave the feedback among the other states, once the algebraic ones have followed them."""
        cdef Py_ssize_t d = self.equation.layout.states, row, pivot, c, k
        cdef double largest, factor
        for row in range(d):
            if not self.equation.roles[row] & ALGEBRAIC:
                continue
            pivot, largest = 0, 0
            for k in range(d):
                if self.equation.roles[k] & ALGEBRAIC and (
                        fabs(at(feedback, node, row * d + k, member)) > largest):
                    pivot, largest = k, fabs(at(feedback, node, row * d + k, member))
            for c in range(d if largest else 0):
                factor = (at(feedback, node, c * d + pivot, member)
                          / at(feedback, node, row * d + pivot, member))
                for k in range(d if c != row else 0):
                    add(feedback, node, c * d + k, member,
                        -factor * at(feedback, node, row * d + k, member))
            for k in range(d):
                put(feedback, node, row * d + k, member, 0)

    cdef int _disturb(self) except -1 nogil:
        """Set `_noise` to what noise and rounding add to the equations, with alternating signs,
        which disturb the solution most.
        """
        vectorise()
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Py_ssize_t n = self.values.rows, i, c, k, b
        cdef double sign
        self.zeros(&self._noise, n, d * width)
        cdef Array out = split(self._noise, width), values = split(self.values, width)
        cdef Array slopes = self.slopes, gain = self.gain, error = self.step.nodes.local.error
        cdef Py_ssize_t states = self.equation.layout.states, row, first
        for i in range(n):  # the terms that psi adds up
            for c in range(d):
                row, first = c % states * states, c - c % states
                for k in range(states):
                    for b in range(width):
                        add(out, i, c, b,
                            fabs(at(slopes, i, row + k, b) * at(values, i, first + k, b)))
        cdef Array noise = self.step.nodes.noise, density = self.density
        cdef Array density_noise = self.step.density_noise
        self.reserve(&self._by_column, 2, d * width)
        cdef Array errors = rows(self._by_column, 0, 1), gains = rows(self._by_column, 1, 1)
        for i in range(n):
            sign = 1 - 2 * (i % 2)
            for_each_column(error, i, errors)
            for_each_column(gain, i, gains)
            for k in range(d):
                if self.equation.roles[k] & ALGEBRAIC:
                    for c in range(k * width, (k + 1) * width):
                        put(out, i, c, sign * (EPS * at(out, i, c) + at(density_noise, c)))
                    continue
                for c in range(k * width, (k + 1) * width):
                    put(out, i, c, sign * (
                        at(noise, i, c) + EPS / 2 * fabs(at(values, i, c))
                        + at(errors, c) * fabs(at(density, i, c))
                        + fabs(at(gains, c)) * (EPS / 2 * at(out, i, c) + at(density_noise, c))))
        return 0

    cdef int carry(self, Targets targets, Array lengths, Array gain, Array errors) except -1 nogil:
        """Turn residuals into errors by the linearised equation near each target, which is
        (I − gain · slopes) error = residual, with the gain of that target's length.
        """
        vectorise()
        cdef Py_ssize_t d = self.equation.layout.states, width = self.equation.layout.width
        cdef Py_ssize_t blocks = self.equation.layout.components // d, factored = -1, i, b, c, node
        cdef Array slopes = self.slopes, inverses, row
        cdef double share = 0
        cdef bint shared = gain.columns == 1
        errors = reshape(errors, d * width)
        if d == 1 and not self.equation.constrained:
            for i in range(errors.rows):
                node = self.step.node_after(at(targets.x, i // blocks))
                share = at(lengths, i // blocks)
                for b in range(width):
                    put(errors, i, b, fabs(at(errors, i, b)) / larger(fabs(
                        1 - share * at(gain, node, 0 if shared else b) * at(slopes, node, b)), 1))
            return 0
        self.reserve(&self._vector, d, width)
        for i in range(errors.rows):
            node = self.step.node_after(at(targets.x, i // blocks))
            if node != factored or not share / 2 <= at(lengths, i // blocks) <= 2 * share:
                factored, share = node, at(lengths, i // blocks)
                self._invert_near(node, share, gain)
            inverses, row = self._inverses, self._vector
            fill(row, 0)
            for c in range(d):
                add_column_products(d, width, ref(inverses, c, 0), ref(errors, i, 0), width,
                                    ref(row, c, 0))
            for c in range(d * width):
                put(errors, i, c, fabs(at(row, c)))
        return 0

    cdef bint _invert_pairs(self, Py_ssize_t node, double share, Array gains) noexcept nogil:
        """`_invert_near` for two states, by Cramer's rule. Return whether all are finite."""
        cdef Py_ssize_t width = self.equation.layout.width, b
        cdef Py_ssize_t step = gains.columns > 1, second = width * (gains.columns > width)
        cdef Array out = reshape(self._inverses, width), slopes = self.slopes
        cdef double upper, lower, first_entry, last_entry, scale
        for b in range(width):
            upper = share * at(gains, node, step * b)
            lower = share * at(gains, node, second + step * b)
            first_entry = 1 - upper * at(slopes, node, 0, b)
            last_entry = 1 - lower * at(slopes, node, 3, b)
            upper, lower = upper * at(slopes, node, 1, b), lower * at(slopes, node, 2, b)
            scale = first_entry * last_entry - upper * lower
            scale = 1 / scale if fabs(scale) < INFINITY else NAN
            put(out, 0, b, scale * last_entry)
            put(out, 1, b, scale * upper)
            put(out, 2, b, scale * lower)
            put(out, 3, b, scale * first_entry)
        return is_finite(out)

    cdef int _invert_near(self, Py_ssize_t node, double share, Array gains) except -1 nogil:
        """Set _inverses[row][column][member] to those of I − share · gain · slopes at a node."""
        cdef Py_ssize_t d = self.equation.layout.states, width = self.equation.layout.width
        cdef Py_ssize_t b, c, k
        cdef double gain
        self.local_solver.resize(1, d)
        self.reserve(&self._inverses, d, d * width)
        self.reserve(&self._transposed, d, d)
        if d == 2 and not self.equation.constrained and self._invert_pairs(node, share, gains):
            return 0
        cdef Array matrix = self.local_solver.matrix(0)
        for b in range(width):
            for c in range(d):
                gain = share * at(gains, node, (c * width + b) % gains.columns)
                for k in range(d):
                    put(matrix, k, c, (c == k and not self.equation.roles[c] & ALGEBRAIC)
                        - gain * at(self.slopes, node, c * d + k, b))
            self.local_solver.setup(0)
            self.local_solver.invert(0, self._transposed)
            for k in range(d * d):
                put(self._inverses, k * width + b, at(self._transposed, k))
        return 0

    cdef int _shares(self, Targets targets, Array lengths, double order) except -1 nogil:
        """Set `_share` to each target's gain over that of the node after it, at this order."""
        cdef Py_ssize_t i
        cdef double x, length
        self.reserve(&self._share, targets.count, 1)
        for i in range(targets.count):
            x = at(targets.x, i)
            length = at(lengths, i) if lengths.rows else self.step.local_length(x)
            if x < self.step.rule.x[0]:
                length = pow(x / self.step.rule.x[0], self.step.element.map.power)
            put(self._share, i, pow(length, clip(order, 0, 4)) if length < 1 else 1)
        return 0

    cdef int check(self, Rows checks, Array lengths) except -1 nogil:
        vectorise()
        cdef Py_ssize_t columns = self.equation.layout.columns, i, c
        cdef double residual, noise
        checks.local.takes_terms = self.step.nodes.local.takes_terms
        checks.local.resolve_kernel()
        checks.add_kernel_noise()
        if self.order_slopes is not None:
            self.order_slopes.add_to(checks.targets, self.step.v, checks.rhs, checks.noise)
        cdef Array error = checks.local.error
        self.reserve(&self._u, checks.targets.count, columns)
        self.reserve(&self._errors, checks.targets.count, columns)
        self.reserve(&self._v, 1, columns)
        self.expand(checks.targets, self.step.u, self._u)
        scale_by_pole(checks.targets, self.step.element.map.pole, self._u)
        checks.local.apply(checks.local.terms if checks.local.terms.rows else checks.local.matrix,
                           self.step.v, self._errors)
        cdef Array u = self._u, errors = self._errors, sizes = self._v, v = self.step.v
        cdef Array rhs = checks.rhs, noises = checks.noise
        self.reserve(&self._by_column, 1, columns)
        cdef Array errors_of_rule = self._by_column
        fill(sizes, 0)
        for i in range(v.rows):
            for c in range(columns):
                add(sizes, c, fabs(at(v, i, c)))
        for i in range(checks.targets.count):
            for_each_column(error, i, errors_of_rule)
            for c in range(columns):
                residual = at(u, i, c) - at(rhs, i, c) - at(errors, i, c)
                noise = at(noises, i, c) + at(sizes, c) * at(errors_of_rule, c)
                put(errors, i, c,
                    copysign(larger(fabs(residual) - NOISE_MARGIN * noise, 0), residual))
        self._clear_algebraic(self._errors)  # The scan checks those.
        scale_by_pole(checks.targets, -self.step.element.map.pole, self._errors)
        self._shares(checks.targets, lengths, self.step.order)
        self.carry(checks.targets, self._share, self.gain, self._errors)
        self.note_defects(self._errors, checks.targets)
        return self._set_reach()  # for the scan that follows

    cdef int _set_reach(self) except -1 nogil:
        """Set `reach`, and its largest for each copy."""
        cdef Array gain = self.gain, offsets = self.step.nodes.targets.offset
        cdef Py_ssize_t i, m
        cdef double rate
        self.reserve(&self.reach, gain.rows, gain.columns)
        self.reserve(&self.largest_reach, 1, gain.columns)
        self.step.nodes.local.later_peak(self.largest_reach)
        for m in range(gain.columns):
            rate = larger(at(self.largest_reach, m),
                          fabs(at(gain, gain.rows - 1, m)) / self.step.element.length)
            for i in range(gain.rows):
                put(self.reach, i, m,
                    copysign(larger(rate * at(offsets, i), fabs(at(gain, i, m))), at(gain, i, m)))
            put(self.largest_reach, m, peak(self.reach, m))
        return 0

    cdef int scan(self, Targets points, Array allowed) except -1 nogil:
        vectorise()
        cdef Py_ssize_t width = self.equation.layout.width, d = self.equation.layout.components
        cdef Py_ssize_t i, c, b, node
        cdef double share, least
        self.reserve(&self._u, points.count, d * width)
        self.reserve(&self._v, points.count, d * width)
        self.reserve(&self._errors, points.count, d * width)
        self.expand(points, self.step.u, self._u)
        self.expand_again(self.step.v, self._v)
        scale_by_pole(points, self.step.element.map.pole, self._u)
        self.equation.call(self.equation.psi, self.points_of(points), self._u.data, self._errors)
        scale_by_pole(points, -self.step.element.map.density_pole, self._errors)
        if self.is_slight(self._errors, self._v, self.largest_reach, allowed):
            return 0
        self.fault_gaps(points, self._errors)
        # The lowest order takes up the most, and what acts later counts by its length.
        self._shares(points, view(NULL, 0, 0), smaller(
            self.step.order - self.equation.highest_alpha + self.equation.lowest_alpha, 1))
        cdef Py_ssize_t copies = self.gain.columns
        cdef Array errors = split(self._errors, copies), v = split(self._v, copies)
        least = at(self._share, points.count - 1)
        for i in range(points.count - 1, -1, -1):
            # Before the first node, a point speaks for all the way to the next.
            node = self.step.node_after(at(points.x, i))
            share = at(self._share, i)
            if at(points.x, i) < self.step.rule.x[0]:
                share, least = least, share
            else:
                least = 1
            # An algebraic equation would magnify the error of extrapolating the other components,
            # which is no error of its own unknown. Only at an edge can there be a layer so thin.
            if self.equation.constrained and not self.step.opening and node == 0:
                share = 1
            put(self._share, i, share)
            for c in range(d * width // copies):
                for b in range(copies):
                    put(errors, i, c, b, share * at(self.reach, node, b)
                        * (at(errors, i, c, b) - at(v, i, c, b)))
        self.carry(points, self._share, self.reach, self._errors)
        self.note_defects(self._errors, points)
        return 0

    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil:
        """One Picard step, as a stiff solve would hide how the solution starts."""
        cdef Py_ssize_t i, c
        cdef Points points = self.points_of(ladder.targets)
        cdef double weight, offset, doubt
        points.precise = ladder.targets.element.left.value != 0
        ladder.local.resolve_kernel()
        ladder.add_kernel_noise()
        cdef Array matrix = ladder.local.matrix
        self._hold_algebraic(ladder.rhs)  # Their psi then changes as they themselves must.
        self.equation.call(self.equation.psi, points, ladder.rhs.data, out.v)
        for i in range(out.v.rows):
            # Too close to a float to be interpolated, psi may be anything that it is farther out.
            offset = at(ladder.targets.offset, i)
            doubt = smaller(EPS * fabs(ladder.targets.element.left.value) / offset, 1)
            for c in range(out.v.columns):
                weight = at(matrix, i, 0, c % matrix.depth) * (
                    not has_role(self.equation, c, ALGEBRAIC))
                put(out.v_noise, i, c, 4 * EPS * fabs(at(out.v, i, c)) + doubt * doubt * fabs(
                    at(out.v, i, c) - at(out.v, max(i - 1, 0), c)))
                if doubt == 1 and i:
                    put(out.v_noise, i, c, larger(at(out.v_noise, i - 1, c), at(out.v_noise, i, c)))
                put(out.u, i, c, at(ladder.rhs, i, c) + weight * at(out.v, i, c))
                put(out.u_noise, i, c, at(ladder.noise, i, c) + EPS * fabs(at(out.u, i, c))
                    + fabs(weight) * at(out.v_noise, i, c))
        return 0
