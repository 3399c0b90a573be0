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

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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

# Weighs another hypothesis against the state and its posterior, and may change the state. The last
# argument gives the posterior of the state as it then is.
Rival = Callable[[ActiveSet, Posterior, Callable[[], Posterior]], Posterior]


@dataclass
class Prior:
    """The prior of one fit. Atoms are in order of width, the broadest first."""

    mean: Array  # of θ
    trends: Array  # each row adds its outer product to K
    doubted: Array  # for each atom, how much higher a θ its errors allow for; those stay active
    barred: list[int]  # atoms that are not to be used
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

    def __init__(
        self,
        dictionary: Dictionary,
        covariance: Covariance,
        count: int = 1,
        rival: Rival | None = None,
    ) -> None:
        self._set = ActiveSet(dictionary, covariance, count)
        self._dictionary, self._count, self._rival = dictionary, count, rival
        self.residual = self._set.residual  # of the last fit, whitened

    def fit(self, y: Array, prior: Prior, noise: Weighting) -> Posterior:
        self._set.start(y, prior.mean, prior.trends, noise)
        self._choose_atoms(noise.weights, prior)
        posterior = partial(self._posterior, prior, noise)
        found = posterior()
        if prior.optional and found.doubts(*prior.optional):
            self._set.keep(found.used != prior.optional[0])
            self._set.settle(STEPS)
            found = posterior()
        return found if self._rival is None else self._rival(self._set, found, posterior)

    def _choose_atoms(self, weights: Array, prior: Prior) -> None:
        state, total, barred = self._set, len(prior.mean), prior.barred
        room, tried, dof = int(REDUNDANCY * len(weights)) + 2 * FIRST, np.zeros(total, bool), 0.0
        staying, starting = prior.doubted > 0, np.ones(min(max(FIRST, prior.first), total), bool)
        staying[:KEPT], starting[barred] = True, False
        new = starting.nonzero()[0]
        state.predicted[new] += HOPE * np.sqrt(np.arange(len(new)) / len(new))
        for turn in range(MOST_ROUNDS):
            state.admit(new)
            scale, before = state.scale, dof
            state.settle(STEPS - (turn == 0))
            size = state.size
            used, dof = state.used[:size], state.spent
            busy = (np.maximum(state.dof, state.power)[:size] > NEGLIGIBLE) | staying[used]

            most = max(FEWEST_NEW, size if dof > CROWDED * size else int(GROWTH * size))
            new, demand = self._in_demand(
                used, barred, min(most, room - int(np.count_nonzero(busy)))
            )
            enough = EAGER if dof > SETTLED * before else WANTED if size < LARGE else np.inf
            done = turn > 0 and demand < enough and state.scale > 0.8 * scale
            if done and size < room:
                tried[used] = True
                extra = self._overlooked(used, tried)
                new, done = np.union1d(new, extra) if extra.size else new, not extra.size
            state.keep(busy)
            if done:
                break
        state.admit(new)
        state.settle(STEPS)

    def _in_demand(
        self, used: np.ndarray, barred: list[int], most: int
    ) -> tuple[np.ndarray, float]:
        """So many of the atoms that the residual asks for, and the greatest demand among them."""
        demand = self._set.demand(LOOKAHEAD * (used.max() + 1), NEGLIGIBLE)
        demand[barred] = 0.0
        new = (demand > NEGLIGIBLE).nonzero()[0]
        if len(new) > most:
            new = new[np.argsort(-demand[new])[: max(most, 0)]]
        return new, demand[new].max(initial=0)

    def _overlooked(self, used: np.ndarray, tried: np.ndarray) -> np.ndarray:
        """The atoms that the search finds, unless all have been tried. It sets their θ."""
        state = self._set
        found, theta = self._dictionary.overlooked(state)
        if tried[found].all():
            return found[:0]
        fresh, tried[found] = ~np.isin(found, used), True
        state.predicted[found[fresh]] = theta[fresh]
        return found[fresh]

    def _posterior(self, prior: Prior, noise: Weighting) -> Posterior:
        """The posterior of the settled state, which it leaves solved."""
        state, size, dof = self._set, self._set.size, self._set.spent
        used, samples = state.used[:size].copy(), np.count_nonzero(noise.weights)
        doubt = 1 / (1 / DOUBT + self._count * state.dof[:size] ** 2 / 2)
        rise = np.maximum(min((FEW / max(dof, 1)) ** 2, MOST_RISE), prior.doubted[used])
        rise *= rise.max() > NEGLIGIBLE
        spare = max((samples - SPENT * dof) * self._count + noise.trust, FEWEST_SPARE)
        state.theta[:size] += rise
        state.solve()
        root = state.covariance_root(doubt) * np.sqrt(spare / (spare - 2))
        if rise.any():
            state.theta[:size] -= rise
            state.solve()
        mean = state.w[:, :size].copy()
        return Posterior(used, mean, root, state.scale, dof, spare, state.cost(), noise.correlation)
