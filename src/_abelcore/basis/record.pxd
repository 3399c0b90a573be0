cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element


@cython.final
cdef class Record(Workspace):
    cdef Py_ssize_t count  # of elements
    cdef Element* elements
    cdef Py_ssize_t* first_row  # of each element in `table`, and one more for the end
    cdef Array table  # Legendre coefficients, [row][column]

    cdef int clear(self, Py_ssize_t columns) except -1 nogil
    cdef int append(self, const Element* element, Array coefficients) except -1 nogil
    cdef void swap(self, Record other) noexcept nogil
    cdef Array coefficients(self, Py_ssize_t index) noexcept nogil
    cdef Py_ssize_t locate(self, Time t) noexcept nogil
    cdef double value(self, Time t, Py_ssize_t column) noexcept nogil


cdef double sample_position(const Element* element, double offset) noexcept nogil
cdef double value_at(const Element* element, Array coefficients, Py_ssize_t column,
                     double offset) noexcept nogil
