from _abelcore.basis.element cimport Element
from _abelcore.basis.rules cimport Nodes


cdef enum:
    MAX_GRADED_PIECES = 32
    FINE_NODES = 48  # on each piece of `fine_rule`: enough for every polynomial of an element


cdef struct Piece:
    # A part of 0 ≤ y ≤ 1. Both distances are kept, as either may be tiny.
    double start
    double length
    double back  # from its right end to 1


cdef struct Measure:
    # The weight function (1 + gap − z)^(α−1) z^(−pole) dz, in the variable y = z^(1/power).
    double alpha
    double gap
    double power
    double pole


cdef int graded_pieces(double power, double smallest, Piece* out) noexcept nogil
cdef double distance_to_end(double power, double back) noexcept nogil
cdef void piece_weights(Measure measure, const Nodes* rule, Piece piece, double* weights,
                        double* factors) noexcept nogil
cdef int fine_rule(Measure measure, double* y, double* weights) except -1 nogil
cdef void mean_weights(const Element* element, const Nodes* rule, double* out) noexcept nogil
