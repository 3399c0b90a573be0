"""Ways to measure the roughness of u, among which the marginal likelihood chooses."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from ..operator.cache import digest
from ..operator.design import Design
from ..operator.equation import Array
from .task import Task

ORDER = 3  # of the derivative that measures roughness
MOST_CROWDED = 9.0  # the log of the largest weight that a factorisation takes in its stride
GRADED = 1000.0  # the range of the weights from which u spans decades
CORE = 0.7  # the range of the log of the noise within which a profile counts as level
SLOPES = (0.3, 0.65, 1.0, 1.3, 1.65, 2.0)  # of cusps; those that are plausible widen std


@dataclass(frozen=True)
class Penalty:
    """The third derivative of u or, where u is like a power of r, a combination that suits that."""

    weights: Array  # how much smoother u is at each sample than elsewhere
    power_law: Array  # at each sample, from 0 if r and r^2 are free to 1 if a cusp is
    slope: float  # of that cusp, which is like r^-slope

    @classmethod
    def of(cls, logs: Array, power_law: Array, slope: float = 1.0) -> "Penalty":
        """The penalty whose weights have these logs, up to a constant."""
        return cls(np.exp(logs - logs.mean()), power_law, slope)

    @property
    def graded(self) -> bool:
        """Whether u spans decades, so that no shape of one size suits both of its ends."""
        return bool(self.power_law.any() or self.weights.max() > GRADED * self.weights.min())

    def key(self) -> Hashable:
        return digest(self.weights), digest(self.power_law), self.slope

    def matrix(self, design: Design) -> Any:
        """A sparse matrix from coefficients to terms whose squares add up to the penalty."""

        def factors(x: Array) -> list[Array]:
            # With a share of 1, r^3 times this is D (D + p) (D + q), where D = r d/dr. A steep cusp
            # shows its slope so sharply that a double root must leave the slope itself free.
            p, q = self.slope, self.slope - (self.slope <= 1)
            share, r = np.interp(x, design.x, self.power_law), design.axis - x
            return [(p + 1) * (q + 1) * share / r**2, -(3 + p + q) * share / r, np.ones_like(x)]

        weight: Any = partial(np.interp, xp=design.x, fp=self.weights)
        mix = factors if self.power_law.any() else None
        return design.basis.roughness(ORDER, design.spacing, weight, mix)


def penalties(task: Task, design: Design) -> list[Penalty]:
    """The guesses that the grid and the noise suggest. The first is that u is alike everywhere.

    Where the noise follows the signal, as in counts, a faint region is also a smooth one. Where
    samples crowd, as on a logarithmic grid, u may change little from one to the next. On
    logarithmic radii it may have a core or a cusp.
    """
    x, present, none = task.x, task.weights > 0, np.zeros_like(task.x)
    logs = scipy.ndimage.median_filter(np.log(task.weights[present]), 3, mode="nearest")
    trend = scipy.ndimage.gaussian_filter1d(logs, max(len(logs) / 50, 2), mode="nearest")
    faint = np.interp(x, x[present], trend) * (np.ptp(trend) > 1)
    # Bins crowd only where u has detail.
    crowded = np.log(design.spacing(x).max() / design.spacing(x)) if task.spacing is None else none
    crowded = crowded * (np.ptp(crowded) > 2 / 3)
    smoother = faint + np.minimum(1.5 * crowded, MOST_CROWDED)
    found = [Penalty.of(guess, none) for guess in (none, faint, smoother)]
    if task.equation.radial and crowded[-1] > 1 and not design.basis.even:
        found += [Penalty.of(faint, none + 1, slope) for slope in SLOPES]
        if faint.any():
            core = np.maximum(crowded - crowded[np.abs(faint - faint[-1]) < CORE].min(), 0)
            # In the second, a feature is as large as it must be to show in the data.
            cored = faint + 1.5 * core, faint - crowded + 2.5 * core
            found += [Penalty.of(guess, np.exp(-2 * core)) for guess in cored]
        else:
            found.append(Penalty.of(smoother, none + 1))
    distinct = list({penalty.key(): penalty for penalty in found}.values())
    return distinct if task.smoothing is None else distinct[:1]
