"""Estimate noise from neighbouring samples, without a model of the signal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from .equation import Array, Indices

if TYPE_CHECKING:
    from .estimate import Task

SHORTEST_BLOCK, MOST_BLOCKS = 24, 64  # in which the noise is measured along a row
SCATTER = 55.0  # by simulation: even noise on an even grid seems uneven in under 0.1% of rows
QUIETEST = 0.01  # of the mean variance, so that a run of zeros is not taken as exact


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
    return np.einsum("rkc,kc->rc", np.lib.stride_tricks.sliding_window_view(y, count, 1), stencil)


def noise_level(task: Task, order: int = 6) -> Array:
    """An estimate of the task's sigma, ignoring jumps and sharp peaks."""
    x, y, weights = task.x, task.y, task.weights
    valid = weights > 0
    order = min(order, int(valid.sum()) // 3)
    squares = differences(x[valid], y[:, valid], weights[valid], order) ** 2
    # Runs of equal values, as in sparse counts or coarse digits, do not show that noise is absent.
    rows = y[:, valid]
    moves = np.cumsum(np.diff(rows, axis=1, prepend=rows[:, :1]) != 0, axis=1)
    varying = moves[:, order:] > moves[:, :-order]
    if task.noise is not None:
        profile = task.noise[:, np.flatnonzero(valid)[order // 2 :][: squares.shape[1]]]
        squares /= profile
        # The profile overstates its quiet parts, which would drag the level down.
        varying &= profile >= 0.3 * profile.mean(axis=1, keepdims=True)
    kept = varying
    for _ in range(40):
        level = np.sum(squares, axis=1, where=kept) / np.maximum(kept.sum(axis=1), 1)
        before, kept = kept, varying & (squares <= 16 * level[:, None])
        if np.array_equal(before, kept):
            break
    return np.sqrt(level)


def noise_profile(task: Task) -> Array | None:
    """The variance of weights * y at each sample over its mean along the row, as in counts.

    It is 1 in a row where the noise is negligible or not clearly uneven. If that holds in every
    row, the result is None.
    """
    x, y, weights = task.x, task.y, task.weights
    valid, order = np.flatnonzero(weights), 4
    blocks = min((len(valid) - order) // SHORTEST_BLOCK, MOST_BLOCKS)
    if blocks < 3:
        return None
    size = (len(valid) - order) // blocks
    firsts = np.linspace(0, len(valid) - order - size, blocks).astype(np.intp)
    steps = differences(x[valid], y if weights.all() else y[:, valid], weights[valid], order)
    unit = np.abs(steps).max(axis=1) + 1e-300  # so that single precision will do
    steps /= unit[:, None]
    members: Indices = np.add.outer(firsts, np.arange(size))
    levels = _block_variances(steps.astype(np.float32).take(members, axis=1))
    mean = levels.mean(axis=1, keepdims=True, dtype=float)
    levels = np.maximum(levels / (mean + 1e-300), QUIETEST)
    # A feature that is too sharp for the grid looks like noise, but seldom fills two blocks.
    levels = scipy.ndimage.median_filter(levels, (1, 3), mode="nearest")
    span = 2 * (blocks // 12) + 1
    spread = np.var(scipy.ndimage.uniform_filter1d(np.log(levels), span), axis=1)
    chance = SCATTER / (size * np.sqrt(blocks) * span**0.3)
    uneven = (spread > max(chance, 0.1)) & (np.sqrt(mean[:, 0]) * unit > task.clean_level())
    if not uneven.any():
        return None
    levels = scipy.ndimage.convolve1d(np.sqrt(levels), [0.2, 0.6, 0.2], mode="nearest") ** 2
    centres = x[valid[firsts + (size + order) // 2]]
    profile: np.ndarray = np.ones(y.shape, np.float32)
    profile[uneven] = [np.interp(x, centres, row) for row in levels[uneven]]
    profile /= np.mean(profile, axis=1, keepdims=True, where=weights > 0)
    return profile


def _block_variances(steps: np.ndarray) -> Array:
    """The variance of the noise in differences of shape (rows, blocks, length).

    It is 0 in a row that hides too much of its noise.
    """
    squares = np.sort(steps**2, axis=2)
    middle = squares[..., squares.shape[2] // 2, None]
    # Spikes are clipped, unless most differences are zero, as in sparse counts.
    levels = np.minimum(squares, np.where(middle > 0, 8 * middle, np.inf)).mean(axis=2)
    # Differences of noise alternate in sign. Where they do not, the signal hides the noise.
    hidden = np.mean(steps[..., 1:] * steps[..., :-1] > 0, axis=2) > 0.45
    clear = np.where(hidden, np.inf, levels)
    around = scipy.ndimage.minimum_filter1d(clear, 3)
    around = np.where(np.isfinite(around), around, clear.min(axis=1, keepdims=True))
    return np.where(hidden.mean(axis=1, keepdims=True) > 0.3, 0.0, np.where(hidden, around, levels))
