cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.basis.rules cimport Nodes


cdef enum:
    KEPT_POWERS = 48  # which is enough for the nodes of any element that the solver chooses


cdef struct KeptPower:
    double x, exponent, value


@cython.final
cdef class Targets(Workspace):
    cdef Element element
    cdef int count, _room
    cdef Array x, offset  # [target]: the place on the element, and t − left
    cdef Time* t  # where to call functions
    cdef KeptPower _powers[KEPT_POWERS]  # [target]

    cdef void clear(self, const Element* element) noexcept nogil
    cdef int _extend(self, Py_ssize_t count) except -1 nogil
    cdef int _append(self, double x, double offset) except -1 nogil
    cdef int add(self, double x) except -1 nogil
    cdef int add_offset(self, double offset) except -1 nogil
    cdef int add_time(self, double t) except -1 nogil
    cdef int add_offsets(self, Array offsets) except -1 nogil
    cdef int lay(self, const Element* element, const Nodes* rule) except -1 nogil
    cdef double offset_to(self, Py_ssize_t target, double exponent) noexcept nogil
