cdef enum Mode:
    WALKING
    BRACKETED
    IN_VALLEY
    FOUND
    MISSED

cdef struct Point:
    double x
    double r  # the residual there

cdef struct Walker:
    Mode mode
    double trial
    Point best
    Point behind
    Point ahead
    Point origin
    double step
    int moves
    bint turned
    bint walled
    bint gaining

cdef void set_out(Walker* walker, double x, double r, double slope, double size) noexcept nogil
cdef void observe(Walker* walker, double r, double accuracy) noexcept nogil
