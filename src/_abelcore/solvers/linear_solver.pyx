"""Dense linear systems, one for each member: fill in `matrix`, `setup` once, then `solve` often.

A singular system answers every right-hand side with zero.
"""
cimport cython

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport fill, ref, view


@cython.final
cdef class LinearSolver(Workspace):
    cdef int resize(self, Py_ssize_t systems, int order) except -1 nogil:
        cdef Py_ssize_t k
        self.order = order
        self.reserve(&self.factors, systems, <Py_ssize_t>order * order)
        self.grow(&self.pivots, systems * order * sizeof(int))
        self.grow(&self.regular, systems * sizeof(bint))
        for k in range(systems):
            self.regular[k] = False
        return 0

    cdef Array matrix(self, Py_ssize_t system) noexcept nogil:
        """Where to put a matrix, as [unknown][equation]."""
        return view(ref(self.factors, system, 0), self.order, self.order)

    cdef bint setup(self, Py_ssize_t system) noexcept nogil:
        """Factor the matrix. Return whether it is regular and finite."""
        self.regular[system] = linalg.factor(self.order, ref(self.factors, system, 0),
                                             self.pivots + system * self.order)
        return self.regular[system]

    cdef void solve(self, Py_ssize_t system, double* vector) noexcept nogil:
        if self.regular[system]:
            linalg.solve(self.order, ref(self.factors, system, 0),
                         self.pivots + system * self.order, vector)
        else:
            fill(view(vector, 1, self.order), 0)

    cdef void solve_transposed(self, Py_ssize_t system, double* vector) noexcept nogil:
        if self.regular[system]:
            linalg.solve_transposed(self.order, ref(self.factors, system, 0),
                                    self.pivots + system * self.order, vector)
        else:
            fill(view(vector, 1, self.order), 0)

    cdef void invert(self, Py_ssize_t system, Array inverse) noexcept nogil:
        """The inverse by rows, so that one product serves many right-hand sides."""
        if self.regular[system]:
            linalg.invert(self.order, ref(self.factors, system, 0),
                          self.pivots + system * self.order, inverse.data)
        else:
            fill(inverse, 0)
