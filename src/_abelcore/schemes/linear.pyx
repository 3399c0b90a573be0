"""An element of a linear equation: one LU factorisation, shared by all members that can.

The unknowns are the Legendre coefficients of the density v, which here is u.
"""
from libc.math cimport fabs, isfinite

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, put, split, total, vectorise
from _abelcore.base.floats cimport EPS
from _abelcore.base.outcome cimport BAD_INTEGRAND, ZERO_KERNEL
from _abelcore.basis.element cimport pole_factor
from _abelcore.basis.legendre cimport vandermonde
from _abelcore.schemes.scheme cimport NOISE_MARGIN, Leading, scale_by_pole
from _abelcore.schemes.step cimport Step


cdef enum:
    WORTH_INVERTING = 12  # right-hand sides; from here on one matrix product serves them all


cdef class Linear(Scheme):
    def __init__(self, Step step):
        super().__init__(step)
        self.solver = LinearSolver()

    cdef int solve(self) except -1 nogil:
        vectorise()
        cdef Py_ssize_t n = self.step.element.n, k, i
        self.step.nodes.local.resolve_kernel()
        self.step.read_projection()
        self._assemble(self.step.nodes)
        self._factor_and_solve()
        copy(self.step.v, self.step.u)
        if not self._needs_floor():
            return 0
        self.zeros(&self.size, 1, self.step.v.columns)
        for i in range(n):
            for k in range(self.size.columns):
                add(self.size, k, fabs(at(self.step.v, i, k)))
        self._add_rounding(self.step.nodes)
        linalg.apply(self.response, self.step.nodes.noise, self.step.floor, False)
        return 0

    cdef bint _needs_floor(self) noexcept nogil:
        """Only a search for the mesh reads it, or the inversion of psi when no hint guides that."""
        return self.adaptive or not (self.equation.linear or self.step.hint.rows)

    cdef int _assemble(self, Rows rows) except -1 nogil:
        """For the second kind, turn the integrals of the basis into the basis less those."""
        cdef Array matrix = rows.local.matrix
        cdef Py_ssize_t n = self.step.element.n, i, k, m
        if not self.equation.second_kind:
            return 0
        self.reserve(&self._basis, matrix.rows, n)
        vandermonde(rows.targets.x.data, self._basis)
        scale_by_pole(rows.targets, self.step.element.map.pole, self._basis)
        for i in range(matrix.rows):
            for k in range(n):
                for m in range(matrix.depth):
                    put(matrix, i, k, m, at(self._basis, i, k) - at(matrix, i, k, m))
        return 0

    cdef int _factor_and_solve(self) except -1 nogil:
        cdef Array matrix = self.step.nodes.local.matrix, mass = self.step.nodes.local.mass, lu
        cdef Array rhs = self.step.nodes.rhs, v = self.step.v
        cdef Py_ssize_t n = v.rows, copies = matrix.depth, m, i, k, c, repeat
        self.solver.resize(1, n)
        self.reserve(&self.response, 1, n * copies)
        self.reserve(&self._vector, n, 1)
        self.reserve(&self._weights, n, 1)
        self.response, lu = split(self.response, copies), self.solver.matrix(0)
        for m in range(copies):
            for i in range(n):  # the rows of a mapped element differ by many orders of magnitude
                put(self._weights, i, 1 / (at(mass, i, m) + self.equation.second_kind * pole_factor(
                    &self.step.element, self.step.rule.x[i], self.step.element.map.pole)))
                for k in range(n):
                    put(lu, k, i, at(self._weights, i) * at(matrix, i, k, m))
            if not self.solver.setup(0):
                for repeat in range(v.columns // copies):
                    self.step.fail((repeat * copies + m) % self.equation.layout.width,
                                   ZERO_KERNEL if isfinite(total(mass, m)) else BAD_INTEGRAND)
            if self._needs_floor():
                self._find_response(m)
            if copies == 1 and v.columns >= WORTH_INVERTING:
                self.reserve(&self._inverse, n, n)
                self.solver.invert(0, self._inverse)
                for k in range(n):
                    for i in range(n):
                        put(self._inverse, k, i, at(self._inverse, k, i) * at(self._weights, i))
                linalg.product(self._inverse, rhs, v, False)
                break
            for repeat in range(v.columns // copies):
                c = repeat * copies + m
                for i in range(n):
                    put(self._vector, i, at(self._weights, i) * at(rhs, i, c))
                self.solver.solve(0, self._vector.data)
                for k in range(n):
                    put(v, k, c, at(self._vector, k))
        return 0

    cdef void _find_response(self, Py_ssize_t m) noexcept nogil:
        """For one copy, set how far an error in each equation moves v at the left end."""
        cdef Py_ssize_t k
        for k in range(self._vector.rows):
            put(self._vector, k, 1 - 2 * (k % 2))
        self.solver.solve_transposed(0, self._vector.data)
        for k in range(self._vector.rows):
            put(self.response, 0, k, m, fabs(at(self._vector, k)) * at(self._weights, k))

    cdef void _add_rounding(self, Rows rows) noexcept nogil:
        """Add to the noise the errors of the element's own integral."""
        vectorise()
        cdef Array error = rows.local.error
        cdef Array noise = split(rows.noise, error.columns), size = split(self.size, error.columns)
        cdef Py_ssize_t i, repeat, m
        cdef double identity = 0
        for i in range(noise.rows):
            if self.equation.second_kind:
                identity = EPS / 2 * pole_factor(&self.step.element, at(rows.targets.x, i),
                                                 self.step.element.map.pole)
            if error.columns == 1:  # the usual case, as a loop that vectorises
                for m in range(noise.columns):
                    add(noise, i, m, (identity + at(error, i)) * at(size, m))
                continue
            for repeat in range(noise.columns // error.columns):
                for m in range(error.columns):
                    add(noise, i, repeat, m, (identity + at(error, i, m)) * at(size, 0, repeat, m))

    cdef int residual_errors(self, Rows checks, Array lengths) except -1 nogil:
        """Set `_errors` to the errors in v that the residuals show."""
        vectorise()
        cdef Py_ssize_t copies, i, repeat, m
        cdef double identity = 0, share
        checks.local.resolve_kernel()
        self._assemble(checks)
        self._add_rounding(checks)
        checks.add_kernel_noise()
        self.reserve(&self._errors, checks.rhs.rows, checks.rhs.columns)
        linalg.apply(checks.local.matrix, self.step.v, self._errors, False)
        copies = checks.local.matrix.depth
        cdef Array errors = split(self._errors, copies), mass = checks.local.mass
        cdef Array rhs = split(checks.rhs, copies), noise = split(checks.noise, copies)
        for i in range(errors.rows):
            share = self.share_of_integral(at(lengths, i))
            if self.equation.second_kind:
                identity = pole_factor(&self.step.element, at(checks.targets.x, i),
                                       self.step.element.map.pole)
            if copies == 1:
                share = 1 / (identity + share * at(mass, i))
                for m in range(errors.columns):
                    put(errors, i, m, share * (fabs(at(errors, i, m) - at(rhs, i, m))
                                               - NOISE_MARGIN * at(noise, i, m)))
                continue
            for repeat in range(errors.columns // copies):
                for m in range(copies):
                    put(errors, i, repeat, m,
                        (fabs(at(errors, i, repeat, m) - at(rhs, i, repeat, m))
                         - NOISE_MARGIN * at(noise, i, repeat, m))
                        / (identity + share * at(mass, i, m)))
        return 0

    cdef int check(self, Rows checks, Array lengths) except -1 nogil:
        self.residual_errors(checks, lengths)
        self.note_defects(self._errors, checks.targets)
        return 0

    cdef int leading_terms(self, Rows ladder, Leading out) except -1 nogil:
        cdef Py_ssize_t i, c
        cdef double weight
        ladder.local.resolve_kernel()
        cdef Array matrix = ladder.local.matrix
        if not self.equation.second_kind:
            for i in range(out.v.rows):
                for c in range(out.v.columns):
                    add(ladder.noise, i, c, at(ladder.local.error, i, c % matrix.depth) * fabs(
                        at(ladder.rhs, i, c) / at(matrix, i, 0, c % matrix.depth)))
        ladder.add_kernel_noise()
        for i in range(out.v.rows):
            for c in range(out.v.columns):
                weight = at(matrix, i, 0, c % matrix.depth)
                # The second kind takes one Picard step, as a stiff solve would hide the start.
                weight = 1 + weight if self.equation.second_kind else 1 / weight
                put(out.v, i, c, weight * at(ladder.rhs, i, c))
                put(out.v_noise, i, c, fabs(weight) * at(ladder.noise, i, c))
        copy(out.v, out.u)
        copy(out.v_noise, out.u_noise)
        return 0
