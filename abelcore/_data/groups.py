"""Sort rows into groups that can share weights, and so a factorisation."""

from collections.abc import Iterator

import numpy as np
import scipy

from .noise.model import alike
from .operator.equation import Array, Indices
from .record import pick

MOST_EXACT = 32  # patterns of weights, each of which gets a factorisation of its own
RAGGED = 3.0  # the loss of efficiency beyond which a row cannot do without its own
QUIETEST = 0.01  # of the mean variance: shared weights spread this much into a quiet part
TYPICAL = 0.2  # of the mean variance, which most samples must have if one filter is to suit them
SHORT = 128  # samples, up to which a factorisation costs little


def groups(
    weights: Array, even: Array, willing: np.ndarray, counts: np.ndarray
) -> Iterator[tuple[Indices, Array]]:
    """Sets of rows, and the weights that they share.

    A row can use weights that are smoothly and not too far off its own; the local smoothing and
    the error bars make up for the difference. Willing rows use the even weights if they can, and
    so does an image of counts. The others keep their own, unless there is a multitude of them.
    """
    keys = np.packbits(weights > 0, axis=1) if len(even) == 1 else even * (weights > 0)
    for rows in alike(keys, np.arange(len(weights))):
        present = weights[rows[0]] > 0
        shared, long = even[rows[0] % len(even)] * present, present.sum() > SHORT
        joins = willing[rows] & (long and counts.sum() > max(MOST_EXACT, len(counts) / 4))
        ask = willing[rows] & ~joins
        joins[ask] = _can_use(weights[rows[ask]], shared, TYPICAL)
        if joins.any():
            yield rows[joins], shared
        rows = rows[~joins]
        own = weights[rows] / weights[rows].max(axis=1, keepdims=True, initial=0)
        if len(list(exact(own, np.arange(len(rows))))) <= MOST_EXACT:
            yield from exact(weights, rows)
            continue
        variance = np.maximum(own, 1e-50) ** -2.0 * present
        mean = np.mean(variance / variance.sum(axis=1, keepdims=True), axis=0)
        shared = present / np.sqrt(mean + ~present)
        while rows.size:  # first their mean, and then the weights of any row that is left
            joins = _can_use(weights[rows], shared)
            if joins.any():
                yield rows[joins], shared / shared.max()
            rows = rows[~joins]
            shared = weights[rows[:1]].ravel()


def exact(weights: Array, rows: Indices) -> Iterator[tuple[Indices, Array]]:
    """Sets of rows whose weights are proportional, which single precision finds."""
    own = weights[rows] / weights[rows].max(axis=1, keepdims=True, initial=0)
    for group in alike(own.astype(np.float32), np.arange(len(rows))):
        yield rows[group], own[group[0]]


def _can_use(weights: Array, shared: Array, typical: float = 0.0) -> np.ndarray:
    variance = (shared[shared > 0] / np.maximum(weights[:, shared > 0], 1e-100)) ** 2
    around = scipy.ndimage.convolve1d(variance, np.full(5, 0.2))
    # A long row tolerates more, since it has more neighbours whose noise is like a sample's own.
    reach = np.clip(variance.shape[1] / 16, 1.5, 32)
    mild = variance.min(axis=1) * reach**2 > variance.mean(axis=1)
    mild &= np.mean(variance > typical * variance.mean(axis=1, keepdims=True), axis=1) > 0.7
    return mild & (np.mean(around / variance, axis=1) < RAGGED)


def noise_under(weights: Array, shared: Array) -> tuple[Array, Array | None]:
    """The `sigma` and `noise` of a task, for rows with these weights that use the shared ones."""
    present = np.flatnonzero(shared)
    variance = (shared[present] / np.maximum(pick(weights, present), 1e-100)) ** 2
    mean = variance.mean(axis=1)
    if np.all(variance.max(axis=1) < 1.001 * mean):
        return np.sqrt(mean), None
    variance = np.maximum(variance / mean[:, None], QUIETEST).astype(np.float32)
    return np.sqrt(mean), pick(variance, np.maximum(np.cumsum(shared > 0) - 1, 0))
