"""Splines with a knot at each sample, plus powers of x for a singular start."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .equation import NODES, Array, nodes

Function = Callable[[Array], Array]

CLOSEST = 0.4  # knots are at least this many local spacings apart
MOST_IN_GAP = 12  # intervals in a stretch without samples
AXIS_REACH = 3.0  # a grid that ends within this many spacings of the axis is even about it


def start_powers(alpha: float, terms: int) -> tuple[float, ...]:
    """The first exponents in u when f is smooth, or when u is smooth in sqrt(x).

    Those that a spline or another exponent can stand in for are left out.
    """
    powers: list[float] = []
    for k in range(terms):
        for power in (k + 1 - alpha, k + 0.5):
            if all(abs(power - other) > 0.015 for other in (round(power), *powers)):
                powers.append(power)
    return tuple(powers)


def local_spacing(x: Array) -> Array:
    """The spacing at each interval of x, as a smooth trend that ignores gaps and jitter."""
    steps = np.log(np.diff(x))
    # Samples that nearly coincide, as from the two sides of an axis, are no finer a grid.
    around = scipy.ndimage.minimum_filter(steps, footprint=[1, 0, 1], mode="mirror")
    steps = np.where(steps < around - 4, around, steps)
    width = max(len(steps) // 16, 2)
    trend = scipy.ndimage.median_filter(steps, 5, mode="mirror")
    trend = scipy.ndimage.gaussian_filter1d(trend, width, mode="nearest")
    return np.exp(trend if np.ptp(trend) > 1 else np.full_like(trend, trend.mean()))


def place_knots(x: Array, spacing: Array) -> Array:
    """A knot at 0 and at each sample, but fewer where they crowd and more in a gap."""
    knots = [0.0]
    for point, step in zip(x.tolist(), spacing.tolist(), strict=True):
        distance = (point - knots[-1]) / step
        if distance > 4:
            count = min(int(distance / 2), MOST_IN_GAP)
            knots += np.linspace(knots[-1], point, count + 1)[1:].tolist()
        elif distance > CLOSEST:
            knots.append(point)
    return np.r_[knots[:-1], x[-1]]


@dataclass
class Basis:
    """Functions on [0, length]. The splines come first, then one column for each power."""

    breaks: Array  # the knots, and their mirror images if there is an axis
    degree: int
    powers: Array
    length: float
    axis: float = np.inf  # about which the functions are even

    def __post_init__(self) -> None:
        self.even = bool(np.isfinite(self.axis))
        self.knots = np.r_[self.breaks[self.breaks < min(self.length, self.axis)], self.length]
        self._vector = np.pad(self.breaks, self.degree, "edge")
        each = np.arange(len(self.breaks) + self.degree - 1)
        column = np.minimum(each, each[::-1]) if self.even else each
        self._fold: Any = scipy.sparse.csr_array((np.ones(len(each)), (each, column)))
        self._derivatives = {0: (self._fold, self._vector, self.degree)}
        self.splines = int(column.max()) + 1
        # How far along each spline is, counted in splines, with 1 at the end or on the axis.
        self.places = each[: self.splines] / each[-1] * (2 if self.even else 1)
        self.size = self.splines + len(self.powers)

    def at(self, x: Array) -> Any:
        """A sparse matrix of the functions at x. An unbounded one is given as 0 at x = 0."""
        x = np.clip(x, 0.0, self._vector[-1])
        splines = scipy.interpolate.BSpline.design_matrix(x, self._vector, self.degree) @ self._fold
        if not self.powers.size:
            return splines
        # Near an axis these are powers of R^2 - r^2, which are even about it.
        scaled = np.where(x > 0, x * (1 - x / (2 * self.axis)) / self.length, 1.0)[:, None]
        powers = (self.powers + 1) * scaled**self.powers * (x > 0)[:, None]
        return scipy.sparse.hstack([splines, scipy.sparse.csr_array(powers)], format="csr")

    def on_panels(self, edges: Array) -> Any:
        """The functions at the nodes of panels that are graded towards 0."""
        values = self.at(nodes(edges).ravel())
        if not self.powers.size:
            return values
        # The first panel carries each power's mean. For x^-1 that is an impulse.
        first = values[:NODES].toarray()
        first[:, self.splines :] = (edges[1] / self.length) ** self.powers
        return scipy.sparse.vstack([scipy.sparse.csr_array(first), values[NODES:]], format="csr")

    def evaluate(self, coefficients: Array, x: Array, matrix: Any = None) -> Array:
        """Rows of coefficients as rows of values, infinite at an unbounded start.

        matrix is ``at(x)``, if that is known.
        """
        values = ((self.at(x) if matrix is None else matrix) @ coefficients.T).T
        for column in self.splines + np.flatnonzero((self.powers < 0) & (self.powers > -1)):
            lead = coefficients[:, column, None]
            values[:, x <= 0] += np.where(lead != 0, np.copysign(np.inf, lead), 0.0)
        return values

    def _derivative(self, order: int) -> tuple[Any, Array, int]:
        """The sparse matrix to the coefficients of a derivative, and its knots and degree."""
        if order not in self._derivatives:
            matrix, vector, degree = self._derivative(order - 1)
            slope = degree / (vector[degree + 1 : -1] - vector[1 : -degree - 1])
            matrix = scipy.sparse.diags_array(slope) @ (matrix[1:] - matrix[:-1])
            self._derivatives[order] = matrix, vector[1:-1], degree - 1
        return self._derivatives[order]

    def roughness(
        self,
        order: int,
        spacing: Function,
        weight: Function = np.ones_like,
        factors: Callable[[Array], list[Array]] | None = None,
    ) -> Any:
        """A sparse D with |Dc|^2 the integral of the squared derivative, x counted in samples.

        With factors, that derivative gives way to the sum of the first few, each times its own.
        """
        matrix, vector, degree = self._derivative(min(order, self.degree))
        left, right = vector[: -degree - 1], vector[degree + 1 :]
        centres, lengths = (left + right) / 2, (right - left) / (degree + 1)
        if order > self.degree:  # the jumps of the highest derivative
            centres, lengths = right[:-1], np.diff(centres)
            matrix = scipy.sparse.diags_array(1 / lengths) @ (matrix[1:] - matrix[:-1])
        if factors:
            matrix = 0 * matrix
            for k, factor in enumerate(factors(centres), 1):
                derivative, knots, degree = self._derivative(k)
                values = scipy.interpolate.BSpline.design_matrix(centres, knots, degree)
                matrix += scipy.sparse.diags_array(factor) @ values @ derivative
        step = spacing(centres)
        scale = np.sqrt(lengths / step) * step**order * weight(centres)
        rows = matrix.tocsr()[: np.count_nonzero(centres <= self.axis + step / 8)].copy()
        rows.data *= np.repeat(scale[: rows.shape[0]], np.diff(rows.indptr))
        rows.resize(rows.shape[0], self.size)
        return rows
