cimport cython

from _abelcore.equation cimport Equation
from _abelcore.memory cimport Buffer
from _abelcore.rules cimport Nodes
from _abelcore.sums cimport Sums


cdef enum:
    WINDOW_NODES = 24
    MAX_WINDOWS = 64

cdef struct Window:
    double left
    double right
    Py_ssize_t covered  # it holds the integral over this many elements
    int holder  # the window whose values serve it: itself, an outer one, or −1
    double t[WINDOW_NODES]
    double barycentric[WINDOW_NODES]


@cython.final
cdef class History:
    cdef Equation equation
    cdef Sums sums
    cdef Py_ssize_t fast_from
    cdef int depth
    cdef Window* windows
    cdef double* values
    cdef Buffer _windows, _values, _fresh, _u

    cdef int clear(self) except -1 nogil
    cdef int append(self, double left, double right, const Nodes* rule, int n,
                    const double* coefficients) except -1 nogil
    cdef int evaluate(self, double left, double right, double end, int count, const double* t,
                      double* out, double* noise) except -1 nogil
    cdef int _scan(self) except -1 nogil
    cdef int _use_patch(self, double left, double right, double lag) except -1 nogil
    cdef int _open(self, double left, double right) except -1 nogil
    cdef bint _fill(self, Window* window, Py_ssize_t first, Py_ssize_t last,
                    double* values) except -1 nogil
    cdef void _interpolate(self, int holder, int count, const double* t,
                           double* out) noexcept nogil
