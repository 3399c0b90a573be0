cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Map
from _abelcore.control.exponents cimport Exponent
from _abelcore.control.maps cimport Expansion, Maps
from _abelcore.control.noise cimport Noise
from _abelcore.problem.equation cimport Equation
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport Leading, Scheme


@cython.final
cdef class StartProbe(Workspace):
    cdef Equation equation
    cdef Scheme scheme
    cdef Noise noise
    cdef Rows ladder
    cdef Leading terms
    cdef double tolerance

    cdef Map suggested_map(self) noexcept nogil
    cdef void _add_orders(self, Expansion* expansion, Py_ssize_t member) noexcept nogil
    cdef void aim_at(self, double tolerance) noexcept nogil
    cdef int sample(self) except -1 nogil
    cdef bint is_cut_short(self) noexcept nogil
    cdef double _alpha(self, Py_ssize_t column) noexcept nogil
    cdef Exponent _strongest(self, Array values, Array noise, Py_ssize_t member) noexcept nogil
    cdef bint is_integrable(self, Py_ssize_t member) noexcept nogil
    cdef double _pole(self, Exponent exponent, double limit, Expansion* expansion) noexcept nogil
    cdef Expansion poles(self, Py_ssize_t member) noexcept nogil
    cdef Maps maps(self, Py_ssize_t member) noexcept nogil
