cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer
from _abelcore.rules cimport Nodes


@cython.final
cdef class Samples:
    cdef Equation equation
    cdef Py_ssize_t runs
    cdef int q
    cdef int* target
    cdef double* t
    cdef double* s
    cdef double* x
    cdef double* weights
    cdef double* values
    cdef Buffer _target, _t, _s, _x, _weights, _values, _terms

    cdef int resize(self, Py_ssize_t runs, int q) except -1 nogil
    cdef int extend(self, Samples other, Py_ssize_t first, Py_ssize_t runs) except -1 nogil
    cdef void weigh(self, Py_ssize_t start, const Nodes* rule, double gap, double length,
                    double far) noexcept nogil
    cdef double* terms(self, const double* values, int width) except NULL nogil


cdef double total(int n, const double* values, Py_ssize_t stride) noexcept nogil
cdef double peak(int n, const double* values, Py_ssize_t stride) noexcept nogil
cdef double roughness(const Nodes* rule, const double* values, Py_ssize_t stride) noexcept nogil
cdef double jitter(int n, const double* values, Py_ssize_t stride, double shift) noexcept nogil
cdef bint is_resolved(Equation equation, const Nodes* rule, const double* values, int width,
                      const double* scale, double tolerance, double shift) noexcept nogil
