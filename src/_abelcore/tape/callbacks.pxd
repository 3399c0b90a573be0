cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.tape.function cimport Function, Group


@cython.final
cdef class PythonFunction(Function):
    cdef object adapter, direct
    cdef bint system
    cdef long stamp  # of the group whose parameters the adapter has

    cdef int _call_block(self, const Group* group, Py_ssize_t count, const double* t,
                         const double* s, const double* u, double* out) except -1 with gil


@cython.final
cdef class CompiledFunction(Function):
    cdef void* address
    cdef void* user_data
    cdef bint takes_pointer, system
    cdef Array parameters  # [member of the batch][parameter]
    cdef object _parameters
    cdef Array _u, _values  # of a system, at one point


cdef void invoke_system(void* address, int arity, bint takes_pointer, const double* x,
                        const double* u, double* out, void* data) noexcept nogil
cdef double invoke(void* address, int arity, bint takes_pointer, const double* x,
                   void* data) noexcept nogil
