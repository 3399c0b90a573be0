"""The effective order, which is α plus the order to which the kernel vanishes on the diagonal,
and the collocation points that are stable for it.

The limits are where an error stops dying away on an even mesh, for the kernel (t−s)^(order−1).
"""
cimport cython
from libc.math cimport INFINITY, fabs, log2, sqrt

from _abelcore.base.arrays cimport add, at, put
from _abelcore.base.floats cimport larger, smaller, spacing
from _abelcore.base.outcome cimport FLAT_KERNEL, ZERO_KERNEL
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element, time_at
from _abelcore.basis.record cimport value_at
from _abelcore.basis.rules cimport LEAN_2, LEAN_4, LEAN_8, RADAU
from _abelcore.problem.equation cimport Points, is_alive


cdef enum:
    LAGS = 4  # two at the scale of the element, and two at that of the gaps between its nodes

cdef double RADAU_LIMIT = 1.45, LEAN_2_LIMIT = 2.1
cdef double HIGHEST = 3.5  # beyond this, no family of points is stable
cdef double MARGIN = 0.2  # by which a measured order may be too high
cdef double FEWEST_FLOATS = 16  # in a lag that is to be halved


cdef Family stable_family(double order, int n) noexcept nogil:
    if order <= RADAU_LIMIT:
        return RADAU
    if order <= LEAN_2_LIMIT:
        return LEAN_2
    return LEAN_4 if order <= 3.25 - 1.35 / sqrt(n) else LEAN_8


cdef double highest_order(int n) noexcept nogil:
    return 2.02 if n == 1 else smaller(4.6 - 2.9 / sqrt(n), HIGHEST)


@cython.final
cdef class OrderProbe(Workspace):
    def __init__(self, Scheme scheme):
        self.equation, self.scheme, self.step = scheme.equation, scheme, scheme.step

    cdef int _sum_slopes(self, Points points, double offset) except -1 nogil:
        """Set `_values` to each equation's Σ |∂g/∂u_k|, with the u that lies at this offset."""
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Py_ssize_t i, c, k
        self.reserve(&self._u, LAGS, d * width)
        self.reserve(&self._density, LAGS, d * width)
        self.reserve(&self._slopes, LAGS, d * d * width)
        self.zeros(&self._values, LAGS, d * width)
        for i in range(LAGS):
            for c in range(d * width):
                put(self._u, i, c, value_at(&self.step.element, self.step.u, c, offset))
        self.equation.call(self.equation.psi, points, self._u.data, self._density)
        self.scheme.derivative.evaluate(points, self._u, self._density, self.scheme.scale,
                                        self._slopes)
        for i in range(LAGS):
            for c in range(d * width):
                for k in range(d):
                    add(self._values, i, c,
                        fabs(at(self._slopes, i, (c // width * d + k) * width + c % width)))
        return 0

    cdef int refine(self, bint refuse) except -1 nogil:
        """Check a high `step.order`, which a kernel that merely falls with s also gives, by halving
        the lag with s and u held fixed. If `refuse`, members beyond all points get a fault.
        """
        cdef const Element* element = &self.step.element
        cdef Py_ssize_t columns = self.equation.layout.columns, b, c, k
        cdef double half = element.length / 2, lead = element.length * self.step.rule.x[0] / 4
        cdef double order = 0, alpha, wide, near
        cdef Time t[LAGS]
        cdef Time s[LAGS]
        if (larger(self.step.order, self.step.early_order) <= RADAU_LIMIT
                or lead < FEWEST_FLOATS * spacing(element.left.value, element.right.value)):
            return 0
        self.reserve(&self._values, LAGS, self.equation.layout.sampled)
        for k in range(LAGS):
            s[k] = time_at(element, half)
            t[k] = time_at(element, half + (0.99 * half if k < 2 else lead) / (1 + k % 2))
        cdef Points points = Points(LAGS, &t[0], &s[0], False)
        if self.equation.general:
            self._sum_slopes(points, half)
        else:
            self.step.nodes.local.integrand.sample(points, NULL, self._values)
        for c in range(columns):
            k = c % self._values.columns
            alpha = self.equation.powers[c % self.equation.layout.alphas].alpha
            if not is_alive(self.equation, c) or at(self._values, 0, k) == 0:
                continue
            wide = smaller(alpha + log2(fabs(at(self._values, 0, k) / at(self._values, 1, k))),
                           self.step.order)
            near = (alpha + log2(fabs(at(self._values, 2, k) / at(self._values, 3, k)))
                    if at(self._values, 3, k) else INFINITY)
            wide = smaller(near, 100) if near > HIGHEST + MARGIN else wide
            if refuse and wide > highest_order(element.n):
                b = c % self.equation.layout.width
                self.step.acquit(b, ZERO_KERNEL)  # as so flat a kernel may seem to be
                self.step.fail(b, FLAT_KERNEL)
            else:
                order = larger(wide, order)
        self.step.set_orders(order or self.step.order, self.step.early_order)
        return 0
