"""The matrix that takes coefficients to data on one grid."""

from collections.abc import Hashable
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np

from .basis import AXIS_REACH, CLOSEST, Basis, local_spacing, place_knots, start_powers
from .cache import digest
from .equation import Array, Equation, Indices
from .integrate import integrate_directly
from .tail import Tail

CROWDED = 8.0  # the largest spacing over the innermost


class Start(Enum):
    """How v may behave at x = 0."""

    ZERO = "a spline that starts from zero"
    SMOOTH = "a spline"
    ROOT = "a spline and positive powers of x"
    UNBOUNDED = "those and x^-alpha"
    RESUMED = "a spline and x^-alpha, which takes up the error in a subtracted history"


class Design:
    """A basis on the grid x, with its integrals and its values there.

    With a background, the column of x^-alpha is a constant in the data and no part of v: the
    data could not tell the two apart.
    """

    def __init__(
        self,
        key: Hashable,
        equation: Equation,
        x: Array,
        spacing: Array | None,
        terms: int,
        tail: Tail | None,
        background: bool,
    ) -> None:
        self.x, self.background, alpha, axis = x, background, equation.alpha, equation.origin
        trend = ((x[1:] + x[:-1]) / 2, local_spacing(x)) if spacing is None else (x, spacing)
        self.spacing: Any = partial(np.interp, xp=trend[0], fp=trend[1])  # of the samples near x
        self.axis = axis  # its x, in a radial profile
        breaks = place_knots(x, self.spacing(x))
        gap = (axis - x[-1]) / trend[1][-1] if equation.radial else np.inf
        # Radii that crowd towards an axis that they do not reach may be following a cusp.
        even = gap < (1 if trend[1].max() > CROWDED * trend[1][-1] else AXIS_REACH)
        if even:
            breaks[-1] = axis if gap < CLOSEST / 2 else breaks[-1]
            breaks = np.union1d(breaks, 2 * axis - breaks)
        # Collocation at the knots is best conditioned when degree + alpha is nearly odd.
        degree, powers = 5 if alpha <= 0.5 else 6, np.array([-alpha, *start_powers(alpha, terms)])
        self.basis = basis = Basis(breaks, degree, powers, x[-1], axis if even else np.inf)
        self.values = self.at(x)
        edges = equation.panels(np.union1d(x, basis.knots), graded=True)
        self.matrix = integrate_directly(equation, edges, basis.on_panels(edges), x)
        if not self.matrix.any():
            raise ValueError("kernel is zero, so the data says nothing about u")
        if background:
            self.matrix[:, basis.splines] = 1.0
        elif x[0] == 0:  # the limit of the integral of x^-alpha
            limit = basis.length**alpha / np.sinc(1 - alpha)
            self.matrix[:1, basis.splines] = limit * equation.factor(x[:1], x[:1])
        if tail is not None:
            self.matrix[:, 0] += tail.projection(axis - x)
        self.key = key, None if equation.kernel is None else digest(self.matrix)

    def at(self, x: Array) -> Any:
        """A sparse matrix from the coefficients to v at x."""
        values = self.basis.at(x)
        values.data[(values.indices == self.basis.splines) & self.background] = 0.0
        return values

    @cached_property
    def probes(self) -> tuple[Array, Array, Any]:
        """Points that measure the size of v, their weights in samples, and `at` them."""
        # The ends count too, because a spline can spike there and nowhere else.
        knots, lengths = self.basis.knots, np.diff(self.basis.knots)
        points = np.r_[knots[:-1] + 0.21 * lengths, knots[:-1] + 0.79 * lengths, knots[[0, -1]]]
        lengths = np.r_[lengths, lengths, lengths[[0, -1]]]
        return points, lengths / self.spacing(points) / 2, self.at(points)

    def columns(self, start: Start) -> Indices:
        """The basis functions that a start uses."""
        every, splines = np.arange(self.basis.size), self.basis.splines
        step = self.background or start in (Start.UNBOUNDED, Start.RESUMED)
        roots = start in (Start.ROOT, Start.UNBOUNDED)
        used = np.select([every < splines, every == splines], [True, step], roots)
        return every[used][int(start is Start.ZERO) :]
