"""Growable memory that an object owns, and that works without the GIL."""
from libc.stdlib cimport free, realloc
from libc.string cimport memmove, memset

from _abelcore.base.arrays cimport require


cdef extern from *:
    const bint CHECKED "ABELCORE_CHECKED"

# Arrays of structs have no views, so the checked build sizes each block exactly and fences it.
cdef enum:
    FENCE = 64
    ALIGNMENT = 64  # bytes in a cache line, which a vector should not straddle
    SMALLEST = 256  # bytes, which spares the many short arrays their first few moves
    FENCE_BYTE = 0x7F
    POISON_BYTE = 0xFF  # It also fills new memory with NaN and −1, so that reading it shows.


cdef void check_fence(const Block* block) noexcept nogil:
    cdef int i
    for i in range(FENCE):
        require((<const char*>(block + 1))[block.capacity + i] == FENCE_BYTE)


cdef class Workspace:
    """The base of every class that holds arrays. They are freed with the object, so an exception
    leaks nothing. An array keeps its contents when it grows, but moves, so views of it go stale.
    """

    def __dealloc__(self):
        cdef Block* block
        while self._blocks != NULL:
            block, self._blocks = self._blocks, self._blocks.next
            if CHECKED:
                check_fence(block)
            free(block.start)

    cdef int _enlarge(self, void* pointer, Py_ssize_t size) except -1 nogil:
        cdef Block** data = <Block**>pointer
        cdef Block* old = NULL if data[0] == NULL else data[0] - 1
        if CHECKED and old != NULL:
            check_fence(old)
        cdef Py_ssize_t capacity = size if CHECKED else max(size + size // 2, SMALLEST)
        cdef Py_ssize_t kept = 0 if old == NULL else old.capacity
        cdef Py_ssize_t lead = 0 if old == NULL else <char*>old - <char*>old.start
        cdef char* start = <char*>realloc(NULL if old == NULL else old.start,
                                          ALIGNMENT + sizeof(Block) + capacity + FENCE)
        if start == NULL:
            raise MemoryError("not enough memory for this solve; use fewer elements")
        cdef Block* block = <Block*>(start + (-<size_t>(start + sizeof(Block)) & (ALIGNMENT - 1)))
        if old != NULL and <char*>block != start + lead:
            memmove(block, start + lead, sizeof(Block) + kept)
        block.start = start
        if old == NULL:
            block.previous, block.next = NULL, self._blocks
        if block.previous == NULL:
            self._blocks = block
        else:
            block.previous.next = block
        if block.next != NULL:
            block.next.previous = block
        block.capacity, data[0] = capacity, block + 1
        if CHECKED:
            memset(<char*>data[0] + kept, POISON_BYTE, capacity - kept)
            memset(<char*>data[0] + capacity, FENCE_BYTE, FENCE)
        return 0

    cdef int zeros(self, Array* array, Py_ssize_t rows, Py_ssize_t columns) except -1 nogil:
        self.reserve(array, rows, columns)
        memset(array.data, 0, rows * columns * sizeof(double))
        return 0
