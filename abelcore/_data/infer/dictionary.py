"""The atoms as the data sees them, and a search for detail that a fit has overlooked."""

import numpy as np
import scipy

from _abelcore.active_set import ActiveSet, Runs

from ..._common.checks import Array

SURPRISE = 4.7  # standard deviations, which noise reaches in about one row in 200
COMPANY = 0.8 * SURPRISE  # and those from which one ripple supports another
PRIOR_SPREAD = 6.0  # about the standard deviation of a θ under the prior
ONE_EVENT = 5  # the ripples that a single stray sample may raise
MOST_SURPRISES = 60
FAINT = 0.05  # of its height: the tails of a ripple below this are cut off, for speed


class Dictionary:
    """A row of data for each atom, with its two neighbours and a sample that is near it.

    A fit that holds only broad atoms sees no reason in its prior to try very fine ones. So the
    residual is also matched against each atom's *ripple*, its second difference with its
    neighbours, which broader atoms cannot mimic.

    For a quick search, `rounded` holds the atoms over their `sizes` in single precision, and
    `firsts` says how many zeros each begins with.
    """

    def __init__(self, atoms: Array, neighbours: np.ndarray, near: np.ndarray) -> None:
        self.atoms, self.neighbours, self.near = atoms, neighbours, near
        self.sizes = np.maximum(atoms.max(axis=1), -atoms.min(axis=1)) + 1e-300
        self.rounded = np.divide(atoms, self.sizes[:, None], out=np.empty(atoms.shape, np.float32))
        self.rounded[np.abs(self.rounded) < 1e-20] = 0.0  # products would be subnormal, and slow
        self.firsts = np.argmax(self.rounded != 0, axis=1)
        parts = []
        for k in np.array_split(np.arange(len(atoms)), len(atoms) // 64 + 1):
            ripples = atoms[neighbours[0, k]] + atoms[neighbours[1, k]] - 2 * atoms[k]
            heights = np.abs(ripples)
            least = np.maximum(FAINT * heights.max(axis=1), 1e-6 * self.sizes[k])
            kept = np.flatnonzero(heights > least[:, None])
            rows, columns = np.divmod(kept, atoms.shape[1])
            parts.append((ripples.ravel()[kept], k[rows], columns))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        self._ripples = Runs(scipy.sparse.csr_array((values, (rows, columns)), atoms.shape))
        self.norms = np.sqrt(np.bincount(rows, values**2, len(atoms)))

    def overlooked(self, state: ActiveSet) -> tuple[np.ndarray, Array]:
        """The atoms about each ripple that stands out of the residual, and the θ it suggests."""
        heights, norms = state.match(self._ripples, COMPANY)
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
