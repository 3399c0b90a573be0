cimport cython


@cython.final
cdef class Watch:
    cdef object watcher
    cdef double progress  # the share of the interval that is done
    cdef double next_look
    cdef Py_ssize_t work

    cdef void reach(self, double progress) noexcept nogil
    cdef int spend(self, Py_ssize_t work) except -1 nogil
    cdef int _look_up(self) except -1 with gil
