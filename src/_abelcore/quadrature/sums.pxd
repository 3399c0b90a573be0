cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Element
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.panels cimport Panel, Panels
from _abelcore.quadrature.refine cimport Refiner
from _abelcore.quadrature.samples cimport Samples
from _abelcore.quadrature.targets cimport Targets
from _abelcore.quadrature.weigher cimport Weigher


@cython.final
cdef class Sums(Workspace):
    cdef Integrand integrand
    cdef Equation equation
    cdef Panels panels  # they hold psi(s, u), or u itself if the integrand is general
    cdef Refiner refiner
    cdef Samples samples
    cdef Weigher weigher
    cdef bint clustered
    # Errors are judged against the size of the whole integral, for each sampled column.
    cdef Array local_scale  # the share of the newest element in that
    cdef Array scale

    cdef const Panel** queue
    cdef Py_ssize_t queued
    cdef int* _failed  # [panel of the block][target]
    cdef Array _sources, _u, _series, _lags, _scale, _mixing, _partial

    cdef int clear(self) except -1 nogil
    cdef int append(self, const Element* element, int q, Array coefficients, Array scale,
                    Py_ssize_t fast_from) except -1 nogil
    cdef int add_leaves(self, Targets targets, Py_ssize_t first, Py_ssize_t last, Array out,
                        Array noise) except -1 nogil
    cdef int _push(self, const Panel* panel) except -1 nogil
    cdef bint _is_trusted(self, Targets targets, const Panel* panel) noexcept nogil
    cdef int _gather(self, Targets targets, const Panel* cluster, Py_ssize_t first, Py_ssize_t last,
                     bint whole) except -1 nogil
    cdef int _add_unsampled(self, Targets targets, Array out) except -1 nogil
    cdef int _add_remembered(self, Targets targets, Array out) except -1 nogil
    cdef int _add_by_interpolation(self, Targets targets, int count, Array out) except -1 nogil
    cdef int _block(self, Targets targets, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size,
                    Array out, Array noise) except -1 nogil
    cdef int _weigh(self, Targets targets, Py_ssize_t start, Py_ssize_t stop) except -1 nogil
    cdef bint _check(self, Targets targets, const Panel* panel, Py_ssize_t node,
                     int* failed) noexcept nogil
    cdef int _accumulate(self, Samples samples, Array sources, Array out) except -1 nogil
    cdef int _refine(self, Targets targets, const Panel* panel, const int* failed, Array out,
                     Array noise) except -1 nogil
