from _abelcore.base.arrays cimport Array


cdef enum:
    RUNGS = 17  # of the ladder


cdef struct Exponent:
    # That of the first term of a function which is not constant: c₀ + c₁ d^value + ...
    double value  # 0 for a logarithm, and NaN if the samples show no such term
    double doubt
    bint alone  # c₀ is 0


cdef double rung(int k) noexcept nogil
cdef Exponent leading_exponent(Array values, Array noise, Py_ssize_t column, double pole,
                               double alpha) noexcept nogil
cdef Exponent simplest(Exponent measured, double alpha) noexcept nogil
