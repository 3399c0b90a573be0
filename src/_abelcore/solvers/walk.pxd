cdef enum Mode:
    WALKING  # downhill in |residual|
    BRACKETED  # between `best` and `ahead`
    IN_VALLEY  # |residual| has a minimum between `behind` and `ahead`, which may not be 0
    FOUND
    MISSED


cdef struct Point:
    double x
    double r  # the residual there


cdef struct Walker:
    Mode mode
    double trial  # the next x to evaluate
    Point best  # the least |residual| so far
    Point behind  # the best before that
    Point ahead  # the far side of a bracket or a valley, or where the function is undefined
    Point origin
    double step
    int moves  # in the present mode
    bint turned  # it has tried the other direction
    bint walled  # the function is undefined at `ahead`
    bint gaining  # the secant method is doing better than bisection


cdef void set_out(Walker* walker, double x, double r, double slope, double size) noexcept nogil
cdef void observe(Walker* walker, double r, double accuracy) noexcept nogil
