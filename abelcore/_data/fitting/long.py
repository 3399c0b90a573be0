"""Invert a long record through bins, which are split wherever they hide detail."""

from dataclasses import replace
from itertools import islice

import numpy as np
import scipy

from ..noise.check import block_scores
from ..noise.model import KNOWN, Memory, alike
from ..observe.equation import Array
from .task import Estimate, Task, evaluate
from .windows import fits_whole, invert_windows

DIRECT = 0.25  # of the largest dense fit; a larger one is worth trying on bins first
FIRST_BINS = 256  # at most
SPLIT = 4
SURPRISE = 5.5  # standard deviations of a block of residuals
JUMP = 0.25  # of the range of u, within one bin
MOST_PARAMETERS = 150  # of a fit on bins, beyond which windows are quicker than one dense fit
RAGGED = 2.0  # the loss of efficiency in a bin beyond which its samples cannot count alike


def invert_record(task: Task) -> Estimate:
    """Invert a task of any length."""
    if fits_whole(task, DIRECT if task.smoothing is None else 1):
        return invert_windows(task)
    size = 2 ** max(int(np.ceil(np.log2(len(task.x) / FIRST_BINS))), 1)
    if task.smoothing is not None:  # at least three bins to a parameter
        size = min(size, 2 ** int(np.log2(max((1 + task.smoothing) / 3, 1))))

    def solve(own: Task, case: np.ndarray) -> Estimate:
        mass, clean, whole = _masses(own.take(np.arange(1)), size)[0], case[-1], fits_whole(own)
        sizes, trusted = np.full(np.count_nonzero(mass), size), own if whole else _trusted(own)
        if clean or size <= 2 or len(sizes) < 8 * size:
            return invert_windows(trusted)
        if own.smoothing is not None:
            own = replace(own, smoothing=(1 + own.smoothing) * 2 / size - 1)
            return _invert_bins(own, _binned(own, mass, sizes))
        if whole and np.any(mass < 1):  # bins of its own would cost more than they save
            return invert_windows(own)
        return _refine(trusted, mass, sizes)

    cases = np.c_[_masses(task, size).astype(np.float32), task.clean() & (task.smoothing is None)]
    return Estimate.by_case(task, cases, solve)


def _masses(task: Task, size: int) -> Array:
    """How much each sample counts in its bin. If all count alike, rows can share their bins."""
    if task.smoothing is not None:
        return task.relative_weights() ** 2
    firsts, present = np.arange(0, len(task.x), size), 1.0 * (task.weights > 0)
    counts, variances, precisions = (
        np.add.reduceat(values**2, firsts, axis=1) for values in (present, task.sd, task.weights)
    )
    ragged = variances * precisions > RAGGED * counts**2
    ragged = np.repeat(ragged, size, axis=1)[:, : len(task.x)]
    # Within a ragged bin, the weights are measured against that bin's mean.
    mean = np.repeat(precisions / np.maximum(counts, 1), size, axis=1)[:, : len(task.x)]
    masses = np.divide(task.weights**2, mean, out=present, where=ragged)
    return masses / masses.max(axis=1, keepdims=True)


def _trusted(task: Task) -> Task:
    """A bin or a window shows less of the noise than the whole record did."""
    memory = np.where(task.memory == Memory.LIKELY, Memory.LIKELY, Memory.NONE)
    return replace(task, trust=np.full(len(task.y), KNOWN), memory=memory)


def _refine(task: Task, mass: Array, sizes: np.ndarray) -> Estimate:
    """Invert on bins of these sizes, and again on finer ones for the rows that need them."""
    whole, present = fits_whole(task), mass > 0
    if np.sum(2 / sizes) >= len(sizes) / 3 and not whole:
        return invert_windows(task, DIRECT)
    binned, skew = _binned(_trusted(task), mass, sizes), task.count[:, None] * task.weights

    def hidden(fitted: Array) -> np.ndarray:
        scores = (task.y - fitted) * task.weights
        return _suspicious(scores[:, present], skew[:, present], sizes) & (sizes > 2)

    # Bins that miss the data even when they are interpolated are not worth a fit.
    estimate = Estimate.blank(*task.y.shape)
    flags = np.zeros((len(task.y), len(sizes)), bool) if whole else hidden(_between(binned, task.x))
    if (rows := np.flatnonzero(~flags.any(axis=1))).size:
        estimate.insert(rows, _invert_bins(task.take(rows), binned.take(rows)))
        flags[rows] = hidden(estimate.fitted)[rows]
    if whole:  # bins blur a jump well before the residuals show it
        v = estimate.v[:, 1:]
        leap = np.abs(v[:, sizes[0] :] - v[:, : -sizes[0]]).max(axis=1)
        again = flags.any(axis=1) | (leap > JUMP * np.ptp(v, axis=1))
        busy = len(task.x) / (1 + estimate.smoothing) > MOST_PARAMETERS
        for rows, share in ((again & ~busy, 1), (again & busy, DIRECT)):
            if (rows := np.flatnonzero(rows)).size:
                estimate.insert(rows, invert_windows(task.take(rows), share))
        return estimate
    for group in alike(flags, np.flatnonzero(flags.any(axis=1))):
        estimate.insert(group, _refine(task.take(group), mass, _split(sizes, flags[group[0]])))
    return estimate


def _binned(task: Task, mass: Array, sizes: np.ndarray) -> Task:
    """The task with two points for each bin, given the size of the bin that each sample is in."""
    present = np.flatnonzero(mass)
    x, mass, each = task.x[present], mass[present], np.arange(len(present))
    # The data is not smooth where u starts or is switched, so there the bins grow from two samples.
    onsets = np.searchsorted(x, [-np.inf, *task.breakpoints], "right")
    since = each - onsets[np.searchsorted(onsets, each, "right") - 1]
    early = since < 2 * sizes
    opens = np.where(early, (since & (since - 1) == 0) & (since != 1), each % sizes == 0)
    opens &= np.r_[~opens[1:], False]  # no bin has one sample
    opens[:2] = True, False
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
    moments = [
        mean(task.sd[:, present] ** 2 * mass * z**k)[..., None] / total[:, None] for k in range(3)
    ]
    variance = moments[0] + 2 * moments[1] * roots + moments[2] * roots**2
    sd = np.sqrt(np.abs(variance)).reshape(values.shape)
    even = np.sqrt(total[:, None] / (1 + roots**2)).ravel()
    weights = 1 / sd if task.smoothing is None else even + 0 * sd
    if task.x[-1] > points[-1] + 1e-6 * width[-1]:
        points = np.r_[points, task.x[-1]]
        values, sd, weights = (np.pad(part, ((0, 0), (0, 1))) for part in (values, sd, weights))
    else:
        points[-1] = task.x[-1]

    nearest = np.minimum(np.searchsorted(x, points), len(x) - 1)
    counts = np.bincount(member)[member[nearest]]
    trend = scipy.ndimage.gaussian_filter1d(np.log(counts / 2), 2, mode="nearest")
    spacing = np.exp(np.maximum(trend, 0)) * task.spacing[present[nearest]]
    bound = None if task.bound is None else task.bound[:, present[nearest]]
    grid = replace(task, x=points, spacing=spacing, extent=task.extent[present[nearest]])
    return replace(grid, y=values, sd=sd, weights=weights, bound=bound, sides=0 * points)


def _between(binned: Task, x: Array) -> Array:
    """The data of some bins, interpolated at x. A last point may hold none."""
    held = binned.weights[0] > 0
    return scipy.interpolate.CubicSpline(binned.x[held], binned.y[:, held], axis=1)(x)


def _invert_bins(task: Task, binned: Task) -> Estimate:
    """The estimate at the samples of a task, from its bins."""
    coarse, points = invert_windows(binned, DIRECT if task.smoothing is None else 1), binned.x
    v = evaluate(coarse.pieces, len(task.y), task.x)
    std = np.array([np.interp(task.x, points, row) for row in np.nan_to_num(coarse.std)])
    std[np.isinf(v)] = np.inf
    fitted = scipy.interpolate.CubicSpline(points, coarse.fitted, axis=1)(task.x)
    samples = np.count_nonzero(task.weights[0])
    smoothing = np.maximum((1 + coarse.smoothing) * samples / len(points) - 1, 0.0)
    coarse.correlation[:] = np.nan  # that of bins is not that of samples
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
