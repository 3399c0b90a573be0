"""Noise that each sample partly inherits from the one before, which a fit would take for signal.

Such noise has most of its power at low frequencies, beneath the signal, so the spectrum of a row
often cannot show it. The model can: it knows that real detail is local, and that this noise is
everywhere. So the row is fitted again with errors e_i = φ e_(i-1) + white noise, for several φ, and
the posteriors are mixed by their probabilities.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from ..._common.checks import Array
from ..infer.adaptive import Prior, Weighting
from ..infer.posterior import Posterior
from ..noise.model import KNOWN, Memory

# The values of φ, each with its chance before the data is seen, beside that of independent noise.
# The time over which the noise is correlated grows by a like factor from each to the next.
CORRELATIONS = {0.35: 0.04, 0.6: 0.02, 0.8: 0.005, 0.92: 0.005, 0.98: 0.005}
FEWEST_SPELLS = 4  # of that time in a row; slower noise is a trend, and cannot be told from signal
# None is tried if the correlation of the residuals is so many standard errors below this value,
# which is what a fit leaves of the least φ.
FAINTEST, ERRORS = 0.2, 1.8
HOPELESS = 24.0  # a cost so far above the least ends the search, since a larger φ is worse still
SLACK = 3.0  # the factor by which such noise may exceed its size as the differences suggest it

Fitter = Callable[[Prior, Weighting], tuple[Posterior, Array]]  # gives a whitened residual too


def fit_any_noise(
    fit: Fitter, prior: Prior, noise: Weighting, memory: int, sides: Array
) -> Posterior:
    """The posterior of one row. Its scale is that of white noise with as much slow power.

    Samples that have different labels in sides have independent noise.
    """
    if memory == Memory.LIKELY:  # the weights then hold only a rough guess of that power
        noise = replace(noise, trust=0.0, least=1e-3, most=SLACK)
    white, residual = fit(prior, noise)
    if memory == Memory.NONE:
        return white
    before = _before((noise.weights > 0).tobytes(), sides.tobytes())
    if memory == Memory.POSSIBLE and not _hinted(residual, before, white.dof):
        return white
    samples, known, found = np.count_nonzero(noise.weights), noise.trust == KNOWN, [white]
    white.cost -= known * _generous(residual, samples - white.dof)
    for correlation, chance in CORRELATIONS.items():
        if samples * (1 - correlation) < FEWEST_SPELLS:
            break
        # Slow noise is larger than its differences show, unless its size was given.
        gain = np.sqrt((1 + correlation) / (1 - correlation))
        size = 1.0 if known else gain
        slow = replace(noise, weights=noise.weights / size, correlation=correlation, before=before)
        other, residual = fit(prior, slow)
        other.cost += 2 * samples * np.log(size) - known * _generous(residual, samples - other.dof)
        other.cost -= 2 * np.log(chance) * (memory == Memory.POSSIBLE)
        other.scale *= size * gain
        if other.cost > min(each.cost for each in found) + HOPELESS:
            break
        found.append(other)
    mixture = reduce(Posterior.mixed, found)
    # An offset is real only if it stands out of every kind of noise that the data allows.
    if prior.optional and mixture.doubts(*prior.optional):
        prior.mean[prior.optional[0]] = -np.inf
        return fit_any_noise(fit, replace(prior, optional=None), noise, memory, sides)
    return mixture


def _generous(residual: Array, spare: float) -> float:
    """The cost that a fit would save if the given sigma were too large.

    Small differences between samples would otherwise pass for correlation.
    """
    share = np.clip(np.sum(residual**2) / max(spare, 1), 1e-6, 1)
    return float(max(spare, 1) * (share - 1 - np.log(share)))


@lru_cache(4)
def _before(mask: bytes, labels: bytes) -> np.ndarray:
    """For each sample that is present, the last one before it on its side, or -1."""
    present, sides = np.frombuffer(mask, bool), np.frombuffer(labels)
    order = np.flatnonzero(present)[np.argsort(sides[present], kind="stable")]
    before = np.full(len(present), -1)
    before[order[1:]] = np.where(sides[order[1:]] == sides[order[:-1]], order[:-1], -1)
    return before


def _hinted(residual: Array, before: np.ndarray, dof: float) -> bool:
    """Whether neighbouring residuals are more alike than those of a fit to white noise."""
    linked = before >= 0
    count = np.count_nonzero(linked)
    alike = (residual * linked) @ residual[before] / (residual @ residual + 1e-300)
    # Each parameter takes one slow shape out of the noise, which leaves the rest alternating.
    return bool(alike + dof / max(count - dof, 1) > FAINTEST - ERRORS / np.sqrt(count + 1))
