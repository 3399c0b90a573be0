"""A quadrature rule that suits a fitted curve."""

from typing import Any

import numpy as np

from ..._common.checks import Array, real_array
from ..observe.equation import GRADING, WEIGHTS, nodes
from .curve import Curve

FARTHEST = 1e30  # times the largest radius: where an infinite range is cut off
MOST_SAMPLES = 5000  # that become edges of panels, so that a weight may vary as fast as the data


def quadrature(
    curve: Curve, origin: float, tail: Any, lower: Any, upper: Any
) -> tuple[Array, Array]:
    """Nodes and weights between two limits, in the user's coordinate."""
    limits = np.array([real_array(lower, "lower"), real_array(upper, "upper")])
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise ValueError(f"lower and upper must be two numbers, in order, not {lower} and {upper}")
    starts = np.unique([piece.start for piece in curve.pieces])
    step = np.diff(curve.x[:3]).max()
    marks = [piece.start + piece.offset + piece.basis.knots for piece in curve.pieces]
    marks += [curve.x[:: len(curve.x) // MOST_SAMPLES + 1]]
    marks += [place + step * np.r_[0, GRADING] for place in np.r_[starts, curve.breakpoints()]]
    edges = np.concatenate(marks)
    if curve.radial:
        outermost = -starts[0] * (FARTHEST if tail else 1)
        beyond = np.geomspace(step, outermost, int(2 * np.log2(outermost / step)) + 2) - starts[0]
        edges = origin + np.outer([-1, 1], np.r_[0, edges, beyond]).ravel()
        limits = np.clip(limits, origin - outermost, origin + outermost)
    elif not starts[0] <= limits[0] < limits[1] <= curve.x[-1]:
        raise ValueError(
            f"the limits must be in the interval of the data, [{starts[0]}, {curve.x[-1]}]"
        )
    edges = np.union1d(limits, edges[(edges > limits[0]) & (edges < limits[1])])
    if len(edges) < 2:  # u is zero throughout
        return limits, np.zeros(2)
    t, weights = nodes(edges), np.diff(edges)[:, None] / 2 * WEIGHTS
    power = curve.pieces[0].basis.powers[:1]
    if not curve.radial and limits[0] == starts[0] and np.any(power > -1):
        # u may be unbounded like this power, so the first panel takes it where it equals its mean.
        t[0] = max(edges[0] + (edges[1] - edges[0]) * (1 + power[0]) ** (-1 / power[0]), t[0, 0])
    return np.maximum(t.ravel(), np.nextafter(edges[0], np.inf)), weights.ravel()
