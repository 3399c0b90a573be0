"""The design on one grid: the matrix from the coefficients of u to the samples."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..observe.equation import Array, Equation, start_powers
from ..observe.instrument import Instrument
from ..observe.integrate import integrate_directly
from ..observe.tail import Tail
from ..prior.splines import AXIS_REACH, CLOSEST, Basis, even_knots, local_spacing, place_knots
from .cache import digest

CROWDED = 8.0  # the largest spacing over the innermost, from which radii may be following a cusp


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that is known about a record apart from its values and their noise."""

    equation: Equation
    x: Array  # strictly increasing
    spacing: Array  # at x, the length that counts as one sample
    extent: Array  # at x, the spacing of the user's grid over its largest
    instrument: Instrument = Instrument()  # noqa: RUF009 (it cannot be changed)
    tail: Tail | None = None
    background: bool = False  # whether to fit a constant in the data
    pinned: bool = False  # whether v vanishes at x = 0
    breakpoints: tuple[float, ...] = ()

    def key(self) -> Hashable:
        """Equal for two settings only if their designs are."""
        equation, label = self.equation, self.instrument.label
        origin = equation.origin if equation.radial or equation.kernel or label else None
        grid = digest(np.array([self.x, self.spacing, self.extent])), origin, self.breakpoints
        return equation.alpha, equation.label, label, grid, self.tail, self.background, self.pinned

    def beyond(self, x: Array) -> Array:
        """The ideal data at x from the tail, if v is 1 at the edge."""
        return np.zeros(len(x)) if self.tail is None else self.tail.seen(self.equation, x)


class Design:
    """A basis, with its values at the samples and the data that it produces.

    With a number of `terms`, it is a spline of high degree with a knot at each sample, which
    interpolates. Without, it is the finer cubic spline that holds the atoms.

    With a background, the column of x^-alpha is a constant in the data and no part of v: the
    data could not tell the two apart.
    """

    def __init__(self, setting: Setting, terms: int | None) -> None:
        self.x, self.background = setting.x, setting.background
        x, equation, alpha = setting.x, setting.equation, setting.equation.alpha
        middles = (x[1:] + x[:-1]) / 2
        trend = (x, setting.spacing) if terms is None else (middles, local_spacing(x))
        self.spacing: Any = partial(np.interp, xp=trend[0], fp=trend[1])
        # Bins and blur see u beyond the last sample.
        step, length = trend[1][-1], max(x[-1], setting.instrument.footprints(equation, x).max())
        marks = np.r_[x, np.linspace(x[-1], length, int((length - x[-1]) / step + 0.9) + 1)[1:]]
        marks[-1] = length if length > x[-1] + 1e-9 * step else x[-1]
        gap = (equation.origin - length) / step if equation.radial else np.inf
        reach = 1 if trend[1].max() > CROWDED * step else AXIS_REACH
        axis = equation.origin if gap < reach else np.inf
        if terms is None:
            marks = np.union1d(marks, axis) if axis < np.inf else marks
            breaks, degree = even_knots(marks, self.spacing(marks)), 3
        else:  # collocation at the knots is best conditioned when degree + alpha is nearly odd
            breaks, degree = place_knots(marks, self.spacing(marks)), 5 if alpha <= 0.5 else 6
            breaks[-1] = axis if gap < CLOSEST / 2 else breaks[-1]
        breaks = np.union1d(breaks, 2 * axis - breaks) if axis < np.inf else breaks
        roots = start_powers(alpha, 1 if terms is None else terms)
        # At a breakpoint u may jump, bend, or start again as it may at x = 0.
        switches = (0.0, 1.0, 2.0, *(roots if terms is None else ()))
        powers = np.r_[-alpha, roots, np.tile(switches, len(setting.breakpoints))]
        onsets = np.repeat(np.array(setting.breakpoints), len(switches))
        self.basis = Basis(breaks, degree, powers, marks[-1], axis, onsets)
        self.values = self.basis.at(x)
        self.matrix = setting.instrument.observe(equation, x, partial(self._ideal, setting))
        if not self.matrix.any():
            raise ValueError("kernel is zero, so the data says nothing about u")
        if self.background:
            self.matrix[:, self.basis.splines] = 1.0
            self.values.data[self.values.indices == self.basis.splines] = 0.0

    def _ideal(self, setting: Setting, x: Array) -> Array:
        basis, equation = self.basis, setting.equation
        edges = basis.panels(equation, x[x > 0])
        matrix = integrate_directly(equation, edges, basis.on_panels(edges), x)
        limit = basis.length**equation.alpha / np.sinc(1 - equation.alpha)  # of that of x^-alpha
        matrix[x == 0, basis.splines] = limit * np.ravel(equation.factor(np.zeros(1), np.zeros(1)))
        matrix[:, 0] += setting.beyond(x)
        return matrix
