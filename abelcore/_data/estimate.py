"""What goes into an inversion in x, and what comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .basis import Basis
from .equation import Array, Equation, Indices
from .tail import Tail

CLEAN = 1e-8  # of the data


class Start(Enum):
    """How v may behave at x = 0."""

    SMOOTH = "a spline"
    ROOT = "a spline and positive powers of x"
    UNBOUNDED = "those and x^-alpha"
    RESUMED = "a spline and x^-alpha, which takes up the error in a subtracted history"


@dataclass(frozen=True)
class Task:
    """Rows of data that share a grid and weights."""

    equation: Equation
    x: Array  # strictly increasing
    y: Array  # (rows, samples), 0 where missing
    weights: Array  # (samples,), 0 where missing
    sigma: Array | None  # (rows,), the standard deviation of weights * y
    smoothing: float | None  # None is automatic
    starts: tuple[Start, ...]  # to choose from, simplest first
    bound: Array | None = None  # rows sign and level, for sign * (v - level) >= 0 at x
    tail: Tail | None = None
    spacing: Array | None = None  # the length that counts as one sample; by default the grid's
    noise: Array | None = None  # like y, the variance of weights * y over sigma^2; by default 1

    def clean_level(self) -> Array:
        """For each row, the sigma below which even the noisiest sample is as good as exact."""
        return CLEAN * np.abs(self.y).max(axis=1) * self.weights[self.weights > 0].min()

    def take(self, rows: Indices) -> Task:
        """The same task for some of the rows."""
        if len(rows) == len(self.y):
            return self
        return replace(
            self,
            y=self.y[rows],
            sigma=None if self.sigma is None else self.sigma[rows],
            noise=None if self.noise is None else self.noise[rows],
        )

    def cut(self, i: int, j: int) -> Task:
        """The same task for samples i to j."""
        return replace(
            self,
            x=self.x[i:j],
            y=self.y[:, i:j],
            weights=self.weights[i:j],
            bound=None if self.bound is None else self.bound[:, i:j],
            spacing=None if self.spacing is None else self.spacing[i:j],
            noise=None if self.noise is None else self.noise[:, i:j],
        )

    def scaled(self, factor: float) -> Task:
        """The same task in other units of y."""
        return replace(
            self,
            y=self.y * factor,
            sigma=None if self.sigma is None else self.sigma * factor,
            bound=None if self.bound is None else self.bound * [[1.0], [factor]],
        )


@dataclass
class Piece:
    """Some rows of v on low <= x <= high, in a basis that starts at offset."""

    rows: Indices
    basis: Basis
    coefficients: Array
    offset: float = 0.0
    low: float = -np.inf
    high: float = np.inf


@dataclass
class Estimate:
    """The answer to a task. Arrays are (rows, samples) or (rows,)."""

    v: Array
    std: Array
    implied: Array | Callable[[], Array]  # the data that v implies, or how to find it
    sigma: Array
    smoothing: Array
    pieces: list[Piece] = field(default_factory=list)

    @property
    def fitted(self) -> Array:
        """The data that v implies."""
        implied = self.implied
        self.implied = values = implied() if callable(implied) else implied
        return values

    @classmethod
    def blank(cls, rows: int, samples: int) -> Estimate:
        """An estimate to be filled in by `insert`."""
        v, std, fitted = (np.zeros((rows, samples)) for _ in range(3))
        return cls(v, std, fitted, np.zeros(rows), np.zeros(rows))

    @classmethod
    def joined(cls, parts: list[tuple[Indices, Estimate]]) -> Estimate:
        """One estimate from those for sets of rows, each in increasing order."""
        if len(parts) == 1:
            return parts[0][1]
        whole = cls.blank(sum(len(rows) for rows, _ in parts), parts[0][1].v.shape[1])
        for rows, part in parts:
            whole.insert(rows, part)
        return whole

    def insert(self, rows: Indices, part: Estimate) -> None:
        """Take over the estimate for some of the rows."""
        for name in ("v", "std", "fitted", "sigma", "smoothing"):
            getattr(self, name)[rows] = getattr(part, name)
        self.pieces += [replace(piece, rows=rows[piece.rows]) for piece in part.pieces]

    def scaled(self, factor: float) -> Estimate:
        """The same estimate in other units of y."""
        pieces = [replace(piece, coefficients=piece.coefficients * factor) for piece in self.pieces]
        return Estimate(
            self.v * factor,
            self.std * factor,
            self.fitted * factor,
            self.sigma * factor,
            self.smoothing,
            pieces,
        )


def evaluate(pieces: list[Piece], rows: int, x: Array) -> Array:
    """The rows of v at x. Later pieces overrule earlier ones."""
    out = np.zeros((rows, len(x)))
    for piece in pieces:
        inside = np.flatnonzero((x >= piece.low) & (x <= piece.high))
        if inside.size:
            values = piece.basis.evaluate(piece.coefficients, x[inside] - piece.offset)
            out[np.ix_(piece.rows, inside)] = values
    return out
