cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.problem.edges cimport Edge, Edges
from _abelcore.problem.pulses cimport Pulses
from _abelcore.problem.watch cimport Watch
from _abelcore.tape.tape cimport Tape


@cython.final
cdef class Survey(Workspace):
    cdef Edges declared
    cdef list _switches
    cdef void** switches
    cdef Py_ssize_t switch_count
    cdef Tape outlets
    cdef Pulses pulses
    cdef double narrow
    cdef readonly bint varies  # between members

    cdef Edges shared  # the declared edges, and the switches that all members have
    cdef readonly Edges edges  # those of the member that was last surveyed
    cdef int member  # or −1 before the first
    cdef readonly bint is_complete  # no expression has had too many switches to list
    cdef Array _t, _values

    cdef int find(self, int member, Watch watch) except -1 nogil
    cdef int _add_switches(self, Edges edges, int member, bint varying,
                           Watch watch) except -1 nogil
    cdef int _drop_seamless(self, Watch watch) except -1 nogil
    cdef bint _shows(self, Edge edge, double step) except -1 nogil
