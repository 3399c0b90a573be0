"""The part of a two-sided row that differs between its sides.

No radial profile can produce that part. Where the axis lies between two pixels, the radii of the
two sides interleave, and a fit would take their difference for detail finer than a pixel. So if
the sides differ, their difference is a free term of the model: each sample is replaced by its
mean with its mirror image. The two sides then repeat each other, so only the longer one is fitted.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._common.checks import Array
from ..noise.check import block_scores
from ..observe.interpolate import lagrange_matrix

FEWEST_PAIRS = 4
# The chance of so large a difference, below which it is removed, and below which the user is told.
SUSPECTED, CERTAIN = 1e-3, 1e-8
NOISE_MARGIN = 1.5  # the variance of the noise may have been underestimated by this factor
SLIGHT = 1e-3  # a difference below this share of the data is not worth a warning
COPY = 1e-9  # of a spike: two samples that agree so well were not measured apart
LAST_PAIRS = 8  # their mean difference is faded out over the radii that only one side reaches


class Sides(NamedTuple):
    """How the sides of each row differ."""

    odd: Array  # like the data: what to subtract to make them alike; 0 if they are already
    weights: Array  # like the data: a factor that counts each mean of two samples once
    size: Array  # the root mean square of a certain difference, or else 0
    share: Array  # that over the root mean square of the data
    cause: np.ndarray  # "axis" or "gain" if one of those would explain most of it, or else ""
    offset: Array  # that was found, and is no part of the difference


def compare_sides(x: Array, y: Array, sd: Array, deflection: bool, offset: bool) -> Sides:
    """Compare rows with their mirror images about x = 0. x is sorted, and y is NaN if missing.

    Deflections change sign in the mirror, so that their sides also show an offset, if they may.
    """
    size, share, level = np.zeros((3, len(y)))
    found = Sides(np.zeros(y.shape), np.ones(y.shape), size, share, np.zeros(len(y), "U4"), level)
    paired = np.abs(x) <= min(-x[0], x[-1]) * (1 + 1e-9)
    # Pairs are counted on the side that has fewer samples, so that their errors are independent.
    own = min((np.flatnonzero(paired & side) for side in (x > 0, x < 0)), key=len)
    if len(own) < FEWEST_PAIRS:
        return found
    exact, rough, straight = (_mirror(x, order, deflection) for order in (6, 4, 2))
    difference = y - (exact @ y.T).T
    if deflection and offset:
        found.offset[:] = np.ma.masked_invalid(difference[:, paired]).mean(axis=1).filled(0) / 2
        y, difference = y - found.offset[:, None], difference - 2 * found.offset[:, None]
    # Beside a sharp feature the mirror image is itself uncertain, by about its last correction.
    correction = np.nan_to_num(np.abs((exact - rough)[own] @ y.T)).T
    aliasing = 3 * scipy.ndimage.maximum_filter1d(correction, 3)
    variance = sd[:, own] ** 2 + (abs(straight[own]) @ sd.T).T ** 2 + aliasing**2
    chance = _chance(np.nan_to_num(difference[:, own] / np.sqrt(NOISE_MARGIN * variance)))
    for row in np.flatnonzero(chance < SUSPECTED):
        known = paired & np.isfinite(difference[row])
        flip = np.where(deflection & (x < 0), -1, 1)
        found.odd[row] = odd = flip * _continued(x, flip * difference[row] / 2, known)
        noise = np.nanmean(np.where(known[own], variance[row], np.nan)) / 4
        excess = max(np.mean(odd[known] ** 2) - noise, np.mean(odd[own][known[own]]) ** 2)
        found.weights[row, known] = np.sqrt(1 + np.sign(x[known]) * (1 if x[-1] > -x[0] else -1))
        share[row] = 2 * np.sqrt(excess / np.mean(y[row, known] ** 2))
        size[row] = 2 * np.sqrt(excess) * (chance[row] < CERTAIN and share[row] > SLIGHT)
        found.cause[row] = _cause(x[known], (y[row] - odd)[known], odd[known])
    return found


def mirrored(x: Array, raw: Array, cleaned: Array, deflection: bool) -> np.ndarray:
    """The outliers that the other side of the axis repeats, so that they are real.

    A side that is an exact copy of the other is no second witness.
    """
    other = (_mirror(x, 2, deflection) @ raw.T).T
    apart, size = np.abs(raw - other), np.abs(raw - cleaned)
    return (apart < size / 2) & (apart > COPY * size) & (np.abs(x) > np.gradient(x))


def _mirror(x: Array, order: int, deflection: bool) -> Any:
    """The sparse matrix from samples to the value of the other side at their radii.

    Each side of a projection is interpolated in r^2, so that it is even about the axis. Deflections
    pass through zero there, and are interpolated across it. Replicates are averaged.
    """
    if deflection:
        return -_between(x, np.arange(len(x)), np.maximum(-x, x[0]), order)
    matrix: Any = scipy.sparse.diags_array(1.0 * (x == 0))
    for side in (-1, 1):
        other = _between(x**2, np.flatnonzero(side * x >= 0), x**2, order)
        matrix = matrix + scipy.sparse.diags_array(1.0 * (side * x < 0)) @ other
    matrix = scipy.sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def _between(x: Array, own: np.ndarray, wanted: Array, order: int) -> Any:
    places, index, counts = np.unique(x[own], return_inverse=True, return_counts=True)
    mean = scipy.sparse.csr_array((1 / counts[index], (index, own)), (len(places), len(x)))
    return lagrange_matrix(places, np.minimum(wanted, places[-1]), order) @ mean


def _chance(scores: Array) -> Array:
    """For each row, the least probability that noise gives such sums over blocks of any length."""
    chance = np.ones(len(scores))
    for sums in block_scores(np.pad(scores, [(0, 0), (0, scores.shape[1])]), np.zeros((1, 1)), 2):
        count, squares = np.maximum(np.count_nonzero(sums, axis=1), 1), sums**2
        together = scipy.special.chdtrc(count, squares.sum(axis=1))
        alone = count * scipy.special.chdtrc(1, squares.max(axis=1))
        chance = np.minimum(chance, np.minimum(together, alone))
    return chance


def _continued(x: Array, odd: Array, known: np.ndarray) -> Array:
    """The odd part at every sample, so that removing it leaves no step where a side is missing."""
    order = np.argsort(np.abs(x[known]))
    radii, values = np.abs(x[known])[order], (np.sign(x) * odd)[known][order]
    inside = np.interp(np.abs(x), radii, values)
    outside = np.interp(np.abs(x), [radii[-1], np.abs(x).max()], [values[-LAST_PAIRS:].mean(), 0])
    return np.where(known, odd, np.sign(x) * np.where(np.abs(x) > radii[-1], outside, inside))


def _cause(x: Array, even: Array, odd: Array) -> str:
    """What the odd part mostly follows: the slope of the even part, or that part itself."""
    slope = np.gradient(even) / np.maximum(np.gradient(x), np.ptp(x) / len(x) / 4)
    rows = [odd, slope, np.sign(x) * even, x * even]
    odd, *shapes = scipy.ndimage.gaussian_filter1d(rows, max(len(x) / 60, 1))
    for cause, shape in zip(("axis", "gain", "gain"), shapes, strict=True):
        if (shape @ odd) ** 2 > 0.5 * (shape @ shape) * (odd @ odd):
            return cause
    return ""
