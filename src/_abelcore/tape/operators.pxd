cimport cython
from libc.math cimport NAN

from _abelcore.base.arrays cimport Array
from _abelcore.base.floats cimport larger, smaller


cdef enum:
    MOST_OPERANDS = 10  # real inputs and outputs of one operator
    MOST_TURNS = 2

cdef enum Linearity:
    # When an operator keeps a linear function of time linear.
    NEVER
    ALWAYS  # as a sum does
    IN_EITHER  # if only one input depends on time, as a product does
    IN_FIRST  # if only the first does, as a quotient does

cdef struct Interval:
    # Both ends are NaN where the value is nowhere defined.
    double low
    double high

ctypedef void (*UfuncLoop)(char**, Py_ssize_t*, Py_ssize_t*, void*) noexcept nogil


cdef class Operator:
    cdef readonly int inputs, outputs
    cdef readonly object ufunc  # whose loop it is, or None
    cdef public object rule  # what the façade knows of it
    cdef Linearity linearity
    cdef char symbol  # +, -, * or / if it is one of those, and otherwise 0
    cdef bint exact  # it only selects or counts, and so adds no rounding error

    cdef void apply(self, char** arrays, Py_ssize_t count, Py_ssize_t* steps) noexcept nogil
    cdef bint enclose(self, const Interval* x, Interval* y) noexcept nogil
    cdef void at_ends(self, const Interval* x, Interval* y) noexcept nogil


cdef class Loop(Operator):
    cdef UfuncLoop loop
    cdef void* data
    cdef int turn_count  # or −1 if it is not known where the function turns
    cdef double turns[MOST_TURNS]
    cdef double period

    cdef int _candidates(self, Interval x, double* out) noexcept nogil


@cython.final
cdef class Remainder(Loop):
    pass


@cython.final
cdef class ComplexLoop(Loop):
    cdef int arguments
    cdef int parts[MOST_OPERANDS]  # of each argument and of the result: 1 if real, 2 if complex


cdef class Comparison(Operator):
    cdef bint if_less, if_equal


cdef class Where(Operator):
    pass


cdef class Piecewise(Operator):
    cdef tuple _arrays
    cdef Array _knots, _coefficients

    cdef double _value(self, Py_ssize_t piece, double x) noexcept nogil


cdef inline Interval nowhere() noexcept nogil:
    return Interval(NAN, NAN)


cdef inline Interval hull(Interval known, double x) noexcept nogil:
    # The least interval that holds both. NaN holds nothing.
    return known if x != x else Interval(smaller(known.low, x), larger(known.high, x))


cdef inline Py_ssize_t count_up_to(Array levels, double x) noexcept nogil:
    # How many of some increasing numbers are at most x.
    cdef Py_ssize_t low = 0, high = levels.rows, middle
    if high > 8 and levels.data[0] <= x < levels.data[high - 1] < levels.data[0] + 1e300:
        # The knots of a record tend to be evenly spaced.
        middle = min(high - 2, <Py_ssize_t>(
            (x - levels.data[0]) / (levels.data[high - 1] - levels.data[0]) * (high - 1)))
        if levels.data[middle] <= x < levels.data[middle + 1]:
            return middle + 1
    while low < high:
        middle = (low + high) // 2
        if levels.data[middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low
