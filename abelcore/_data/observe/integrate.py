"""Apply the operator to functions given at the nodes of panels."""

from typing import Any

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebpts1, chebvander

from _abelcore.api import moments as legendre_moments

from .equation import NODES, POINTS, TO_LEGENDRE, WEIGHTS, Array, Equation, even_step, nodes

NEAR = 8.0  # beyond this many half-lengths, plain Gauss quadrature is exact to rounding
BLOCK = 48  # targets at a time, to stay in cache
HEAD = 64  # samples at the start, among which panels may be graded
ORDER = 18  # interpolates the kernel to about 1e-14 on blocks one width apart
CHEBYSHEV = chebpts1(ORDER)
TO_CHEBYSHEV = np.linalg.inv(chebvander(CHEBYSHEV, ORDER - 1))


def product_rule(alpha: float, edges: Array, x: Array) -> Array:
    """Weights of shape (panels * NODES, len(x)); no x may lie inside a panel."""
    half = np.diff(edges)[:, None] / 2
    gap = (x - edges[1:, None]) / half
    weights = np.maximum(gap, NEAR)[:, None, :] + (1 - POINTS)[:, None]
    if alpha == 0.5:
        np.divide(WEIGHTS[:, None], np.sqrt(weights, out=weights), out=weights)
    else:
        np.multiply(WEIGHTS[:, None], np.power(weights, alpha - 1, out=weights), out=weights)
    panel, target = np.nonzero((gap < NEAR) & (gap >= 0))
    weights[panel, :, target] = legendre_moments(gap[panel, target], NODES, alpha) @ TO_LEGENDRE
    weights *= np.where(gap >= 0, half**alpha, 0.0)[:, None, :]
    return weights.reshape(-1, len(x))


def integrate_directly(equation: Equation, edges: Array, values: Any, x: Array) -> Array:
    """The integrals at increasing x of the columns of values, which may be sparse."""
    out = np.zeros((len(x), values.shape[1]))
    s = nodes(edges).reshape(-1, 1)
    for i in range(0, len(x), BLOCK):
        block = x[i : i + BLOCK]
        count = int(np.searchsorted(edges[1:], block[-1], side="right"))
        if count:
            weights = product_rule(equation.alpha, edges[: count + 1], block)
            weights *= equation.factor(block, s[: count * NODES])
            out[i : i + BLOCK] = (values[: count * NODES].T @ weights).T
    return out


def integrate(equation: Equation, edges: Array, values: Array, x: Array) -> Array:
    """The same as `integrate_directly` in near-linear time, for dense values.

    Without a kernel, an even stretch of panels at the end is a convolution.
    """
    count = min(len(x), len(edges)) - HEAD
    plain = equation.kernel is None and not equation.radial and count > HEAD
    if plain and np.array_equal(x[-count:], edges[-count:]):
        step = even_step(edges[-count - 1 :], equation.origin)
        if step is not None:
            out = _by_tree(equation, edges[:-count], values[: -count * NODES], x)
            lags = np.arange(count, dtype=float) * step
            weights = product_rule(equation.alpha, np.array([-step, 0.0]), lags)
            size = scipy.fft.next_fast_len(2 * count, real=True)
            spectra = np.fft.rfft(values[-count * NODES :].reshape(count, NODES, -1), size, axis=0)
            product = np.einsum("kf,fkc->fc", np.fft.rfft(weights, size), spectra)
            out[-count:] += np.fft.irfft(product, size, axis=0)[:count]
            return out
    return _by_tree(equation, edges, values, x)


def _by_tree(equation: Equation, edges: Array, values: Array, x: Array) -> Array:
    """Targets and panels are halved until they are one width apart.

    The kernel between two such blocks is replaced by its Chebyshev series, if that has
    converged.
    """
    out = np.zeros((len(x), values.shape[1]))
    s = nodes(edges).ravel()
    masses = values * (np.diff(edges)[:, None] / 2 * WEIGHTS).reshape(-1, 1)
    moments: dict[tuple[int, int], Array] = {}
    series: dict[tuple[int, int], Array] = {}
    pending = [(0, len(x), 0, len(edges) - 1)]
    while pending:
        i, j, p, q = pending.pop()
        if x[j - 1] <= edges[p]:
            continue
        sources = slice(p * NODES, q * NODES)
        width, length = x[j - 1] - x[i], edges[q] - edges[p]
        if j - i > 1 and x[i] - edges[q] >= 0.9 * max(width, length):
            far = _kernel_series(equation, x[i], x[j - 1], edges[p], edges[q])
            # Gauss points on a panel integrate the series only if the panel is short.
            if far is not None and NEAR * np.diff(edges[p : q + 1]).max() <= 2 * (x[i] - edges[q]):
                if (p, q) not in moments:
                    moments[p, q] = _vander(s[sources], edges[p], edges[q]).T @ masses[sources]
                series[i, j] = series.get((i, j), 0.0) + far @ moments[p, q]
                continue
        if (j - i) * (q - p) <= BLOCK**2:
            out[i:j] += integrate_directly(equation, edges[p : q + 1], values[sources], x[i:j])
        elif q - p == 1 or (width > length and j - i > 1):
            pending += [(i, (i + j) // 2, p, q), ((i + j) // 2, j, p, q)]
        else:
            pending += [(i, j, p, (p + q) // 2), (i, j, (p + q) // 2, q)]
    for (i, j), coefficients in series.items():
        out[i:j] += _vander(x[i:j], x[i], x[j - 1]) @ coefficients
    return out


def _vander(x: Array, low: float, high: float) -> np.ndarray:
    return chebvander(2 * (x - low) / (high - low) - 1, ORDER - 1)


def _kernel_series(equation: Equation, x0: float, x1: float, s0: float, s1: float) -> Array | None:
    """Chebyshev coefficients of the whole kernel on a block, or None if they do not decay."""
    x = (x0 + (x1 - x0) * (CHEBYSHEV + 1) / 2)[:, None]
    s = s0 + (s1 - s0) * (CHEBYSHEV + 1) / 2
    values = (x - s) ** (equation.alpha - 1) * equation.factor(x, s)
    series = TO_CHEBYSHEV @ values @ TO_CHEBYSHEV.T
    size = np.abs(series)
    # The corners catch a jump that falls outside the outermost Chebyshev points.
    ends, starts = np.array([[x0], [x1]]), np.array([s0, s1])
    signs = np.array([[-1.0], [1.0]]) ** np.arange(ORDER)
    corners = (ends - starts) ** (equation.alpha - 1) * equation.factor(ends, starts)
    error = max(size[-2:].max(), size[:, -2:].max())
    error = max(error, np.abs(signs @ series @ signs.T - corners).max())
    return series if error <= equation.tolerance * size.max() else None
