from _abelcore.base.arrays cimport Array, view


cdef struct Block:
    # The header in front of each allocation.
    Block* previous
    Block* next
    Py_ssize_t capacity
    void* start  # of the allocation, some way before the header so that the data is aligned


cdef class Workspace:
    cdef Block* _blocks

    cdef int _enlarge(self, void* pointer, Py_ssize_t size) except -1 nogil
    cdef int zeros(self, Array* array, Py_ssize_t rows, Py_ssize_t columns) except -1 nogil

    cdef inline int grow(self, void* pointer, Py_ssize_t size) except -1 nogil:
        # Give a pointer of this object, passed by its address, room for `size` bytes.
        cdef const Block* data = (<const Block**>pointer)[0]
        if data != NULL and size <= (data - 1).capacity:
            return 0
        return self._enlarge(pointer, size)

    cdef inline int reserve(self, Array* array, Py_ssize_t rows,
                            Py_ssize_t columns) except -1 nogil:
        # Give an array of this object a shape.
        self.grow(&array.data, rows * columns * sizeof(double))
        array[0] = view(array.data, rows, columns)
        return 0
