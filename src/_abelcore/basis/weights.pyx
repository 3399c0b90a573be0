"""Product-integration weights for (t−s)^(α−1) over an element that ends at or before t.

They follow from the moments μ_k = ∫ (z−x)^(α−1) P_k(x) dx over [−1, 1], with z = 1 + gap, where

    (k+1+α) μ_{k+1} = (2k+1) z μ_k − (k−α) μ_{k−1}.
"""

from libc.math cimport INFINITY, cosh, expm1, log, log1p, pow, sqrt

from _abelcore.base.arrays cimport put, ref, rows, vectorise, view
from _abelcore.base.floats cimport larger, smaller
from _abelcore.base.simd cimport raise_to, small_product
from _abelcore.basis.legendre cimport MAX_NODES


cdef enum:
    STRIP = 32  # gaps; so many divisions in flight hide how long each takes

cdef double DIGITS = 35  # e^−35 is rounding
# The moments fall like e^(−k·decay), and rounding in the forward recurrence grows as fast.
cdef double FORWARD_GROWTH = 2.5


cdef inline double decay_of(double gap) noexcept nogil:
    return log(1 + gap + sqrt(gap) * sqrt(2 + gap))


cdef void run_forward(double gap, double alpha, int n, double top, double* out) noexcept nogil:
    """In differences, because next to the element the moments are nearly equal."""
    cdef int k
    out[0] = top / alpha * (-expm1(-alpha * log1p(2 / gap)) if gap > 1e-300
                            else 1 - pow(gap / 2, alpha))
    cdef double step = (gap * out[0] - 2 * top) / (alpha + 1)
    for k in range(1, n):
        out[k] = out[k - 1] + step
        step = ((k - alpha) * step + (2 * k + 1) * gap * out[k]) * (1 / (k + 1 + alpha))


cdef void run_backward(const double* gaps, double nearest, double alpha, const double* tops,
                       Array out) noexcept nogil:
    """By the continued fraction for their ratios, at up to STRIP gaps side by side.

    It is deep enough for the `nearest` gap. The recurrence's first row then gives μ₀.
    """
    vectorise()
    cdef double table[MAX_NODES][STRIP]
    cdef double z[STRIP]
    cdef double ratios[STRIP]
    cdef int n = out.columns, count = out.rows, lanes = (count + 7) // 8 * 8, k, i
    for i in range(lanes):
        z[i], ratios[i] = 1 + (larger(gaps[i], nearest) if i < count else nearest), 0
    for k in range(max(n + 1, <int>((n + DIGITS / decay_of(nearest)) / 2) + 1), 0, -1):
        for i in range(lanes):
            ratios[i] = (k - alpha) / ((2 * k + 1) * z[i] - (k + 1 + alpha) * ratios[i])
        for i in range(lanes if k < n else 0):
            table[k][i] = ratios[i]
    for i in range(lanes):
        table[0][i] = 2 * tops[i] / ((alpha + 1) * (1 - ratios[i]) + gaps[i]) if i < count else 0
    for k in range(1, n):
        for i in range(lanes):
            table[k][i] *= table[k - 1][i]
    for i in range(count):
        for k in range(n):
            put(out, i, k, table[k][i])


cdef void legendre_moments(const double* gaps, double alpha, const double* tops,
                           Array out) noexcept nogil:
    """A row of them for each gap. Its top is (2 + gap)^α, or a multiple of that to scale them."""
    cdef double beside = cosh(FORWARD_GROWTH / out.columns) - 1, nearest
    cdef Py_ssize_t first = 0, count, i
    while first < out.rows:
        count, nearest = min(out.rows - first, STRIP), INFINITY
        for i in range(first, first + count):
            nearest = smaller(gaps[i], nearest) if gaps[i] > beside else nearest
        if nearest < INFINITY:
            run_backward(gaps + first, nearest, alpha, tops + first, rows(out, first, count))
        for i in range(first, first + count):
            if not beside < gaps[i] < INFINITY:
                run_forward(gaps[i], alpha, out.columns, tops[i], ref(out, i, 0))
        first += count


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
    cdef double in_halves = 2 * (gap / length), top = power.gain * pow(gap + length, power.alpha)
    legendre_moments(&in_halves, power.alpha, &top, view(terms, 1, rule.n))
    weights_from_moments(rule, terms, out)


cdef void weights_from_moments(const Nodes* rule, const double* moments,
                               double* out) noexcept nogil:
    """The interpolatory rule for any weight function, from its integrals of P_0, P_1, ..."""
    small_product(1, rule.n, rule.n, moments, 0, rule.analysis.data, out, False)
