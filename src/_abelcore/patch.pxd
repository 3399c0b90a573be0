cimport cython


cdef enum:
    PATCH_NODES = 8
    PATCH_TERMS = PATCH_NODES - 2


@cython.final
cdef class Patch:
    cdef double left, right, lag
    cdef bint valid, in_use
    cdef double powers[PATCH_TERMS][PATCH_TERMS]

    cdef int place(self, double left, double right, double lag, double* t,
                   double* s) except -1 nogil
    cdef int fit(self, const double* values) except -1 nogil
    cdef void evaluate(self, Py_ssize_t count, const double* t, const double* s,
                       double* out) noexcept nogil
