cimport cython

from _abelcore.control cimport Control, Verdict
from _abelcore.equation cimport Equation
from _abelcore.estimate cimport Estimates, Profile
from _abelcore.features cimport Marks, Scanner
from _abelcore.march cimport March
from _abelcore.memory cimport Buffer
from _abelcore.promise cimport Ledger, Tolerance
from _abelcore.record cimport Record
from _abelcore.step cimport Step


@cython.final
cdef class Adaptive:
    cdef Equation equation
    cdef March march
    cdef Step step
    cdef Record record
    cdef Ledger ledger
    cdef Estimates estimates
    cdef Control control
    cdef Scanner scanner
    cdef Tolerance tolerance
    cdef Py_ssize_t max_elements, rejected, attempts
    cdef bint hit_limit, errors_travel, pilot_known, flat
    cdef double* pilot
    cdef double* least_leverage
    cdef double* ratios
    cdef double* weights
    cdef Profile profile
    cdef int stop_count
    cdef double* stops
    cdef Buffer _table, _stops

    cdef int prepare(self, Tolerance tolerance) except -1 nogil
    cdef int remember_spots(self) except -1 nogil
    cdef int run(self, const Marks* marks) except -1 nogil
    cdef int _element(self, const Marks* marks) except -1 nogil
    cdef void _allow(self) noexcept nogil
    cdef Py_ssize_t _rate_members(self) noexcept nogil
    cdef double _ceiling(self) noexcept nogil
    cdef bint _evict(self, double ceiling) noexcept nogil
    cdef Py_ssize_t _leader(self, double ceiling) noexcept nogil
    cdef void _describe(self, Py_ssize_t leader, double ceiling) noexcept nogil
    cdef Verdict _fail(self) noexcept nogil
    cdef Verdict _judge(self) except? Verdict.GIVE_UP nogil
    cdef bint _is_blowing_up(self, Py_ssize_t column) noexcept nogil
    cdef int _accept(self) except -1 nogil
