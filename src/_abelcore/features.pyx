"""Finds narrow features of the user's functions, which could fall between collocation points.

A function is sampled on an even grid. A feature is a peak of the sixth difference that stands
far above its surroundings: a pulse, a jump or a kink, but not an oscillation and not noise.
"""

cimport cython
from libc.math cimport fabs

from _abelcore.callbacks cimport CONSTANT
from _abelcore.floats cimport just_after, larger, smaller, spacing
from _abelcore.samples cimport jitter

cdef enum:
    BLOCK = 8  # cells; the side lobes of one peak fit in a block and its neighbours
    SURROUNDINGS = 5  # blocks on each side

cdef double PROMINENCE = 100
cdef double OFFSET = 0.4871393  # of a sample in its cell; irregular, to stay off breakpoints


cdef inline double sixth_difference(const double* f, Py_ssize_t stride) noexcept nogil:
    return fabs(f[-3 * stride] + f[3 * stride] - 6 * (f[-2 * stride] + f[2 * stride])
                + 15 * (f[-stride] + f[stride]) - 20 * f[0])


cdef void add(Marks* marks, int cell) noexcept nogil:
    cdef int k
    for k in range(min(marks.count, MAX_MARKS)):
        if marks.cells[k] == cell:
            return
    if marks.count < MAX_MARKS:
        marks.cells[marks.count] = cell
    marks.count += 1


@cython.final
cdef class Scanner:
    def __init__(self, Equation equation, int cells):
        self.equation, self.cells = equation, cells
        self._t, self._fixed, self._u = Buffer(), Buffer(), Buffer()
        self._values, self._blocks = Buffer(), Buffer()

    cdef double place(self, int cell) noexcept nogil:
        cdef double length = self.equation.b - self.equation.a
        return self.equation.a + length * ((cell + OFFSET) / self.cells)

    cdef double* _grid(self) except NULL nogil:
        cdef double* t = self._t.reals(self.cells)
        cdef double a = self.equation.a, cell = (self.equation.b - a) / self.cells
        cdef double low = just_after(a, cell)
        cdef int j
        for j in range(self.cells):
            t[j] = larger(a + (j + OFFSET) * cell, low)
        return t

    cdef int _mark(self, const double* values, int width, Marks* marks, int copies) except -1 nogil:
        """Add the features of each column c to marks[c % copies]."""
        cdef int inner = self.cells - 6, blocks = (inner + BLOCK - 1) // BLOCK, c, k, j, top
        cdef double* heights = self._blocks.zeros(blocks * width)
        cdef double height, quiet, shift = spacing(self.equation.a, self.equation.b) / (
            6 * (self.equation.b - self.equation.a) / self.cells)
        cdef const double* f
        for j in range(inner):
            f, k = values + <Py_ssize_t>(j + 3) * width, j // BLOCK * width
            for c in range(width):
                heights[k + c] = larger(sixth_difference(f + c, width), heights[k + c])
        for c in range(width):
            for k in range(blocks):
                height = quiet = heights[k * width + c]
                if (height <= heights[max(k - 1, 0) * width + c] and k > 0
                        or height < heights[min(k + 1, blocks - 1) * width + c]):
                    continue
                for j in range(max(k - SURROUNDINGS, 0), min(k + SURROUNDINGS + 1, blocks)):
                    quiet = smaller(heights[j * width + c], quiet)
                if height <= PROMINENCE * quiet:
                    continue
                top = k * BLOCK
                f = values + 3 * width + c
                for j in range(top + 1, min(top + BLOCK, inner)):
                    if not sixth_difference(f + <Py_ssize_t>top * width, width) >= 0.99 * height:
                        top = j
                # A peak at the very end is a singularity there, which collocation does see.
                if 0 < top < inner - 1 and height > 100 * jitter(
                        7, values + <Py_ssize_t>top * width + c, width, shift):
                    add(marks + c % copies, top + 3)
        return 0

    cdef int along_t(self, const double* u, Marks* marks, int copies) except -1 nogil:
        """Mark what the quadrature samples, along t at s = a."""
        cdef int width = self.equation.sample_width(), j
        cdef double* s = self._fixed.reals(self.cells)
        cdef double* values = self._values.reals(<Py_ssize_t>self.cells * width)
        cdef double* t = self._grid()
        for j in range(self.cells):
            s[j] = just_after(self.equation.a, t[0] - self.equation.a)
        self.equation.sample(self.cells, t, s, u, values)
        return self._mark(values, width, marks, copies)

    cdef int along_s(self, const double* u, Marks* marks, int copies) except -1 nogil:
        """Mark what the quadrature samples, along s at t = b."""
        cdef int width = self.equation.sample_width(), j
        cdef double* t = self._fixed.reals(self.cells)
        cdef double* values = self._values.reals(<Py_ssize_t>self.cells * width)
        for j in range(self.cells):
            t[j] = self.equation.b
        self.equation.sample(self.cells, t, self._grid(), u, values)
        return self._mark(values, width, marks, copies)

    cdef int scan(self, Marks* marks, bint varying) except -1 nogil:
        """Add to each member's marks, from the functions that vary or else from those that don't.

        psi is scanned at a plausible u: f for the second kind, and the guess for the first.
        """
        cdef int width = self.equation.width, columns = self.equation.columns
        cdef Py_ssize_t size = <Py_ssize_t>self.cells * columns, j
        cdef double* u = self._u.reals(size)
        cdef double* t = self._grid()
        cdef double* values
        cdef bint psi = not self.equation.linear and self.equation.psi.varies == varying
        cdef bint f = self.equation.f.varies == varying and self.equation.f.form != CONSTANT
        if f or (psi and self.equation.second_kind):
            self.equation.evaluate(self.equation.f, self.cells, t, u)
        if f:
            self._mark(u, columns, marks, width)
        if psi and not self.equation.second_kind:
            self.equation.evaluate(self.equation.guess, self.cells, t, u)
        for j in range(size if psi else 0):  # a round u may be just where a feature vanishes
            u[j] = 0.9863 * (u[j] or 0.1)
        if psi and not self.equation.general:
            values = self._values.reals(size)
            self.equation.density(self.cells, NULL, t, u, values)
            self._mark(values, columns, marks, width)
        if psi if self.equation.general else (self.equation.kernel.varies == varying
                                              and self.equation.kernel.form != CONSTANT):
            self.along_s(u, marks, width)
            self.along_t(u, marks, width)
        return 0
