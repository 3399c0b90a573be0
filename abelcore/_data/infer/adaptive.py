"""The posterior when the variance of each atom is learnt from the data.

    y = Σ w_k a_k + noise,     noise_i ~ N(0, (s / weights_i)^2),
    w_k ~ N(0, exp θ_k),       θ ~ N(mean, K).

θ and the scale s are set to their most probable values, with w integrated out. Given those, w is
Gaussian. Its covariance is then widened by the doubt about θ and about s.

Most atoms have so small a variance that they change nothing. They are left out of the algebra:

1. Start with the broadest atoms.
2. Find the posterior of w, and move θ and s towards their best values.
3. Predict θ for the finer atoms. Admit those that the residual asks for, and drop idle ones.
4. Go back to 2 until the fit has stopped growing.
5. Search the residual at every scale, and go back to 2 if some detail has been overlooked.
"""

from dataclasses import dataclass

import numpy as np

from _abelcore.active_set import ActiveSet, Covariance

from ..._common.checks import Array
from .dictionary import Dictionary
from .posterior import Posterior

FIRST, KEPT = 50, 12  # the broadest atoms: those that start active, and those that always stay so
# The finest of the first atoms start this far above the mean of their θ. From below, real detail
# could be taken for noise and stay so.
HOPE = 6.0
STEPS = 3  # in θ, for each choice of atoms
MOST_ROUNDS = 40
NEGLIGIBLE = 0.15  # degrees of freedom, or power, below which an atom is idle
# A round may admit this share of the active atoms, or so many. It may double them if the data
# fixes more than the third share of them.
GROWTH, FEWEST_NEW, CROWDED = 0.3, 20, 0.55
# Times the atoms down to the finest active one, which is two more octaves. With less, a sharp peak
# is first drawn by many atoms that are too broad.
LOOKAHEAD = 4
REDUNDANCY = 1.6  # active atoms to a sample, at most, which bounds the cubic cost
# The fit has stopped growing if no demand reaches the first of these. If its degrees of freedom
# grew by less than a tenth, the second is enough, and any demand is if it is large and so costly.
EAGER, WANTED, SETTLED, LARGE = 8.0, 32.0, 1.1, 160

DOUBT = 16.0  # the posterior variance of the θ of an atom that the data does not fix
# A fit with about this many parameters or fewer cannot tell how smooth u is. Its covariance is that
# of a wider prior, whose θ is higher by the square of this over their number, up to the second.
FEW, MOST_RISE = 7.0, 8.0
SPENT = 1.5  # degrees of freedom that a parameter takes from the noise, with the choice of its θ
FEWEST_SPARE = 4.0  # degrees of freedom of the noise, so that Student's variance is finite


@dataclass
class Prior:
    """The prior of one fit. Atoms are in order of width, the broadest first."""

    mean: Array  # of θ; -inf for an atom that is not to be used
    trends: Array  # each row adds its outer product to K
    doubted: Array  # for each atom, how much higher a θ its errors allow for; those stay active
    optional: tuple[int, float] | None = None  # an atom, and the standard errors that it must reach
    first: int = 0  # at least this many atoms are active at the start


@dataclass
class Weighting:
    """The noise of one fit. Its standard deviation is s / weights, and s is learnt."""

    weights: Array  # 0 where a sample is missing
    trust: float  # how many samples the guess s = 1 is worth
    least: float = 1.0  # the limits of s
    most: float = 1.0
    correlation: float = 0.0  # between each sample and the one before it
    before: np.ndarray | None = None  # the index of that one, or -1


class Adaptive:
    """Fits data by the atoms of a dictionary, `count` rows at a time, which share their θ."""

    def __init__(self, dictionary: Dictionary, covariance: Covariance, count: int = 1) -> None:
        self.state = ActiveSet(dictionary, covariance, count)
        self._dictionary, self._count = dictionary, count

    def fit(self, y: Array, prior: Prior, noise: Weighting) -> Posterior:
        """The posterior. `state` then holds the fit, on which other hypotheses can be tried."""
        self._prior, self._noise = prior, noise
        self.state.start(y, prior.mean, prior.trends, noise)
        self._choose_atoms(noise.weights, prior)
        found = self.posterior()
        if not (prior.optional and found.doubts(*prior.optional)):
            return found
        self.state.keep(found.used != prior.optional[0])
        self.state.settle(STEPS)
        return self.posterior()

    def _choose_atoms(self, weights: Array, prior: Prior) -> None:
        state, room = self.state, int(REDUNDANCY * len(weights)) + 2 * FIRST
        staying, tried, dof = prior.doubted > 0, np.zeros(len(prior.mean), bool), 0.0
        staying[:KEPT] = True
        new = np.isfinite(prior.mean[: max(FIRST, prior.first)]).nonzero()[0]
        state.predicted[new] += HOPE * np.sqrt(np.arange(len(new)) / len(new))
        for turn in range(MOST_ROUNDS):
            state.admit(new)
            scale, before = state.scale, dof
            state.settle(STEPS - (turn == 0))
            size, dof = state.size, state.spent
            most = max(FEWEST_NEW, size if dof > CROWDED * size else int(GROWTH * size))
            busy, new, demand = state.review(staying, NEGLIGIBLE, LOOKAHEAD, most, room)
            enough = EAGER if dof > SETTLED * before else WANTED if size < LARGE else np.inf
            done = turn > 0 and demand < enough and state.scale > 0.8 * scale
            if done and size < room:
                extra = self._overlooked(state.used[:size], tried)
                new, done = np.union1d(new, extra) if extra.size else new, not extra.size
            state.keep(busy)
            if done:
                break
        state.admit(new)
        state.settle(STEPS)

    def _overlooked(self, used: np.ndarray, tried: np.ndarray) -> np.ndarray:
        """The atoms that the search finds, unless all have been tried. It sets their θ."""
        found, theta = self._dictionary.overlooked(self.state)
        tried[used] = True
        if not found.size or tried[found].all():
            return found[:0]
        fresh, tried[found] = ~np.isin(found, used), True
        self.state.predicted[found[fresh]] = theta[fresh]
        return found[fresh]

    def posterior(self) -> Posterior:
        """The posterior of the settled state, which it leaves solved."""
        state, prior, noise = self.state, self._prior, self._noise
        size, dof = state.size, state.spent
        used, samples = state.used[:size].copy(), np.count_nonzero(noise.weights)
        doubt = 1 / (1 / DOUBT + self._count / 2 * state.dof[:size] ** 2)
        rise = np.maximum(min((FEW / max(dof, 1)) ** 2, MOST_RISE), prior.doubted[used])
        spare = max((samples - SPENT * dof) * self._count + noise.trust, FEWEST_SPARE)
        widened = np.count_nonzero(rise > NEGLIGIBLE) > 0
        state.solve(rise if widened else None)
        root = state.covariance_root(doubt) * (spare / (spare - 2)) ** 0.5
        if widened:
            state.solve(-rise)
        mean = state.w[:, :size].copy()
        return Posterior(used, mean, root, state.scale, dof, spare, state.cost(), noise.correlation)
