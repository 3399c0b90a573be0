cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.step cimport Step
from _abelcore.solvers.roots cimport Roots


@cython.final
cdef class Branch(Workspace):
    cdef Equation equation
    cdef Step step
    cdef Roots roots
    cdef Array _path, _density, _doubted

    cdef int settle_roots(self, bint careful, Array start, int* searches) except -1 nogil
    cdef bint find_folds(self, Array values, Array start, bint adaptive) except -1 nogil
