"""Estimate noise from neighbouring samples, without a model of the signal."""

from __future__ import annotations

import numpy as np

from .equation import Array


def differences(x: Array, y: Array, weights: Array, order: int) -> Array:
    """Divided differences along rows, scaled so that each has the variance of weights * y."""
    count = len(x) - order
    points = np.array([x[k : k + count] for k in range(order + 1)])
    points = (points - points[0]) / (points[-1] - points[0])
    stencil = np.array(
        [1 / np.prod(points[k] - np.delete(points, k, axis=0), axis=0) for k in range(order + 1)]
    )
    spread = np.array([weights[k : k + count] for k in range(order + 1)])
    stencil /= np.linalg.norm(stencil / spread, axis=0)
    return sum(
        (stencil[k] * y[:, k : k + count] for k in range(1, order + 1)), stencil[0] * y[:, :count]
    )


def noise_level(x: Array, y: Array, weights: Array, order: int = 6) -> Array:
    """The standard deviation of weights * y in each row, ignoring jumps and sharp peaks."""
    valid = weights > 0
    order = min(order, int(valid.sum()) // 3)
    squares = differences(x[valid], y[:, valid], weights[valid], order) ** 2
    # Runs of equal values, as in sparse counts or coarse digits, do not show that noise is absent.
    rows = y[:, valid]
    moves = np.cumsum(np.diff(rows, axis=1, prepend=rows[:, :1]) != 0, axis=1)
    varying = kept = moves[:, order:] > moves[:, :-order]
    for _ in range(40):
        level = np.sum(squares, axis=1, where=kept) / np.maximum(kept.sum(axis=1), 1)
        before, kept = kept, varying & (squares <= 16 * level[:, None])
        if np.array_equal(before, kept):
            break
    return np.sqrt(level)
