"""How much of each mode to keep.

Automatic smoothing treats u as a random function whose power spectrum is one of many
candidates, and averages their Wiener filters, each weighted by the probability of the data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..noise.model import KNOWN
from ..operator.equation import Array, Indices
from .modes import Modes
from .penalty import ORDER

# Candidate spectra (1 + (frequency / knee)^2)^-decay, with the knee as a share of the
# frequency at which signal meets noise. Slow decay suits jumps, and fast decay analytic peaks.
SPECTRA = [
    (decay, knee)
    for decay, knees in [
        (1.0, (0.01, 0.3, 1.0)),
        (1.5, (0.1,)),
        (2.0, (0.01, 0.25, 0.5)),
        (3.0, (0.03, 0.15, 0.6)),
        (5.0, (0.08, 0.2, 0.6, 1.0)),
        (10.0, (0.25, 0.45, 0.7, 1.0, 1.5)),
    ]
    for knee in knees
]
TEMPER = 0.65  # no candidate is quite right, so its weight is this power of its probability
CROSSOVER_STEP = 1.15
ANCHOR_STEP = 1.07
UNLIKELY = 30.0  # a spectrum that costs this much more than the best is dropped
BLOCK = 96  # rows at a time, to stay in cache


@dataclass
class Filter:
    """The average over spectra, for each row."""

    amplitudes: Array  # of the data in each mode
    gain: Array  # the share to keep of each anchor mode
    variance: Array  # the posterior variance of its amplitude, over sigma^2
    sigma: Array
    log_evidence: Array
    log_bayes_factor: Array  # that, less its value if the row held only noise

    def take(self, rows: Indices | slice) -> Self:
        """The same for some of the rows."""
        return type(self)(*(values[rows] for values in vars(self).values()))


def _anchors(modes: Modes) -> Indices:
    """Modes between which a filter can be interpolated: few, unless the spectrum is ragged."""
    each = np.arange(modes.free, len(modes.strength))
    count = int(np.log(len(each)) / np.log(ANCHOR_STEP)) + 2
    chosen = np.zeros(len(each), dtype=bool)
    chosen[np.geomspace(1, len(each), count).round().astype(int) - 1] = True
    logs = np.log([modes.strength[each], modes.frequency[each] ** 8])
    while True:
        off = [np.abs(row - np.interp(each, each[chosen], row[chosen])) > 0.3 for row in logs]
        if not np.any(off):
            return each[chosen]
        chosen |= np.any(off, axis=0)


def _candidates(modes: Modes, anchors: Indices) -> Array:
    """Signal-to-noise ratios, with a row for each spectrum and a column for each anchor."""
    order = modes.free + np.argsort(modes.frequency[modes.free : modes.visible])
    levels = np.log(modes.frequency[order])
    crossovers = np.r_[
        np.arange(levels[0] - 1, levels[-1] + 0.3, np.log(CROSSOVER_STEP)),
        levels[-1] + np.array([0.6, 1, 1.5, 2.5, 4, 7, 12]),
    ]
    reference = np.interp(crossovers, levels, np.log(modes.strength[order]))
    relative = modes.strength[anchors] / np.exp(reference)[:, None]
    squares = (modes.frequency[anchors] / np.exp(crossovers)[:, None]) ** 2
    falling = [((knee**2 + 1) / (knee**2 + squares)) ** decay for decay, knee in SPECTRA]
    return np.vstack([relative * spectrum for spectrum in falling])


class Prior:
    """The candidate spectra for one set of modes.

    Attributes
    ----------
    spread : (1 + anchors, modes)
        Interpolates a `Filter`'s gain to every mode. Its first row is for the free modes.
    """

    def __init__(self, modes: Modes, samples: int) -> None:
        anchors, each = _anchors(modes), np.arange(len(modes.strength))
        position = np.interp(each, anchors, np.arange(len(anchors)), left=-1) + 1
        self.spread = np.maximum(1 - np.abs(position - np.arange(len(anchors) + 1)[:, None]), 0)
        self.free, self.dof, ratio = modes.free, samples - modes.free, _candidates(modes, anchors)
        # A fast decay is more probable.
        prior = np.repeat([decay for decay, _ in SPECTRA], len(ratio) // len(SPECTRA))
        self.price = np.log1p(ratio) @ self.spread[1:].sum(axis=1) - 2 * np.log(prior / prior.sum())
        # The first column keeps the free modes whole, and counts all that no mode explains.
        self.gain = np.c_[np.ones(len(ratio)), ratio / (1 + ratio)]
        self.loss = np.c_[np.ones(len(ratio)), 1 / (1 + ratio)]

    def filter(self, amplitudes: Array, outside: Array, sigma: Array, trust: Array) -> Filter:
        """Average over spectra, given the data's amplitudes and its energy outside the modes.

        Each spectrum implies its own noise: the mean square of what it leaves, among which sigma
        counts as trust further samples. A cost is -2 log(probability).
        """
        energy = amplitudes**2 @ self.spread.T
        total, dof = energy.sum(axis=1) + outside, self.dof + trust
        assumed = trust * sigma**2 + 1e-32 * total + 1e-200
        parts = np.c_[outside, energy[:, 1:]] / assumed[:, None]
        gain, variance, cost = np.empty_like(energy), np.empty_like(energy), np.empty_like(total)
        for rows in (slice(i, i + BLOCK) for i in range(0, len(energy), BLOCK)):
            left = parts[rows] @ self.loss.T
            logs = left if trust[rows].min() == KNOWN else np.log1p(left)  # then the two are equal
            costs = dof[rows, None] * logs + self.price
            least = costs.min(axis=1, keepdims=True)
            likely = costs <= least + UNLIKELY
            used = np.flatnonzero(likely.any(axis=0))
            weights = np.exp(-TEMPER / 2 * np.minimum(costs[:, used] - least, UNLIKELY))
            weights *= likely[:, used]
            mass = weights.sum(axis=1, keepdims=True)
            cost[rows] = (least - 2 * np.log(mass))[:, 0]
            gain[rows] = weights @ self.gain[used] / mass
            variance[rows] = weights * (1 + left[:, used]) @ self.gain[used] / mass
        square = assumed * variance[:, 0] / dof
        cost += self.dof * (1 + np.log(assumed / trust)) - dof * np.log1p(self.dof / trust)
        # A free mode is charged as if its prior were as wide as the data.
        cost += self.free * np.log(square + total)
        as_noise = total / square + (self.dof + self.free) * np.log(square)
        variance /= variance[:, :1].copy()
        return Filter(amplitudes, gain, variance, np.sqrt(square), -cost / 2, (as_noise - cost) / 2)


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
