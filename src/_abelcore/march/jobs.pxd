cimport cython

from _abelcore.base.memory cimport Workspace
from _abelcore.problem.equation cimport Equation


cdef struct Job:
    # Some members that are to march together.
    Py_ssize_t first  # in the queue
    int count
    int tries  # marches that they have had
    double scale  # of the tolerance


cdef struct Key:
    unsigned long long signature  # of the member's edges
    int member


@cython.final
cdef class Jobs(Workspace):
    cdef Py_ssize_t count, queued
    cdef Job* stack
    cdef int* queue
    cdef Key* keys

    cdef int add(self, int member, bint together, int tries, double scale) except -1 nogil
    cdef int add_all(self, Equation equation, int width) except -1 nogil
    cdef int add_deferred(self, Job job, const int* members, const int* outcomes) except -1 nogil
    cdef bint take(self, Job* job) noexcept nogil
