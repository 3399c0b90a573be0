from _abelcore.base.arrays cimport Array
from _abelcore.basis.rules cimport Nodes


cdef Array differences(Array values, int order) noexcept nogil
cdef double exponent_of(double near, double middle, double far, double ratio) noexcept nogil
cdef double roughness(const Nodes* rule, Array values, const double* factors,
                      Py_ssize_t column) noexcept nogil
cdef double jitter(Array values, Py_ssize_t column, double shift) noexcept nogil
