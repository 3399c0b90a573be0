cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.record cimport Record
from _abelcore.control.verifier cimport Score, Verifier
from _abelcore.march.adaptive cimport Adaptive
from _abelcore.march.events cimport Events
from _abelcore.march.fixed cimport Fixed, Mesh
from _abelcore.march.jobs cimport Job, Jobs
from _abelcore.march.march cimport March
from _abelcore.march.output cimport Output
from _abelcore.march.past cimport Past
from _abelcore.march.retry cimport Result
from _abelcore.problem.equation cimport Equation


cdef packed struct Report:
    int outcome
    long long unknowns
    double estimate  # the worst relative error
    double ratio  # of that to the tolerance
    double place  # of the failure, or of the worst error
    double unstable_order


@cython.final
cdef class Driver(Workspace):
    cdef Equation equation
    cdef March march  # the one whose solution is returned
    cdef March second  # the one that verifies it
    cdef Fixed fixed
    cdef Adaptive adaptive
    cdef Verifier verifier
    cdef Jobs jobs
    cdef int group_width, scan_points
    cdef Events events  # or None
    cdef bint is_local  # Only each element's own error counts.
    # With events: the solution before the last, at a looser tolerance, and its log
    cdef Record looser
    cdef Array looser_log

    # The results
    cdef Report* reports  # [member of the batch]
    cdef Array means  # [member of the batch][component]: of |u|
    cdef Output output
    cdef Array unproven  # [member of the batch]: 1 if a growing perturbation may have been damped
    cdef dict logs  # of the events of each member that has any: rows of the time, the event and u
    cdef Past best  # without an output: the one member's solution
    cdef double until  # the time up to which that meets the tolerance
    cdef bint lists_zones
    cdef Array zones  # and if so, the points where that jumps or is unbounded

    cdef Result* _results
    cdef int* _outcomes
    cdef Array _ends, _scales
    cdef double _until
    cdef bint _has_looser

    cdef int follow(self, Mesh mesh) except -1 nogil
    cdef int adapt(self, int scan_points) except -1 nogil
    cdef bint _next(self, Job* job) except -1 nogil
    cdef int _march(self, Job job, double scale, bint recalls) except -1 nogil
    cdef int _march_again(self, Job job) except -1 nogil
    cdef Score _score_events(self, Py_ssize_t member) noexcept nogil
    cdef int _keep_log(self, Py_ssize_t place) except -1 nogil
    cdef int _verify(self, double margin) except -1 nogil
    cdef int _assess(self, Job job, double margin) except -1 nogil
    cdef void _regroup(self, Job job) noexcept nogil
    cdef int _store(self, Job job) except -1 nogil
    cdef int _keep(self) except -1 nogil
    cdef int _retry(self, Job job) except -1 nogil
