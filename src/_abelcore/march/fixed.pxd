cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element
from _abelcore.basis.record cimport Record
from _abelcore.basis.rules cimport Family
from _abelcore.march.march cimport March


cdef struct Mesh:
    # Either points with the unknowns between them, or elements that are to get extra unknowns.
    Py_ssize_t count
    const double* points
    const int* unknowns
    const Element* elements
    int extra


@cython.final
cdef class Fixed(Workspace):
    cdef March march
    # f is evaluated for many elements at once, since a call costs more than its points.
    cdef Py_ssize_t taken  # rows of `f` that have been used
    cdef Family family  # of the points that it was evaluated at
    cdef Time* t
    cdef Array f, _noise

    cdef int follow(self, Mesh mesh, Record guide) except -1 nogil
    cdef int _look_ahead(self, Mesh mesh, Py_ssize_t first) except -1 nogil
