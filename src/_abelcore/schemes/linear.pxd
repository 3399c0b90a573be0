from _abelcore.base.arrays cimport Array
from _abelcore.schemes.rows cimport Rows
from _abelcore.schemes.scheme cimport Scheme
from _abelcore.solvers.linear_solver cimport LinearSolver


cdef class Linear(Scheme):
    cdef LinearSolver solver
    cdef Array response  # [node][copy]: how far a unit of noise there moves the left end
    cdef Array size  # [column]: a bound on |v|
    cdef Array _vector, _weights, _inverse, _errors

    cdef bint _needs_floor(self) noexcept nogil
    cdef void _find_response(self, Py_ssize_t m) noexcept nogil
    cdef int _assemble(self, Rows rows) except -1 nogil
    cdef int _factor_and_solve(self) except -1 nogil
    cdef void _add_rounding(self, Rows rows) noexcept nogil
    cdef int residual_errors(self, Rows checks, Array lengths) except -1 nogil
