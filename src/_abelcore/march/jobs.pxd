cimport cython

from _abelcore.base.memory cimport Workspace


cdef struct Job:
    # Some members that are to march together.
    Py_ssize_t first  # in the queue
    int count
    int tries  # marches that they have had
    double scale  # of the tolerance


@cython.final
cdef class Jobs(Workspace):
    cdef Py_ssize_t count, queued
    cdef Job* stack
    cdef int* queue

    cdef int add(self, int member, bint together, int tries, double scale) except -1 nogil
    cdef int add_all(self, Py_ssize_t members, int width) except -1 nogil
    cdef int add_deferred(self, Job job, const int* members, const int* outcomes) except -1 nogil
    cdef bint take(self, Job* job) noexcept nogil
