"""The integral operator in x, and the panels on which it is integrated."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from ..._common.checks import Array
from ..._common.errors import AccuracyWarning
from ...quadrature import gauss_jacobi

Indices = NDArray[np.intp]

NODES = 8  # per panel: exact for the splines in use
POINTS, WEIGHTS = gauss_jacobi(NODES, 0.0, 0.0)
TO_LEGENDRE = (np.arange(NODES) + 0.5)[:, None] * legvander(POINTS, NODES - 1).T * WEIGHTS
# Edges, in units of the nearest spacing, that resolve a power of the distance from a point.
GRADING = 2.0 ** np.r_[-26:-4, -4:4.5:0.5]
KERNEL_TOLERANCE = 1e-6  # of its last Legendre coefficients; the integral is far more accurate
MOST_HALVINGS = 7


@dataclass(frozen=True)
class Equation:
    """The map from v to the integral of (x - s)^(alpha - 1) factor(x, s) v(s) over [0, x].

    The user's coordinate is ``origin + x``, or ``origin - x`` for a radius.
    """

    alpha: float
    origin: float
    kernel: Callable[..., Array] | None = None
    end: float = np.inf  # the kernel is never called beyond this
    radial: bool = False  # then the kernel is a further factor, and takes the two radii
    tolerance: float = 1e-10  # of a series that stands in for the kernel between distant blocks
    label: Hashable = None  # equal for two equations only if their kernels are

    def shifted(self, x: float) -> Self:
        """The same operator, with the integral starting at x."""
        return replace(self, origin=self.origin + (-x if self.radial else x))

    def times(self, x: Array) -> Array:
        """The user's t at x, kept inside the interval whatever the rounding."""
        return np.clip(self.origin + x, np.nextafter(self.origin, np.inf), self.end)

    def places(self, x: Array) -> Array:
        """The time or the radius at x."""
        return self.origin - x if self.radial else self.origin + x

    def factor(self, x: Array, s: Array) -> Array | float:
        """The smooth part of the kernel, for s <= x. Elsewhere it is only sure to be finite."""
        if self.radial:
            y, r = np.abs(self.origin - x), np.abs(self.origin - s)
            return 2 * r / np.sqrt(r + y) * (1.0 if self.kernel is None else self.kernel(y, r))
        if self.kernel is None:
            return 1.0
        values = self.kernel(self.times(np.maximum(x, s)), self.times(s))
        if not np.isfinite(values).all():
            raise ValueError("kernel returned NaN or an infinity")
        return values

    def panels(self, points: Array, graded: bool) -> Array:
        """Edges from 0 that include the points and resolve the kernel and, if graded, x^power."""
        edges = np.union1d(0.0, points)
        extra = [edges[1] * GRADING] if graded else []
        if self.radial:  # the factor is singular where both radii vanish
            step = np.diff(edges[-6:]).max()
            extra.append(self.origin - step * GRADING[GRADING * step > self.origin - edges[-1]])
        for more in extra:
            edges = np.union1d(edges, more[(more > 0) & (more < edges[-1])])
        return edges if self.kernel is None or self.radial else self._resolve_kernel(edges)

    def _resolve_kernel(self, edges: Array) -> Array:
        """Halve the panels on which the kernel varies too fast."""
        right = edges[1:]
        for _ in range(MOST_HALVINGS):
            s = nodes(edges)
            targets = right[np.searchsorted(right, edges[1:]), None]
            values = np.broadcast_to(self.factor(targets, s), s.shape)
            tails = np.abs(values @ TO_LEGENDRE[-2:].T).max(axis=1)
            # A singular point of the kernel stops mattering once its panel is short.
            share = np.minimum(np.diff(edges) / np.median(np.diff(right, prepend=0.0)), 1.0)
            rough = tails * share > KERNEL_TOLERANCE * np.abs(values).max()
            if not rough.any():
                return edges
            edges = np.union1d(edges, s[rough].mean(axis=1))
        if (tails * share).max() > 1e-3 * np.abs(values).max():
            text = "the kernel varies too fast between samples to be integrated accurately"
            warnings.warn(text, AccuracyWarning, stacklevel=2)
        return edges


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


def nodes(edges: Array) -> Array:
    """The Gauss points of each panel, with shape (panels, NODES)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (POINTS + 1) / 2


def even_step(x: Array, origin: float) -> float | None:
    """The step of a grid that is even to rounding, or None."""
    step = (x[-1] - x[0]) / (len(x) - 1)
    slack = min(8 * np.finfo(float).eps * (abs(origin) + x[-1]), 1e-3 * step)
    return step if np.abs(x - x[0] - step * np.arange(len(x))).max() <= slack else None
