"""An element of a linear equation: one LU factorisation, shared by all members that can."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from _abelcore cimport linalg
from _abelcore.callbacks cimport CONSTANT
from _abelcore.equation cimport BAD_INTEGRAND, ZERO_KERNEL, Equation
from _abelcore.floats cimport EPS
from _abelcore.legendre cimport MAX_NODES, vandermonde
from _abelcore.local cimport Local
from _abelcore.step cimport Step

cdef enum:
    WORTH_INVERTING = 12  # right-hand sides; from here on one matrix product serves them all


cdef class Linear(Scheme):
    """The unknowns are the Legendre coefficients of the density v, which here is u."""

    def __init__(self, Equation equation, Step step, Local local):
        super().__init__(equation, step, local)
        self._lu, self._pivots, self._response = Buffer(), Buffer(), Buffer()
        self._inverse, self._residual = Buffer(), Buffer()

    cdef int solve(self) except -1 nogil:
        self.local.resolve_kernel()
        if self.equation.second_kind:
            self._add_identity()
        # With a constant kernel the first kind is a derivative, which forgets its errors.
        self.step.forgetful = (not self.equation.second_kind
                               and self.equation.kernel.form == CONSTANT)
        self._factor_and_solve()
        memcpy(self.step.u, self.step.v, self.step.n * self.equation.columns * sizeof(double))
        return self._measure()

    cdef int _add_identity(self) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, copies = self.local.copies, i, k, m
        cdef double basis[MAX_NODES]
        cdef double* matrix = self.local.matrix
        for i in range(self.step.count):
            vandermonde(1, self.step.x + i, n, basis)
            for k in range(n):
                for m in range(copies):
                    matrix[m] = basis[k] - matrix[m]
                matrix += copies
        return 0

    cdef int _factor_and_solve(self) except -1 nogil:
        """Also find response[node][copy]: how far a unit of noise there moves the left end."""
        cdef Py_ssize_t n = self.step.n, copies = self.local.copies
        cdef Py_ssize_t columns = self.equation.columns, m, i, k, c, repeat
        cdef double* lu = self._lu.reals(n * n)
        cdef int* pivots = self._pivots.ints(n)
        cdef double* inverse
        cdef double x[MAX_NODES]
        cdef bint regular
        self.response = self._response.reals(n * copies)
        for m in range(copies):
            for i in range(n):
                for k in range(n):
                    lu[k * n + i] = self.local.matrix[(i * n + k) * copies + m]
            regular = linalg.factor(n, lu, pivots)
            if not regular:
                for c in range(m, self.equation.width if copies == 1 else m + 1):
                    if self.is_active(c):
                        self.step.fault[c] = (
                            ZERO_KERNEL if isfinite(self.local.mass[(n - 1) * copies + m]
                                                    + self.local.mass[m]) else BAD_INTEGRAND)
                for k in range(n * n):
                    lu[k] = k % (n + 1) == 0
                linalg.factor(n, lu, pivots)
            for k in range(n):
                x[k] = 1 - 2 * (k % 2)
            linalg.solve_transposed(n, lu, pivots, x)
            for i in range(n):
                self.response[i * copies + m] = fabs(x[i])
            if copies == 1 and columns >= WORTH_INVERTING:
                inverse = self._inverse.reals(n * n)
                linalg.invert(n, lu, pivots, inverse)
                linalg.product(n, columns, n, inverse, n, self.step.rhs, self.step.v, False)
                break
            for repeat in range(columns // copies):
                c = repeat * copies + m
                for i in range(n):
                    x[i] = self.step.rhs[i * columns + c]
                linalg.solve(n, lu, pivots, x)
                for k in range(n):
                    self.step.v[k * columns + c] = x[k]
        return 0

    cdef int _measure(self) except -1 nogil:
        """Set the floor and the defect."""
        cdef Py_ssize_t n = self.step.n, copies = self.local.copies, count = self.step.count
        cdef Py_ssize_t columns = self.equation.columns, i, c, m, repeat
        cdef Py_ssize_t width = self.equation.sample_width()
        cdef double* residual = self._residual.zeros((count + 1) * columns)
        cdef double* size = residual + count * columns
        cdef double* noise
        cdef const double* mass
        cdef double identity = EPS / 2 * self.equation.second_kind, rounding
        for i in range(n):
            for c in range(columns):
                size[c] += fabs(self.step.v[i * columns + c])
        for i in range(count):
            mass, rounding = self.local.mass + i * copies, self.local.rounding(i)
            for repeat in range(columns // copies):
                noise = self.step.noise + i * columns + repeat * copies
                for m in range(copies):
                    noise[m] += (identity + rounding * mass[m]) * size[repeat * copies + m]
            noise = self.step.noise + i * columns
            for c in range(columns if self.local.refined else 0):
                noise[c] += self.local.refiner.leftover[i * width + c % width] * size[c]
        linalg.apply(1, columns, n, self.response, copies, self.step.noise, self.step.floor, False)
        if count > n:
            linalg.apply(count - n, columns, n, self.local.matrix + n * n * copies, copies,
                         self.step.v, residual + n * columns, False)
            for i in range(n * columns, count * columns):
                residual[i] -= self.step.rhs[i]
            self.measure_defects(residual, self.local.mass, copies)
        return 0
