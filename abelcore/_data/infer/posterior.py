"""A Gaussian posterior of the amounts of some atoms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from _abelcore.active_set import moments

from ..._common.checks import Array

RARE = 0.02  # a chance below which a hypothesis is left out of a mixture


@dataclass
class Posterior:
    """The amounts of the atoms that are used."""

    used: np.ndarray
    mean: Array  # a row for each row of data
    root: Array  # their covariance is root.T @ root
    scale: float  # of the noise
    dof: float  # how many parameters the data has fixed
    spare: float  # the degrees of freedom that are left to measure the noise
    cost: float = 0.0  # -2 log(probability) of its hypothesis and the data, apart from a constant
    correlation: float = 0.0  # of the noise at neighbouring samples

    def moments(self, values: Array) -> tuple[Array, ...]:
        """For one row of data, the mean and the standard error of a sum of the atoms' values."""
        return moments(self.mean, self.root, values, self.used)

    def doubts(self, atom: int, errors: float) -> bool:
        """Whether an atom is in use, though its amount is within so many standard errors of 0."""
        own = self.used == atom
        errors *= 1 + (errors**2 + 1) / (4 * self.spare)  # Student's quantile, to first order
        size = np.abs(self.mean[:, own]).max(initial=0)
        return bool(size < errors * np.linalg.norm(self.root[:, own]))

    def plus(self, atoms: np.ndarray, mean: Array, root: Array) -> Self:
        """With independent amounts of more atoms added, which may be in use already."""
        used = np.bincount(np.concatenate([self.used, atoms])).nonzero()[0]
        old, placing = used.searchsorted(self.used), 1.0 * (atoms[:, None] == used)
        mean, roots = mean @ placing, np.zeros((len(self.root) + len(root), len(used)))
        mean[:, old] += self.mean
        roots[: len(self.root), old], roots[len(self.root) :] = self.root, root @ placing
        return replace(self, used=used, mean=mean, root=roots)

    def mixed(self, other: Self) -> Self:
        """The mean and the covariance if either hypothesis may be the true one."""
        chance = scipy.special.expit((self.cost - other.cost) / 2)
        rest, both = 1 - chance, np.r_[self.used, other.used]
        likelier = other if chance > 0.5 else self
        if min(chance, rest) < RARE:
            return likelier
        own = replace(likelier, used=self.used, mean=rest * self.mean, root=rest**0.5 * self.root)
        own = own.plus(other.used, chance * other.mean, np.sqrt(chance) * other.root)
        apart = np.sqrt(chance * rest) * np.c_[self.mean, -other.mean]
        own.cost += 2 * np.log(max(chance, rest))
        return own.plus(both, 0 * apart, apart)
