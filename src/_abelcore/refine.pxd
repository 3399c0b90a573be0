cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer
from _abelcore.samples cimport Samples


cdef struct Span:
    # An element to integrate over, with the coefficients of u if the integrand is general.
    double left
    double right
    int n
    const double* u

cdef struct Piece:
    int target
    double before  # distance from the element's left end
    double length
    double gap  # distance to the target
    double inherited  # the error of the piece that it was split from
    double error
    bint settled


@cython.final
cdef class Refiner:
    cdef Equation equation
    cdef Samples result, trial
    cdef double* leftover
    cdef bint crowded
    cdef Span span
    cdef const double* targets
    cdef double* scale
    cdef double* diagonal
    cdef Py_ssize_t count
    cdef Piece* pieces
    cdef Buffer _pieces, _next, _scale, _diagonal, _leftover, _u, _basis

    cdef int run(self, Span span, int count, const double* targets, const double* scale,
                 int parts) except -1 nogil
    cdef int _start(self, int count, int parts) except -1 nogil
    cdef int _sample(self, Py_ssize_t count, const Piece* pieces) except -1 nogil
    cdef int _judge(self, Py_ssize_t count, Piece* pieces, bint last) except -1 nogil
    cdef int _split(self) except -1 nogil
    cdef double* expand(self, Samples samples, int n, const double* coefficients) except NULL nogil
