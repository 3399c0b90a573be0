"""High differences of samples, which remove a smooth signal and leave the noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._common.checks import Array

CLEAN = 1e-8  # noise below this share of the peak is as good as none
EVEN = 1e-3 * CLEAN  # stencils that differ by less are those of an even grid
TRIM = 14.0  # a square this many times the mean is a feature of the signal, or a spike


def even_coordinate(x: Array) -> Array:
    """Sorted x or, if that spaces the samples far more evenly, its logarithm."""
    least = np.abs(x[x != 0]).min(initial=1.0)
    logs, apart = np.arcsinh(x / (least / 8)), np.diff(x) > 0
    plain, warped = (np.log(np.diff(z)[apart] + 1e-300) for z in (x, logs))
    spreads = [np.ptp(np.quantile(steps, [0.15, 0.85])) for steps in (plain, warped)]
    return logs if spreads[0] > 2 * spreads[1] + 0.5 else x


class Differences:
    """Divided differences along rows, scaled so that white noise keeps its variance."""

    def __init__(self, x: Array, order: int) -> None:
        self.order = order = min(order, len(x) // 3)
        self.count = len(x) - order
        points = sliding_window_view(x, self.count)
        points = (points - points[0]) / (np.abs(points[-1] - points[0]) + 1e-300)
        points += 1e-10 * np.arange(order + 1)[:, None]  # parts replicates
        gaps = (points[k] - np.delete(points, k, axis=0) for k in range(order + 1))
        stencil = np.array([1 / np.prod(gap, axis=0) for gap in gaps])
        self.stencil = stencil / np.linalg.norm(stencil, axis=0)
        self.even = np.ptp(self.stencil, axis=1).max() < EVEN
        # Neighbouring differences overlap, so it takes this many to make one degree of freedom.
        self.overlap = np.sqrt(np.pi * order / 2)

    def __call__(self, y: Array, power: int = 1) -> Array:
        """The differences of y or, with power 2, their variances if y holds those of the noise."""
        if self.even and y.size:  # one correlation through all the rows is several times quicker
            flat = np.correlate(y.ravel(), (self.stencil[:, 0] ** power).astype(y.dtype), "full")
            return flat[self.order :].reshape(y.shape)[:, : self.count]
        stencil = (self.stencil**power).astype(y.dtype)
        return np.einsum("rkc,kc->rc", sliding_window_view(y, self.count, 1), stencil)

    def varying(self, y: Array) -> np.ndarray:
        """False within runs of equal values, which do not show that noise is absent."""
        return np.asarray(sliding_window_view(y[:, 1:] != y[:, :-1], self.count, 1).any(axis=1))


def trimmed_mean(squares: Array, usable: np.ndarray) -> Array:
    """The mean of each row's usable squares of Gaussian values, ignoring those far too large."""
    ranked = np.sort(np.where(usable, squares, np.inf), axis=1)
    middle = ranked[np.arange(len(ranked)), usable.sum(axis=1) // 2 % ranked.shape[1]]
    level = np.where(np.isfinite(middle), 3 * middle, 0.0)
    for _ in range(3):
        kept = ranked <= TRIM * level[:, None]
        level = np.where(kept, ranked, 0).sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
    return level
