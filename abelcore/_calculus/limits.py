"""What a function does right beside a point."""

import math
from collections.abc import Callable

import numpy as np

from .._common.checks import Array

Function = Callable[[Array], Array]

ZONE = 1e-4  # of the interval: this near a pole, `solve` promises nothing
SIGNIFICANT = 100.0  # times its own uncertainty, from which a change is real
NEAREST = 1e-150  # offset from 0 whose square does not underflow
# From one decade to the next, x^-p changes 10^p times as much. A logarithm has p = 0.
POLE_RATIOS = 0.9995, 10.0
OTHER_POWERS = 1e-3  # their share of the change over the last decades, at most


def value_after(u: Function, place: float) -> float:
    """u at a place, or its limit from the right if that is 0/0."""
    value, limit = u(np.array([place, place + max(math.ulp(place), NEAREST)]))
    return float(limit if math.isnan(value) else value)


def jump(u: Function, place: float) -> float:
    """The height of u's jump at a place, or 0 if it changes as much beside it, as at a cusp."""
    step = 4 * max(math.ulp(place), NEAREST)  # u may switch at a neighbouring float
    far_left, left, right, far_right = u(place + step * np.array([-8.0, -1.0, 1.0, 8.0]))
    beside = abs(left - far_left) + abs(far_right - right) + math.ulp(max(abs(left), abs(right)))
    if not abs(right - left) > SIGNIFICANT * beside:
        return 0.0
    # Each side is extended to the place itself, or the slope would leave a small jump behind.
    return float(right - left - (far_right - right + left - far_left) / 7)


def start_limit(v: Function, start: float, end: float, rtol: float) -> tuple[float, bool]:
    """The limit of a solution at its start, and whether its trend there bears that out.

    A solution is finite even at a pole, so a pole is told by how it grows over three decades.
    """
    *values, last = v(start + (end - start) * ZONE * np.array([1, 1e-1, 1e-2, 1e-3, 0]))
    changes, remaining = np.diff(values), last - values[-1]
    noise = SIGNIFICANT * rtol * max(np.abs(v(np.linspace(start, end, 33)[1:])).mean(), abs(last))
    if not changes.all():
        return float(last), abs(remaining) <= noise
    ratios, (least, most) = changes[1:] / changes[:-1], POLE_RATIOS
    outwards = np.sign(last) == np.sign(remaining) == np.sign(changes[-1])
    real = abs(changes[0]) > SIGNIFICANT * rtol * abs(values[0])
    if outwards and real and np.all((least < ratios) & (ratios < most)):
        return math.copysign(math.inf, last), True
    # After a single power, the changes still to come are a geometric series.
    ratio = ratios[-1] if 0 < ratios[-1] < least else 0.0
    miss = abs(remaining - changes[-1] * ratio / (1 - ratio))
    return float(last), miss <= OTHER_POWERS * abs(remaining) + noise
