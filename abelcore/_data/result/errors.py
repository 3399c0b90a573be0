"""The posterior of u about its mean, as a sum of independent errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..observe.equation import Array, Indices
from ..observe.tail import Tail
from .curve import Curve

# One or several changes in each row of v, at places in the user's coordinate.
Doubt = Callable[[Array], Array]


@dataclass
class Errors:
    """Each row has errors of its own, from its noise and its prior. Others are shared by all rows.

    Those are the doubts: what one standard error in the axis, the tail or the kernel would do.
    """

    curve: Curve
    unit: float  # of the pieces' roots
    x: Array  # increasing times, or minus decreasing radii
    margin: Array  # (rows, len(x)): a factor on a row's own errors, for doubt about its noise
    origin: float = 0.0
    tail: tuple[str, float] | None = None
    doubts: list[Doubt] = field(default_factory=list)
    gain: Array | None = None  # like margin: the change in u for a change in v, if there is a psi

    def shared(self, t: Array) -> Array:
        """The doubts at t, of shape (doubts, rows, len(t))."""
        shape = -1, self.curve.rows, len(t)
        parts = [doubt(t).reshape(shape) for doubt in self.doubts]
        found = np.vstack([np.zeros((0, *shape[1:])), *parts])
        if self.gain is not None:
            found = found * [np.interp(t, self.x, row) for row in self.gain]
        return np.nan_to_num(found, posinf=0.0, neginf=0.0)

    def own(self, row: int, t: Array) -> Iterator[tuple[Indices, Any, Array]]:
        """For each piece of a row: the indices of t within it, and two factors of its errors there.

        The errors are the rows of root @ values.T, where values is sparse.
        """
        place = -np.abs(t - self.origin) if self.curve.radial else t
        factor = self.unit * np.interp(place, self.x, self.margin[row])
        factor *= 1.0 if self.gain is None else np.interp(place, self.x, self.gain[row])
        order = np.argsort(place)
        ranked, left = place[order], np.ones(len(t), bool)
        for piece in reversed(self.curve.pieces):  # a later piece overrules an earlier one
            if piece.root is None or not (k := np.flatnonzero(piece.rows == row)).size:
                continue
            low = np.searchsorted(ranked, piece.start + piece.low)
            inside = order[low : np.searchsorted(ranked, piece.start + piece.high, "right")]
            if not (inside := inside[left[inside]]).size:
                continue
            left[inside], x, scale = False, place[inside] - piece.start, factor[inside]
            if self.curve.radial:
                tail = Tail(*self.tail, -piece.start) if self.tail else np.zeros_like
                scale[x < 0] *= tail(-place[inside][x < 0])
            values = scipy.sparse.diags_array(scale) @ piece.basis.at(x - piece.offset)
            yield inside, values, piece.root(int(k[0]))
