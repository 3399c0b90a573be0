"""Growable scratch memory that an object owns and that works without the GIL."""

cimport cython
from libc.stdlib cimport free, realloc
from libc.string cimport memset

cdef extern from *:
    const bint CHECKED "ABELCORE_CHECKED"

# Cython cannot check pointers, so the checked build sizes each block exactly and fences it.
cdef enum:
    FENCE = 64
    FENCE_BYTE = 0x7F


@cython.final
cdef class Buffer:
    """A block that keeps its contents when it grows. Growing moves it."""

    def __dealloc__(self):
        try:
            if CHECKED:
                self._resize(0)
        finally:
            free(self.block)

    cdef int _resize(self, Py_ssize_t size) except -1 nogil:
        cdef int i
        if CHECKED and self.block != NULL:
            for i in range(FENCE):
                if self.block[self.capacity + i] != FENCE_BYTE:
                    raise IndexError("the compiled core wrote past the end of a buffer")
        cdef char* block = <char*>realloc(self.block, size + FENCE)
        if block == NULL:
            raise MemoryError("not enough memory for this solve; use fewer elements")
        self.block = block
        self.capacity = size
        if CHECKED:
            memset(block + size, FENCE_BYTE, FENCE)
        return 0

    cdef void* raw(self, Py_ssize_t size) except NULL nogil:
        if size > self.capacity or self.block == NULL:
            self._resize(size if CHECKED else size + size // 2)
        return self.block

    cdef double* reals(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.raw(count * sizeof(double))

    cdef double* zeros(self, Py_ssize_t count) except NULL nogil:
        return <double*>memset(self.reals(count), 0, count * sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL nogil:
        return <int*>self.raw(count * sizeof(int))
