"""Keep a rough solution from swinging at the ends of the record.

A spline has a few shapes at each end that the data cannot see. The smoothest choice of them
extrapolates, which is right for a smooth u but magnifies the ringing from a jump near the end.
"""

import numpy as np

from ..operator.design import Design
from ..operator.equation import Array
from .modes import Modes
from .task import Estimate, Task

REACH = 8  # coefficients that make up an end
ONWARD = 0.2  # of its own later steps, which a true power keeps among other terms
LEAP = 1.2  # times the largest later value: a first step that no bounded start takes
SMOOTH = 0.03  # share of bends in the roughness of an end, below which it is left alone


def swings(task: Task, estimate: Estimate) -> np.ndarray:
    """The rows in which singular terms only mimic a jump among the first samples."""
    first, rest = estimate.v[:, 0], estimate.v[:, 1:REACH]
    if task.x[0] > 0:
        return np.zeros(len(first), bool)
    # An unbounded start means that the data does not start from zero.
    level = (task.weights[0] > 0) & (np.abs(task.y[:, 0]) * task.weights[0] < 2 * estimate.sigma)
    leaps = np.abs(first - rest[:, 0]) > LEAP * np.abs(rest).max(axis=1)
    # The small power of a large alpha leaps too, but then goes on as a power does.
    steps, power = np.diff(estimate.v[:, :5], axis=1), 1 - task.equation.alpha
    onward = ONWARD * ((task.x[2:5] / task.x[1:4]) ** power - 1) * np.abs(steps[:, :1])
    leaps &= (power >= 0.5) | (steps[:, 1:] * np.sign(steps[:, :1]) <= onward).any(axis=1)
    return np.where(np.isinf(first), level, leaps)


class Ends:
    """Levels each end as far as the data allows, to the degree that it is rough."""

    def __init__(self, design: Design, modes: Modes) -> None:
        basis, unseen = design.basis, modes.shapes[:, modes.visible :]
        self.ends: list[tuple[Array, Array, Array]] = []
        if not unseen.size or basis.splines < 3 * REACH:
            return
        slopes, bends = basis.roughness(1, design.spacing), basis.roughness(3, design.spacing)
        least_squares = np.linalg.pinv(slopes @ unseen, 1e-8)
        sides = [] if modes.shapes[basis.splines :].any() else [slice(REACH)]  # not if singular
        for side in sides + ([] if basis.even else [slice(-REACH, None)]):
            remedy = (unseen @ least_squares[:, side]).T
            self.ends.append((slopes[side].toarray().T, bends[side].toarray().T, remedy))

    def calm(self, coefficients: Array) -> None:
        """Change rows of coefficients, but not the data that they imply."""
        for slope, bend, remedy in self.ends:
            slopes = coefficients @ slope
            rough = np.sum((coefficients @ bend) ** 2, axis=1, keepdims=True)
            share = rough / (rough + np.sum(slopes**2, axis=1, keepdims=True) + 1e-300)
            coefficients -= (remedy.T @ ((share > SMOOTH) * share**2 * slopes).T).T
