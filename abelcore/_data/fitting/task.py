"""What goes into an inversion in x, and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..noise.differences import CLEAN
from ..operator.basis import Basis
from ..operator.cache import cached, digest
from ..operator.design import Design, Start
from ..operator.equation import Array, Equation, Indices
from ..operator.tail import Tail


@dataclass(frozen=True)
class Task:
    """Rows of data that share a grid and weights."""

    equation: Equation
    x: Array  # strictly increasing
    y: Array  # (rows, samples), 0 where missing
    weights: Array  # (samples,), 0 where missing
    sigma: Array  # (rows,), the standard deviation of weights * y
    trust: Array  # (rows,), as in `NoiseModel`
    smoothing: float | None  # None is automatic
    starts: tuple[Start, ...]  # to choose from, simplest first
    background: bool = False  # whether to fit a constant in the data
    bound: Array | None = None  # rows sign and level, for sign * (v - level) >= 0 at x
    tail: Tail | None = None
    spacing: Array | None = None  # the length that counts as one sample; by default the grid's
    count: Array | None = None  # (rows,), the size of one count in y, or 0
    noise: Array | None = None  # like y, the variance of weights * y over sigma^2; by default 1

    def design(self, terms: int) -> Design:
        """The design with so many singular terms, cached unless a kernel could have changed."""
        equation, x, spacing = self.equation, self.x, self.spacing
        grid = digest(x), None if spacing is None else digest(spacing)
        rest = terms, self.tail, self.background
        key = equation.alpha, equation.origin if equation.radial else None, grid, rest
        build = partial(Design, key, equation, x, spacing, *rest)
        return cached(key, build) if equation.kernel is None else build()

    def clean_level(self) -> Array:
        """For each row, the sigma below which even the noisiest sample is as good as exact."""
        return (CLEAN * np.abs(self.y).max(axis=1) + 1e-17) * self.weights[self.weights > 0].min()

    def take(self, rows: Indices) -> Self:
        """The same task for some of the rows."""
        if len(rows) == len(self.y):
            return self
        return self._indexed(("y", "sigma", "trust", "count", "noise"), rows)

    def cut(self, i: int, j: int | None) -> Self:
        """The same task for samples i to j."""
        return self._indexed(("x", "y", "weights", "bound", "spacing", "noise"), np.s_[..., i:j])

    def _indexed(self, names: tuple[str, ...], index: Any) -> Self:
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[index] for k, v in parts.items() if v is not None})


@dataclass
class Piece:
    """Some rows of v on low <= x <= high, in a basis that starts at offset."""

    rows: Indices
    basis: Basis
    coefficients: Array
    offset: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    start: float = 0.0  # where x = 0 lies, as a time or as minus a radius


@dataclass
class Estimate:
    """The answer to a task. The first three arrays are (rows, samples), and the others (rows,)."""

    v: Array
    std: Array
    fitted: Array  # the data that v and the background imply
    sigma: Array
    smoothing: Array
    background: Array
    pieces: list[Piece] = field(default_factory=list)  # later ones overrule earlier ones

    @classmethod
    def of(
        cls, design: Design, coefficients: Array, std: Array, sigma: Array, smoothing: Array
    ) -> Self:
        """The estimate with these rows of coefficients."""
        basis, fitted = design.basis, coefficients @ design.matrix.T
        background = coefficients[:, basis.splines] * design.background
        coefficients[:, basis.splines] -= background
        v = basis.evaluate(coefficients, design.x, design.values)
        std[np.isinf(v)] = np.inf
        piece = Piece(np.arange(len(v)), basis, coefficients)
        return cls(v, std, fitted, sigma.copy(), smoothing, background, [piece])

    @classmethod
    def blank(cls, rows: int, samples: int) -> Self:
        """An estimate to be filled in by `insert`."""
        (v, std, fitted), each = np.zeros((3, rows, samples)), np.zeros((3, rows))
        return cls(v, std, fitted, each[0], each[1], each[2])

    @classmethod
    def joined(cls, parts: list[tuple[Indices, Self]]) -> Self:
        """One estimate from those for sets of rows, each in increasing order."""
        if len(parts) == 1:
            return parts[0][1]
        whole = cls.blank(sum(len(rows) for rows, _ in parts), parts[0][1].v.shape[1])
        for rows, part in parts:
            whole.insert(rows, part)
        return whole

    @classmethod
    def by_case(cls, cases: np.ndarray, solve: Callable[[Any, Indices], Self]) -> Self:
        """One estimate, from ``solve(case, rows)`` for the rows of each case."""
        sets = [(case, np.flatnonzero(cases == case)) for case in np.unique(cases)]
        return cls.joined([(rows, solve(case, rows)) for case, rows in sets])

    def insert(self, rows: Indices, part: Self) -> None:
        """Take over the estimate for some of the rows."""
        for name in ("v", "std", "fitted", "sigma", "smoothing", "background"):
            getattr(self, name)[rows] = getattr(part, name)
        self.pieces += [replace(piece, rows=rows[piece.rows]) for piece in part.pieces]


def evaluate(pieces: list[Piece], rows: int, points: Array) -> Array:
    """The rows of v at points, which are measured as the pieces' starts are."""
    out = np.zeros((rows, len(points)))
    for piece in pieces:
        x = points - piece.start
        inside = np.flatnonzero((x >= piece.low) & (x <= piece.high))
        if inside.size:
            values = piece.basis.evaluate(piece.coefficients, x[inside] - piece.offset)
            out[np.ix_(piece.rows, inside)] = values
    return out
