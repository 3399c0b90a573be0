cimport cython

from _abelcore.equation cimport Equation
from _abelcore.features cimport Marks, Scanner
from _abelcore.memory cimport Buffer
from _abelcore.panels cimport Panel, Panels
from _abelcore.refine cimport Refiner
from _abelcore.samples cimport Samples


@cython.final
cdef class Sums:
    cdef Equation equation
    cdef Panels panels
    cdef Refiner refiner
    cdef Samples samples
    cdef Scanner scanner
    cdef Marks marks_in_s, marks_in_t
    cdef bint checked, clustered
    cdef double accuracy
    cdef double* local_scale
    cdef double* scale

    cdef int count
    cdef const double* t
    cdef double earliest, latest
    cdef double* out
    cdef double* noise
    cdef const Panel** queue
    cdef Py_ssize_t queued
    cdef Buffer _queue, _local_scale, _scale, _sources, _u, _failed, _targets, _series, _plain

    cdef int clear(self) except -1 nogil
    cdef bint is_marked(self, double t_low, double t_high, double s_low, double s_high,
                        bint along_t) noexcept nogil
    cdef int add(self, int count, const double* t, Py_ssize_t first, Py_ssize_t last, double* out,
                 double* noise) except -1 nogil
    cdef int _push(self, const Panel* panel) except -1 nogil
    cdef int _gather(self, const Panel* cluster, Py_ssize_t first, Py_ssize_t last,
                     bint whole) except -1 nogil
    cdef int _block(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size) except -1 nogil
    cdef int _weigh(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size) except -1 nogil
    cdef int _check(self, Py_ssize_t start, Py_ssize_t stop, int* failed) except -1 nogil
    cdef bint _cluster_is_resolved(self, const Panel* cluster, Py_ssize_t at,
                                   const double* unweigh) noexcept nogil
    cdef int _accumulate(self, Samples samples, const double* sources, Py_ssize_t stride,
                         double* out) except -1 nogil
    cdef int _refine(self, const Panel* panel, const int* failed) except -1 nogil
