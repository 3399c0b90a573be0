cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.problem.equation cimport Equation
from _abelcore.quadrature.kinks cimport Kinks


cdef enum Direction:
    ALONG_LAG
    ALONG_S
    ALONG_T
    DIRECTIONS

cdef extern from *:
    const double OFFSET "0.4871393"  # of a scan point in its cell; irregular, to miss breakpoints

cdef enum:
    REFERENCE_NODES = 24  # the limits are for a rule of this many


@cython.final
cdef class Resolution(Workspace):
    cdef Equation equation
    cdef int cells  # of the scan
    cdef double cell  # the length of one
    cdef Array limits  # [direction][block of cells]: the longest piece that may cover it
    cdef double shortest  # of all the limits
    cdef bint convolution  # the kernel depends on the lag alone
    cdef Kinks kinks  # of such a one
    cdef Time* _t
    cdef Time* _s
    cdef Array _u, _values, _heights

    cdef double scan_point(self, Py_ssize_t index) noexcept nogil
    cdef int scan(self, int cells, double accuracy) except -1 nogil
    cdef int take_known_lags(self) except -1 nogil
    cdef int _plausible_u(self) except -1 nogil
    cdef bint _is_convolution(self, double accuracy) noexcept nogil
    cdef int _limit(self, Array values, double accuracy, Array out) except -1 nogil
    cdef bint is_rough(self) noexcept nogil
    cdef bint is_rough_at(self, double s) noexcept nogil
    cdef double limit(self, Direction direction, double low, double high) noexcept nogil
    cdef bint allows(self, double length, double lag, double place,
                     Direction direction, double lags) noexcept nogil
