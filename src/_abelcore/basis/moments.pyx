"""The integrals of P_0, P_1, ... under the weight function of a mapped element.

They cost as much as the rest of a short solve, and a fit or a batch asks for the same ones again
and again. So the latest are kept for the whole process, in a table that the GIL guards.
"""
cimport cython
from libc.string cimport memcmp

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport copy, rows, view
from _abelcore.basis.legendre cimport vandermonde_by_degree
from _abelcore.basis.mapped_weights cimport FINE_NODES, MAX_GRADED_PIECES, fine_rule


cdef enum:
    KEPT = 64

cdef Measure MEASURES[KEPT]
cdef double MOMENTS[KEPT][FINE_NODES]
cdef long stored = 0


cdef bint recall(Measure measure, Array out) noexcept with gil:
    cdef int k
    for k in range(min(stored, KEPT)):
        if memcmp(MEASURES + k, &measure, sizeof(Measure)) == 0:
            copy(view(MOMENTS[k], 1, FINE_NODES), out)
            return True
    return False


cdef void keep(Measure measure, Array moments) noexcept with gil:
    global stored
    MEASURES[stored % KEPT] = measure
    copy(moments, view(MOMENTS[stored % KEPT], 1, FINE_NODES))
    stored += 1


@cython.final
cdef class MappedMoments(Workspace):
    cdef int find(self, Measure measure, Array out) except -1 nogil:
        """The first FINE_NODES of them."""
        if recall(measure, out):
            return 0
        self.reserve(&self._y, MAX_GRADED_PIECES * FINE_NODES, 1)
        self.reserve(&self._weights, MAX_GRADED_PIECES * FINE_NODES, 1)
        cdef Py_ssize_t count = fine_rule(measure, self._y.data, self._weights.data)
        if measure.power != self.tabulated.power or measure.pole != self.tabulated.pole:
            self.tabulated = measure  # the nodes do not depend on α
            self.reserve(&self._basis, FINE_NODES, count)
            vandermonde_by_degree(self._y.data, self._basis)
        linalg.product(self._basis, rows(self._weights, 0, count), out, False)
        keep(measure, out)
        return 0
