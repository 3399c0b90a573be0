"""The derivative in u of psi or of the integrand: the user's, or else by differences."""
cimport cython
from libc.math cimport fabs, isfinite

from _abelcore.base.arrays cimport add, at, copy, put, split
from _abelcore.base.floats cimport TINY, larger


# The step, relative to u. The slope only steers Newton's method, so it needs few digits, and a
# long step keeps some where psi is stiff, cancels, or has single precision.
cdef double STEP = 1e-6
cdef double FLOOR = 1e-3  # of a column's scale: the least |u| that the step is relative to
cdef double CLEAR_RISE = 1e-12  # relative to the value; a smaller one is rounding
cdef double STRETCH = 1e5, LONGEST = 1e12  # a step whose rise is not clear grows so, up to that


cdef double shifted_value(double u, double scale) noexcept nogil:
    """Where to take a difference from u, in a column of this scale."""
    cdef double size = fabs(u) + FLOOR * scale
    return u + STEP * (size if size > TINY / STEP else 1)


@cython.final
cdef class Derivative(Workspace):
    def __init__(self, Equation equation):
        self.equation = equation

    cdef int evaluate(self, Points points, Array u, Array values, Array scale,
                      Array out) except -1 nogil:
        """out[point][i·d + k][member] = ∂psi_i/∂u_k, given the `values` of psi at u."""
        if self.equation.dpsi is not None:
            return self.equation.call(self.equation.dpsi, points, u.data, out)
        cdef Py_ssize_t j, c, k
        cdef double stretch
        cdef Difference found
        self.reserve(&self._floor, 1, u.columns)
        copy(scale, self._floor)
        for j in range(u.rows):
            for c in range(u.columns):
                put(self._floor, c, larger(fabs(at(u, j, c)), at(self._floor, c)))
        for k in range(self.equation.layout.components):
            stretch = 1
            found = self._difference(points, u, values, k, stretch, out)
            while found == BLURRED and stretch * STEP < LONGEST:
                stretch *= STRETCH
                found = self._difference(points, u, values, k, stretch, out)
            if found == UNDEFINED:  # some u lies on the border of psi's domain
                self._difference(points, u, values, k, -stretch, out)
        return 0

    cdef Difference _difference(self, Points points, Array u, Array values, Py_ssize_t k,
                                double stretch, Array out) except? UNDEFINED nogil:
        """Slopes along component k. Any but the usual step fills in only those found wanting."""
        cdef Py_ssize_t d = self.equation.layout.components, width = self.equation.layout.width
        cdef Py_ssize_t j, i, b
        cdef double rise, slope, old
        cdef bint blurred = False, undefined = False, clear
        self.reserve(&self._shifted, u.rows, u.columns)
        self.reserve(&self._moved, u.rows, u.columns)
        copy(u, self._shifted)
        cdef Array shifted = split(self._shifted, width), moved = split(self._moved, width)
        u, values, out = split(u, width), split(values, width), split(out, width)
        for j in range(u.rows):
            for b in range(width):
                old = at(u, j, k, b)
                add(shifted, j, k, b,
                    stretch * (shifted_value(old, at(self._floor, k * width + b)) - old))
        self.equation.call(self.equation.psi, points, shifted.data, moved)
        for j in range(u.rows):
            for i in range(d):
                for b in range(width):
                    old = at(out, j, i * d + k, b)
                    if stretch != 1 and isfinite(old) and (old != 0 or stretch < 0):
                        continue
                    rise = at(moved, j, i, b) - at(values, j, i, b)
                    slope = rise / (at(shifted, j, k, b) - at(u, j, k, b))
                    # Only the first kind depends on a slope that is small beside psi itself.
                    clear = self.equation.second_kind or not (
                        fabs(rise) < CLEAR_RISE * fabs(at(values, j, i, b)))
                    put(out, j, i * d + k, b, slope if clear else 0)
                    blurred |= not clear
                    undefined |= not isfinite(slope) and isfinite(at(values, j, i, b))
        return UNDEFINED if undefined else BLURRED if blurred else CLEAR
