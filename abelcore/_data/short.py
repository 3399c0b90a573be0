"""Invert a noisy record that is short enough for dense linear algebra."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import scipy

from .bound import push_inside
from .cache import cached, digest
from .clean import interpolate
from .design import Design, design_for
from .envelopes import OUTLINE, Envelopes
from .equation import Array, Indices
from .estimate import Estimate, Start, Task
from .local import Octaves
from .modes import Modes, stresses
from .noise import noise_level
from .smoothing import TEMPER, Filter, Prior, fixed_gain, smoothing_of

SINGULAR_ODDS = 4.0  # the log of the odds that a more singular start must overcome
PLAUSIBLE = 0.01  # the probability from which a rejected option widens the error bar
BLOCK = 128  # rows at a time, to stay in cache
SPARE = 3  # samples beyond the number of free modes


def invert_short(task: Task) -> Estimate:
    """Choose a start and a filter for each row, and apply them."""
    if task.smoothing == 0:
        return interpolate(task)
    if task.noise is not None and task.sigma is not None:  # one filter must suit the mean noise
        mean = np.mean(task.noise, axis=1, where=task.weights > 0)
        task = replace(task, noise=task.noise / mean[:, None], sigma=task.sigma * np.sqrt(mean))
    design = design_for(task, terms=1)
    y = task.y * task.weights
    options: list[tuple[_Plan, Array, Filter]] = []
    odds = []
    for (rank, start), stress in product(enumerate(task.starts), stresses(task, design)):
        key = ("plan", design.key, digest(task.weights), start, digest(stress))
        plan = cached(key, partial(_Plan, design, task.weights, start, stress))
        if not options and plan.modes.visible <= plan.modes.free:
            raise ValueError("too few points carry information about u")
        if not options or plan.modes.visible >= plan.modes.free + SPARE:
            amplitudes, found = plan.analyse(y, task.sigma, task.noise)
            options.append((plan, amplitudes, found))
            odds.append(found.log_evidence - SINGULAR_ODDS * rank)
    choice = np.argmax(odds, axis=0)

    parts = []
    for k in np.unique(choice):
        plan, amplitudes, found = options[k]
        rows = np.flatnonzero(choice == k)
        parts.append((rows, plan.apply(task.take(rows), amplitudes[rows], found.take(rows))))
    estimate = Estimate.joined(parts)
    if task.smoothing is None and len(options) > 1:
        estimate.std = np.hypot(estimate.std, _disagreement(options, choice))
    if task.smoothing is None and (clean := _clean_rows(task, estimate.sigma)).size:
        estimate.insert(clean, interpolate(task.take(clean)))
    return estimate


def _disagreement(options: list[tuple[_Plan, Array, Filter]], choice: Indices) -> Array:
    """How far the plausible options that were not chosen lie from the one that was."""
    chances = scipy.special.softmax([TEMPER * found.log_evidence for _, _, found in options], 0)
    chances[chances < PLAUSIBLE] = 0.0
    rows = np.flatnonzero(np.count_nonzero(chances, axis=0) > 1)
    curves = np.array([plan.outline(data[rows], found.take(rows)) for plan, data, found in options])
    curves -= curves[choice[rows], np.arange(len(rows))]
    distance = np.zeros((len(choice), curves.shape[2]))
    distance[rows] = np.sqrt(np.sum(chances[:, rows, None] * curves**2, axis=0))
    return distance


def _clean_rows(task: Task, sigma: Array) -> Indices:
    """The rows without noise, which interpolation at a higher order serves better."""
    level = task.clean_level()
    rows = np.flatnonzero(sigma < 1e4 * level)
    if task.sigma is None and rows.size:  # what the filter took for noise may be fine detail
        noise = noise_level(task.take(rows), order=12)
        return rows[np.minimum(noise, sigma[rows]) < level[rows]]
    return rows[sigma[rows] < level[rows]]


class _Plan:
    """Everything that rows with one grid, one set of weights and one start can share."""

    def __init__(self, design: Design, weights: Array, start: Start, stress: Array) -> None:
        self.design, self.weights, self.count = design, weights, int(np.count_nonzero(weights))
        self.modes = modes = Modes(design, weights, start, stress)
        if modes.visible <= modes.free:
            return
        self.prior = Prior(modes)
        self.synthesis = (modes.shapes / np.sqrt(modes.strength)).T
        self.squares = (design.values @ self.synthesis.T).T ** 2
        self.octaves = Octaves(design.x, weights, modes, self.squares)

    @cached_property
    def envelopes(self) -> Envelopes:
        """Built late, because rows with much detail have no use for them."""
        return Envelopes(self.design, self.weights, self.modes)

    def analyse(self, y: Array, sigma: Array | None, noise: Array | None) -> tuple[Array, Filter]:
        """The amplitudes of weighted rows in the modes, and their automatic filters."""
        modes, spread = self.modes, self.prior.spread.T
        amplitudes = y @ modes.images
        energy, leftover = amplitudes**2 @ spread, (y @ modes.complement) ** 2
        if noise is not None:  # the finest modes are local, and meet only the noise there
            fine = ~spread[:OUTLINE].any(axis=0)
            exposure = modes.images**2 @ spread[:, fine] + 1e-300
            energy[:, fine] /= noise @ (exposure / exposure.sum(axis=0)).astype(noise.dtype)
            leftover /= noise @ modes.complement**2
        return amplitudes, self.prior.filter(energy, leftover.sum(axis=1), self.count, sigma)

    def outline(self, amplitudes: Array, found: Filter) -> Array:
        """v at the samples, with one filter for a whole row."""
        coefficients = (amplitudes * (found.gain @ self.prior.spread)) @ self.synthesis
        return (self.design.values @ coefficients.T).T

    def apply(self, task: Task, amplitudes: Array, found: Filter) -> Estimate:
        """Turn amplitudes into an estimate."""
        design, modes = self.design, self.modes
        if task.smoothing is None:
            gain = found.gain @ self.prior.spread
            variance = found.doubt @ (self.prior.spread @ self.squares)
            kept = self._adapt(task, amplitudes, found, gain, variance)
        else:  # with no prior to speak for the bias, the variance is that of the noise alone
            gain = np.broadcast_to(fixed_gain(modes, task.smoothing), amplitudes.shape)
            variance = gain[:1] ** 2 @ self.squares * (1.0 if task.noise is None else task.noise)
            kept = amplitudes * gain
        coefficients = (self.synthesis.T @ kept.T).T  # the layout that evaluation needs
        if task.bound is not None:
            for row, share in zip(coefficients, gain, strict=True):
                row += push_inside(design, task.bound, row, self.synthesis.T * np.sqrt(share))
        std = found.sigma[:, None] * np.sqrt(variance)
        return design.estimate(coefficients, std, found.sigma, smoothing_of(modes, gain))

    def _adapt(
        self, task: Task, amplitudes: Array, found: Filter, gain: Array, variance: Array
    ) -> Array:
        """Filtered amplitudes, with the smoothing and the variance varied along each row."""
        sigma, kept = found.sigma[:, None], np.empty_like(amplitudes)
        for i in range(0, len(kept), BLOCK):
            rows = slice(i, i + BLOCK)
            scores = amplitudes[rows] / sigma[rows]
            fit = scores * gain[rows]
            self.envelopes.improve(fit, scores, found.advantage[rows])
            noise = None if task.noise is None else task.noise[rows]
            change, growth = self.octaves.refine(fit, scores - fit, gain[rows], noise)
            fit[:, : self.modes.visible] += change
            kept[rows] = fit * sigma[rows]
            variance[rows] *= growth
        return kept
