cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.times cimport Time


cdef enum:
    PATCH_NODES = 8
    PATCH_TERMS = PATCH_NODES - 2


@cython.final
cdef class Patch:
    cdef double left, right, lag
    cdef bint valid
    cdef double powers[PATCH_TERMS][PATCH_TERMS]

    cdef void forget(self) noexcept nogil
    cdef int place(self, double left, double right, double lag, Time* t, Time* s) except -1 nogil
    cdef int fit(self, const double* values) except -1 nogil
    cdef void along(self, double t, double offset, Array lags, double* out) noexcept nogil
    cdef void evaluate(self, Py_ssize_t count, const Time* t, const Time* s,
                       double* out) noexcept nogil
