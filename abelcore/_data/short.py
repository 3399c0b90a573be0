"""Invert a record that is short enough for dense linear algebra."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from .cache import cached, digest
from .design import Design, Start, design_for
from .equation import Array
from .estimate import Estimate, Piece, Task
from .modes import Modes
from .noise import noise_level
from .smoothing import Filter, Prior, fixed_gain, smoothing_of

CLEAN = 3e-9  # noise below this share of the data is treated as none
SINGULAR_ODDS = 4.0  # the log of the odds that a more singular start must overcome
SPARE = 3  # samples beyond the number of free modes


def invert_short(task: Task) -> Estimate:
    """Choose a start and a filter for each row, and apply them."""
    if task.smoothing == 0:
        return _interpolate(task)
    design = design_for(task.equation, task.x, 1, task.tail, task.spacing)
    y = task.y * task.weights
    count = np.count_nonzero(task.weights)
    options: list[tuple[Modes, Array, Filter]] = []
    for start in task.starts:
        key = (design.key, digest(task.weights), start)
        modes = modes_for(design, task.weights, start)
        if options and modes.visible < modes.free + SPARE:
            continue
        if modes.visible <= modes.free:
            raise ValueError("too few samples carry information about u")
        amplitudes = y @ modes.images
        leftover = np.zeros(len(y))
        if modes.visible < count:
            leftover = np.sum((y - amplitudes @ modes.images.T) ** 2, axis=1)
        prior = cached(("prior", key), lambda: Prior(modes))  # noqa: B023
        options.append((modes, amplitudes, prior.filter(amplitudes, leftover, count, task.sigma)))
    choice = np.argmax(
        [found.log_evidence - SINGULAR_ODDS * k for k, (_, _, found) in enumerate(options)], axis=0
    )

    estimate = Estimate.blank(*y.shape)
    for k in np.unique(choice):
        modes, amplitudes, found = options[k]
        rows = np.flatnonzero(choice == k)
        sigma = found.sigma[rows]
        gain = found.gain[rows] if task.smoothing is None else fixed_gain(modes, task.smoothing)
        gain = np.atleast_2d(gain)
        coefficients = (amplitudes[rows] * (gain / np.sqrt(modes.strength))) @ modes.shapes.T
        variance = gain / modes.strength
        if task.bound is not None:
            for row, spread in zip(
                coefficients, np.broadcast_to(variance, (len(rows), gain.shape[1])), strict=True
            ):
                row += _push_inside(design, task.bound, row, modes.shapes * np.sqrt(spread))
        if task.smoothing is not None:  # with no prior to speak for the bias, noise alone
            variance *= gain
        std = sigma[:, None] * np.sqrt(variance @ (design.values @ modes.shapes).T ** 2)
        estimate.insert(
            rows, _assemble(design, coefficients, std, sigma, smoothing_of(modes, gain))
        )

    clean = np.flatnonzero(estimate.sigma < CLEAN * np.abs(y).max(axis=1))
    if task.smoothing is None and clean.size:
        estimate.insert(clean, _interpolate(replace(task.take(clean), smoothing=0.0)))
    return estimate


def modes_for(design: Design, weights: Array, start: Start) -> Modes:
    """The factorisation of a design, from the cache if possible."""
    return cached(
        ("modes", design.key, digest(weights), start), lambda: Modes(design, weights, start)
    )


class Interpolant:
    """The map from weighted data to the smoothest coefficients that fit it."""

    def __init__(self, design: Design, weights: Array, start: Start) -> None:
        basis, columns = design.basis, design.columns(start)
        matrix = design.matrix[:, columns] * weights[:, None]
        order = min(basis.degree + 1, np.count_nonzero(weights) - 2)
        # Each row in the units of the data nearby, since it only has to break ties.
        jumps = basis.roughness(order)[:, columns]
        size = np.abs(jumps[:, : basis.splines])
        local = design.sensitivity(weights)
        jumps *= (size @ local / size.sum(axis=1) ** 2)[:, None]
        both = np.vstack([matrix, 1e-5 * jumps])
        scale = np.linalg.norm(both, axis=0)
        scale[scale == 0] = 1.0
        both = np.vstack([both / scale, 1e-15 * np.eye(len(columns))])
        q, r = scipy.linalg.qr(both, mode="economic", check_finite=False)
        self.inverse = np.zeros((basis.size, len(weights)))
        self.inverse[columns] = (
            scipy.linalg.solve_triangular(r, q[: len(weights)].T) / scale[:, None]
        )
        # What is left unexplained near the start: roughness, and misfit.
        reach = 12 + len(columns) - basis.splines
        first = np.flatnonzero(weights)[:reach]
        misfit = matrix[first] @ self.inverse[columns]
        misfit[np.arange(len(first)), first] -= 1
        self.strain = np.vstack([jumps[:reach] @ self.inverse[columns], misfit])


def interpolant_for(design: Design, weights: Array, start: Start) -> Interpolant:
    """The interpolant on a design, from the cache if possible."""
    return cached(
        ("interpolant", design.key, digest(weights), start),
        lambda: Interpolant(design, weights, start),
    )


def clean_design(task: Task) -> Design:
    """The design for clean data, with as many singular terms as the samples can settle."""
    terms = int(np.clip(np.count_nonzero(task.weights) // 12, 0, 3))
    return design_for(task.equation, task.x, terms, task.tail, task.spacing)


def _interpolate(task: Task) -> Estimate:
    """Fit the data exactly, with singular terms only where they make the start far smoother."""
    design = clean_design(task)
    y = task.y * task.weights
    options = [interpolant_for(design, task.weights, start) for start in task.starts]
    rounding = 1e-14 * np.abs(y).max(axis=1)
    choice = np.argmin(
        [
            (np.linalg.norm(y @ option.strain.T, axis=1) + rounding) * 5.0**k
            for k, option in enumerate(options)
        ],
        axis=0,
    )
    sigma = noise_level(task.x, task.y, task.weights) if task.sigma is None else task.sigma
    estimate = Estimate.blank(*y.shape)
    for k in np.unique(choice):
        rows, inverse = np.flatnonzero(choice == k), options[k].inverse
        coefficients = y[rows] @ inverse.T
        if task.bound is not None:
            for row in coefficients:
                row += _push_inside(design, task.bound, row, inverse)
        std = sigma[rows, None] * np.linalg.norm(design.values @ inverse, axis=1)
        estimate.insert(rows, _assemble(design, coefficients, std, sigma[rows], np.zeros(1)))
    return estimate


def _push_inside(design: Design, bound: Array, start: Array, root: Array) -> Array:
    """The step root @ z with the least |z| that takes coefficients inside the bound."""
    sign, level = bound
    if start[design.basis.splines]:  # v is unbounded at 0
        sign = sign * (design.x > 0)
    slack = sign * (design.values @ start - level)
    rows = sign[:, None] * (design.values @ root)
    size = np.linalg.norm(rows, axis=1)
    usable = size > 1e-13 * size.max()
    rows, slack = rows[usable] / size[usable, None], slack[usable] / size[usable]
    if slack.min(initial=0.0) >= 0:
        return np.zeros_like(start)
    # Least-distance programming, by its dual (Lawson and Hanson, chapter 23).
    unit = -slack.min()
    system = np.vstack([rows.T, -slack / unit])
    target = np.r_[np.zeros(rows.shape[1]), 1.0]
    residual = system @ scipy.optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    return root @ residual[:-1] * (-unit / residual[-1])


def _assemble(
    design: Design, coefficients: Array, std: Array, sigma: Array, smoothing: Array
) -> Estimate:
    v = design.basis.evaluate(coefficients, design.x)
    std[np.isinf(v)] = np.inf
    piece = Piece(np.arange(len(v)), design.basis, coefficients)
    return Estimate(v, std, coefficients @ design.matrix.T, sigma, smoothing, [piece])
