cimport cython


@cython.final
cdef class Buffer:
    cdef char* block
    cdef Py_ssize_t capacity
    cdef int _resize(self, Py_ssize_t size) except -1 nogil
    cdef void* raw(self, Py_ssize_t size) except NULL nogil
    cdef double* reals(self, Py_ssize_t count) except NULL nogil
    cdef double* zeros(self, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, Py_ssize_t count) except NULL nogil
