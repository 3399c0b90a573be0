"""The splines in which u is held, plus powers of x for a singular start or a breakpoint."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..observe.equation import GRADING, NODES, Array, Equation, nodes

Function = Callable[[Array], Array]

CLOSEST = 0.4  # knots are at least this many local spacings apart
MOST_SMOOTHED = 2000  # spacings; more are thinned, since a wide filter takes quadratic time
MOST_IN_GAP = 12  # intervals in a stretch without samples
ON_BREAKPOINT = 1e-13  # of the length: a point this near a breakpoint is on it, and so before it
AXIS_REACH = 3.0  # a grid that ends within this many spacings of the axis is even about it


def local_spacing(x: Array) -> Array:
    """The spacing at each interval of x, as a smooth trend that ignores gaps and jitter."""
    steps = np.log(np.diff(x))
    # Samples that nearly coincide, as from the two sides of an axis, are no finer a grid.
    around = scipy.ndimage.minimum_filter(steps, footprint=[1, 0, 1], mode="mirror")
    steps = np.where(steps < around - 4, around, steps)
    every = len(steps) // MOST_SMOOTHED + 1
    trend = scipy.ndimage.median_filter(steps, 5, mode="mirror")
    trend = scipy.ndimage.uniform_filter1d(trend, every, mode="nearest")[::every]
    trend = scipy.ndimage.gaussian_filter1d(trend, max(len(trend) // 16, 2), mode="nearest")
    trend = np.interp(np.arange(len(steps)) / every, np.arange(len(trend)), trend)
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


def even_knots(x: Array, spacing: Array) -> Array:
    """Two knots to each local spacing, wherever the samples fall, but fewer in a long gap."""
    marks = np.r_[0.0, x]
    steps = np.diff(marks) / np.sqrt(spacing * np.r_[spacing[0], spacing[:-1]])
    counted = np.r_[0.0, np.cumsum(np.minimum(steps, MOST_IN_GAP))]
    return np.interp(np.linspace(0, counted[-1], round(2 * counted[-1] + 0.1) + 1), counted, marks)


@dataclass
class Basis:
    """Functions on [0, length]. The splines come first, then one column for each power."""

    breaks: Array  # the knots, and their mirror images if there is an axis
    degree: int
    powers: Array
    length: float
    axis: float = np.inf  # about which the functions are even
    onsets: Array = field(default_factory=lambda: np.zeros(0))  # of the last powers; others' is 0

    def __post_init__(self) -> None:
        self.even = bool(np.isfinite(self.axis))
        self.knots = np.r_[self.breaks[self.breaks < min(self.length, self.axis)], self.length]
        self.vector = np.pad(self.breaks, self.degree, "edge")
        each = np.arange(len(self.breaks) + self.degree - 1)
        column = np.minimum(each, each[::-1]) if self.even else each
        self._fold: Any = scipy.sparse.csr_array((np.ones(len(each)), (each, column)))
        self.splines = int(column.max()) + 1
        self.size = self.splines + len(self.powers)
        self.starts = np.r_[np.zeros(len(self.powers) - len(self.onsets)), self.onsets]

    def scaled(self, x: Array) -> Array:
        """x over the length or, about an axis, a multiple of R^2 - r^2, which is even."""
        return x * (1 - x / (2 * self.axis)) / self.length

    def at(self, x: Array) -> Any:
        """A sparse matrix of the functions at x. Each power is given as 0 where it starts."""
        x = np.clip(x, 0.0, self.vector[-1])
        # Allowing it to extrapolate spares a slow check of the range.
        splines = scipy.interpolate.BSpline.design_matrix(x, self.vector, self.degree, True)
        splines = splines @ self._fold
        if not self.powers.size:
            return splines
        begun = x[:, None] > self.starts + ON_BREAKPOINT * self.length * (self.starts > 0)
        powers = np.where(begun, self.scaled(x[:, None] - self.starts), 1.0) ** self.powers
        powers *= (self.powers + 1) * begun
        return scipy.sparse.hstack([splines, scipy.sparse.csr_array(powers)], format="csr")

    def panels(self, equation: Equation, points: Array) -> Array:
        """Edges that include the points, between which every function is smooth enough."""
        graded = (
            np.unique(self.onsets)[:, None] + np.r_[0, GRADING[10::2]] * np.diff(self.knots).min()
        )
        edges = np.r_[self.knots, points, graded[graded < self.length]]
        return equation.panels(np.unique(edges), graded=True)

    def on_panels(self, edges: Array) -> Any:
        """The functions at the nodes of panels that are graded towards 0."""
        values = self.at(nodes(edges).ravel())
        if not self.powers.size:
            return values
        # The first panel carries each power's mean. For x^-1 that is an impulse.
        first = values[:NODES].toarray()
        first[:, self.splines :] = (edges[1] / self.length) ** self.powers * (self.starts == 0)
        return scipy.sparse.vstack([scipy.sparse.csr_array(first), values[NODES:]], format="csr")

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """Rows of coefficients as rows of values."""
        return self.add_infinities(coefficients, x, coefficients @ self.at(x).T)

    def add_infinities(self, coefficients: Array, x: Array, values: Array) -> Array:
        """Make the values infinite at an unbounded start, where `at` gives its power as 0."""
        for column in self.splines + np.flatnonzero((self.powers < 0) & (self.powers > -1)):
            lead = coefficients[:, column, None]
            values[:, x <= 0] += np.where(lead != 0, np.copysign(np.inf, lead), 0.0)
        return values

    def roughness(self, order: int, spacing: Function) -> Any:
        """A sparse D with |Dc|^2 the integral of the squared derivative, x counted in samples."""
        matrix, vector, degree = self._fold, self.vector, self.degree
        for _ in range(min(order, self.degree)):
            slope = degree / (vector[degree + 1 : -1] - vector[1 : -degree - 1])
            matrix = scipy.sparse.diags_array(slope) @ (matrix[1:] - matrix[:-1])
            vector, degree = vector[1:-1], degree - 1
        left, right = vector[: -degree - 1], vector[degree + 1 :]
        centres, lengths = (left + right) / 2, (right - left) / (degree + 1)
        if order > self.degree:  # the jumps of the highest derivative
            centres, lengths = right[:-1], np.diff(centres)
            matrix = scipy.sparse.diags_array(1 / lengths) @ (matrix[1:] - matrix[:-1])
        step = spacing(centres)
        matrix = scipy.sparse.diags_array(np.sqrt(lengths / step) * step**order) @ matrix
        return matrix.tocsr()[: np.count_nonzero(centres <= self.axis + step / 8)]
