cimport cython

from _abelcore.base.memory cimport Workspace


cdef struct Group:
    # The members of a batch that march in lock step. One solve is a group of one.
    int width
    const int* members
    long stamp  # changes whenever the members do


cdef class Function(Workspace):
    cdef readonly int times, unknowns, entries
    cdef readonly bint varies
    cdef readonly long calls
    cdef const double* constant  # its entries if it is a constant, or else NULL

    cdef int copies(self, const Group* group) noexcept nogil
    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil


@cython.final
cdef class Constant(Function):
    cdef object values
