from _abelcore.basis.element cimport Map


cdef enum:
    MAX_EXPONENTS = 12
    MAX_MAPS = 4


cdef struct Expansion:
    # How a solution starts: its poles, and the powers in what is left without them.
    double pole, density_pole
    int count
    double exponents[MAX_EXPONENTS]
    bint approximate  # the first exponent is only a bound


cdef struct Maps:
    # The maps to try at an edge, from the cheapest to the most general.
    int count
    int level  # of the one in use
    Map list[MAX_MAPS]


cdef void add_exponent(Expansion* expansion, double exponent) noexcept nogil
cdef double smooth_exponent(double tolerance) noexcept nogil
cdef double nearly_whole_exponent(double spread, double tolerance) noexcept nogil
cdef double fitting_power(const Expansion* expansion, double smooth) noexcept nogil
cdef Maps maps_for(Expansion expansion, double next_term, bint with_time,
                   double tolerance) noexcept nogil
