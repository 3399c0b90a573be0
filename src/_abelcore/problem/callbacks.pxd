cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace


cdef enum Form:
    CONSTANT
    PYTHON
    COMPILED

cdef struct Group:
    # The members of a batch that march in lock step. One solve is a group of one.
    int width
    int components
    const int* members
    const double* parameters  # a row for each member of the batch, ending in the orders
    int row_length
    long stamp  # changes whenever the members do


@cython.final
cdef class Function(Workspace):
    cdef Form form
    cdef bint varies
    cdef int arity, rank
    cdef bint takes_u, takes_pointer
    cdef void* address
    cdef void* user_data
    cdef double* constant
    cdef Py_ssize_t constants
    cdef object adapter, direct, _constant
    cdef long stamp
    cdef Array _u, _values  # of a compiled system, at one point
    cdef readonly long calls

    cdef int copies(self, const Group* group) noexcept nogil
    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil
    cdef void _compiled(self, const Group* group, Py_ssize_t count, const double* t,
                        const double* s, const double* u, double* out) noexcept nogil
    cdef inline void* _data(self, const Group* group, Py_ssize_t member) noexcept nogil
    cdef int _compiled_system(self, const Group* group, Py_ssize_t count, const double* t,
                              const double* s, const double* u, double* out) except -1 nogil
    cdef int _in_blocks(self, const Group* group, Py_ssize_t count, const double* t,
                        const double* s, const double* u, double* out) except -1 nogil
    cdef int _python(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                     const double* u, double* out) except -1 with gil


cdef void invoke_system(void* address, int arity, bint takes_pointer, const double* x,
                        const double* u, double* out, void* data) noexcept nogil
cdef double invoke(void* address, int arity, bint takes_pointer, const double* x,
                   void* data) noexcept nogil
