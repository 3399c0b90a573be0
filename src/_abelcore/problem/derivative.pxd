cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.problem.equation cimport Equation, Points


cdef enum Difference:
    CLEAR
    BLURRED  # by rounding
    UNDEFINED


@cython.final
cdef class Derivative(Workspace):
    cdef Equation equation
    cdef Array _floor, _shifted, _moved, _coarse
    cdef Time* _times
    cdef bint differenced  # the last slopes were found by differences

    cdef int evaluate(self, Points points, Array u, Array values, Array scale,
                      Array out) except -1 nogil
    cdef bint _can_steer(self, Array values, Array slopes) noexcept nogil
    cdef int sharpen(self, Points points, Array u, Array values, Array slopes) except -1 nogil
    cdef bint _is_right(self, Points points, Array u, Array values, Array slopes) except -1 nogil
    cdef Difference _difference(self, Points points, Array u, Array values, Py_ssize_t first,
                                Py_ssize_t count, double stretch,
                                Array out) except? Difference.UNDEFINED nogil
    cdef int _set_floor(self, Points points, Array u, Array scale) except -1 nogil
    cdef int _repeat(self, Points* points, Py_ssize_t count) except -1 nogil
