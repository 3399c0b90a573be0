"""Take rows of data through one factorisation: into modes, filtered, and back out as v."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .bound import push_inside
from .design import Design
from .ends import Ends
from .envelopes import OUTLINE, Envelopes
from .equation import Array
from .estimate import Estimate, Start, Task
from .local import Octaves
from .modes import Modes
from .smoothing import Filter, Prior, fixed_gain, smoothing_of

BLOCK = 128  # rows at a time, to stay in cache


class Plan:
    """Everything that rows with one grid, one set of weights and one start can share."""

    def __init__(self, design: Design, weights: Array, start: Start, stress: Array) -> None:
        self.design, self.weights, self.count = design, weights, int(np.count_nonzero(weights))
        self.modes = modes = Modes(design, weights, start, stress)
        if modes.visible <= modes.free:
            return
        self.prior = Prior(modes)
        self.synthesis = (modes.shapes / np.sqrt(modes.strength)).T
        self.squares = (design.values @ self.synthesis.T).T ** 2
        self.octaves = Octaves(design.x, weights, modes, self.squares)
        self.ends = Ends(design.basis, modes)

    @cached_property
    def envelopes(self) -> Envelopes:
        """Built late, because rows with much detail have no use for them."""
        return Envelopes(self.design, self.weights, self.modes)

    def analyse(self, y: Array, sigma: Array | None, noise: Array | None) -> tuple[Array, Filter]:
        """The amplitudes of weighted rows in the modes, and their automatic filters."""
        modes, spread = self.modes, self.prior.spread.T
        amplitudes = y @ modes.images
        energy, leftover = amplitudes**2 @ spread, (y @ modes.complement) ** 2
        if noise is not None:  # the finest modes are local, and meet only the noise there
            fine = ~spread[:OUTLINE].any(axis=0)
            exposure = modes.images**2 @ spread[:, fine] + 1e-300
            energy[:, fine] /= noise @ (exposure / exposure.sum(axis=0)).astype(noise.dtype)
            leftover /= noise @ modes.complement**2
        return amplitudes, self.prior.filter(energy, leftover.sum(axis=1), self.count, sigma)

    def outline(self, amplitudes: Array, found: Filter) -> Array:
        """v at the samples, with one filter for a whole row."""
        coefficients = (amplitudes * (found.gain @ self.prior.spread)) @ self.synthesis
        return (self.design.values @ coefficients.T).T

    def apply(self, task: Task, amplitudes: Array, found: Filter) -> Estimate:
        """Turn amplitudes into an estimate."""
        design, modes = self.design, self.modes
        if task.smoothing is None:
            gain = found.gain @ self.prior.spread
            variance = found.doubt @ (self.prior.spread @ self.squares)
            kept = self._adapt(task, amplitudes, found, gain, variance)
        else:  # with no prior to speak for the bias, the variance is that of the noise alone
            gain = np.broadcast_to(fixed_gain(modes, task.smoothing), amplitudes.shape)
            variance = gain[:1] ** 2 @ self.squares * (1.0 if task.noise is None else task.noise)
            kept = amplitudes * gain
        coefficients = (self.synthesis.T @ kept.T).T  # the layout that evaluation needs
        if task.smoothing is None:
            self.ends.calm(coefficients)
        if task.bound is not None:
            for row, share in zip(coefficients, gain, strict=True):
                row += push_inside(design, task.bound, row, self.synthesis.T * np.sqrt(share))
        std = found.sigma[:, None] * np.sqrt(variance)
        return design.estimate(coefficients, std, found.sigma, smoothing_of(modes, gain))

    def _adapt(
        self, task: Task, amplitudes: Array, found: Filter, gain: Array, variance: Array
    ) -> Array:
        """Filtered amplitudes, with the smoothing and the variance varied along each row."""
        sigma, kept = found.sigma[:, None], np.empty_like(amplitudes)
        for i in range(0, len(kept), BLOCK):
            rows = slice(i, i + BLOCK)
            scores = amplitudes[rows] / sigma[rows]
            fit = scores * gain[rows]
            self.envelopes.improve(fit, scores, found.advantage[rows])
            noise = None if task.noise is None else task.noise[rows]
            change, growth = self.octaves.refine(fit, scores - fit, gain[rows], noise)
            fit[:, : self.modes.visible] += change
            kept[rows] = fit * sigma[rows]
            variance[rows] *= growth
        return kept
