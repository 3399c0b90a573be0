"""What goes into an inversion in x, and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import partial
from typing import Any, Self

import numpy as np

from ..infer.bound import least_step
from ..noise.differences import CLEAN
from ..noise.model import alike
from ..observe.equation import Array, Indices
from ..prior.splines import Basis
from .cache import cached
from .design import Design, Setting


class Start(IntEnum):
    """The most singular way in which v may behave at x = 0."""

    SMOOTH = 0
    ROOT = 1  # like a positive power of x
    UNBOUNDED = 2  # like those or x^-alpha, if the data clearly shows that
    RESUMED = 3  # like x^-alpha, which takes up the error in a subtracted history

    def terms(self, design: Design) -> np.ndarray:
        """Which of the powers in a basis this start may use."""
        allowed = (design.basis.starts > 0) | (self in (Start.ROOT, Start.UNBOUNDED))
        allowed[0] = design.background or self >= Start.UNBOUNDED
        return allowed


@dataclass(frozen=True, kw_only=True)
class Task(Setting):
    """Rows of data in one setting. The first three arrays are 0 where a sample is missing."""

    y: Array
    sd: Array  # of the noise
    weights: Array  # that the fit uses: 1 / sd, unless the smoothing is fixed
    # A fixed smoothing on a short grid needs none of the next four.
    trust: Any = None  # (rows,), as in `NoiseModel`
    memory: Any = None  # (rows,), likewise
    count: Any = None  # (rows,), the size of one count in y, or 0
    sides: Any = None  # at x, a label for each side of an axis whose samples interleave
    smoothing: float | None = None  # None is automatic
    start: Start = Start.SMOOTH
    bound: Array | None = None  # rows sign and level, for sign * (v - level) >= 0 at x
    exact: bool | None = None  # whether the rows are clean, if a longer record has shown that

    def design(self, terms: int) -> Design:
        """The spline with a knot at each sample, and so many terms of a singular start."""
        return cached((self.key(), terms), partial(Design, self, terms))

    def clean(self) -> np.ndarray:
        """The rows in which even the noisiest sample is as good as exact."""
        found = self.sd.max(axis=1) < CLEAN * np.abs(self.y).max(axis=1) + 1e-17
        return found if self.exact is None else np.full(len(found), self.exact)

    def relative_weights(self) -> Array:
        """The weights of each row over their largest, which is all that a linear fit needs."""
        return self.weights / self.weights.max(axis=1, keepdims=True)

    def take(self, rows: Indices) -> Self:
        """The same task for some of the rows."""
        if np.array_equal(rows, np.arange(len(self.y))):
            return self
        return self._indexed(("y", "sd", "weights", "trust", "memory", "count"), rows)

    def cut(self, i: int, j: int | None) -> Self:
        """The same task for samples i to j."""
        names = "x", "spacing", "extent", "sides", "y", "sd", "weights", "bound"
        return self._indexed(names, np.s_[..., i:j])

    def _indexed(self, names: tuple[str, ...], index: Any) -> Self:
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[index] for k, v in parts.items() if v is not None})

    def step_inside(self, v: Array, spread: Array, unbounded: bool) -> Array:
        """The shortest z that takes v + z @ spread within the bound, at the samples."""
        assert self.bound is not None
        sign = self.bound[0] * ((self.x > 0) | (not unbounded or self.background))
        return least_step(sign[:, None] * spread.T, sign * (v - self.bound[1]))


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
    # For the k-th of the rows, coefficients of independent errors of one standard deviation.
    root: Callable[[int], Array] | None = None


@dataclass
class Estimate:
    """The answer to a task. The first three arrays are (rows, samples), and the others (rows,)."""

    v: Array
    std: Array
    fitted: Array  # the data that v and the background imply
    scale: Array  # the factor on sd that the fit has found
    correlation: Array  # of neighbouring samples, if the fit has measured it, or else NaN
    smoothing: Array
    background: Array
    cut_off: Array  # a last value of a projection, whose cause beyond the edge is ignored
    pieces: list[Piece] = field(default_factory=list)  # later ones overrule earlier ones

    @classmethod
    def of(cls, design: Design, coefficients: Array, samples: tuple[Array, ...], root: Any) -> Self:
        """From rows of coefficients, their v, std and fitted data, and a `root` as in `Piece`."""
        basis, rows, (v, std, fitted) = design.basis, len(coefficients), samples
        is_background = design.background * (np.arange(basis.size) == basis.splines)
        background = coefficients[:, is_background].sum(axis=1)
        coefficients[:, is_background] = 0.0
        basis.add_infinities(coefficients, design.x, v)
        std[np.isinf(v)] = np.inf
        piece = Piece(np.arange(rows), basis, coefficients, root=lambda k: root(k) * ~is_background)
        found = replace(cls.blank(rows, 0), background=background, pieces=[piece])
        return replace(found, v=v, std=std, fitted=fitted)

    @classmethod
    def linear(
        cls,
        task: Task,
        design: Design,
        coefficients: Array,
        inverse: Callable[[], Array],
        unresolved: Callable[[Array], Array] | None = None,
    ) -> Self:
        """The estimate of coefficients that are the weighted data times ``inverse()``.

        That matrix is large, so it is not kept. unresolved gives further errors of coefficients.
        """
        matrix, noise = inverse(), task.sd * task.relative_weights()[0]
        spread = matrix @ design.values.T
        for row in coefficients if task.bound is not None else ():
            unbounded = row[design.basis.splines] != 0
            row += task.step_inside(design.values @ row, spread, unbounded) @ matrix
        errors = None if unresolved is None else unresolved(coefficients)
        variance = noise**2 @ spread**2 + (0 if errors is None else errors**2 @ design.values.T**2)

        def root(k: int) -> Array:
            found = inverse() * noise[k, :, None]
            return found if errors is None else np.vstack([found, np.diag(errors[k])])

        v, fitted = coefficients @ design.values.T, coefficients @ design.matrix.T
        return cls.of(design, coefficients, (v, np.sqrt(variance), fitted), root)

    @classmethod
    def blank(cls, rows: int, samples: int) -> Self:
        """An estimate to be filled in by `insert`."""
        each = np.outer([1, np.nan, 0, 0, 0], np.ones(rows))
        return cls(*np.zeros((3, rows, samples)), *each)  # type: ignore[arg-type]

    @classmethod
    def by_case(cls, task: Task, cases: np.ndarray, solve: Callable[[Task, Any], Self]) -> Self:
        """One estimate, from ``solve(part, case)`` for each part whose rows have equal cases."""
        sets = list(alike(cases, np.arange(len(cases))))
        if len(sets) == 1:
            return solve(task, cases[0])
        whole = cls.blank(*task.y.shape)
        for rows in sets:
            whole.insert(rows, solve(task.take(rows), cases[rows[0]]))
        return whole

    def at_edge(self) -> Array:
        """A column of the first coefficient of each row, which is the height of its tail."""
        edge = np.zeros((len(self.v), 1))
        for piece in self.pieces:
            if piece.low < 0:
                edge[piece.rows] = piece.coefficients[:, :1]
        return edge

    def insert(self, rows: Indices, part: Self) -> None:
        """Take over the estimate for some of the rows."""
        for each in fields(self)[:-1]:
            getattr(self, each.name)[rows] = getattr(part, each.name)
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
