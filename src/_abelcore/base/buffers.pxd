# Views of NumPy arrays, for the modules that Python calls. Typed memoryviews would do as well, but
# each module that has one takes several seconds longer to compile.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer

from _abelcore.base.arrays cimport Array


cdef inline void* address_of(array, Py_ssize_t item_size) except? NULL:
    # The data of a C-contiguous array, which the caller must keep alive.
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_C_CONTIGUOUS)
    cdef void* data = buffer.buf
    cdef bint fits = buffer.itemsize == item_size
    PyBuffer_Release(&buffer)
    if not fits:
        raise TypeError("an array for the compiled core has the wrong type")
    return data


cdef inline Array borrow(array) except *:
    # An array of doubles, with a row for each index of its first axis.
    if array.dtype.char != "d":
        raise TypeError("an array for the compiled core has the wrong type")
    cdef Py_ssize_t height = len(array), width = array.size // height if height else 1
    return Array(<double*>address_of(array, sizeof(double)), height, width,
                 array.shape[array.ndim - 1] if array.ndim > 2 else width)
