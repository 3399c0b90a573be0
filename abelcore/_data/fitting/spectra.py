"""How much of each mode to keep.

Automatic smoothing treats u as a random function whose power spectrum is one of many
candidates, and averages their Wiener filters, each weighted by the probability of the data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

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

    gain: Array  # the share to keep of each anchor mode
    variance: Array  # the posterior variance of its amplitude, over sigma^2
    sigma: Array
    log_evidence: Array
    log_bayes_factor: Array  # that, less its value if the row held only noise

    def take(self, rows: Indices) -> Self:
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

    def __init__(self, modes: Modes) -> None:
        anchors, each = _anchors(modes), np.arange(len(modes.strength))
        position = np.interp(each, anchors, np.arange(len(anchors)), left=-1) + 1
        self.spread = np.maximum(1 - np.abs(position - np.arange(len(anchors) + 1)[:, None]), 0)
        ratio = _candidates(modes, anchors)
        self.free = modes.free
        loss = 1 / (1 + ratio)
        prior = np.repeat([decay for decay, _ in SPECTRA], len(ratio) // len(SPECTRA))
        # The log of the loss, summed over the modes by Simpson's rule between anchors.
        ends, middles = np.log(loss), np.log((loss[:, 1:] + loss[:, :-1]) / 2)
        gaps = np.diff(anchors)
        bulge = (middles - (ends[:, 1:] + ends[:, :-1]) / 2) @ (2 / 3 * (gaps - 1 / gaps))
        self.log_volume = -ends @ self.spread[1:].sum(axis=1) - bulge
        self.log_volume -= 2 * np.log(prior / prior.sum())  # a fast decay is more probable
        # The first column keeps the free modes whole, and counts all that no mode explains.
        self.gain = np.c_[np.ones(len(loss)), ratio * loss]
        self.loss = np.c_[np.ones(len(loss)), loss]

    def filter(self, energy: Array, leftover: Array, count: int, sigma: Array | None) -> Filter:
        """Average over spectra, given the data's energy at the anchors and outside the modes."""
        total = energy.sum(axis=1) + leftover
        dof = count - self.free
        # The cost, -2 log(probability), is monotonic in a linear function of the energies. So one
        # product finds the few likely spectra.
        parts = np.c_[leftover + 1e-32 * total + 1e-200, energy[:, 1:]]
        if sigma is None:
            stretch = np.exp(self.log_volume / dof)
            table = self.loss * stretch[:, None]
        else:
            table = np.c_[self.loss, self.log_volume]
            parts = np.c_[parts / sigma[:, None] ** 2, np.ones(len(parts))]
        gain, noise, cost = np.empty_like(energy), np.empty_like(total), np.empty_like(total)
        variance = np.empty_like(gain) if sigma is None else gain
        for i in range(0, len(energy), BLOCK):
            rows = slice(i, i + BLOCK)
            scores = parts[rows] @ table.T
            least = scores.min(axis=1, keepdims=True)
            limit = least * np.exp(UNLIKELY / dof) if sigma is None else least + UNLIKELY
            likely = scores <= limit
            used = np.flatnonzero(likely.any(axis=0))
            scores = scores[:, used]
            costs = dof * np.log(scores / least) if sigma is None else scores - least
            weights = np.exp(-TEMPER / 2 * np.minimum(costs, UNLIKELY)) * likely[:, used]
            mass = weights.sum(axis=1)
            gain[rows] = weights @ self.gain[used] / mass[:, None]
            cost[rows] = (dof * np.log(least) if sigma is None else least)[:, 0] - 2 * np.log(mass)
            if sigma is None:
                # Each spectrum implies its own noise. One that keeps even the faintest modes
                # does so because it implies almost none.
                weights *= scores / stretch[used]
                variance[rows] = weights @ self.gain[used]
                noise[rows] = np.sqrt(variance[rows, 0] / (mass * dof))
        if sigma is None:
            sigma, variance = noise, variance / variance[:, :1]
            cost += 2 * self.free * np.log(sigma) + dof * (1 - np.log(dof))
        else:
            cost += 2 * count * np.log(sigma)
        # A free mode is charged as if its prior were as wide as the data.
        cost += self.free * np.log1p(total / sigma**2)
        log_bayes_factor = (total / sigma**2 - cost) / 2 + count * np.log(sigma)
        return Filter(gain, variance, sigma, -cost / 2, log_bayes_factor)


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
