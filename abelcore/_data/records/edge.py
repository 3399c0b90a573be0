"""Tell whether a radial profile has decayed at its largest radius."""

from enum import IntEnum
from typing import Any

import numpy as np

from ..noise.differences import Differences
from ..observe.equation import Array

SIGNIFICANT = 5.5  # standard deviations, so that an image of noise raises no alarm
NEGLIGIBLE = 1e-3  # of the peak


class Edge(IntEnum):
    """The state of a projection at its largest radius."""

    DECAYED = 0
    CLOSING = 1  # it reaches zero only at the last samples
    FAINT = 2  # it is cut off, but at a negligible share of its peak
    TRUNCATED = 3


def edge_states(x: Array, y: Array, weights: Array, modelled: Any = False) -> np.ndarray:
    """The Edge of each row of y, whose columns run inwards.

    weights is like y, or one row for all. They are 1 / sd in the rows whose noise is modelled.
    The noise of the others is measured here, and none of them counts as faint.
    """
    weights = np.atleast_2d(weights)
    outer = np.flatnonzero(weights.all(axis=0))
    outer = outer[: int(np.clip(len(outer) // 3, 9, 64))]
    values, peak = y[:, outer], np.maximum(y.max(axis=1), -y.min(axis=1))
    scores, differences = values[:, :6] * weights[:, outer[:6]], Differences(x[outer], 3)
    squares = differences(values) ** 2 / differences(weights[:, outer] ** -2.0, power=2)
    noise = np.where(modelled, 1.0, np.sqrt(squares.mean(axis=1)))
    level = scores.mean(axis=1)
    present = np.abs(level) * np.sqrt(scores.shape[1]) > SIGNIFICANT * noise
    cut = (np.abs(scores[:, 0]) > SIGNIFICANT * noise) & (scores[:, 0] * scores[:, 1] > 0)
    cut |= present & (scores[:, 0] * level > level**2 / 2)
    large = np.abs(values[:, :6]) > NEGLIGIBLE * peak[:, None]
    tests = [cut & large[:, 0], cut & modelled, (cut | present) & large.any(axis=1)]
    return np.select(tests, [Edge.TRUNCATED, Edge.FAINT, Edge.CLOSING], Edge.DECAYED)
