"""The matrix that takes coefficients to data on one grid."""

from __future__ import annotations

from collections.abc import Hashable
from enum import Enum

import numpy as np

from .basis import Basis, start_powers
from .cache import cached, digest
from .equation import Array, Equation, Indices
from .integrate import integrate_directly
from .tail import Tail


class Start(Enum):
    """How v may behave at x = 0."""

    SMOOTH = "a spline"
    ROOT = "a spline and positive powers of x"
    UNBOUNDED = "those and x^-alpha"
    RESUMED = "a spline and x^-alpha, which takes up the error in a subtracted history"


class Design:
    """A basis on the grid x, with its integrals and its values there."""

    def __init__(
        self, equation: Equation, x: Array, terms: int, tail: Tail | None, spacing: Array | None
    ) -> None:
        self.alpha = alpha = equation.alpha
        self.x = x
        self.basis = basis = Basis(equation, x, (-alpha, *start_powers(alpha, terms)), spacing)
        self.values = basis.at(x)
        edges = equation.panels(np.union1d(x, basis.knots), graded=True)
        self.matrix = integrate_directly(equation, edges, basis.on_panels(edges), x)
        if not self.matrix.any():
            raise ValueError("kernel is zero, so the data says nothing about u")
        if x[0] == 0:  # the limit of the integral of x^-alpha
            limit = basis.knots[-1] ** alpha / np.sinc(1 - alpha)
            self.matrix[:1, basis.splines] = limit * equation.factor(x[:1], x[:1])
        if tail is not None:
            self.matrix[:, 0] += tail.projection(equation.origin - x)
        self.key: Hashable = (
            equation.radial,
            alpha,
            terms,
            tail,
            digest(x),
            digest(basis.spacing(x)),
            equation.origin if equation.radial else None,
            digest(self.matrix) if equation.kernel is not None else None,
        )

    def sensitivity(self, weights: Array) -> Array:
        """Roughly the weighted data that a unit of each spline coefficient produces."""
        valid = np.flatnonzero(weights)
        filled = np.interp(self.x, self.x[valid], weights[valid])
        size = np.abs(self.matrix[:, : self.basis.splines] * filled[:, None]).max(axis=0)
        return np.maximum(size, 1e-8 * size.max())

    def columns(self, start: Start) -> Indices:
        """The basis functions that a start uses."""
        every = np.arange(self.basis.size)
        splines = self.basis.splines
        return {
            Start.SMOOTH: every[:splines],
            Start.ROOT: np.delete(every, splines),
            Start.UNBOUNDED: every,
            Start.RESUMED: every[: splines + 1],
        }[start]


def design_for(
    equation: Equation, x: Array, terms: int, tail: Tail | None, spacing: Array | None
) -> Design:
    """The design on x, from the cache unless a kernel function could have changed."""
    if equation.kernel is not None:
        return Design(equation, x, terms, tail, spacing)
    key = (
        "design",
        equation.alpha,
        equation.origin if equation.radial else None,
        terms,
        tail,
        digest(x),
        None if spacing is None else digest(spacing),
    )
    return cached(key, lambda: Design(equation, x, terms, tail, spacing))
