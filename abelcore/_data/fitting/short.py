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
    design, options, simplest = task.design(terms=1), [], 0
    odds: list[Array] = []
    for (rank, start), penalty in product(enumerate(task.starts), penalties(task, design)):
        key = ("plan", design.key, digest(task.weights), start, penalty.key())
        plan = cached(key, partial(Plan, design, task.weights, start, penalty))
        if plan.modes.visible >= plan.modes.free + (SPARE if odds else 1):
            options.append((plan, found := plan.analyse(task)))
            cusp = penalty.power_law[-1].round()
            odds.append(found.log_evidence - SINGULAR_ODDS * rank - CUSP_ODDS * cusp)
            simplest += rank == 0  # counts the options with the first start
        elif not odds:
            raise ValueError("too few points carry information about u")
    choice = np.argmax(odds, axis=0)

    def solve(k: int, rows: Indices) -> Estimate:
        return options[k][0].apply(task.take(rows), options[k][1].take(rows))

    estimate = Estimate.by_case(choice, solve)
    if task.smoothing is not None:
        return estimate
    if len(options) > 1:
        if (spurious := np.flatnonzero((choice >= simplest) & swings(task, estimate))).size:
            choice[spurious] = np.argmax(odds[:simplest], axis=0)[spurious]
            again = Estimate.by_case(choice[spurious], lambda k, rows: solve(k, spurious[rows]))
            estimate.insert(spurious, again)
        estimate.std = np.hypot(estimate.std, _disagreement(options, choice))
    # Rows without noise are better served by interpolation, which has a higher order.
    level = task.clean_level()
    clean = (np.minimum(task.sigma, estimate.sigma) < level) & (estimate.sigma < 1e4 * level)
    if (rows := np.flatnonzero(clean & task.y.any(axis=1))).size:
        estimate.insert(rows, interpolate(task.take(rows)))
    return estimate


def _disagreement(options: list[tuple[Plan, Filter]], choice: Indices) -> Array:
    """How far the plausible options that were not chosen lie from the one that was."""
    chances = scipy.special.softmax([TEMPER * found.log_evidence for _, found in options], 0)
    chances[chances < PLAUSIBLE] = 0.0
    rows = np.flatnonzero(chances[choice, np.arange(len(choice))] < chances.sum(axis=0))
    curves = np.array([plan.outline(found.take(rows)) for plan, found in options])
    curves -= curves[choice[rows], np.arange(len(rows))]
    distance = np.zeros((len(choice), curves.shape[2]))
    distance[rows] = np.sqrt(np.sum(chances[:, rows, None] * curves**2, axis=0))
    return distance
