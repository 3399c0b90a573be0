from _abelcore.base.arrays cimport Array
from _abelcore.basis.rules cimport Nodes


cdef struct Power:
    # The singular factor gain · (t−s)^(α−1).
    double alpha
    double gain


cdef void legendre_moments(const double* gaps, double alpha, const double* tops,
                           Array out) noexcept nogil
cdef double far_gap(int points, int terms) noexcept nogil
cdef void product_weights(Power power, const Nodes* rule, double gap, double length, double far,
                          double* out) noexcept nogil
cdef void weights_from_moments(const Nodes* rule, const double* moments, double* out) noexcept nogil
