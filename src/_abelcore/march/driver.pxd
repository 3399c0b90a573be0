cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.record cimport Record
from _abelcore.control.verifier cimport Verifier
from _abelcore.march.adaptive cimport Adaptive
from _abelcore.march.fixed cimport Fixed, Mesh
from _abelcore.march.jobs cimport Job, Jobs
from _abelcore.march.march cimport March
from _abelcore.march.output cimport Output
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
    cdef int group_width

    # The results
    cdef Report* reports  # [member of the batch]
    cdef Array means  # [member of the batch][component]: of |u|
    cdef Output output
    cdef Record best  # without an output: the one member's solution
    cdef Array zones  # and the points where that jumps or is unbounded

    cdef Result* _results
    cdef int* _outcomes
    cdef Array _ends, _scales

    cdef int follow(self, Mesh mesh) except -1 nogil
    cdef int adapt(self, int scan_points) except -1 nogil
    cdef bint _next(self, Job* job) except -1 nogil
    cdef int _verify(self, double margin) except -1 nogil
    cdef int _assess(self, Job job) except -1 nogil
    cdef void _regroup(self, Job job) noexcept nogil
    cdef int _store(self, Job job) except -1 nogil
    cdef int _keep(self) except -1 nogil
    cdef int _retry(self, Job job) except -1 nogil
