cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.quadrature.targets cimport Targets
from _abelcore.schemes.branch cimport Branch
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport Scheme
from _abelcore.solvers.descent cimport Descent
from _abelcore.solvers.linear_solver cimport LinearSolver
from _abelcore.solvers.newton cimport Newton
from _abelcore.solvers.vector_roots cimport VectorRoots


@cython.final
cdef class General(Scheme):
    cdef Newton newton
    cdef Descent descent
    cdef Branch branch
    cdef VectorRoots vector_roots
    cdef LinearSolver local_solver  # for a system's integral of ∂g/∂u up to one node
    cdef bint is_vector  # a system of the first kind
    cdef void* pointwise_rows  # the Rows whose targets are being solved one by one
    cdef Array sums, sizes  # [target][column]: the integrals of g and of |g| at the last u
    cdef Array basis  # [node][degree], with the pole of u
    cdef Array values  # [node][column]: u there
    cdef Array response  # [node][column]: the integral of |∂g/∂u|
    cdef Array _points, _slopes, _fitted, _vector, _inverse

    cdef int _integrate(self, Rows known) except -1 nogil
    cdef int _constant_integrals(self, Rows known, Array x, Array out) except -1 nogil
    cdef int _constant_slopes(self, Rows known, Array out) except -1 nogil
    cdef int _residual(self, Rows known, Array x, Array out) except -1 nogil
    cdef int _linearise(self) except -1 nogil
    cdef void _jacobian(self, Py_ssize_t member, Array out) noexcept nogil
    cdef int _set_scale(self, Rows known, bint linearised) except -1 nogil
    cdef int _solve_pointwise(self, Rows known, Array u) except -1 nogil
    cdef int _fit(self, Array coefficients) except -1 nogil
    cdef int _restart(self) except -1 nogil
    cdef int _iterate(self, bint restarted) except -1 nogil
    cdef int _resolve(self, Rows known) except -1 nogil
    cdef bint _is_hopeless(self) noexcept nogil
    cdef int _add_rounding(self, Rows known) except -1 nogil
    cdef int _measure(self) except -1 nogil
    cdef bint _factor_at(self, Py_ssize_t node, Py_ssize_t member) except -1 nogil
    cdef int _unmix(self, Targets targets, Array errors) except -1 nogil
    cdef bint _is_found(self, Py_ssize_t target, Py_ssize_t column) noexcept nogil
