cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.control.characteristic cimport Characteristic
from _abelcore.control.estimate cimport Estimates
from _abelcore.schemes.step cimport Step


cdef struct Mode:
    # A perturbation e^(z (t − left) / length) of the solution on one element.
    double size  # |z|
    double growth  # its real part


@cython.final
cdef class Growth(Workspace):
    cdef Step step
    cdef Characteristic characteristic
    cdef Array _moving  # [member]: 1 if its solution is not constant, and so may hold a mode
    cdef Array _one, _matrix, _work, _eigenvalues

    cdef int find(self, Estimates estimates, Mode* out) except -1 nogil
    cdef int count_damped(self, Estimates estimates) except -1 nogil
    cdef double _slowest(self) noexcept nogil
    cdef int fastest(self, Array counts, double slowest, Mode* out) except -1 nogil
    cdef void _of_independent(self, Array counts, double slowest, Mode* out) noexcept nogil
    cdef int _of_system(self, Py_ssize_t member, double slowest, Mode* out) except -1 nogil
    cdef bint _dissipates(self, Py_ssize_t member) except -1 nogil
    cdef double hidden(self, Py_ssize_t member) except -1 nogil
    cdef bint _kernel_fades(self, Py_ssize_t member) except -1 nogil
    cdef double _order(self, Py_ssize_t column) noexcept nogil
    cdef bint _find_eigenvalues(self, Array out, double blur) except -1 nogil
    cdef int _by_eigenvalues(self, double order, double slowest, Mode* out) except -1 nogil
    cdef int _by_zeros(self, Py_ssize_t member, double slowest, Mode* out) except -1 nogil


cdef Mode mode_of(double real, double imaginary, double order) noexcept nogil
cdef double resolved_size(int n, double power) noexcept nogil
