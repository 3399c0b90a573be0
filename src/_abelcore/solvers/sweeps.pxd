cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.solvers.newton cimport Newton


@cython.final
cdef class Sweeps(Workspace):
    cdef Array settled  # [member]: 1 if the sweeps have solved it
    cdef Array _moving, _change, _last_change, _size

    cdef int run(self, Newton newton, Array mild) except -1 nogil
    cdef Py_ssize_t _sweep(self, Newton newton) noexcept nogil
