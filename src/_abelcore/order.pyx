"""The effective order, which is α plus the order to which the kernel vanishes on the diagonal,
and the collocation points that are stable for it.

The limits are where an error stops dying away on an even mesh, for the kernel (t−s)^(order−1).
"""

cimport cython
from libc.math cimport INFINITY, fabs, log2, sqrt

from _abelcore.equation cimport FLAT_KERNEL, SOLVED, ZERO_KERNEL, is_alive
from _abelcore.floats cimport larger, smaller, spacing
from _abelcore.legendre cimport series
from _abelcore.rules cimport LEAN_2, LEAN_4, LEAN_8, RADAU

cdef enum:
    LAGS = 4

cdef double RADAU_LIMIT = 1.45
cdef double HIGHEST = 3.5


cdef Family stable_family(double order, int n) noexcept nogil:
    if order <= RADAU_LIMIT:
        return RADAU
    if order <= 2.1:
        return LEAN_2
    return LEAN_4 if order <= 3.25 - 1.35 / sqrt(n) else LEAN_8


cdef double highest_order(int n) noexcept nogil:
    return 2.02 if n == 1 else smaller(4.6 - 2.9 / sqrt(n), HIGHEST)


@cython.final
cdef class OrderProbe:
    def __init__(self, Equation equation, Step step):
        self.equation, self.step, self._values = equation, step, Buffer()

    cdef int refine(self, bint refuse) except -1 nogil:
        """Check a high `step.order`, which a kernel that merely falls with s also gives.

        With s and u held fixed, the lag is halved at the scale of the element and at that of the
        gaps between its nodes. If `refuse`, members that are beyond all points get a fault.
        """
        cdef Py_ssize_t columns = self.equation.columns, width = self.equation.sample_width(), c, k
        cdef double half = (self.step.right - self.step.left) / 2, order = 0, alpha, wide, near
        cdef double lead = (self.step.t[0] - self.step.left) / 4
        cdef double t[LAGS]
        cdef double s[LAGS]
        if (larger(self.step.order, self.step.early_order) <= RADAU_LIMIT
                or self.equation.components > 1
                or lead < 16 * spacing(self.step.left, self.step.right)):
            return 0
        cdef double* values = self._values.reals(3 * LAGS * columns)
        cdef double* u = values + LAGS * columns
        for k in range(LAGS):
            s[k] = self.step.left + half
            t[k] = s[k] + (0.99 * half if k < 2 else lead) / (1 + k % 2)
        if self.equation.general:
            for k in range(LAGS * columns):
                u[k] = series(0, self.step.n, self.step.u + k % columns, columns)
            self.equation.density(LAGS, t, s, u, u + LAGS * columns)
            self.equation.derivative(LAGS, t, s, u, u + LAGS * columns, values)
        else:
            self.equation.sample(LAGS, t, s, NULL, values)
        for c in range(columns):
            k, alpha = c % width, self.equation.powers[c % self.equation.alphas].alpha
            if not is_alive(self.equation, c) or values[k] == 0:
                continue
            wide = smaller(alpha + log2(fabs(values[k] / values[width + k])), self.step.order)
            near = (alpha + log2(fabs(values[2 * width + k] / values[3 * width + k]))
                    if values[3 * width + k] else INFINITY)
            wide = smaller(near, 100) if near > HIGHEST + 0.2 else wide
            if refuse and wide > highest_order(self.step.n):
                if self.step.fault[c] == SOLVED or self.step.fault[c] == ZERO_KERNEL:
                    self.step.fault[c] = FLAT_KERNEL
            else:
                order = larger(wide, order)
        self.step.order = order or self.step.order
        return 0
