"""The accepted elements of a march: a piecewise Legendre series for each column."""

cimport cython
from libc.string cimport memcpy

from _abelcore.floats cimport clip
from _abelcore.legendre cimport series


@cython.final
cdef class Record:
    """Coefficients are u[row][column]."""

    def __init__(self):
        self._elements, self._u = Buffer(), Buffer()

    cdef void clear(self, Py_ssize_t columns) noexcept nogil:
        self.count = self.rows = 0
        self.columns = columns

    cdef int append(self, double left, double right, int n, const double* u) except -1 nogil:
        cdef Py_ssize_t columns = self.columns
        self.elements = <Element*>self._elements.raw((self.count + 1) * sizeof(Element))
        self.elements[self.count] = Element(left, right, n, self.rows)
        self.u = self._u.reals((self.rows + n) * columns)
        memcpy(self.u + self.rows * columns, u, n * columns * sizeof(double))
        self.count += 1
        self.rows += n
        return 0

    cdef const double* coefficients(self, Py_ssize_t element) noexcept nogil:
        return self.u + self.elements[element].row * self.columns

    cdef Py_ssize_t locate(self, double t) noexcept nogil:
        """The element that holds t. A mesh point belongs to the element on its right."""
        cdef Py_ssize_t low = 0, high = self.count - 1, middle
        while low < high:
            middle = (low + high + 1) // 2
            if self.elements[middle].left <= t:
                low = middle
            else:
                high = middle - 1
        return low

    cdef double value(self, double t, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t index = self.locate(t)
        cdef const Element* element = self.elements + index
        cdef double x = 2 * (t - element.left) / (element.right - element.left) - 1
        return series(clip(x, -1, 1), element.n, self.coefficients(index) + column, self.columns)
