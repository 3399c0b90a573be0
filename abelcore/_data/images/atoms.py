"""Radial atoms on a grid of pixels: their values, their projections, and their fit to data.

The prior is that of a single row (`prior/sizes.py`). An atom is a soft *disc*, as there, or a
Gaussian *shell*, which makes a ring of a velocity map cheap and leaves nothing between the rings.
Several *families* of atoms, such as the angular orders, are rough in nearly the same places.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy

from _abelcore.active_set import Covariance

from ..._common.checks import Array
from ..fitting.cache import cached, digest
from ..infer.adaptive import Adaptive, Posterior, Prior, Weighting
from ..infer.dictionary import Dictionary
from ..noise.model import KNOWN
from ..prior.sizes import covariance_tables

NODE = 0.5  # pixels between the radii at which atoms are held
NARROWEST = 0.5  # pixels; narrower atoms could not be told apart
PITCH = 1.0  # the distance between atoms, in widths; their sum is then level to a part in 1e8
REACH = 6.0  # widths from its centre, beyond which an atom is level to a part in 1e8
FAMILIES_ALIKE = 0.95  # the correlation between the θ of two families
OWN, OWN_BACKGROUND = 0.5, 6.0  # the deviation of the term of θ that one atom has for itself


@dataclass(frozen=True)
class Atoms:
    """Even functions of the radius, the broadest first.

    The family of a shell is the order of its Legendre polynomial. Above order 0 a shell vanishes
    at the centre, where an angle has no meaning.
    """

    centres: Array
    widths: Array
    families: np.ndarray
    solid: bool  # whether they are discs

    @classmethod
    def lattice(cls, radius: float, solid: bool, families: tuple[int, ...] = (0,)) -> "Atoms":
        """Atoms of every width, an octave apart, at every place within the radius."""
        octaves = NARROWEST * 2.0 ** np.arange(np.log2(radius / 2 / NARROWEST))[::-1]
        places = [np.arange(0.5, radius / (PITCH * width)) * PITCH * width for width in octaves]
        centres, widths = np.concatenate(places), np.repeat(octaves, [len(p) for p in places])
        each = len(families)
        return cls(centres.repeat(each), widths.repeat(each), np.tile(families, len(widths)), solid)

    def __len__(self) -> int:
        return len(self.widths)

    def take(self, which: Any) -> "Atoms":
        return Atoms(self.centres[which], self.widths[which], self.families[which], self.solid)

    def at(self, r: Array) -> Array:
        """A row of values for each atom."""
        order = np.argsort(r)
        low, high = np.searchsorted(r[order], self.centres + np.outer([-REACH, REACH], self.widths))
        which, places = _runs(low, high)
        found = np.zeros((len(self), len(r)))
        if self.solid:
            found[r < self.centres[:, None]] = 1.0
        found[which, order[places]] = self._values(r[order][places], which)
        return found

    def _values(self, r: Array, which: Any) -> Array:
        centre, width = self.centres[which], self.widths[which]
        near, far = (r - centre) / width, (r + centre) / width
        if self.solid:
            return scipy.special.ndtr(-near) - scipy.special.ndtr(-far)
        shell = np.exp(-(near**2) / 2) + np.exp(-np.minimum(far**2, 200) / 2)
        return shell * np.where(self.families[which] > 0, r**2 / (r**2 + 1), 1.0)

    def projections(self, y: Array, power: int = 0, reach: float = np.inf) -> Array:
        """A row for each atom f: the integral of f(r) (y/r)^power along the line of sight at y.

        The atoms are cut off beyond the radius `reach`.
        """
        count = int(min(np.max(self.centres + REACH * self.widths / 2), reach) / NODE) + 2
        r = NODE * np.arange(count, dtype=float)
        matrix = cached(("tents", digest(y), count), lambda: _projector(y, r))
        if power:  # a tent reaches a little beyond its own radius, so the ratio may exceed 1
            matrix = matrix * np.minimum(y / np.maximum(r[:, None], 1e-9), 1.5) ** power
        ends = (self.centres + np.outer([-REACH, REACH], self.widths)) / NODE + 1
        first, last = np.clip(ends, 0, count).astype(int)
        which, nodes = _runs(first, last)
        values = self._values(NODE * nodes, which)
        found: Any = scipy.sparse.csr_array((values, (which, nodes)), (len(self), count)) @ matrix
        if self.solid:  # a disc is 1 up to its first node
            found += np.vstack([0 * y, np.cumsum(matrix, axis=0)])[first]
        return found

    def neighbours(self) -> np.ndarray:
        """Two rows: the like atoms before and after each one, or at an end the atom itself."""
        step, own = len(np.unique(self.families)), np.arange(len(self))
        span = (self.centres[2 * step :] - self.centres[: -2 * step]) / self.widths[step:-step]
        alike = self.widths[2 * step :] == self.widths[: -2 * step]
        inner = own[step:-step][alike & (span < 2.5 * PITCH)]
        found = np.tile(own, (2, 1))
        found[:, inner] = inner - step, inner + step
        return found

    def covariance(self, backgrounds: int = 0) -> Covariance:
        """The covariance of θ. So many columns of a background come before the atoms."""
        pairs, kinds = np.unique(self.widths + 1j * self.families, return_inverse=True)
        tables = covariance_tables(pairs.real, self.centres.max())
        tables[:2] *= np.where(np.equal.outer(pairs.imag, pairs.imag), 1.0, FAMILIES_ALIKE)
        return Covariance(
            np.r_[np.zeros(backgrounds, int), 1 + kinds],
            np.r_[np.zeros(backgrounds), self.centres],
            np.pad(tables, [(0, 0), (1, 0), (1, 0)]),
            np.r_[np.full(backgrounds, OWN_BACKGROUND), np.full(len(self), OWN)] ** 2,
        )


def _runs(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each k and each whole number from low[k] up to high[k], as two flat arrays."""
    which = np.repeat(np.arange(len(low)), high - low)
    return which, np.arange(len(which)) + (high - np.cumsum(high - low))[which]


def _projector(y: Array, r: Array) -> Array:
    """A row for each radius: the projection at y of the tent between its neighbours."""
    r, y = np.r_[r, r[-1] + NODE][:, None], np.maximum(y, 1e-9)
    half_chord = np.sqrt(np.maximum(r**2 - y**2, 0))
    cones = r * half_chord - y**2 * np.arcsinh(half_chord / y)
    tents = np.diff(np.diff(cones, axis=0), axis=0, prepend=0) / NODE
    # Straight lines between the nodes would blur a function, so it is first sharpened as much.
    spread = np.diff(tents, axis=0) / 12
    spread[0] -= tents[0] / 12  # the function is even
    tents -= np.diff(spread, axis=0, prepend=0, append=0)
    return tents


def fitter(
    dictionary: Dictionary, covariance: Covariance, count: int = 1, loudest: float = 1.0
) -> Any:
    """A function that fits `count` rows, given their weights and mean θ.

    The noise is what the weights say, or up to `loudest` times that if the misfit is so large.
    """
    engine = Adaptive(dictionary, covariance, count)

    def fit(y: Array, weights: Array, mean: Array, trends: Array) -> Posterior:
        prior = Prior(mean, trends, np.zeros(len(mean)))
        return engine.fit(y, prior, Weighting(weights, KNOWN if loudest == 1 else 0.0, 1, loudest))

    return fit


@dataclass(frozen=True)
class Profiles:
    """Sums of a few atoms, with a row of amounts for each. All have the covariance root.T root."""

    atoms: Atoms
    amounts: Array
    root: Array

    def state(self, prefix: str) -> dict[str, Any]:
        parts = vars(self.atoms) | {"amounts": self.amounts, "root": self.root}
        return {prefix + name: value for name, value in parts.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any], prefix: str) -> "Profiles":
        atoms = Atoms(*(state[prefix + part.name] for part in fields(Atoms)))
        return cls(atoms, state[prefix + "amounts"], state[prefix + "root"])
