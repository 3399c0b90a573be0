"""Fit a record that is short enough for dense linear algebra."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..infer.adaptive import Adaptive, Posterior, Prior, Weighting
from ..infer.fixed import linear_map, whitened
from ..infer.threads import one_thread
from ..noise.model import KNOWN, Memory
from ..observe.equation import Array, Indices
from ..prior.atoms import POLYNOMIALS
from .cache import cached, digest
from .clean import interpolate
from .design import Model
from .slow_noise import fit_any_noise
from .task import Estimate, Start, Task

CLEARLY = 4.5  # standard errors, from which a singular term is real
# High differences overestimate the noise if the signal has fine detail, but seldom underestimate it
# by more than this over the root of their number.
NOISE_SLACK = 10.0
LEAST_SCALE = 1e-9  # of the largest sample: the least noise that a fit can resolve
FIXED_ORDER = 3  # of the derivative of u that fixed smoothing takes for white noise


@one_thread()
def invert_short(task: Task) -> Estimate:
    """Learn the prior of each noisy row, unless the smoothing is fixed. Interpolate the rest."""
    if task.smoothing is not None:
        return Estimate.by_weights(task, _fixed if task.smoothing else interpolate)

    def solve(clean: bool, rows: Indices) -> Estimate:
        own = task.take(rows)
        return Estimate.by_weights(own, interpolate) if clean else _adaptive(own)

    return Estimate.by_case(task.clean(), solve)


def _model(task: Task) -> Model:
    return cached(task.key(), partial(Model, task))


def _posteriors(task: Task, model: Model) -> Iterator[Posterior]:
    """The posterior of each row, which depends on that row alone."""
    atoms, step = model.atoms, model.atoms.terms.start
    engine = Adaptive(model.dictionary, model.covariance, rival=model.rivals)
    barred = (step + np.flatnonzero(~task.start.terms(model.design))).tolist() + [0] * task.pinned
    optional = (step, CLEARLY) if task.start is Start.UNBOUNDED and not task.background else None
    first = max(atoms.steps.start + 10, int(np.count_nonzero(atoms.depths < 2)))
    rows = task.y, task.sd, task.weights, task.trust, task.memory
    for y, sd, weights, trust, memory in zip(*rows, strict=True):
        present = weights > 0
        level = y[present][0] * task.background
        magnitude = np.maximum((np.abs(y - level) - 2 * sd) * present, sd[present].min())
        mean, trends = model.sizes.moments(magnitude)
        if task.background:
            mean[step] = 2 * np.log(10 * (magnitude.max() + abs(level)))
        least = min(LEAST_SCALE * magnitude.max() / sd.max(), 1)
        limits = (1, 1) if trust == KNOWN else (least, 1 + NOISE_SLACK / np.sqrt(present.sum()))
        # A first sample that is level with the usual noise rules out a step, whatever its own is.
        flat = optional and task.x[0] == 0 and present[0] and trust != KNOWN
        flat = flat and abs(y[0]) < 2 * np.median(sd[present]) < abs(y).max() / 10
        unused = barred + [step] * bool(flat) + model.sizes.unshown(magnitude)
        prior = Prior(mean, trends, model.sizes.doubted, unused, optional, first)
        noise = Weighting(weights, trust, *limits)
        yield fit_any_noise(engine, y, prior, noise, memory, task.sides)


def _adaptive(task: Task) -> Estimate:
    model, rows = _model(task), len(task.y)
    step = model.atoms.terms.start
    coefficients, std = np.empty((rows, model.design.basis.size)), np.empty(task.y.shape)
    scale, dof, correlation = np.empty((3, rows))
    for k, found in enumerate(_posteriors(task, model)):
        amounts, std[k] = found.mean, found.errors(model.values)
        scale[k], dof[k], correlation[k] = found.scale, found.dof, found.correlation
        if task.bound is not None:
            values, unbounded = model.values[found.used], amounts[0, found.used == step].any()
            move = task.step_inside(amounts[0] @ values, found.root @ values, unbounded)
            amounts = amounts + move @ found.root
        coefficients[k] = model.atoms.coefficients(amounts, found.used)
    estimate = Estimate.of(model.design, coefficients, std, partial(_adaptive_root, task))
    spare = np.count_nonzero(task.weights, axis=1) - POLYNOMIALS
    estimate.scale = scale
    estimate.correlation = np.where(task.memory == Memory.NONE, np.nan, correlation)
    estimate.smoothing = np.maximum(spare / np.maximum(dof - POLYNOMIALS, 0.01) - 1, 0.0)
    return estimate


@one_thread()
def _adaptive_root(task: Task, row: int) -> Array:
    """Roots take much memory and are seldom wanted, so the row is fitted again."""
    model = _model(task)
    found = next(_posteriors(task.take(np.array([row])), model))
    return model.atoms.coefficients(found.root, found.used)


def _fixed_map(task: Task, weights: Array, start: Start) -> Array:
    """The matrix from the data to the coefficients, under a fixed prior on the third derivative."""

    def build() -> Array:
        design = task.design(terms=1)
        basis, low = design.basis, int(task.pinned)
        roughness = basis.roughness(FIXED_ORDER, design.spacing).toarray()[:, low:]
        sizes = np.abs(roughness).max(axis=1)
        roughness = roughness[sizes > 1e-6 * np.median(sizes)]  # an odd derivative is 0 on the axis
        free, damped = (
            np.pad(part, [(0, 0), (low, len(basis.powers))]) for part in whitened(roughness)
        )
        free = np.vstack([free, np.eye(basis.size)[basis.splines :][start.terms(design)]])
        images = design.matrix.T * weights
        amounts = linear_map(free @ images, damped @ images, task.smoothing or 0.0) * weights
        return amounts.T @ np.vstack([free, damped])

    return cached((task.key(), digest(weights), task.smoothing, start), build)


def _fixed(task: Task, weights: Array) -> Estimate:
    """With no prior to speak for the bias, the variance is that of the noise alone."""
    design = task.design(terms=1)

    def solve(start: int, rows: Indices) -> Estimate:
        own, matrix = task.take(rows), _fixed_map(task, weights, Start(start))
        coefficients, spread = own.y @ matrix, matrix @ design.values.T
        root = lambda row: _fixed_map(own, weights, Start(start)) * own.sd[row, :, None]
        noise = 1 / np.where(weights > 0, weights, 1.0)
        for k, row in enumerate(coefficients if task.bound is not None else ()):
            unbounded = row[design.basis.splines] != 0
            move = task.step_inside(design.values @ row, spread * noise[:, None], unbounded)
            coefficients[k] += move * noise @ matrix
        return Estimate.of(design, coefficients, np.sqrt(own.sd**2 @ spread**2), root)

    return Estimate.by_case(_starts(task), solve)


def _starts(task: Task) -> np.ndarray:
    """The start of each row under fixed smoothing: in time, the one that the data shows."""
    starts = np.full(len(task.y), task.start)
    if task.equation.radial or task.start in (Start.SMOOTH, Start.RESUMED):
        return starts
    model = _model(task)
    step, last = model.atoms.terms.start, model.atoms.terms.stop - len(model.design.basis.onsets)
    sd = np.maximum(task.sd, 1e-5 * np.abs(task.y).max(axis=1, keepdims=True)) * (task.weights > 0)
    noisy = replace(task, sd=sd, weights=np.divide(1, sd, out=0 * sd, where=sd > 0))
    for k, found in enumerate(_posteriors(noisy, model)):
        clear = found.used[np.abs(found.mean[0]) > CLEARLY * np.linalg.norm(found.root, axis=0)]
        if task.background or step not in found.used:
            starts[k] = Start.ROOT if np.any((clear > step) & (clear < last)) else Start.SMOOTH
    return starts
