from _abelcore.base.arrays cimport Array
from _abelcore.problem.equation cimport Equation


cdef int integrate_kernel(Equation equation, Array cuts, Array t, const int* parts,
                          Array out) except -1
cdef list scan_kernel(Equation equation)
cdef int invert_along(Equation equation, Array s, Array v, Array u, Array slopes) except -1
