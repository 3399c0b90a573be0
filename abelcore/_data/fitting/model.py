"""The model of a noisy row, put together from its terms.

    y = H A Φ w + X β + noise,     w_k ~ N(0, exp θ_k),     θ a Gaussian process.

`Model` holds the terms that depend on the grid alone, and `Model.posteriors` adds those of a row.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..infer.adaptive import Adaptive, Prior, Weighting
from ..infer.dictionary import Dictionary
from ..infer.posterior import Posterior
from ..infer.threads import one_thread
from ..noise.model import KNOWN, Memory
from ..observe.equation import Array
from ..prior.atoms import POLYNOMIALS, Atoms
from ..prior.sizes import Sizes
from .cache import cached
from .cores import Cores
from .design import CROWDED, Design, Setting
from .jumps import Jumps
from .slow_noise import fit_any_noise
from .task import Estimate, Start, Task

CLEARLY = 4.5  # standard errors, from which a singular term is real
# High differences overestimate the noise if the signal has fine detail, but seldom underestimate it
# by more than this over the root of their number.
NOISE_SLACK = 10.0
LEAST_SCALE = 1e-9  # of the largest sample: the least noise that a fit can resolve


class Model:
    """The terms of the model on one grid.

    Attributes
    ----------
    design : H A, as a matrix that acts on splines
    atoms : Φ and X, as splines; each has a row of `images` in the data, and of `values` in u
    sizes, covariance : the mean and the covariance of θ
    jumps, cores : the features that this process would miss, as rival hypotheses
    """

    def __init__(self, setting: Setting) -> None:
        self.design = design = Design(setting, None)
        share = setting.extent / setting.extent.max()
        extent: Any = partial(np.interp, xp=setting.x, fp=share * design.basis.length)
        radial, inner = setting.equation.radial, setting.equation.origin - design.basis.length
        crowded = radial and setting.spacing.max() > CROWDED * setting.spacing[-1]
        innermost = max(inner, setting.spacing[-1] / 2) * crowded
        self.atoms = Atoms(design.basis, extent, setting.pinned, radial, innermost)
        self.images = self.atoms.images(design.matrix)
        self.values = self.atoms.images(design.values.toarray())
        order = 1.0 - setting.instrument.deflection if radial else setting.equation.alpha
        gain = np.abs(self.images[1]).max() / np.abs(self.values[1]).max()
        self.sizes = Sizes(self.atoms, setting.x, gain, order)
        self.covariance = self.sizes.covariance()  # it keeps each row that a fit has needed
        near = np.minimum(np.searchsorted(setting.x, self.atoms.centres), len(setting.x) - 1)
        self.dictionary = Dictionary(self.images, self.atoms.neighbours(), near)
        blurred = setting.instrument.blur is not None
        self.jumps = Jumps(self.atoms, setting.x, self.images, self.values, blurred)
        self.cores = Cores(self.atoms, setting.x, self.images, self.values)

    @classmethod
    def of(cls, setting: Setting) -> "Model":
        return cached(setting.key(), partial(cls, setting))

    def posteriors(self, task: Task) -> Iterator[Posterior]:
        """The posterior of each row, which depends on that row alone."""
        atoms, step = self.atoms, self.atoms.terms.start
        engine = Adaptive(self.dictionary, self.covariance)
        barred = np.r_[: int(task.pinned), step + np.flatnonzero(~task.start.terms(self.design))]
        # An unbounded start is kept only if the data clearly shows it.
        optional = (
            (step, CLEARLY) if task.start is Start.UNBOUNDED and not task.background else None
        )
        first = max(atoms.steps.start + 10, int(np.count_nonzero(atoms.depths < 2)))
        rows = task.y, task.sd, task.weights, task.trust, task.memory
        for y, sd, weights, trust, memory in zip(*rows, strict=True):
            present = weights > 0
            level, usual = y[present.argmax()] * task.background, sd[present]
            magnitude = np.maximum((np.abs(y - level) - 2 * sd) * present, usual.min())
            (mean, trends), top = self.sizes.moments(magnitude), magnitude.max()
            if task.background:  # it may take almost any value
                mean[step] = 2 * np.log(10 * (top + abs(level)))
            least = min(LEAST_SCALE * top / usual.max(), 1)
            limits = (1, 1) if trust == KNOWN else (least, 1 + NOISE_SLACK / len(usual) ** 0.5)
            # A first sample that is level with the usual noise rules out a step, whatever its own.
            flat = optional and task.x[0] == 0 and present[0] and trust != KNOWN
            flat = flat and abs(y[0]) < 2 * np.median(usual) < abs(y).max() / 10
            mean[np.append(barred, step) if flat else barred] = -np.inf
            prior = Prior(mean, trends, self.sizes.doubted, optional, first)
            noise = Weighting(weights, trust, *limits)
            yield fit_any_noise(partial(self._fit, engine, y), prior, noise, memory, task.sides)

    def _fit(
        self, engine: Adaptive, y: Array, prior: Prior, noise: Weighting
    ) -> tuple[Posterior, Array]:
        """The posterior under one kind of noise, with its rivals mixed in, and its residual."""
        state, cored = engine.state, partial(self.cores.allowed, engine.state)
        soft = cored(engine.fit(y[None], prior, noise))
        found = self.jumps.consider(state, soft, lambda: cored(engine.posterior()))
        return found, state.residual[0]


def fit_model(task: Task) -> Estimate:
    """The posterior mean and errors of noisy rows that are short enough for dense algebra."""
    model, rows = Model.of(task), len(task.y)
    amounts = np.zeros((rows, len(model.atoms)))
    v, std = np.empty(task.y.shape), np.empty(task.y.shape)
    scale, dof, correlation = np.empty((3, rows))
    for k, found in enumerate(model.posteriors(task)):
        amounts[k, found.used], (v[k], std[k]) = found.mean[0], found.moments(model.values)
        scale[k], dof[k], correlation[k] = found.scale, found.dof, found.correlation
        if task.bound is not None:
            spread = found.root @ model.values[found.used]
            move = task.step_inside(v[k], spread, amounts[k, model.atoms.terms.start] != 0)
            amounts[k, found.used] += move @ found.root
            v[k] += move @ spread
    amounts = amounts.take(used := np.flatnonzero(amounts.any(axis=0)), axis=1)
    coefficients, fitted = model.atoms.coefficients(amounts, used), amounts @ model.images[used]
    estimate = Estimate.of(model.design, coefficients, (v, std, fitted), partial(_root, task))
    spare = np.count_nonzero(task.weights, axis=1) - POLYNOMIALS
    estimate.scale = scale
    estimate.correlation = np.where(task.memory == Memory.NONE, np.nan, correlation)
    estimate.smoothing = np.maximum(spare / np.maximum(dof - POLYNOMIALS, 0.01) - 1, 0.0)
    return estimate


@one_thread()
def _root(task: Task, row: int) -> Array:
    """Roots take much memory and are seldom wanted, so the row is fitted again."""
    model = Model.of(task)
    found = next(model.posteriors(task.take(np.array([row]))))
    return model.atoms.coefficients(found.root, found.used)
