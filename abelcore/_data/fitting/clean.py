"""Invert a short record without noise, by interpolation at high order."""

from functools import partial

import numpy as np
import scipy

from ..operator.cache import cached, digest
from ..operator.design import Design, Start
from ..operator.equation import Array, Indices
from .bound import push_inside
from .task import Estimate, Task

TIE_BREAK = 1e-4  # the weight of roughness, which settles what the data leaves open
REACH = 20  # samples that decide how the solution starts
PRICE = 4.0  # each singular term must make the start this much smoother


class _Interpolant:
    """The smoothest spline that fits weighted data.

    Attributes
    ----------
    inverse : (splines, samples)
        From the data to its coefficients.
    penalty : (any, samples)
        From the data to what is left unexplained near the start: roughness, and misfit.
    powers : (samples, powers)
        The weighted data that each singular term produces.
    """

    def __init__(self, design: Design, weights: Array) -> None:
        basis, present = design.basis, np.flatnonzero(weights)
        matrix, self.powers = np.hsplit(design.matrix * weights[:, None], [basis.splines])
        # Each row of the roughness is put in the units of the data near it.
        filled = np.interp(design.x, design.x[present], weights[present])
        response = np.abs(design.matrix[:, : basis.splines] * filled[:, None]).max(axis=0)
        response = np.maximum(response, 1e-8 * response.max())
        jumps = basis.roughness(min(basis.degree + 1, len(present) - 1), design.spacing).toarray()
        jumps = jumps[:, : basis.splines]
        jumps *= (np.abs(jumps) @ response / np.abs(jumps).sum(axis=1) ** 2)[:, None]
        both = np.vstack([matrix, TIE_BREAK * jumps, np.diag(1e-15 * response)])
        q, r = scipy.linalg.qr(both, mode="economic", check_finite=False)
        self.inverse = scipy.linalg.solve_triangular(r, q[: len(weights)].T)
        first = present[:REACH]
        misfit = matrix[first] @ self.inverse
        misfit[np.arange(len(first)), first] -= 1
        self.penalty = np.vstack([jumps[:REACH] @ self.inverse, misfit])

    def amounts(self, terms: Indices) -> Array:
        """From the penalty to the amounts of some singular terms that best relieve it."""
        effect = self.penalty @ self.powers[:, terms]
        scale = np.linalg.norm(effect, axis=0) + 1e-300
        amounts = np.zeros((self.powers.shape[1], len(effect)))
        if terms.size:
            amounts[terms] = np.linalg.pinv(effect / scale, 1e-11) / scale[:, None]
        return amounts


def interpolate(task: Task) -> Estimate:
    """Fit the data exactly, with singular terms only where they make the start far smoother."""
    count = int(np.count_nonzero(task.weights))
    design = task.design(terms=min(count // 8, 3))  # as many as the samples can settle
    key = ("interpolant", design.key, digest(task.weights))
    spline = cached(key, partial(_Interpolant, design, task.weights))
    y = task.y * task.weights
    penalty, peak = y @ spline.penalty.T, np.abs(y).max(axis=1)
    effect, options, scores = spline.penalty @ spline.powers, [], []
    for start in task.starts:
        every = design.columns(start) - design.basis.splines
        # A handful of samples cannot tell a slight step at the start from noise.
        floor = peak * (1e-4 if start is Start.UNBOUNDED and count < REACH else 1e-15)
        for highest in range(1, 4):
            terms = np.intersect1d(every, np.flatnonzero(design.basis.powers < highest))
            options.append(spline.amounts(terms))
            left = np.linalg.norm(penalty - penalty @ (effect @ options[-1]).T, axis=1)
            scores.append((left + floor) * PRICE ** len(terms))

    def solve(k: int, rows: Indices) -> Estimate:
        # In two steps, because the product of the matrices would lose digits.
        amounts = penalty[rows] @ options[k].T
        rest = y[rows] - amounts @ spline.powers.T
        coefficients = np.hstack([rest @ spline.inverse.T, amounts])
        singular = options[k] @ spline.penalty
        inverse = np.vstack([spline.inverse - spline.inverse @ spline.powers @ singular, singular])
        if task.bound is not None:
            for row in coefficients:
                row += push_inside(design, task.bound, row, inverse)
        std = task.sigma[rows, None] * np.linalg.norm(design.values @ inverse, axis=1)
        std *= 1.0 if task.noise is None else np.sqrt(task.noise[rows])
        return Estimate.of(design, coefficients, std, task.sigma[rows], np.zeros(len(rows)))

    return Estimate.by_case(np.argmin(scores, axis=0), solve)
