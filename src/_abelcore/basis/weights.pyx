"""Product-integration weights for (t−s)^(α−1) over an element that ends at or before t.

They follow from the moments μ_k = ∫ (z−x)^(α−1) P_k(x) dx over [−1, 1], with z = 1 + gap, where

    (k+1+α) μ_{k+1} = (2k+1) z μ_k − (k−α) μ_{k−1}.
"""

from libc.math cimport INFINITY, cosh, expm1, log, log1p, pow, sqrt

from _abelcore.base.simd cimport raise_to, small_product
from _abelcore.basis.legendre cimport MAX_NODES


cdef double DIGITS = 35  # e^−35 is rounding
# The moments fall like e^(−k·decay), and rounding in the forward recurrence grows as fast.
cdef double FORWARD_GROWTH = 2.5


cdef void legendre_moments(double gap, double alpha, int n, double top, double* out) noexcept nogil:
    """`top` is (2 + gap)^α, or a multiple of that to scale them all."""
    cdef double decay, step, ratio
    cdef int k
    out[0] = top / alpha * (-expm1(-alpha * log1p(2 / gap)) if gap > 1e-300
                            else 1 - pow(gap / 2, alpha))
    decay = log(1 + gap + sqrt(gap) * sqrt(2 + gap))
    if n * decay <= FORWARD_GROWTH:
        # In differences, because next to the element the moments are nearly equal.
        step = (gap * out[0] - 2 * top) / (alpha + 1)
        for k in range(1, n):
            out[k] = out[k - 1] + step
            step = ((k - alpha) * step + (2 * k + 1) * gap * out[k]) * (1 / (k + 1 + alpha))
        return
    ratio = 0
    for k in range(max(n + 1, <int>((n + DIGITS / decay) / 2) + 1), 0, -1):
        ratio = (k - alpha) / ((2 * k + 1) * (1 + gap) - (k + 1 + alpha) * ratio)
        if k < n:
            out[k] = ratio
    for k in range(1, n):
        out[k] *= out[k - 1]


cdef double far_gap(int points, int terms) noexcept nogil:
    """The gap, in element lengths, beyond which a plain Lobatto rule is exact to rounding.

    `terms` is the length of the Legendre series that the singular factor multiplies.
    """
    cdef int spare = 2 * points - 1 - terms
    return (cosh(DIGITS / spare) - 1) / 2 if spare > 0 else INFINITY


cdef void product_weights(Power power, const Nodes* rule, double gap, double length, double far,
                          double* out) noexcept nogil:
    """Weights at the nodes of an element of this length that ends `gap` before t."""
    cdef double terms[MAX_NODES]
    cdef int j
    if gap >= far * length:
        for j in range(rule.n):
            out[j] = gap + length * rule.back[j]
        raise_to(rule.n, power.alpha - 1, out)
        for j in range(rule.n):
            out[j] *= power.gain * length * rule.weights[j]
        return
    legendre_moments(2 * (gap / length), power.alpha, rule.n,
                     power.gain * pow(gap + length, power.alpha), terms)
    weights_from_moments(rule, terms, out)


cdef void weights_from_moments(const Nodes* rule, const double* moments,
                               double* out) noexcept nogil:
    """The interpolatory rule for any weight function, from its integrals of P_0, P_1, ..."""
    small_product(1, rule.n, rule.n, moments, 0, rule.analysis.data, out, False)
