from _abelcore.control.verifier cimport Score


cdef struct Result:
    # Of one member's march.
    int outcome
    Score score
    double local_ratio  # the score of its local errors alone
    bint misled  # the forecast of the mean of |u| was too high


cdef double verifying_margin(double scale, double rtol) noexcept nogil
cdef double retry_scale(Result result, int tries, double scale, double last_ratio,
                        double rtol) noexcept nogil
cdef int confirmed(int outcome, double place, int last_outcome, double last_place,
                   double start) noexcept nogil
