"""The smallest rtol that rounding allows, argued from the equation and never from a solver."""

from typing import Any

import numpy as np

EPS = float(np.finfo(float).eps)
MARGIN = 100.0  # a value gathers several roundings, and an error must be seen to be below rtol
SLOPE = 100.0  # degree squared: how much steeper than its size a polynomial of degree 10 can be


def amplified(gain: Any = 1.0, noise: float = EPS) -> Any:
    """The second kind keeps an error in its data, times the gain of the equation.

    The gain is the growth of a perturbation over that of u, the number of radians through which u
    turns, or the size of the terms that cancel over that of u.
    """
    return MARGIN * noise * gain


def differentiated(order: Any, length: float = 0.1, noise: float = EPS) -> Any:
    """The first kind differentiates an error in f, over the shortest length to be resolved.

    `length` is a share of the interval. A singular start at zero asks for no shorter one, because
    there f and its rounding error shrink together.
    """
    return noise * (MARGIN + 10 * (SLOPE / length) ** order)


def buried(order: float, power: float) -> float:
    """In the first kind, a cusp d^power away from the start adds only d^(power + order) to f.

    Rounding hides it up to some distance d, and what u does within that is unknown.
    """
    return float((MARGIN * EPS) ** (power / (power + order)))
