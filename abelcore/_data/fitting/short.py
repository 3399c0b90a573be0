"""Invert a noisy record that is short enough for dense linear algebra."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import scipy

from ..operator.cache import cached, digest
from ..operator.equation import Array, Indices
from .clean import interpolate
from .ends import swings
from .penalty import penalties
from .plan import Plan
from .spectra import TEMPER, Filter
from .task import Estimate, Task

SINGULAR_ODDS = 4.0  # the log of the odds that a more singular start must overcome
CUSP_ODDS = 2.5  # and a cusp, against a core
PLAUSIBLE = 0.01  # the probability from which a rejected option widens the error bar
SPARE = 3  # samples beyond the number of free modes


def invert_short(task: Task) -> Estimate:
    """Choose a start and a filter for each row, and apply them."""
    if task.smoothing == 0:
        return interpolate(task)
    if task.noise is not None:  # one filter must suit the mean noise
        mean = np.mean(task.noise, axis=1, where=task.weights > 0)
        task = replace(task, noise=task.noise / mean[:, None], sigma=task.sigma * np.sqrt(mean))
    design = task.design(terms=1)
    y = task.y * task.weights
    options: list[tuple[Plan, Array, Filter]] = []
    odds, simplest = [], 0
    for (rank, start), penalty in product(enumerate(task.starts), penalties(task, design)):
        key = ("plan", design.key, digest(task.weights), start, penalty.key())
        plan = cached(key, partial(Plan, design, task.weights, start, penalty))
        if not options and plan.modes.visible <= plan.modes.free:
            raise ValueError("too few points carry information about u")
        if not options or plan.modes.visible >= plan.modes.free + SPARE:
            amplitudes, found = plan.analyse(y, task)
            options.append((plan, amplitudes, found))
            cusp = penalty.power_law[-1].round()
            odds.append(found.log_evidence - SINGULAR_ODDS * rank - CUSP_ODDS * cusp)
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
    # Rows without noise are better served by interpolation, which has a higher order.
    level = task.clean_level()
    clean = (np.minimum(task.sigma, estimate.sigma) < level) & (estimate.sigma < 1e4 * level)
    if task.smoothing is None and (clean := clean & task.y.any(axis=1)).any():
        estimate.insert(np.flatnonzero(clean), interpolate(task.take(np.flatnonzero(clean))))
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
