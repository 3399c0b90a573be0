cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.rules cimport Nodes
from _abelcore.basis.weights cimport Power
from _abelcore.quadrature.panels cimport Panel
from _abelcore.quadrature.targets cimport Targets


cdef enum:
    SEEN_BITS = 8


cdef struct Geometry:
    # All that a panel's weights depend on.
    double gap, length, far
    Power power
    unsigned long long targets  # a hash of their offsets
    const Nodes* rule


cdef struct Slot:
    Geometry geometry
    Py_ssize_t start  # of its weights in the store


@cython.final
cdef class Weigher(Workspace):
    cdef unsigned long long signature  # of the targets
    cdef unsigned long long seen[1 << SEEN_BITS]  # those of recent ones
    cdef double earliest, latest  # offsets of the targets
    cdef bint remembers, keeps_kernel
    cdef Slot* slots
    cdef Geometry geometry  # that was last sought
    cdef Slot* slot  # and its place
    cdef Array store, _block, _gaps, _tops, _moments

    cdef int aim_at(self, Targets targets, bint remember, bint with_kernel) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef bint _seek(self, Targets targets, Power power, const Panel* panel) except -1 nogil
    cdef double* _claim(self, Py_ssize_t count) except NULL nogil
    cdef const double* weights(self, Targets targets, Power power,
                               const Panel* panel) except NULL nogil
    cdef bint recall(self, Targets targets, Power power, const Panel* panel,
                     Array* terms) except -1 nogil
    cdef int keep(self, Targets targets, Power power, const Panel* panel, Array terms,
                  Py_ssize_t first) except -1 nogil
    cdef void _from_afar(self, Targets targets, Power power, const Panel* panel, double gap,
                         Array out) noexcept nogil
    cdef int _from_moments(self, Targets targets, Power power, const Panel* panel, double gap,
                           Array out) except -1 nogil
