"""The way from v = psi(s, u) back to u, with its error bars and its bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._problem.branch import invert_psi
from ..._problem.functions import vectorize
from ..observe.equation import Array, Equation


@dataclass
class Branch:
    """The branch of the user's psi that guess picks."""

    psi: Any
    equation: Equation
    guess: Any

    def solve(self, x: Array, v: Array) -> tuple[Array, Array]:
        """Rows of u at increasing x, and the slope of psi there."""
        unbounded = np.isinf(v)
        finite = np.where(unbounded, np.roll(v, -1, axis=1), v)
        s = self.equation.times(x)
        u, slope = invert_psi(self.psi, s, finite, self.equation.alpha, self.guess)
        return np.where(unbounded, np.copysign(np.inf, np.sign(v) * slope), u), slope

    def bound(self, x: Array) -> Array:
        """The sign and level for which u >= 0 means sign * (v - level) >= 0."""
        s, alpha = self.equation.times(x), self.equation.alpha
        psi = vectorize(self.psi, "psi", 2, alpha)
        probe = np.abs(vectorize(self.guess, "guess", 1, alpha)(s))
        level = psi(s, 0.0)
        with np.errstate(invalid="ignore"):
            sign = np.sign(psi(s, np.where(probe > 0, probe, 1.0)) - level)
        # Where psi is unbounded at 0, like log u, every v already gives a positive u.
        return np.where(np.isfinite(level) & np.isfinite(sign), [sign, level], 0.0)

    def spread(self, x: Array, v: Array, std: Array, u: Array, slope: Array) -> Array:
        """The standard error of u, from the ends of v's band: the slope alone fails near 0."""
        reach = 1.96 * np.where(np.isfinite(std), std, 0.0)
        with np.errstate(all="ignore"):
            below, above = (np.abs(self.solve(x, v + k * reach)[0] - u) for k in (-1, 1))
            width, linear = np.fmax(below, above) / 1.96, std / np.abs(slope)
        # A band narrower than the root-finder's tolerance says nothing.
        width = np.where(width > 1e-8 * np.abs(u), width, linear)
        return np.where(np.isfinite(u), width, np.abs(u))
