"""Invert a noisy record that is short enough for dense linear algebra."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np

from .bound import push_inside
from .cache import cached, digest
from .clean import interpolate
from .design import Design, design_for
from .equation import Array, Indices
from .estimate import Estimate, Start, Task
from .local import Octaves
from .modes import Modes, weight_trend
from .noise import noise_level
from .smoothing import Filter, Prior, fixed_gain, smoothing_of

SINGULAR_ODDS = 4.0  # the log of the odds that a more singular start must overcome
BLOCK = 128  # rows at a time, to stay in cache
SPARE = 3  # samples beyond the number of free modes


def invert_short(task: Task) -> Estimate:
    """Choose a start and a filter for each row, and apply them."""
    if task.smoothing == 0:
        return interpolate(task)
    design = design_for(task, terms=1)
    y = task.y * task.weights
    options: list[tuple[_Plan, Array, Filter]] = []
    uneven = task.smoothing is None and np.ptp(np.log(weight_trend(task.weights))) > 1
    odds = []
    for (rank, start), tilt in product(enumerate(task.starts), (0.0, 1.0) if uneven else (0.0,)):
        key = ("plan", design.key, digest(task.weights), start, tilt)
        plan = cached(key, partial(_Plan, design, task.weights, start, tilt))
        if not options or plan.modes.visible >= plan.modes.free + SPARE:
            amplitudes, found = plan.analyse(y, task.sigma)
            options.append((plan, amplitudes, found))
            odds.append(found.log_evidence - SINGULAR_ODDS * rank)
    choice = np.argmax(odds, axis=0)

    parts = []
    for k in np.unique(choice):
        plan, amplitudes, found = options[k]
        rows = np.flatnonzero(choice == k)
        parts.append(
            (rows, plan.apply(task, amplitudes[rows], found.gain[rows], found.sigma[rows]))
        )
    estimate = Estimate.joined(parts)
    if task.smoothing is None and (clean := _clean_rows(task, estimate.sigma)).size:
        estimate.insert(clean, interpolate(task.take(clean)))
    return estimate


def _clean_rows(task: Task, sigma: Array) -> Indices:
    """The rows without noise, which interpolation at a higher order serves better."""
    level = task.clean_level()
    rows = np.flatnonzero(sigma < 1e4 * level)
    if task.sigma is None and rows.size:  # what the filter took for noise may be fine detail
        noise = noise_level(task.x, task.y[rows], task.weights, order=12)
        return rows[np.minimum(noise, sigma[rows]) < level[rows]]
    return rows[sigma[rows] < level[rows]]


class _Plan:
    """Everything that rows with one grid, one set of weights and one start can share."""

    def __init__(self, design: Design, weights: Array, start: Start, tilt: float) -> None:
        self.design, self.count = design, int(np.count_nonzero(weights))
        self.modes = modes = Modes(design, weights, start, tilt)
        if modes.visible <= modes.free:
            return
        self.prior = Prior(modes)
        self.octaves = Octaves(design, modes)
        self.synthesis = (modes.shapes / np.sqrt(modes.strength)).T
        self.squares = (design.values @ self.synthesis.T).T ** 2

    def analyse(self, y: Array, sigma: Array | None) -> tuple[Array, Filter]:
        """The amplitudes of weighted rows in the modes, and their automatic filters."""
        modes = self.modes
        if modes.visible <= modes.free:
            raise ValueError("too few points carry information about u")
        amplitudes = y @ modes.images
        leftover = np.sum((y @ modes.complement) ** 2, axis=1)
        return amplitudes, self.prior.filter(amplitudes, leftover, self.count, sigma)

    def apply(self, task: Task, amplitudes: Array, gain: Array, sigma: Array) -> Estimate:
        """Turn amplitudes into an estimate."""
        design, modes, splines = self.design, self.modes, self.design.basis.splines
        if task.smoothing is None:
            variance = gain @ (self.prior.spread @ self.squares)
            gain = gain @ self.prior.spread
        else:  # with no prior to speak for the bias, the variance is that of the noise alone
            gain = np.broadcast_to(fixed_gain(modes, task.smoothing), amplitudes.shape)
            variance = gain[:1] ** 2 @ self.squares
        coefficients = (amplitudes * gain) @ self.synthesis
        if task.smoothing is None:
            values = design.values[:, :splines]
            for i in range(0, len(gain), BLOCK):
                rows = slice(i, i + BLOCK)
                noise = sigma[rows, None]
                change, growth = self.octaves.refine(amplitudes[rows] / noise, gain[rows])
                coefficients[rows, :splines] += noise * change
                variance[rows] *= (values @ growth.T).T
        if task.bound is not None:
            for row, share in zip(coefficients, gain, strict=True):
                row += push_inside(design, task.bound, row, self.synthesis.T * np.sqrt(share))
        std = sigma[:, None] * np.sqrt(variance)
        return design.estimate(coefficients, std, sigma, smoothing_of(modes, gain))
