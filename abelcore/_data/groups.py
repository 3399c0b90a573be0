"""Sort rows into groups that can share a factorisation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from .equation import Array, Indices
from .noise import QUIETEST
from .samples import Samples

MOST_EXACT = 32  # patterns of weights, each of which gets a factorisation of its own
RAGGED = 3.0  # the loss of efficiency beyond which a row cannot do without its own


def _alike(keys: np.ndarray, rows: Indices) -> list[Indices]:
    members: dict[bytes, list[int]] = {}
    for row in rows.tolist():
        members.setdefault(keys[row].tobytes(), []).append(row)
    return [np.array(group) for group in members.values()]


def groups(samples: Samples, pool: bool) -> Iterator[tuple[Indices, Array, Array | None]]:
    """The rows that share weights, those weights, and the `noise` of a task for them.

    If pool, a multitude of rows whose errors differ smoothly, as in counts, share their mean
    weights. What is left of the differences is the noise.
    """
    weights, every = samples.weights, np.arange(len(samples.y))
    if len(weights) == 1:
        yield every, weights[0], None
        return
    # Single precision, so that rows with proportional errors are found alike.
    patterns = weights.astype(np.float32)
    for rows in _alike(weights > 0, every):
        if pool and len(_alike(patterns, rows)) > MOST_EXACT:
            smooth = _vary_smoothly(weights[rows])
            if smooth.any():
                yield rows[smooth], *_pooled(weights[rows[smooth]])
            rows = rows[~smooth]
        for group in _alike(patterns, rows):
            yield group, weights[group[0]], None


def _vary_smoothly(weights: Array) -> np.ndarray:
    variance = np.maximum(weights[:, weights[0] > 0], 1e-50) ** -2.0
    around = scipy.ndimage.convolve1d(variance, np.full(5, 0.2))
    return np.mean(around / variance, axis=1) < RAGGED


def _pooled(weights: Array) -> tuple[Array, Array]:
    present = weights[0] > 0
    variance = np.maximum(weights[:, present], 1e-50) ** -2.0
    typical = np.mean(variance / variance.mean(axis=1, keepdims=True), axis=0)
    variance /= typical
    variance = np.maximum(variance, QUIETEST * variance.mean(axis=1, keepdims=True))
    shared, each = np.zeros(len(present)), np.arange(len(present))
    shared[present] = typical**-0.5
    return shared, np.array([np.interp(each, each[present], row) for row in variance])
