"""Invert a long record through bins, which are split wherever they hide detail."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .basis import local_spacing
from .equation import Array
from .estimate import Estimate, Task, evaluate
from .noise import noise_level, noise_profile
from .windows import LONGEST, invert_windows

FIRST_BINS = 256  # at most
SPLIT = 4
SURPRISE = 5.5  # standard deviations of a block of residuals


def invert_record(task: Task) -> Estimate:
    """Invert a task of any length and magnitude."""
    scale = 2.0 ** np.frexp(np.abs(task.y).max())[1]
    if not 1e-60 < scale < 1e60:  # squares would overflow or vanish
        return invert_record(task.scaled(1 / scale)).scaled(scale)
    if task.sigma is None:
        task = replace(task, noise=noise_profile(task))
    if len(task.x) <= LONGEST:
        return invert_windows(task)
    noise = noise_level(task)
    sigma = noise if task.sigma is None else task.sigma
    clean = task.clean_level()
    # A row without any noise, among others, must not divide by zero.
    task = replace(task, sigma=np.where(sigma > 0, sigma, 1e-6 * clean + 1e-100))
    if task.smoothing is None and np.all(sigma <= clean):
        task = replace(task, smoothing=0.0)
    count = np.count_nonzero(task.weights)
    size = 2 ** max(int(np.ceil(np.log2(count / FIRST_BINS))), 1)
    if task.smoothing is not None:  # at least three bins to a parameter
        size = min(size, 2 ** int(np.log2(max((1 + task.smoothing) / 3, 1))))
        if size <= 2:
            return invert_windows(task)
        binned = replace(task, smoothing=(1 + task.smoothing) * 2 / size - 1)
        return _invert_bins(binned, np.full(count, size))

    sizes = np.full(count, size)
    while np.sum(2 / sizes) < max(count / 3, LONGEST):
        estimate = _invert_bins(task, sizes)
        tolerance = np.maximum(np.maximum(noise, sigma), clean + 1e-300)[:, None]
        if task.noise is not None:
            tolerance = tolerance * np.sqrt(task.noise)
        scores = ((task.y - estimate.fitted) * task.weights / tolerance)[:, task.weights > 0]
        split = _suspicious(scores, sizes) & (sizes > 2)
        if not split.any():
            return estimate
        sizes = _split(sizes, split)
    return invert_windows(task)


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
    noise = None if task.noise is None else task.noise[:, present[nearest]]
    coarse = invert_windows(
        replace(
            task, x=points, y=values, weights=weights, spacing=spacing, bound=bound, noise=noise
        )
    )

    v = evaluate(coarse.pieces, len(y), task.x)
    std = np.array([np.interp(task.x, points, row) for row in np.nan_to_num(coarse.std)])
    std[np.isinf(v)] = np.inf
    fitted = scipy.interpolate.CubicSpline(points, coarse.fitted, axis=1)(task.x)
    smoothing = (1 + coarse.smoothing) * len(x) / len(points) - 1
    sigma = coarse.sigma if task.sigma is None else task.sigma
    return Estimate(v, std, fitted, sigma, np.maximum(smoothing, 0.0), coarse.pieces)


def _suspicious(scores: Array, sizes: np.ndarray) -> np.ndarray:
    """The samples around which the residuals, in units of the noise, do not look like noise."""
    flags = np.zeros(len(sizes), dtype=bool)
    block = 2
    while block <= 2 * sizes.max():
        firsts = np.arange(0, len(sizes), block)
        squares = np.add.reduceat(scores, firsts, axis=1) ** 2 / block
        found = (squares > SURPRISE**2).any(axis=0)
        for span in (64, len(firsts)):  # a weak oscillation shows only over many blocks
            average = scipy.ndimage.uniform_filter1d(squares, span, axis=1, mode="wrap")
            found |= (average > 1.1 + 8 * np.sqrt(2 / span)).any(axis=0)
        flags |= np.repeat(found, block)[: len(sizes)] & (block <= 2 * sizes)
        block *= 2
    return flags


def _split(sizes: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Split the bins that hold a flagged sample, and their neighbours."""
    opens = np.arange(len(sizes)) % sizes == 0
    chosen = np.logical_or.reduceat(flags, np.flatnonzero(opens))
    chosen = scipy.ndimage.binary_dilation(chosen, iterations=4)
    return np.where(chosen[np.cumsum(opens) - 1], np.maximum(sizes // SPLIT, 2), sizes)
