"""Light that is absorbed on its way out of a radial profile."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.checks import Array, real_number
from ..._problem.functions import vectorize
from .equation import Equation

CELLS = 512  # along half of a line of sight, in a table of the optical depth
OPAQUE = 30.0  # an optical depth from the axis, behind which nothing can be seen


def radial_equation(absorption: Any, radius: float) -> Equation:
    """The projection from this radius inwards, through a medium that absorbs within it.

    Two points of a line of sight share each r. With τ the optical depth from its middle to them,
    and T that to the surface, the mean of their transmissions is exp(-T) cosh τ.
    """
    equation = Equation(0.5, radius, radial=True)
    if absorption is None:
        return equation
    label = object() if callable(absorption) else (real_number(absorption, "absorption"), radius)
    coefficient = vectorize(absorption, "absorption", 1, 0.5)

    def transmission(y: Array, r: Array) -> Array:
        heights, row = np.unique(y, return_inverse=True)
        step = np.sqrt(np.maximum(radius**2 - heights**2, 0))[:, None] / CELLS + 1e-300
        along = np.hypot(heights[:, None], step * (np.arange(CELLS) + 0.5))
        values = np.broadcast_to(coefficient(np.minimum(along, radius)), along.shape)
        if not (np.isfinite(values).all() and values.min() >= 0):
            raise ValueError("absorption must be finite and at least 0 at every radius")
        depth = np.pad(np.cumsum(values * step, axis=1), [(0, 0), (1, 0)])
        if depth.max() > OPAQUE:
            raise ValueError(f"absorption makes the profile opaque: its depth is {depth.max():.3g}")
        row = row.reshape(np.shape(y))
        place = (
            np.minimum(np.sqrt(np.maximum(r * r - y * y, 0)), CELLS * step[row, 0]) / step[row, 0]
        )
        cell = np.minimum(place.astype(int), CELLS - 1)
        inner = depth[row, cell] + (place - cell) * (depth[row, cell + 1] - depth[row, cell])
        return np.exp(-depth[row, -1]) * np.cosh(inner)

    return replace(equation, kernel=transmission, label=label)
