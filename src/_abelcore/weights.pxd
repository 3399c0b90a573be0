from _abelcore.rules cimport POWERS, Nodes


cdef struct Power:
    # The singular factor gain · (t−s)^(α−1), with the series of gain · (1−x)^(α−1).
    double alpha
    double gain
    double binomial[POWERS]

cdef void set_power(Power* power, double alpha, double gain) noexcept nogil
cdef double far_gap(int nodes, int terms) noexcept nogil
cdef void product_weights(const Power* power, const Nodes* rule, double gap, double length,
                          double far, double* out) noexcept nogil
