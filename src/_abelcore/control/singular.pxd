from _abelcore.base.arrays cimport Array
from _abelcore.base.times cimport Time
from _abelcore.basis.record cimport Record


cdef enum:
    CLEAR = 10  # A change in u is real if it is this many times what else may explain it.


cdef double bend(Record record, Py_ssize_t column, Time point, double reach, double left,
                 double rise) noexcept nogil
cdef double rise_of_root(Record record, Py_ssize_t column, Time point, double reach,
                         double left) noexcept nogil
cdef bint is_unbounded(Record record, Array errors, Py_ssize_t column, Time point, double far,
                       double near) noexcept nogil
cdef bint blows_up(Record record, Py_ssize_t column, double near) noexcept nogil
