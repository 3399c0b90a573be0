"""Invert a short record without noise, by interpolation at high order."""

from functools import partial

import numpy as np
import scipy

from ..observe.equation import Array, Indices
from .cache import cached, digest
from .design import Design
from .task import Estimate, Start, Task

TIE_BREAK = 1e-4  # the weight of roughness, which settles what the data leaves open
REACH = 20  # samples that decide how the solution starts
PRICE = 4.0  # each singular term must make the start this much smoother
# Beside a jump, a kink or a cusp, the error is about this share of the highest difference of u.
# Where u is smooth it is far less.
UNRESOLVED = 0.04


class _Interpolant:
    """The smoothest spline that fits weighted data.

    Attributes
    ----------
    inverse : (basis size, samples)
        From the data to its coefficients, if the start is smooth.
    penalty : (any, samples)
        From the data to what is left unexplained near the start and the breakpoints:
        roughness, and misfit.
    powers : (samples, powers)
        The weighted data that each singular term produces.
    """

    def __init__(self, design: Design, weights: Array, pinned: bool) -> None:
        basis, present = design.basis, np.flatnonzero(weights)
        columns, self.terms = np.arange(pinned, basis.splines), np.arange(basis.splines, basis.size)
        matrix, self.powers = (
            design.matrix[:, k] * weights[:, None] for k in (columns, self.terms)
        )
        # Each row of the roughness is put in the units of the data near it.
        filled = np.interp(design.x, design.x[present], weights[present])
        response = np.abs(design.matrix * filled[:, None]).max(axis=0)
        response = np.maximum(response, 1e-8 * response[: basis.splines].max())
        self.roughness = basis.roughness(min(basis.degree + 1, len(present) - 1), design.spacing)
        jumps = np.pad(self.roughness.toarray(), [(0, 0), (0, len(basis.powers))])
        jumps *= (np.abs(jumps) @ response / np.abs(jumps).sum(axis=1) ** 2)[:, None]
        both = np.vstack(
            [matrix, TIE_BREAK * jumps[:, columns], np.diag(1e-15 * response[columns])]
        )
        q, r = scipy.linalg.qr(both, mode="economic", check_finite=False)
        self.inverse = np.zeros((basis.size, len(weights)))
        self.inverse[columns] = scipy.linalg.solve_triangular(r, q[: len(weights)].T)
        first = present[:REACH]
        misfit = matrix[first] @ self.inverse[columns]
        misfit[np.arange(len(first)), first] -= 1
        near = np.searchsorted(basis.knots, basis.onsets)[:, None] + np.arange(-REACH, REACH) // 2
        switches = jumps[np.intersect1d(near, np.arange(REACH, len(jumps)))] @ self.inverse
        self.penalty = np.vstack([jumps[:REACH] @ self.inverse, misfit, switches])
        self.at_start = slice(len(self.penalty) - len(switches))

    def amounts(self, terms: Indices) -> Array:
        """From the penalty to the amounts of some singular terms that best relieve it."""
        effect = self.penalty @ self.powers[:, terms]
        scale = np.linalg.norm(effect, axis=0) + 1e-300
        amounts = np.zeros((self.powers.shape[1], len(effect)))
        if terms.size:
            amounts[terms] = np.linalg.pinv(effect / scale, 1e-11) / scale[:, None]
        return amounts

    def unresolved(self, coefficients: Array) -> Array:
        """The error in rows of coefficients that detail between the samples may cause."""
        splines = self.roughness.shape[1]
        errors = UNRESOLVED * np.abs(self.roughness @ coefficients[:, :splines].T)
        touches = abs(self.roughness).sign().T
        errors = touches @ errors / np.maximum(touches.sum(axis=1), 1)[:, None]
        return np.pad(errors.T, [(0, 0), (0, coefficients.shape[1] - splines)])


def _prepare(task: Task, weights: Array) -> tuple[Design, _Interpolant]:
    terms = min(int(np.count_nonzero(weights)) // 8, 3)  # as many as the samples can settle
    design = task.design(terms)
    build = partial(_Interpolant, design, weights, task.pinned)
    return design, cached((task.key(), terms, digest(weights)), build)


def interpolate(task: Task) -> Estimate:
    """Fit rows of proportional weights exactly, with singular terms only where they help."""
    weights = task.relative_weights()[0]
    (design, spline), y = _prepare(task, weights), task.y * weights
    basis, penalty, peak = design.basis, y @ spline.penalty.T, np.abs(y).max(axis=1)
    effect, options, scores = spline.penalty @ spline.powers, [], []
    starts = [task.start] if task.start is Start.RESUMED else list(Start)[: task.start + 1]
    for start in starts:
        # A handful of samples cannot tell a slight step at the start from noise.
        few = start is Start.UNBOUNDED and np.count_nonzero(weights) < REACH
        for highest in range(1, 4):
            used = start.terms(design) & ((basis.powers < highest) | (basis.starts > 0))
            options.append(spline.amounts(terms := np.flatnonzero(used)))
            left = penalty - penalty @ (effect @ options[-1]).T
            left = np.linalg.norm(left[:, spline.at_start], axis=1)
            left += peak * (1e-4 if few else 1e-15)
            scores.append(left * PRICE ** (len(terms) - len(basis.onsets)))

    def solve(own: Task, k: int) -> Estimate:
        # In two steps, because the product of the matrices would lose digits.
        amounts = own.y * weights @ spline.penalty.T @ options[k].T
        coefficients = (own.y * weights - amounts @ spline.powers.T) @ spline.inverse.T
        coefficients[:, spline.terms] = amounts
        unresolved = spline.unresolved if task.smoothing is None else None
        inverse = partial(_inverse, own, weights, options[k])
        return Estimate.linear(own, design, coefficients, inverse, unresolved)

    return Estimate.by_case(task, np.argmin(scores, axis=0), solve)


def _inverse(task: Task, weights: Array, amounts: Array) -> Array:
    """From the weighted data to the coefficients, if the singular terms have these amounts."""
    spline = _prepare(task, weights)[1]
    singular = amounts @ spline.penalty
    inverse = spline.inverse - spline.inverse @ spline.powers @ singular
    inverse[spline.terms] = singular
    return inverse.T
