"""Invert a long record through bins, which are split wherever they hide detail."""

from dataclasses import replace
from itertools import islice

import numpy as np
import scipy

from .fitting.task import Estimate, Task, evaluate
from .groups import MOST_EXACT
from .noise.check import block_scores
from .noise.model import KNOWN, alike
from .operator.basis import local_spacing
from .operator.equation import Array, Indices
from .windows import LONGEST, MOST_BINNED, invert_windows

FIRST_BINS = 256  # at most
SPLIT = 4
SURPRISE = 5.5  # standard deviations of a block of residuals
JUMP = 0.25  # of the range of u, within one bin
MOST_PATTERNS = 8  # of bins; beyond this, rows that need about as many share theirs


def invert_record(task: Task) -> Estimate:
    """Invert a task of any length."""
    # Automatic smoothing compares several factorisations of cubic cost. Only an image repays them.
    few = task.smoothing is None and len(task.y) <= MOST_EXACT
    if len(task.x) <= (MOST_BINNED if few else LONGEST):
        return invert_windows(task)
    if len(task.x) > LONGEST:
        task = _trusted(task)
    count = np.count_nonzero(task.weights)
    size = 2 ** max(int(np.ceil(np.log2(count / FIRST_BINS))), 1)
    if task.smoothing is not None:  # at least three bins to a parameter
        size = min(size, 2 ** int(np.log2(max((1 + task.smoothing) / 3, 1))))
        if size <= 2:
            return invert_windows(task)
        binned = replace(task, smoothing=(1 + task.smoothing) * 2 / size - 1)
        return _invert_bins(binned, np.full(count, size))

    def solve(clean: bool, rows: Indices) -> Estimate:
        if clean:
            return invert_windows(replace(task.take(rows), smoothing=0.0))
        return _refine(task.take(rows), np.full(count, size))

    return Estimate.by_case(task.sigma <= task.clean_level(), solve)


def _trusted(task: Task) -> Task:
    """A bin or a window shows less of the noise than the whole record did."""
    return replace(task, trust=np.full(len(task.y), KNOWN))


def _refine(task: Task, sizes: np.ndarray) -> Estimate:
    """Invert on bins of these sizes, and again on finer ones for the rows that need them."""
    sharp = len(task.x) <= LONGEST and sizes.min() <= 2  # one factorisation resolves that better
    if sharp or np.sum(2 / sizes) >= max(len(sizes) / 3, LONGEST):
        return invert_windows(task)
    estimate = _invert_bins(_trusted(task), sizes)
    sd = task.sigma[:, None] * (1.0 if task.noise is None else np.sqrt(task.noise))
    scores = ((task.y - estimate.fitted) * task.weights / sd)[:, task.weights > 0]
    count = 0.0 if task.count is None else task.count[:, None]
    skew = np.broadcast_to(count * task.weights / sd, task.y.shape)[:, task.weights > 0]
    flags = _suspicious(scores, skew, sizes) & (sizes > 2)
    if len(task.x) <= LONGEST:  # bins blur a jump well before the residuals show it
        v = estimate.v[:, 1:]
        leap = np.abs(v[:, sizes[0] :] - v[:, : -sizes[0]]).max(axis=1)
        flags |= (leap > JUMP * np.ptp(v, axis=1))[:, None]
    rows = np.flatnonzero(flags.any(axis=1))
    keys = flags if len(rows) <= MOST_PATTERNS else np.frexp(flags.sum(axis=1))[1] // 2
    for group in alike(keys, rows):
        estimate.insert(group, _refine(task.take(group), _split(sizes, flags[group].any(axis=0))))
    return estimate


def _invert_bins(task: Task, sizes: np.ndarray) -> Estimate:
    """Invert two points for each bin, given the size of the bin that each sample is in."""
    present = np.flatnonzero(task.weights)
    x, mass, each = task.x[present], task.weights[present] ** 2, np.arange(len(present))
    # The first bin is halved again and again, because the data is not smooth at the start.
    opens = (each % sizes == 0) | ((each < sizes[0]) & (each & (each - 1) == 0) & (each > 1))
    opens[-1] = False
    firsts, member = np.flatnonzero(opens), np.cumsum(opens) - 1
    total = np.add.reduceat(mass, firsts)

    def mean(values: Array) -> Array:
        return np.add.reduceat(values * mass, firsts, axis=-1) / total

    # The two-point Gauss rule of each bin's samples, and their regression line at its nodes.
    left = x[firsts]
    centre = mean(x - left[member])
    z = x - left[member] - centre[member]
    width = np.sqrt(mean(z**2))
    z /= width[member]
    skew = mean(z**3)[:, None] / 2
    roots = skew + [-1, 1] * np.hypot(skew, 1)
    points = np.clip((left + centre)[:, None] + width[:, None] * roots, x[0], x[-1]).ravel()
    y = task.y[:, present]
    values = (mean(y)[..., None] + mean(y * z)[..., None] * roots).reshape(len(y), -1)
    weights = np.sqrt(total[:, None] / (1 + roots**2)).ravel()
    if task.x[-1] > points[-1] + 1e-6 * width[-1]:
        points, values = np.r_[points, task.x[-1]], np.pad(values, ((0, 0), (0, 1)))
        weights = np.r_[weights, 0.0]
    else:
        points[-1] = task.x[-1]

    nearest = np.minimum(np.searchsorted(x, points), len(x) - 1)
    trend = scipy.ndimage.gaussian_filter1d(np.log(sizes[nearest] / 2), 4, mode="nearest")
    marks = x[:: sizes.max()]
    marks_spacing = local_spacing(marks) / sizes.max()
    spacing = np.exp(trend) * np.interp(points, (marks[1:] + marks[:-1]) / 2, marks_spacing)
    bound = None if task.bound is None else task.bound[:, present[nearest]]
    noise = None if task.noise is None else mean(task.noise[:, present])[:, member[nearest]]
    binned = replace(task, x=points, y=values, weights=weights, spacing=spacing)
    coarse = invert_windows(replace(binned, bound=bound, noise=noise))

    v = evaluate(coarse.pieces, len(y), task.x)
    std = np.array([np.interp(task.x, points, row) for row in np.nan_to_num(coarse.std)])
    std[np.isinf(v)] = np.inf
    fitted = scipy.interpolate.CubicSpline(points, coarse.fitted, axis=1)(task.x)
    smoothing = np.maximum((1 + coarse.smoothing) * len(x) / len(points) - 1, 0.0)
    return replace(coarse, v=v, std=std, fitted=fitted, smoothing=smoothing)


def _suspicious(scores: Array, skew: Array, sizes: np.ndarray) -> np.ndarray:
    """The samples around which the residuals, in units of the noise, do not look like noise."""
    flags, levels = np.zeros(scores.shape, dtype=bool), int(np.log2(sizes.max())) + 1
    for level, sums in enumerate(islice(block_scores(scores, skew, 2), 1, levels + 1), 1):
        found, block = np.abs(sums) > SURPRISE, 2**level
        for span in (64, sums.shape[1]):  # a weak oscillation shows only over many blocks
            average = scipy.ndimage.uniform_filter1d(sums**2, span, axis=1, mode="wrap")
            found |= average > 1.1 + 8 * np.sqrt(2 / span)
        flags |= np.repeat(found, block, axis=1)[:, : len(sizes)] & (block <= 2 * sizes)
    return flags


def _split(sizes: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Split the bins that hold a flagged sample, and their neighbours."""
    opens = np.arange(len(sizes)) % sizes == 0
    chosen = np.logical_or.reduceat(flags, np.flatnonzero(opens))
    chosen = scipy.ndimage.binary_dilation(chosen, iterations=4)
    return np.where(chosen[np.cumsum(opens) - 1], np.maximum(sizes // SPLIT, 2), sizes)
