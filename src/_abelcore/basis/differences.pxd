from libc.math cimport fabs

from _abelcore.base.arrays cimport Array, at
from _abelcore.basis.rules cimport Nodes


cdef Array differences(Array values, int order) noexcept nogil
cdef double exponent_of(double near, double middle, double far, double ratio) noexcept nogil
cdef double roughness(const Nodes* rule, Array values, const double* factors,
                      Py_ssize_t column) noexcept nogil
cdef double jitter(Array values, Py_ssize_t column, double shift) noexcept nogil


cdef inline double sixth_difference(Array f, Py_ssize_t j, Py_ssize_t column) noexcept nogil:
    # Its size, on seven rows from the j-th.
    cdef double centre = at(f, j + 3, column)
    return fabs((at(f, j, column) - centre) + (at(f, j + 6, column) - centre)
                - 6 * ((at(f, j + 1, column) - centre) + (at(f, j + 5, column) - centre))
                + 15 * ((at(f, j + 2, column) - centre) + (at(f, j + 4, column) - centre)))
