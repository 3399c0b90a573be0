"""How much of each mode to keep.

Automatic smoothing treats u as a random function whose power spectrum is one of many
candidates, and averages their Wiener filters, each weighted by the probability of the data.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .equation import Array
from .modes import ORDER, Modes

# Candidate spectra (1 + (frequency / knee)^2)^-decay, with the knee as a share of the
# frequency at which signal meets noise. Slow decay suits jumps, and fast decay analytic peaks.
SPECTRA = [
    (decay, knee)
    for decay, knees in [
        (1.0, (0.01, 0.1, 0.3, 1.0)),
        (1.5, (0.01, 0.1, 0.3)),
        (2.0, (0.01, 0.1, 0.25, 0.5)),
        (3.0, (0.03, 0.15, 0.3, 0.6)),
        (5.0, (0.1, 0.2, 0.35, 0.6, 1.0)),
        (10.0, (0.3, 0.45, 0.7, 1.0, 1.5)),
    ]
    for knee in knees
]
CROSSOVER_STEP = 1.15


@dataclass
class Filter:
    """For each row: the share of each mode to keep, the noise, and the evidence for both."""

    gain: Array
    sigma: Array
    log_evidence: Array


def candidates(modes: Modes) -> Array:
    """Signal-to-noise ratios, with a row for each spectrum and a column for each damped mode."""
    frequency, strength = modes.frequency[modes.free :], modes.strength[modes.free :]
    order = np.argsort(frequency[: modes.visible - modes.free])
    low, high = np.log(frequency[order[[0, -1]]])
    crossovers = np.r_[
        np.arange(low - 1, high + 0.3, np.log(CROSSOVER_STEP)),
        high + np.array([0.6, 1, 1.5, 2.5, 4, 7, 12]),
    ]
    reference = np.interp(crossovers, np.log(frequency[order]), np.log(strength[order]))
    relative = strength / np.exp(reference)[:, None]
    squares = (frequency / np.exp(crossovers)[:, None]) ** 2
    return np.vstack(
        [relative * ((knee**2 + 1) / (knee**2 + squares)) ** decay for decay, knee in SPECTRA]
    )


class Prior:
    """The candidate spectra for one set of modes."""

    def __init__(self, modes: Modes) -> None:
        ratio = candidates(modes)
        self.free = modes.free
        self.loss = 1 / (1 + ratio)
        self.gain = ratio * self.loss
        self.log_volume = np.log1p(ratio).sum(axis=1)

    def filter(self, amplitudes: Array, leftover: Array, count: int, sigma: Array | None) -> Filter:
        """Average over spectra, given the data's amplitudes and its energy outside the modes."""
        energy = amplitudes**2
        total = energy.sum(axis=1) + leftover
        misfit = energy[:, self.free :] @ self.loss.T
        misfit += (leftover + 1e-32 * total + 1e-290)[:, None]
        dof = count - self.free
        cost = dof * np.log(misfit) if sigma is None else misfit / sigma[:, None] ** 2
        cost += self.log_volume
        least = cost.min(axis=1)
        weights = np.exp(np.maximum(least[:, None] - cost, -100) / 2)
        mass = weights.sum(axis=1)
        weights /= mass[:, None]
        if sigma is None:
            sigma = np.sqrt(np.einsum("ij,ij->i", weights, misfit) / dof)
            least += self.free * 2 * np.log(sigma) + dof * (1 - np.log(dof))
        gain = np.ones_like(amplitudes)
        gain[:, self.free :] = weights @ self.gain
        # A free mode is charged as if its prior were as wide as the data.
        least += self.free * np.log1p(total / sigma**2)
        return Filter(gain, sigma, np.log(mass) - least / 2)


def fixed_gain(modes: Modes, smoothing: float) -> Array:
    """The Tikhonov filter that keeps one parameter for each 1 + smoothing that the data holds."""
    ratio = modes.strength[modes.free :] / modes.frequency[modes.free :] ** (2 * ORDER)
    seen = ratio[: modes.visible - modes.free]
    wanted = np.clip(len(seen) / (1 + smoothing), 1e-9, len(seen) - 1e-6)
    level = scipy.optimize.brentq(
        lambda level: np.sum(seen / (seen + np.exp(level))) - wanted,
        np.log(seen.min()) - 40,
        np.log(seen.max()) + 40,
    )
    return np.r_[np.ones(modes.free), ratio / (ratio + np.exp(level))]


def smoothing_of(modes: Modes, gain: Array) -> Array:
    """The number for which `fixed_gain` keeps as many parameters as each row of gain."""
    kept = gain[:, modes.free : modes.visible].sum(axis=1)
    return np.maximum((modes.visible - modes.free) / np.maximum(kept, 1e-9) - 1, 0.0)
