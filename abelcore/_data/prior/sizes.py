"""The prior on θ, the log of the variance of each atom: a Gaussian process over place and scale.

Its mean falls with each octave, about as for a function with three derivatives. About that mean,
θ is a sum of independent terms, so that the data decides how fast the detail dies away, and where
along the row it does not. The constants were chosen on the benchmarks; the errors change by only a
few percent if any one of them is out by a third.
"""

import numpy as np

from _abelcore.active_set import Covariance

from ..._common.checks import Array
from .atoms import Atoms

# The mean, measured from the θ of an atom that alone would make the largest sample.
BROADEST = -3.0  # for the polynomials and the two broadest octaves
DECAY = 3.3  # its fall with each further octave
# It sags below that line as a parabola, of this curvature and between these octaves: detail that
# reaches fine scales at all is a kink or an edge, and fades slowly. From the last it is straight.
SAG, SAGGING, STRAIGHT = 0.16, (1.85, 5.7), 7
SINGULAR = -9.0  # what is added for a singular term, which few records have
CUSP = -9.0  # and for a cusp
# A cusp is tried only if the data at the innermost radii is clearly this many times that at so
# many times the least. Cusps of opposite signs would otherwise follow the noise in a core.
CUSP_RISE, CUSP_RANGE = 2.0, 10.0
# The innermost samples hardly show whether a cusp goes on. So the error bars allow the steps that
# build it this much more θ than the fit finds, which makes them honest for cusps from r^-0.2 on.
CUSP_DOUBT = 3.0

# The standard deviations of the terms about that mean.
LEVEL = 2.5  # one term for all atoms
TILT = 0.25  # one that grows with the octave
OCTAVE, OCTAVES_ALIKE = 1.4, 2.0  # one for each octave, and how many of them it is correlated over
LOCAL, WIDTHS_ALIKE = 4.8, 8.0  # one for each place, correlated over so many widths
SCALES_ALIKE = 0.75  # it is correlated between widths as sech(log of their ratio) to this power
ORIGIN = 0.15  # one that grows with the octave, for the steps that touch the start or the axis
OWN_STEP, OWN_OTHER = 0.5, 12.0  # one for each step, and for each polynomial or singular term
# Two more terms have a mean and a deviation. Detail may be alike everywhere (0), or in proportion
# to the size of the data (1), as it is taken to be on a logarithmic grid.
PROPORTION, PROPORTION_SPREAD = 0.3, 0.15
# Where a grid crowds, detail may be as elsewhere (0), or finer in proportion (1).
CROWDING, CROWDING_SPREAD = 0.5, 0.25


def covariance_tables(widths: Array, length: float) -> Array:
    """The tables of `Covariance` for steps of these widths.

    The local term is Paciorek's (2004), for a process whose length of correlation varies.
    """
    octave, across = np.log2(length / 2 / widths), np.hypot.outer(widths, widths)
    shared = LEVEL**2 + TILT**2 * np.outer(octave, octave)
    shared += OCTAVE**2 * np.exp(-np.abs(np.subtract.outer(octave, octave)) / OCTAVES_ALIKE)
    local = LOCAL**2 * (2 * np.outer(widths, widths) / across**2) ** SCALES_ALIKE
    return np.array([shared, local, 1 / (WIDTHS_ALIKE * across)])


class Sizes:
    """The process for some atoms that are seen at the samples x.

    A u of size 1 over the whole length gives data of size `gain`; over a share of the length, that
    times the share to the power `order`.
    """

    def __init__(self, atoms: Atoms, x: Array, gain: float, order: float) -> None:
        self.atoms, length = atoms, atoms.basis.length
        self.is_step = np.arange(len(atoms)) >= atoms.steps.start
        octaves = np.log2(length / 2 / atoms.widths) * self.is_step
        self._alike = BROADEST - DECAY * np.maximum(octaves - 1, 0) - 2 * np.log(gain)
        bent = np.minimum(octaves, STRAIGHT)
        self._alike += SAG * (bent - SAGGING[0]) * (bent - SAGGING[1]) * self.is_step
        self._alike[atoms.terms] += SINGULAR
        self._alike[atoms.cusps] += CUSP
        self._outer = np.searchsorted(x, x[-1] - (CUSP_RANGE - 1) * atoms.innermost)
        # This would make an atom show in the data as one of the same depth does further out.
        crowding = (DECAY + order * np.log(4)) * (octaves - atoms.depths)
        self._alike, self._crowding = self._alike + CROWDING * crowding, CROWDING_SPREAD * crowding
        reached = np.searchsorted(x, atoms.centres + 2 * atoms.widths)
        self._reached = np.where(self.is_step, np.minimum(reached, len(x) - 1), len(x) - 1)
        self._crowded = np.max(octaves - atoms.depths) > 1
        if self._crowded:  # a polynomial must then suit the faint end too
            self._reached[: atoms.terms.stop] = self._reached[atoms.steps.start]
        # Radii that crowd towards the axis may be following a cusp, which these steps build.
        touching = np.abs(atoms.centres - atoms.origin) < 2 * atoms.widths
        self.doubted = CUSP_DOUBT * (touching & self.is_step & self._crowded & (atoms.origin > 0))
        nearness = np.exp(-(((atoms.centres - atoms.origin) / atoms.widths) ** 2) / 8)
        self._origin = ORIGIN * octaves * nearness

    def covariance(self) -> Covariance:
        """The terms that do not depend on the data."""
        widths, kinds = np.unique(self.atoms.widths, return_inverse=True)
        tables = covariance_tables(widths, self.atoms.basis.length)
        own = np.where(self.is_step, OWN_STEP, OWN_OTHER)
        return Covariance(kinds, self.atoms.centres, tables, own**2)

    def moments(self, magnitude: Array) -> tuple[Array, Array]:
        """The mean of θ and the remaining terms, for data that has this size at each sample."""
        reached = 2 * np.log(np.maximum.accumulate(magnitude))
        proportion = reached[self._reached] - reached[-1]
        mean = reached[-1] + self._alike + (1.0 if self._crowded else PROPORTION) * proportion
        if self.atoms.innermost:
            inner, outer = magnitude[(len(magnitude) + self._outer) // 2 :], self._outer + 1
            if np.median(inner) <= CUSP_RISE * magnitude[:outer].max():
                mean[self.atoms.cusps] = -np.inf
        return mean, np.array([PROPORTION_SPREAD * proportion, self._crowding, self._origin])
