"""The atoms as the data sees them, and a search for detail that a fit has overlooked."""

import numpy as np

from ..._common.checks import Array

SURPRISE = 4.7  # standard deviations, which noise reaches in about one row in 200
PRIOR_SPREAD = 6.0  # about the standard deviation of a θ under the prior
ONE_EVENT = 5  # the ripples that a single stray sample may raise
MOST_SURPRISES = 60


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
        self.rounded[np.abs(self.rounded) < 1e-20] = (
            0.0  # whose products would be subnormal, and slow
        )
        self.firsts = np.argmax(self.rounded != 0, axis=1)
        parts = np.array_split(np.arange(len(atoms)), len(atoms) // 64 + 1)
        self._norms = np.concatenate([np.linalg.norm(self._ripples(k), axis=1) for k in parts])
        self._norms[self._norms <= 1e-6 * self.sizes] = np.inf

    def _ripples(self, which: np.ndarray) -> Array:
        before, after = self.neighbours[:, which]
        return self.atoms[before] + self.atoms[after] - 2 * self.atoms[which]

    def overlooked(
        self, scores: Array, weights: Array, scale: float, expected: Array
    ) -> tuple[np.ndarray, Array]:
        """The atoms about each ripple that stands out of the residual, and the θ that it suggests.

        scores holds the weighted products of the atoms with each row of the residual, and
        expected is the θ that the fit predicts for each atom.
        """
        products = np.abs(scores[:, self.neighbours].sum(axis=1) - 2 * scores).max(axis=0)
        local = weights[self.near]
        rough = products / (scale * self._norms * np.where(local > 0, local, weights.max()))
        which = np.flatnonzero(rough > 0.8 * SURPRISE)
        if not which.size:
            return which, rough[which]
        which = which[np.argsort(-rough[which])[: 4 * MOST_SURPRISES]]
        norms = np.linalg.norm(self._ripples(which) * weights, axis=1) + 1e-150
        heights = products[which] / (scale * norms)
        theta = 2 * np.log(scale * heights / norms + 1e-300)
        # The further a ripple is above what the prior expects, the more it must stand out.
        # Ripples that come in numbers, as in an oscillation, share that price.
        price = (np.maximum(theta - expected[which], 0) / PRIOR_SPREAD) ** 2
        lead = (
            heights**2 - SURPRISE**2 - price / max(np.sum(heights > 0.8 * SURPRISE) / ONE_EVENT, 1)
        )
        best = np.argsort(-lead)[: min(np.count_nonzero(lead > 0), MOST_SURPRISES)]
        theta = theta[best]
        atoms, first = np.unique(
            np.r_[which[best], *self.neighbours[:, which[best]]], return_index=True
        )
        return atoms, np.tile(theta, 3)[first]
