cimport cython

from _abelcore.equation cimport Equation
from _abelcore.features cimport Marks, Scanner
from _abelcore.history cimport History
from _abelcore.local cimport Local
from _abelcore.memory cimport Buffer
from _abelcore.noise cimport Noise
from _abelcore.order cimport OrderProbe
from _abelcore.record cimport Record
from _abelcore.refine cimport Refiner
from _abelcore.rules cimport Family
from _abelcore.scheme cimport Scheme
from _abelcore.step cimport Step


@cython.final
cdef class March:
    cdef Equation equation
    cdef Step step
    cdef Refiner refiner
    cdef Local local
    cdef History history
    cdef Noise noise
    cdef OrderProbe probe
    cdef Scheme scheme
    cdef bint as_in_paper
    cdef double order, unstable_order
    cdef Py_ssize_t alive
    cdef Py_ssize_t* reached
    cdef Py_ssize_t taken, ahead
    cdef double* t_ahead
    cdef double* f_ahead
    cdef Buffer _reached, _past, _ahead

    cdef int begin(self, Record record, bint adaptive, double accuracy, int spare) except -1 nogil
    cdef Family _family(self, int n) noexcept nogil
    cdef int attempt(self, double left, double right, int n, bint opening, double end,
                     Scanner scanner, const Marks* marks) except -1 nogil
    cdef int _solve(self, double end) except -1 nogil
    cdef void drop(self, Record record, Py_ssize_t member, int outcome) noexcept nogil
    cdef int accept(self, Record record) except -1 nogil
    cdef int _look_ahead(self, Py_ssize_t count, const double* mesh,
                         const int* unknowns) except -1 nogil
    cdef int follow(self, Record record, Py_ssize_t count, const double* mesh, const int* unknowns,
                    Record guide) except -1 nogil
