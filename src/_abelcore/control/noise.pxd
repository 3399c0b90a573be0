cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.step cimport Step


cdef enum:
    CLUSTER = 10  # points; there are two clusters at each place, a coarse one and then a fine one


@cython.final
cdef class Noise(Workspace):
    cdef Equation equation
    cdef Step step
    cdef bint active  # it has mattered once, so it is measured for every attempt
    cdef Array levels  # [node][column]: the noise in f
    cdef Array least  # [column]: the least that was last measured, for where f is level
    cdef Array size  # [column]: the mean of |f|, for the scan to fill in
    cdef Array density  # [column]: the noise in psi
    cdef Array background  # [column]: the most that was found even across an element
    cdef Time* _s
    cdef Array _t, _u, _values, _raw

    cdef int prepare(self) except -1 nogil
    cdef int clear(self) except -1 nogil
    cdef void adopt(self) noexcept nogil
    cdef void forget_psi(self) noexcept nogil
    cdef void _place(self, double top, double step, double* t) noexcept nogil
    cdef void _place_at(self, Py_ssize_t node, double* t) noexcept nogil
    cdef int measure_f(self) except -1 nogil
    cdef int measure_psi(self) except -1 nogil
    cdef double growth(self, Py_ssize_t column) noexcept nogil
    cdef int add_towards_edge(self, Rows targets) except -1 nogil
    cdef void add_to(self, Rows known) noexcept nogil


cdef double noise_level(Array clusters, Py_ssize_t column, double ripple) noexcept nogil
