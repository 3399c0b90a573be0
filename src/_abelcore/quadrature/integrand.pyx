"""What quadrature has to resolve, the kernel or a whole general integrand, and how well."""
cimport cython

from _abelcore.base.arrays cimport fill, view
from _abelcore.base.floats cimport clip, larger, smaller
from _abelcore.base.times cimport Time
from _abelcore.problem.equation cimport DIFFERENCED, ROUGH, has_role
from _abelcore.quadrature.patch cimport PATCH_NODES
from _abelcore.quadrature.resolution cimport ALONG_S, ALONG_T, REFERENCE_NODES


# Quadrature errors differ between targets, so the first kind amplifies them as it does noise. A
# smooth integrand's error is far below its last coefficients, but one with a jump is not.
cdef double SMOOTH_SHARE = 1e-3, ROUGH_SHARE = 1e-6  # of the tolerance
cdef double LOOSEST = 1e-9
cdef double SMOOTH_FLOOR = 5e-14, ROUGH_FLOOR = 2e-15  # what rounding leaves
cdef double DIFFERENCE_FLOOR = 2e-11  # and what it leaves of a difference over a step of 2e-4


@cython.final
cdef class Integrand:
    def __init__(self, Equation equation, bint as_in_paper):
        self.equation, self.as_in_paper = equation, as_in_paper
        self.resolution, self.patch = Resolution(equation), Patch()
        self.is_constant = equation.constant_kernel
        self.aim_at(0)

    cdef void aim_at(self, double tolerance) noexcept nogil:
        """Be accurate enough for this relative tolerance in u, and forget the patch."""
        self.accuracy = clip(SMOOTH_SHARE * tolerance, SMOOTH_FLOOR, LOOSEST)
        self.fine_accuracy = clip(ROUGH_SHARE * tolerance, ROUGH_FLOOR, LOOSEST)
        self.patched = False
        self.patch.forget()

    cdef double fine_accuracy_of(self, Py_ssize_t column) noexcept nogil:
        """That for one sampled column. A general integrand has one for each column of u."""
        if self.equation.general and has_role(self.equation, column, ROUGH):
            return LOOSEST
        if self.equation.general and has_role(self.equation, column, DIFFERENCED):
            return larger(self.fine_accuracy, DIFFERENCE_FLOOR)
        return self.fine_accuracy

    cdef bint needs_checks(self) noexcept nogil:
        return not (self.as_in_paper or self.is_constant or self.patched)

    cdef bint is_of_lag(self) noexcept nogil:
        """Whether all columns share one kernel, which is known to depend on t − s alone."""
        return self.equation.kernel_of_lag and self.equation.layout.sampled == 1 and (
            not self.as_in_paper)

    cdef int sample(self, Points points, const double* u, Array out) except -1 nogil:
        if self.equation.general:
            return self.equation.call(self.equation.psi, points, u, out)
        if self.is_constant:
            fill(out, self.equation.kernel.constant[0])
        elif self.patched:
            self.patch.evaluate(points.count, points.t, points.s, out.data)
        else:
            return self.equation.call(self.equation.kernel, points, NULL, out)
        return self.equation.watch.spend(points.count)

    cdef int try_patch(self, double left, double right, double lag, double end) except -1 nogil:
        """Let a polynomial stand in for the kernel from left to right, and as far back as `lag`.

        A new patch reaches twice as far, up to `end`, so that it serves the next elements too.
        """
        cdef Time t[PATCH_NODES * PATCH_NODES]
        cdef Time s[PATCH_NODES * PATCH_NODES]
        cdef double values[PATCH_NODES * PATCH_NODES]
        cdef double reach = 2 * lag, since = left - self.equation.edges.a
        cdef double span = 2 * reach * REFERENCE_NODES / PATCH_NODES
        if not self.needs_checks() or self.equation.general or self.equation.layout.sampled > 1 or (
                self.equation.far_from_zero or self.is_of_lag()):  # whose weights are remembered
            return 0
        if right > self.patch.right or lag > self.patch.lag:
            if (left - reach <= self.equation.edges.points[self.equation.edges.before(left)].t
                    or not self.resolution.allows(span, 0, since, ALONG_T, reach)
                    or not self.resolution.allows(span, 0, since - reach, ALONG_S, reach)):
                return 0
            self.patch.place(left, smaller(left + reach, end), reach, t, s)
            self.sample(Points(PATCH_NODES * PATCH_NODES, &t[0], &s[0], False), NULL,
                        view(values, PATCH_NODES * PATCH_NODES, 1))
            self.patch.fit(values)
        self.patched = self.patch.valid
        return 0

    cdef void drop_patch(self) noexcept nogil:
        self.patched = False
