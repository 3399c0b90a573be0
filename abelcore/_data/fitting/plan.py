"""Take rows of data through one factorisation: into modes, filtered, and back out as v."""

from functools import cached_property

import numpy as np

from ..operator.design import Design, Start
from ..operator.equation import Array
from .bound import push_inside
from .ends import Ends
from .envelopes import OUTLINE, Envelopes
from .local import Octaves
from .modes import Modes
from .penalty import Penalty
from .spectra import Filter, Prior, fixed_gain, smoothing_of
from .task import Estimate, Task

FEW = 3.5  # modes, below which the choice of a spectrum adds much to the variance
BLOCK = 128  # rows at a time, to stay in cache


class Plan:
    """Everything that rows with one grid, one set of weights and one start can share."""

    def __init__(self, design: Design, weights: Array, start: Start, penalty: Penalty) -> None:
        self.design, self.weights, self.graded = design, weights, penalty.graded
        self.modes = modes = Modes(design, weights, start, penalty)
        if modes.visible > modes.free:
            self.prior = Prior(modes, int(np.count_nonzero(weights)))
            self.synthesis = (modes.shapes / np.sqrt(modes.strength)).T
            self.squares = (design.values @ self.synthesis.T).T ** 2
            self.anchor_squares = self.prior.spread @ self.squares

    # These are built late, because most plans are only compared and never applied.
    @cached_property
    def _envelopes(self) -> Envelopes:
        return Envelopes(self.design, self.weights, self.modes)

    @cached_property
    def _octaves(self) -> Octaves:
        return Octaves(self.design.x, self.weights, self.modes, self.squares)

    @cached_property
    def _ends(self) -> Ends:
        return Ends(self.design, self.modes)

    def analyse(self, task: Task) -> Filter:
        """The amplitudes of the rows in the modes, and their automatic filters."""
        y = task.y * task.weights
        amplitudes, outside = y @ self.modes.images, (y @ self.modes.complement) ** 2
        if task.noise is not None:  # what no mode explains is local, and meets the noise there
            outside /= task.noise @ self.modes.complement**2
        return self.prior.filter(amplitudes, outside.sum(axis=1), task.sigma, task.trust)

    def outline(self, found: Filter) -> Array:
        """v at the samples, with one filter for a whole row."""
        coefficients = (found.amplitudes * (found.gain @ self.prior.spread)) @ self.synthesis
        return (self.design.values @ coefficients.T).T

    def apply(self, task: Task, found: Filter) -> Estimate:
        """Turn amplitudes into an estimate."""
        if task.smoothing is None:
            gain = found.gain @ self.prior.spread
            kept, variance = np.empty_like(gain), np.empty(task.y.shape)
            for rows in (slice(i, i + BLOCK) for i in range(0, len(gain), BLOCK)):
                noise = None if task.noise is None else task.noise[rows]
                kept[rows], variance[rows] = self._adapt(found.take(rows), gain[rows], noise)
        else:  # with no prior to speak for the bias, the variance is that of the noise alone
            gain = np.broadcast_to(fixed_gain(self.modes, task.smoothing), found.amplitudes.shape)
            variance = gain[:1] ** 2 @ self.squares * (1.0 if task.noise is None else task.noise)
            kept = found.amplitudes * gain
        coefficients = (self.synthesis.T @ kept.T).T  # the layout that evaluation needs
        if task.smoothing is None and not self.graded:
            self._ends.calm(coefficients)
        if task.bound is not None:
            for row, share in zip(coefficients, gain, strict=True):
                row += push_inside(self.design, task.bound, row, self.synthesis.T * np.sqrt(share))
        std, smoothing = found.sigma[:, None] * np.sqrt(variance), smoothing_of(self.modes, gain)
        return Estimate.of(self.design, coefficients, std, found.sigma, smoothing)

    def _adapt(self, found: Filter, gain: Array, noise: Array | None) -> tuple[Array, Array]:
        """Filtered amplitudes and the variance of v, with the smoothing varied along each row."""
        scores = found.amplitudes / found.sigma[:, None]
        # If few modes are kept, the spectrum itself is in doubt, most where one is half kept.
        lead, few = gain[:, :OUTLINE], (FEW / gain.sum(axis=1, keepdims=True)) ** 2
        unsure = few * lead * np.abs(1 - lead) * scores[:, :OUTLINE] ** 2
        variance = found.variance @ self.anchor_squares + unsure @ self.squares[:OUTLINE]
        if self.graded:
            return found.amplitudes * gain, variance * (1.0 if noise is None else noise)
        fit = scores * gain
        self._envelopes.improve(fit, scores, found.log_bayes_factor)
        change, growth = self._octaves.refine(fit, scores - fit, gain, noise)
        fit[:, : self.modes.visible] += change
        return fit * found.sigma[:, None], variance * growth
