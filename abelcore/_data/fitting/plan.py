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
        self.design, self.weights, self.count = design, weights, int(np.count_nonzero(weights))
        self.modes = modes = Modes(design, weights, start, penalty)
        if modes.visible <= modes.free:
            return
        self.prior = Prior(modes)
        self.synthesis = (modes.shapes / np.sqrt(modes.strength)).T
        self.squares = (design.values @ self.synthesis.T).T ** 2
        self.graded = penalty.graded

    # These are built late, because most plans are only compared and never applied.
    @cached_property
    def octaves(self) -> Octaves:
        return Octaves(self.design.x, self.weights, self.modes, self.squares)

    @cached_property
    def ends(self) -> Ends:
        return Ends(self.design, self.modes)

    @cached_property
    def envelopes(self) -> Envelopes:
        return Envelopes(self.design, self.weights, self.modes)

    def analyse(self, y: Array, task: Task) -> tuple[Array, Filter]:
        """The amplitudes of weighted rows in the modes, and their automatic filters."""
        modes, spread, noise = self.modes, self.prior.spread.T, task.noise
        amplitudes = y @ modes.images
        energy, leftover = amplitudes**2 @ spread, (y @ modes.complement) ** 2
        if noise is not None:  # the finest modes are local, and meet only the noise there
            fine = ~spread[:OUTLINE].any(axis=0)
            exposure = modes.images**2 @ spread[:, fine] + 1e-300
            energy[:, fine] /= noise @ (exposure / exposure.sum(axis=0)).astype(noise.dtype)
            leftover /= noise @ modes.complement**2
        # One sample that happens to be exact, as at the start, must not make all of them seem so.
        outside = np.maximum(leftover.sum(axis=1), (task.trust * task.sigma) ** 2)
        sigma = task.sigma if task.trust == 1 else None
        return amplitudes, self.prior.filter(energy, outside, self.count, sigma)

    def outline(self, amplitudes: Array, found: Filter) -> Array:
        """v at the samples, with one filter for a whole row."""
        coefficients = (amplitudes * (found.gain @ self.prior.spread)) @ self.synthesis
        return (self.design.values @ coefficients.T).T

    def apply(self, task: Task, amplitudes: Array, found: Filter) -> Estimate:
        """Turn amplitudes into an estimate."""
        design, modes = self.design, self.modes
        if task.smoothing is None:
            gain = found.gain @ self.prior.spread
            # If few modes are kept, the spectrum itself is in doubt, most where one is half kept.
            lead = gain[:, :OUTLINE]
            unsure = lead * np.abs(1 - lead) * (amplitudes[:, :OUTLINE] / found.sigma[:, None]) ** 2
            variance = found.variance @ (self.prior.spread @ self.squares)
            variance += (
                unsure * (FEW / gain.sum(axis=1, keepdims=True)) ** 2 @ self.squares[:OUTLINE]
            )
            kept = self._adapt(task, amplitudes, found, gain, variance)
        else:  # with no prior to speak for the bias, the variance is that of the noise alone
            gain = np.broadcast_to(fixed_gain(modes, task.smoothing), amplitudes.shape)
            variance = gain[:1] ** 2 @ self.squares * (1.0 if task.noise is None else task.noise)
            kept = amplitudes * gain
        coefficients = (self.synthesis.T @ kept.T).T  # the layout that evaluation needs
        if task.smoothing is None and not self.graded:
            self.ends.calm(coefficients)
        if task.bound is not None:
            for row, share in zip(coefficients, gain, strict=True):
                row += push_inside(design, task.bound, row, self.synthesis.T * np.sqrt(share))
        std = found.sigma[:, None] * np.sqrt(variance)
        return Estimate.of(design, coefficients, std, found.sigma, smoothing_of(modes, gain))

    def _adapt(
        self, task: Task, amplitudes: Array, found: Filter, gain: Array, variance: Array
    ) -> Array:
        """Filtered amplitudes, with the smoothing and the variance varied along each row."""
        if self.graded:
            variance *= 1.0 if task.noise is None else task.noise
            return amplitudes * gain
        sigma, kept = found.sigma[:, None], np.empty_like(amplitudes)
        for i in range(0, len(kept), BLOCK):
            rows = slice(i, i + BLOCK)
            scores = amplitudes[rows] / sigma[rows]
            fit = scores * gain[rows]
            self.envelopes.improve(fit, scores, found.log_bayes_factor[rows])
            noise = None if task.noise is None else task.noise[rows]
            change, growth = self.octaves.refine(fit, scores - fit, gain[rows], noise)
            fit[:, : self.modes.visible] += change
            kept[rows] = fit * sigma[rows]
            variance[rows] *= growth
        return kept
