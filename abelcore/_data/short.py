"""Invert a noisy record that is short enough for dense linear algebra."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import scipy

from .cache import cached, digest
from .clean import interpolate
from .design import design_for
from .ends import swings
from .equation import Array, Indices
from .estimate import Estimate, Task
from .modes import stresses
from .noise import noise_level
from .plan import Plan
from .smoothing import TEMPER, Filter

SINGULAR_ODDS = 4.0  # the log of the odds that a more singular start must overcome
PLAUSIBLE = 0.01  # the probability from which a rejected option widens the error bar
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
    options: list[tuple[Plan, Array, Filter]] = []
    odds, simplest = [], 0
    for (rank, start), stress in product(enumerate(task.starts), stresses(task, design)):
        key = ("plan", design.key, digest(task.weights), start, digest(stress))
        plan = cached(key, partial(Plan, design, task.weights, start, stress))
        if not options and plan.modes.visible <= plan.modes.free:
            raise ValueError("too few points carry information about u")
        if not options or plan.modes.visible >= plan.modes.free + SPARE:
            amplitudes, found = plan.analyse(y, task.sigma, task.noise)
            options.append((plan, amplitudes, found))
            odds.append(found.log_evidence - SINGULAR_ODDS * rank)
            simplest += rank == 0  # counts the options with the first start
    choice = np.argmax(odds, axis=0)

    def solve(k: int, rows: Indices) -> tuple[Indices, Estimate]:
        plan, amplitudes, found = options[k]
        return rows, plan.apply(task.take(rows), amplitudes[rows], found.take(rows))

    estimate = Estimate.joined([solve(k, np.flatnonzero(choice == k)) for k in np.unique(choice)])
    if task.smoothing is None and len(options) > 1:
        spurious = (choice >= simplest) & swings(task, estimate)
        choice[spurious] = np.argmax(odds[:simplest], axis=0)[spurious]
        for k in np.unique(choice[spurious]):
            estimate.insert(*solve(k, np.flatnonzero(spurious & (choice == k))))
        estimate.std = np.hypot(estimate.std, _disagreement(options, choice))
    if task.smoothing is None and (clean := _clean_rows(task, estimate.sigma)).size:
        estimate.insert(clean, interpolate(task.take(clean)))
    return estimate


def _disagreement(options: list[tuple[Plan, Array, Filter]], choice: Indices) -> Array:
    """How far the plausible options that were not chosen lie from the one that was."""
    chances = scipy.special.softmax([TEMPER * found.log_evidence for _, _, found in options], 0)
    chances[chances < PLAUSIBLE] = 0.0
    rows = np.flatnonzero(chances[choice, np.arange(len(choice))] < chances.sum(axis=0))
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
