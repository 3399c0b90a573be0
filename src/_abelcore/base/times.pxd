# Times with twice the precision of a float, so that an offset of 1e-30 from t = 2020 is exact.
from _abelcore.base.floats cimport clip


cdef struct Time:
    double value  # a float, at which the user's functions can be called
    double rest  # the true time less `value`


cdef inline Time after(Time origin, double offset) noexcept nogil:
    # Knuth's two-sum.
    cdef double part = origin.rest + offset
    cdef double value = origin.value + part
    cdef double taken = value - origin.value
    return Time(value, (origin.value - (value - taken)) + (part - taken))


cdef inline double between(Time early, Time late) noexcept nogil:
    return (late.value - early.value) + (late.rest - early.rest)


cdef inline Time within(Time time, double low, double high) noexcept nogil:
    # The same time, with its float moved into [low, high].
    cdef double value = clip(time.value, low, high)
    return Time(value, (time.value - value) + time.rest)
