"""Product-integration weights on a mapped element.

With s − left = (t − left) y^power, the integral from the left end to t is (t − left)^α times one
over y whose weight function is the same for every t. That function is singular at both ends, so it
is integrated piece by piece: product weights absorb the singularity at one end, and the remaining
factor is smooth.
"""
from libc.math cimport INFINITY, exp, expm1, log, log1p, pow

from _abelcore.base.arrays cimport view
from _abelcore.base.floats cimport smaller
from _abelcore.basis.legendre cimport MAX_NODES
from _abelcore.basis.rules cimport RADAU, nodes
from _abelcore.basis.weights cimport (Power, far_gap, legendre_moments, product_weights,
                                      weights_from_moments)


cdef double WIDEST = log(4)  # in log y: a singularity at 0 then costs no digits on 32 nodes
# The piece at y = 0 takes y^power for a polynomial. Its error is below the product of its share of
# the weight and its y^power, by at least the four digits that its nodes gain.
cdef double NEGLIGIBLE = 1e-12


cdef int graded_pieces(double power, double smallest, Piece* out) noexcept nogil:
    """Cut [0, 1] so that y and y^power are both smooth on each piece but the last, which starts at
    0 and is no longer than `smallest`. Return the number of pieces.
    """
    cdef double right = 0, width = smaller(1 / power, log(2))  # in log y
    cdef int count = 0
    while exp(right) > smallest and count < MAX_GRADED_PIECES - 1:
        out[count] = Piece(exp(right - width), -exp(right) * expm1(-width), -expm1(right))
        right, width = right - width, smaller(2 * width, WIDEST)
        count += 1
    out[count] = Piece(0, exp(right), -expm1(right))
    return count + 1


cdef double distance_to_end(double power, double back) noexcept nogil:
    """1 − y^power for y = 1 − back, without cancellation."""
    return back if power == 1 else -expm1(power * log1p(-smaller(back, 1)))


cdef void piece_weights(Measure measure, const Nodes* rule, Piece piece, double* weights,
                        double* factors) noexcept nogil:
    """The weights at the rule's nodes on a piece. They are exact for a function that makes a
    polynomial when multiplied by the `factors`.
    """
    cdef double moments[MAX_NODES]
    cdef double q = measure.power, order = q * (1 - measure.pole), no_gap = 0, top, back, lag
    cdef double gap = measure.gap if q == 1 else expm1(log1p(measure.gap) / q)  # in y
    cdef int j
    if q == 1 and measure.pole == 0:
        product_weights(Power(measure.alpha, 1), rule, gap + piece.back, piece.length,
                        far_gap(rule.n - 1, rule.n), weights)
        for j in range(rule.n):
            factors[j] = 1
        return
    if piece.start == 0:  # absorb y^(order − 1), whose moments are those of (1 − y)^… reflected
        top = pow(piece.length, order)
        legendre_moments(&no_gap, order, &top, view(moments, 1, rule.n))
        for j in range(1, rule.n, 2):
            moments[j] = -moments[j]
        weights_from_moments(rule, moments, weights)
    else:
        product_weights(Power(measure.alpha, 1), rule, gap + piece.back, piece.length, INFINITY,
                        weights)
    for j in range(rule.n):
        back = piece.back + piece.length * rule.back[j]
        lag = measure.gap + distance_to_end(q, back)
        if piece.start == 0:
            factors[j] = q * pow(lag, measure.alpha - 1)
        else:
            factors[j] = q * pow(piece.start + piece.length * rule.x[j], order - 1) * pow(
                lag / (gap + back) if lag > 0 else q, measure.alpha - 1)
        weights[j] *= factors[j]


cdef int fine_rule(Measure measure, double* y, double* weights) except -1 nogil:
    """A composite rule that is exact to rounding for polynomials in y and in y^power.

    Returns its number of nodes, at most MAX_GRADED_PIECES · FINE_NODES.
    """
    cdef const Nodes* rule = nodes(RADAU, FINE_NODES)
    cdef Piece pieces[MAX_GRADED_PIECES]
    cdef double factors[FINE_NODES]
    cdef double smallest = pow(NEGLIGIBLE, 1 / (measure.power * (2 - measure.pole)))
    cdef int count = graded_pieces(measure.power, smaller(smallest, 0.25), pieces), p, j
    for p in range(count):
        piece_weights(measure, rule, pieces[p], weights + p * FINE_NODES, factors)
        for j in range(FINE_NODES):
            y[p * FINE_NODES + j] = pieces[p].start + pieces[p].length * rule.x[j]
    return count * FINE_NODES


cdef void mean_weights(const Element* element, const Nodes* rule, double* out) noexcept nogil:
    """Positive weights that give the mean of |u| over an element from |polynomial| at the nodes.

    Each node of a mapped element stands for the cell around it, which is good to a few per cent.
    """
    cdef double order = element.map.power * (1 - element.map.pole), below = 0, above
    cdef int j
    for j in range(rule.n):
        if element.map.power == 1 and order == 1:
            out[j] = rule.weights[j]
        else:
            above = pow((rule.x[j] + rule.x[j + 1]) / 2, order) if j + 1 < rule.n else 1
            out[j] = (above - below) * element.map.power / order
            below = above
