"""The matrix that takes coefficients to data on one grid."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np

from .basis import Basis, start_powers
from .cache import cached, digest
from .equation import Array, Indices
from .estimate import Estimate, Piece, Start, Task
from .integrate import integrate_directly


class Design:
    """A basis on the grid x, with its integrals and its values there."""

    def __init__(self, task: Task, terms: int) -> None:
        equation, x, tail, alpha = task.equation, task.x, task.tail, task.equation.alpha
        self.x = x
        self.basis = basis = Basis(equation, x, (-alpha, *start_powers(alpha, terms)), task.spacing)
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
        self.key = _key(task, terms), None if equation.kernel is None else digest(self.matrix)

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

    def estimate(self, coefficients: Array, std: Array, sigma: Array, smoothing: Array) -> Estimate:
        """The estimate with these rows of coefficients."""
        v = self.basis.evaluate(coefficients, self.x, self.values)
        std[np.isinf(v)] = np.inf
        piece = Piece(np.arange(len(v)), self.basis, coefficients)
        fitted = partial(np.matmul, coefficients, self.matrix.T)
        return Estimate(v, std, fitted, sigma, smoothing, [piece])


def _key(task: Task, terms: int) -> Hashable:
    edge = task.equation.origin if task.equation.radial else None
    spacing = None if task.spacing is None else digest(task.spacing)
    return task.equation.alpha, edge, terms, task.tail, digest(task.x), spacing


def design_for(task: Task, terms: int) -> Design:
    """The design for a task, from the cache unless a kernel function could have changed."""
    if task.equation.kernel is not None:
        return Design(task, terms)
    return cached(_key(task, terms), lambda: Design(task, terms))
