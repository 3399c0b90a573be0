cimport cython

from _abelcore.memory cimport Buffer


cdef struct Element:
    double left
    double right
    int n  # unknowns: the degree plus one
    Py_ssize_t row  # where its coefficients start


@cython.final
cdef class Record:
    cdef Py_ssize_t count, rows, columns
    cdef Element* elements
    cdef double* u
    cdef Buffer _elements, _u

    cdef void clear(self, Py_ssize_t columns) noexcept nogil
    cdef int append(self, double left, double right, int n, const double* u) except -1 nogil
    cdef const double* coefficients(self, Py_ssize_t element) noexcept nogil
    cdef Py_ssize_t locate(self, double t) noexcept nogil
    cdef double value(self, double t, Py_ssize_t column) noexcept nogil
