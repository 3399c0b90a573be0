from _abelcore.rules cimport Nodes


cdef struct Power:
    # The singular factor gain · (t−s)^(α−1).
    double alpha
    double gain

cdef double far_gap(int points, int terms) noexcept nogil
cdef void product_weights(const Power* power, const Nodes* rule, double gap, double length,
                          double far, double* out) noexcept nogil
