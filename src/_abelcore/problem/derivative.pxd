cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.equation cimport Equation, Points


cdef enum Difference:
    CLEAR
    BLURRED  # by rounding
    UNDEFINED


@cython.final
cdef class Derivative(Workspace):
    cdef Equation equation
    cdef Array _floor, _shifted, _moved

    cdef int evaluate(self, Points points, Array u, Array values, Array scale,
                      Array out) except -1 nogil
    cdef Difference _difference(self, Points points, Array u, Array values, Py_ssize_t k,
                                double stretch, Array out) except? Difference.UNDEFINED nogil


cdef double shifted_value(double u, double scale) noexcept nogil
