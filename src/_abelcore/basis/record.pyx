"""A piecewise function: the accepted elements of a march, with a series for each column."""
cimport cython

from _abelcore.base.arrays cimport copy, rows
from _abelcore.base.times cimport between
from _abelcore.basis.element cimport pole_factor, position
from _abelcore.basis.legendre cimport series


# At a pole itself, u is read this share of the element in, so that results stay finite.
cdef double BESIDE_POLE = 1e-30


cdef double sample_position(const Element* element, double offset) noexcept nogil:
    """The x at which to read u for this offset from the left end."""
    if offset <= 0 and element.map.pole > 0:
        offset = BESIDE_POLE * element.length
        return position(element, offset) or BESIDE_POLE
    return position(element, offset)


cdef double value_at(const Element* element, Array coefficients, Py_ssize_t column,
                     double offset) noexcept nogil:
    cdef double x = sample_position(element, offset)
    return pole_factor(element, x, element.map.pole) * series(x, coefficients, column)


@cython.final
cdef class Record(Workspace):
    cdef int clear(self, Py_ssize_t columns) except -1 nogil:
        self.grow(&self.first_row, sizeof(Py_ssize_t))
        self.count = self.first_row[0] = 0
        return self.reserve(&self.table, 0, columns)

    cdef int append(self, const Element* element, Array coefficients) except -1 nogil:
        self.grow(&self.elements, (self.count + 1) * sizeof(Element))
        self.grow(&self.first_row, (self.count + 2) * sizeof(Py_ssize_t))
        self.reserve(&self.table, self.table.rows + element.n, self.table.columns)
        self.elements[self.count] = element[0]
        self.count += 1
        self.first_row[self.count] = self.table.rows
        copy(coefficients, self.coefficients(self.count - 1))
        return 0

    cdef void swap(self, Record other) noexcept nogil:
        """Exchange contents with another record, without copying."""
        self._blocks, other._blocks = other._blocks, self._blocks
        self.count, other.count = other.count, self.count
        self.elements, other.elements = other.elements, self.elements
        self.first_row, other.first_row = other.first_row, self.first_row
        self.table, other.table = other.table, self.table

    cdef Array coefficients(self, Py_ssize_t index) noexcept nogil:
        return rows(self.table, self.first_row[index], self.elements[index].n)

    cdef Py_ssize_t locate(self, Time t) noexcept nogil:
        """The element that holds t. A mesh point belongs to the element on its right."""
        cdef Py_ssize_t low = 0, high = self.count - 1, middle
        while low < high:
            middle = (low + high + 1) // 2
            if between(self.elements[middle].left, t) >= 0:
                low = middle
            else:
                high = middle - 1
        return low

    cdef double value(self, Time t, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t index = self.locate(t)
        return value_at(self.elements + index, self.coefficients(index), column,
                        between(self.elements[index].left, t))
