"""Turn exact samples into a function that can be integrated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from .basis import start_powers
from .equation import Array

HEAD = 16  # samples that decide whether the start is singular


def spline_through(x: Array, y: Array) -> Callable[[Array], Array]:
    """The interpolant of the columns of y, continued a little way beyond the samples."""
    steps = np.diff(x)
    # A high degree overshoots where the spacing changes abruptly.
    regular = np.abs(np.diff(np.log(steps))).max(initial=0.0) < 1.2
    degree = 5 if regular and len(x) > 6 else min(3, len(x) - 1)
    spline = scipy.interpolate.make_interp_spline(x, y, k=degree, check_finite=False)

    def function(s: Array) -> Array:
        near = np.clip(s, x[0] - steps[0], x[-1] + steps[-1])
        values = spline(near)
        far = np.flatnonzero(near != s)
        values[far] += spline(near[far], 1) * (s - near)[far, None]
        return values

    return function


class StartTerms:
    """The powers of x that the first samples of each column clearly show."""

    def __init__(self, alpha: float, x: Array, y: Array) -> None:
        self.powers = np.array(
            ([-alpha] if x[0] > 0 and alpha < 1 else [])
            + list(start_powers(alpha, 2 if alpha != 0.5 else 3))
        )
        self.amounts = np.zeros((len(self.powers), y.shape[1]))
        self.length = x[min(HEAD, len(x)) - 1]
        if len(x) < HEAD or x[0] > self.length / 4:
            return
        head, y = x[:HEAD], y[:HEAD]
        smooth = np.polynomial.legendre.legvander(2 * head / self.length - 1, 5 + len(self.powers))
        singular = np.hstack([self.at(head), smooth[:, :6]])
        amounts = np.linalg.lstsq(singular, y, rcond=None)[0]
        with_powers = np.linalg.norm(singular @ amounts - y, axis=0)
        without = np.linalg.norm(smooth @ np.linalg.lstsq(smooth, y, rcond=None)[0] - y, axis=0)
        clear = without > 100 * with_powers + 1e-11 * np.abs(y).max(axis=0)
        self.amounts = amounts[: len(self.powers)] * clear

    def at(self, x: Array) -> Array:
        """The terms, faded far from the start so that the spline need not cancel them there."""
        z = x[:, None] / self.length
        return z**self.powers * np.exp(-((z / 16) ** 4))
