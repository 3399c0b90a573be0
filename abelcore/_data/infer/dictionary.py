"""The atoms as the data sees them, and a search for detail that a fit has overlooked."""

import numpy as np

from _abelcore.active_set import ActiveSet, Runs

from ..._common.checks import Array

SURPRISE = 4.7  # standard deviations, which noise reaches in about one row in 200
COMPANY = 0.8 * SURPRISE  # and those from which one ripple supports another
PRIOR_SPREAD = 6.0  # about the standard deviation of a θ under the prior
ONE_EVENT = 5  # the ripples that a single stray sample may raise
MOST_SURPRISES = 60
FAINT = 0.05  # of its height: the tails of a ripple below this are cut off, for speed
ROUNDING = 1e-6  # of its atom: a ripple below this is no more than the error of the atoms
SUBNORMAL = 1e-20  # of an atom: products with less would underflow in single precision, and be slow
CHUNK = 64  # atoms at a time, to bound the memory


class Dictionary:
    """A row of data for each atom, with its two neighbours and a sample that is near it.

    A fit that holds only broad atoms sees no reason in its prior to try very fine ones. So the
    residual is also matched against each atom's *ripple*, its second difference with its
    neighbours, which broader atoms cannot mimic.
    """

    def __init__(self, atoms: Array, neighbours: np.ndarray, near: np.ndarray) -> None:
        self.atoms, self.neighbours, self.near = atoms, neighbours, near
        self.runs = Runs(atoms, SUBNORMAL, 0.0)
        ripples = np.empty(atoms.shape)
        for k in np.array_split(np.arange(len(atoms)), len(atoms) // CHUNK + 1):
            ripples[k] = atoms[neighbours[0, k]] + atoms[neighbours[1, k]] - 2 * atoms[k]
        self.ripples = Runs(ripples, FAINT, ROUNDING * self.runs.sizes)

    def overlooked(self, state: ActiveSet) -> tuple[np.ndarray, Array]:
        """The atoms about each ripple that stands out of the residual, and the θ it suggests."""
        heights, norms = state.match(COMPANY)
        which = np.flatnonzero(heights > SURPRISE)
        if not which.size:
            return which, heights[which]
        state.demand(len(heights), np.inf)  # which predicts every θ
        theta = 2 * np.log(heights[which] / norms[which])
        # The further a ripple is above what the prior expects, the more it must stand out.
        # Ripples that come in numbers, as in an oscillation, share that price.
        price = (np.maximum(theta - state.predicted[which], 0) / PRIOR_SPREAD) ** 2
        company = np.clip(np.sum(heights > COMPANY), ONE_EVENT, 4 * MOST_SURPRISES)
        lead = heights[which] ** 2 - SURPRISE**2 - price * ONE_EVENT / company
        best = np.argsort(-lead)[: min(np.count_nonzero(lead > 0), MOST_SURPRISES)]
        theta = theta[best]
        atoms, first = np.unique(
            np.r_[which[best], *self.neighbours[:, which[best]]], return_index=True
        )
        return atoms, np.tile(theta, 3)[first]
