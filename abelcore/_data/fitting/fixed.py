"""Fit a short record under a fixed prior, in which the third derivative of u is white noise."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from ..observe.equation import Array
from .cache import cached, digest
from .model import CLEARLY, Model
from .task import Estimate, Start, Task

ORDER = 3  # of that derivative
INVISIBLE = 1e-13  # a singular value below this share of the largest is rounding error
# An odd derivative is 0 on the axis, so a row of the penalty below this share of the median is cut.
VANISHING = 1e-6
DEPENDENT = 1e-10  # free atoms of length 1 count as dependent below this singular value
START_NOISE = 1e-5  # of the largest sample: the least noise assumed when the start is chosen


def smooth(task: Task) -> Estimate:
    """Fit rows of proportional weights. The errors are those of the noise alone, with no bias."""
    weights, design = task.relative_weights()[0], task.design(terms=1)

    def solve(own: Task, start: int) -> Estimate:
        key = task.key(), digest(weights), task.smoothing, start
        inverse = partial(cached, key, partial(_inverse, task, weights, Start(start)))
        return Estimate.linear(own, design, own.y * weights @ inverse(), inverse)

    return Estimate.by_case(task, _starts(task), solve)


def _inverse(task: Task, weights: Array, start: Start) -> Array:
    """The matrix from the weighted data to the coefficients."""
    design = task.design(terms=1)
    basis, low = design.basis, int(task.pinned)
    roughness = basis.roughness(ORDER, design.spacing).toarray()[:, low:]
    sizes = np.abs(roughness).max(axis=1)
    roughness = roughness[sizes > VANISHING * np.median(sizes)]
    free, damped = (
        np.pad(rows, [(0, 0), (low, len(basis.powers))]) for rows in whitened(roughness)
    )
    free = np.vstack([free, np.eye(basis.size)[basis.splines :][start.terms(design)]])
    images = design.matrix.T * weights
    amounts = linear_map(free @ images, damped @ images, task.smoothing or 0.0)
    return amounts.T @ np.vstack([free, damped])


def whitened(penalty: Array) -> tuple[Array, Array]:
    """Rows of coefficients that a penalty leaves free, and others for which it is the identity."""
    (q, r), count = np.linalg.qr(penalty.T, mode="complete"), len(penalty)
    return q[:, count:].T, scipy.linalg.solve_triangular(r[:count], q[:, :count].T)


def linear_map(free: Array, damped: Array, smoothing: float) -> Array:
    """The matrix from white data to the amounts of the free atoms, and then of the damped ones.

    Each atom is a row. The damped ones have equal variances, which are chosen so that the fit keeps
    one parameter for each 1 + smoothing that the data could fix, apart from the free ones.
    """
    norms = np.linalg.norm(free, axis=1, keepdims=True) + 1e-300
    to_free = np.linalg.pinv((free / norms).T, DEPENDENT) / norms
    leaks = damped @ to_free.T
    left, values, right = np.linalg.svd(damped - leaks @ free, full_matrices=False)
    seen = np.count_nonzero(np.any(free, axis=0) | np.any(damped, axis=0))
    count = min(seen - len(free), np.count_nonzero(values > INVISIBLE * values[0]))
    if count < 1:
        return np.vstack([to_free, np.zeros(damped.shape)])
    values, wanted = values[:count], count / (1 + smoothing)
    logs, wanted = 2 * np.log(values), np.clip(wanted, 1e-9, count - 1e-6)
    level = scipy.optimize.brentq(
        lambda level: scipy.special.expit(logs - level).sum() - wanted, logs[-1] - 40, logs[0] + 40
    )
    to_damped = left[:, :count] * (scipy.special.expit(logs - level) / values) @ right[:count]
    to_damped -= (to_damped @ free.T) @ to_free  # so that rounding leaves the free atoms exact
    return np.vstack([to_free - leaks.T @ to_damped, to_damped])


def _starts(task: Task) -> np.ndarray:
    """The start of each row: in time, the one that the data shows."""
    starts = np.full(len(task.y), task.start)
    if task.equation.radial or task.start in (Start.SMOOTH, Start.RESUMED):
        return starts
    model = Model.of(task)
    step, last = model.atoms.terms.start, model.atoms.terms.stop - len(model.design.basis.onsets)
    least = START_NOISE * np.abs(task.y).max(axis=1, keepdims=True)
    sd = np.maximum(task.sd, least) * (task.weights > 0)
    noisy = replace(task, sd=sd, weights=np.divide(1, sd, out=0 * sd, where=sd > 0))
    for k, found in enumerate(model.posteriors(noisy)):
        clear = found.used[np.abs(found.mean[0]) > CLEARLY * np.linalg.norm(found.root, axis=0)]
        if task.background or step not in found.used:
            starts[k] = Start.ROOT if np.any((clear > step) & (clear < last)) else Start.SMOOTH
    return starts
