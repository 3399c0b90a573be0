cimport cython

from _abelcore.base.arrays cimport Array
from _abelcore.base.memory cimport Workspace
from _abelcore.basis.element cimport Element


cdef extern from *:
    # With a relative error below this, an attempt shows roughly the size and the shape of u.
    const double ROUGHLY "0.05"


cdef struct Decay:
    # How coefficients fall. Sizes are in units of the error that can be asked for.
    double amplitude  # of all but the constant
    double rate  # for each degree, while they matter
    double final_rate  # over the later half of those, if that is faster, as for an entire function
    double late_rate  # over the upper half of all
    int needed  # unknowns before they are negligible
    bint slow  # they fall like a power of the degree, or not at all
    bint flat  # not at all


cdef struct Summary:
    # One attempt, as the controller sees it.
    double excess  # truncation error over the tolerance, or over the noise floor if that is higher
    double floor  # the noise floor over the tolerance
    double error  # the whole error over the tolerance
    Decay decay
    bint unseen  # the checks show an error that the coefficients do not
    bint no_digits  # the error is about as large as u
    bint at_left  # the trouble lies at the left end
    double bearing  # of the nearest singularity: −1 if it lies behind, 0 beside and 1 ahead


@cython.final
cdef class Estimates(Workspace):
    cdef int n
    cdef Array sizes  # [degree][column]: of that term and the next, in units of u
    # All [column]:
    cdef Array truncation  # the error that a shorter element or a higher degree would lower
    cdef Array floor  # the error that they would not
    cdef Array low, mean  # the least |polynomial|, and the mean of |u|
    cdef Array allowed  # for the caller to fill in
    cdef Array _values, _high

    cdef int measure(self, const Element* element, Array u, Array v, Array sensitivity,
                     Array floor) except -1 nogil
    cdef void pool(self, Py_ssize_t width, Py_ssize_t count) noexcept nogil
    cdef void add_defects(self, Array defect) noexcept nogil
    cdef bint inherit(self, Array pollution) noexcept nogil
    cdef double error(self, Py_ssize_t column) noexcept nogil
    cdef double excess(self, Py_ssize_t column) noexcept nogil
    cdef double noise_in_term(self, Py_ssize_t column) noexcept nogil
    cdef Summary summarise(self, const bint* counted) noexcept nogil


cdef double truncation_error(double middle, double before, double tail, int n) noexcept nogil
cdef Decay decay_of(const double* envelope, int n) noexcept nogil
cdef bint alternates(Array coefficients, Py_ssize_t column) noexcept nogil
cdef double bearing_of(Array coefficients, Py_ssize_t column, Decay decay) noexcept nogil


cdef inline bint is_rough(const Summary* summary) noexcept nogil:
    # Whether the attempt missed in a way that a few more unknowns would not mend.
    return summary.excess > 1 and (summary.decay.slow or summary.unseen)
