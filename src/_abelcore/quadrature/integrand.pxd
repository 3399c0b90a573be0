cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.problem.equation cimport Equation, Points
from _abelcore.quadrature.patch cimport Patch
from _abelcore.quadrature.resolution cimport Resolution


@cython.final
cdef class Integrand:
    cdef Equation equation
    cdef Resolution resolution
    cdef Patch patch
    cdef bint as_in_paper  # rules are taken as they come
    cdef bint is_constant
    cdef bint patched  # the patch answers for the kernel
    cdef double accuracy  # of a single rule's last coefficients, relative to the integral
    cdef double fine_accuracy  # and of each piece of an adaptive rule

    cdef void aim_at(self, double tolerance) noexcept nogil
    cdef double fine_accuracy_of(self, Py_ssize_t column) noexcept nogil
    cdef bint needs_checks(self) noexcept nogil
    cdef bint is_of_lag(self) noexcept nogil
    cdef int sample(self, Points points, const double* u, Array out) except -1 nogil
    cdef int try_patch(self, double left, double right, double lag, double end) except -1 nogil
    cdef void drop_patch(self) noexcept nogil
