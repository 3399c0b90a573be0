"""The growing modes of an equation of the second kind.

An implicit scheme damps a mode that it does not resolve, and then agrees with itself. That is right
for a stiff mode and wrong for a growing one, however small, so those must bound the step.
"""
cimport cython
from libc.math cimport M_PI, atan2, cos, fabs, hypot, isfinite, pow, sqrt, tgamma

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport at, put, ref, split
from _abelcore.base.floats cimport clip, larger, smaller


cdef double RESOLVED = 0.75  # |z| for each unknown, at which e^z still has four digits
cdef double BLUR = 1e-6  # of the largest eigenvalue: what a Jacobian by differences may be off by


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


@cython.final
cdef class Growth(Workspace):
    def __init__(self, Step step):
        self.step = step

    cdef int fastest(self, Py_ssize_t member, double slowest, Mode* out) except -1 nogil:
        """The largest size and growth among a member's modes that grow by more than `slowest`."""
        cdef Py_ssize_t d = self.step.equation.layout.components, node, k
        cdef Array feedback = split(self.step.feedback, self.step.equation.layout.width)
        cdef double order = clip(self.step.order, 1e-3, 4), norm, largest
        cdef Mode mode
        if self.step.nodes.local.integrand.is_constant:
            order = self.step.equation.powers[member % self.step.equation.layout.alphas].alpha
        out[0] = Mode(0, 0)
        self.reserve(&self._matrix, d, d)
        self.reserve(&self._eigenvalues, 6, d)  # real parts, imaginary parts, and LAPACK's work
        cdef Array eigenvalues = self._eigenvalues
        for node in range(feedback.rows):
            norm = largest = 0
            for k in range(d * d):
                put(self._matrix, k, at(feedback, node, k, member))
                norm += fabs(at(self._matrix, k))
            if d == 1:
                if not at(self._matrix, 0) > 0 and order <= 2:
                    continue
                put(eigenvalues, 0, 0, at(self._matrix, 0))
                put(eigenvalues, 1, 0, 0)
            elif not (isfinite(norm) and mode_of(norm, 0, order).size > slowest
                      and linalg.eigenvalues(d, self._matrix.data, ref(eigenvalues, 0, 0),
                                             ref(eigenvalues, 1, 0), ref(eigenvalues, 2, 0))):
                continue
            for k in range(d):
                largest = larger(fabs(at(eigenvalues, 0, k)) + fabs(at(eigenvalues, 1, k)), largest)
            for k in range(d):
                mode = mode_of(at(eigenvalues, 0, k) - (d > 1) * BLUR * largest,
                               at(eigenvalues, 1, k), order)
                if mode.growth > slowest:
                    out[0] = Mode(larger(mode.size, out.size), larger(mode.growth, out.growth))
        return 0
