"""The atoms Φ of the model: soft steps of every width at every place, and a few other shapes.

The slope of a step is a Gaussian, so that an edge in u costs one atom and a peak costs two. About
an axis a step is a disc with a soft rim. Each atom is held as the coefficients of a cubic spline.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy

from ..._common.checks import Array
from .splines import Basis, Function

NARROWEST = 0.83  # the least width of a step, in knot intervals, which puts one at each knot
PITCH = 1.2  # the distance between steps, in widths; their sum is then straight to a part in 1e6
REACH = 7.0  # widths from its centre, beyond which a step is level to a part in 1e12
POLYNOMIALS = 3


class Atoms:
    """Polynomials, the singular terms of the basis, and then the steps, the broadest first.

    extent(x) is the length on which the grid expects u to change near x: the whole length of an
    even grid, and about the radius on a logarithmic one. If pinned, every atom vanishes at x = 0.

    Attributes
    ----------
    centres, widths : of each atom; those of the widest step for one that is no step
    origin : the start in time, or the innermost radius
    depths : how many octaves narrower than its extent it is
    terms, steps : the slices of the atoms that are singular terms, and steps
    """

    def __init__(self, basis: Basis, extent: Function, pinned: bool, radial: bool) -> None:
        self.basis, self.origin = basis, basis.length * radial
        centres, widths = _lattice(basis, radial)
        depths = np.log2(np.minimum(extent(centres) + widths, basis.length) / widths / 2)
        order, plain = np.argsort(depths.round(6), kind="stable"), POLYNOMIALS + len(basis.powers)
        self.terms, self.steps = slice(POLYNOMIALS, plain), slice(plain, None)
        self.centres = np.r_[np.full(plain, self.origin), centres[order]]
        self.widths = np.r_[np.full(plain, widths.max()), widths[order]]
        self.depths = np.r_[np.zeros(plain), depths[order]]

        # The differences between an atom's neighbouring coefficients are sparse.
        every = np.arange(basis.splines)
        parts = [
            np.diff(_coefficients(basis, partial(_power, basis, k), every), prepend=0)
            for k in range(POLYNOMIALS)
        ]
        parts += [np.zeros(basis.splines)] * len(basis.powers)
        steps = _step_slopes(basis, centres[order], widths[order])
        self._slopes: Any = scipy.sparse.vstack([scipy.sparse.csr_array(parts), steps], "csr")
        self._slopes.data[(self._slopes.indices == 0) & pinned] = 0.0

    def __len__(self) -> int:
        return len(self.widths)

    def neighbours(self) -> np.ndarray:
        """Two rows: the steps of the same width before and after each atom, or the atom itself."""
        order = self.steps.start + np.lexsort((self.centres[self.steps], self.widths[self.steps]))
        gaps, widths = np.diff(self.centres[order]), self.widths[order]
        beside = (np.diff(widths) == 0) & (gaps < 1.5 * PITCH * widths[1:])
        inner, found = (
            np.flatnonzero(beside[1:] & beside[:-1]),
            np.tile(np.arange(len(self)), (2, 1)),
        )
        found[:, order[inner + 1]] = order[inner], order[inner + 2]
        return found

    def images(self, matrix: Array) -> Array:
        """A row for each atom: what a matrix that acts on the basis makes of it."""
        splines, terms = np.hsplit(matrix, [self.basis.splines])
        out: Array = self._slopes @ np.cumsum(splines.T[::-1], axis=0)[::-1]
        out[self.terms] = terms.T
        return out

    def coefficients(self, amounts: Array, used: Any = None) -> Array:
        """Rows of amounts of all the atoms, or of those used, as coefficients of the basis."""
        if used is not None:
            amounts, few = np.zeros((len(amounts), len(self))), amounts
            amounts[:, used] = few
        return np.c_[np.cumsum(amounts @ self._slopes, axis=1), amounts[:, self.terms]]


def _lattice(basis: Basis, radial: bool) -> tuple[Array, Array]:
    """The centres and widths of the steps: an octave apart, wherever the knots can draw them."""
    knots, length = basis.knots, basis.length
    gaps = scipy.ndimage.maximum_filter1d(np.diff(knots, append=knots[-2]), 5)
    # In a radial profile, the steps are counted from the innermost radius outwards.
    distances = length - knots if radial else knots
    found: list[list[Array]] = []
    width = NARROWEST * gaps.min()
    while width < 0.7 * length or not found:
        near = np.floor(distances[NARROWEST * gaps < 1.01 * width] / (PITCH * width) + 1e-6)
        beyond = [k + step for k, step in ((near.min(), -1), (near.max(), 1))]
        places = (np.union1d(near, beyond) + 0.5) * PITCH * width
        places = places[(places > (0 if basis.even else -width)) & (places < length + 0.99 * width)]
        found.append([length - places if radial else places, np.full(len(places), width)])
        width *= 2
    centres, widths = np.hstack(found)
    return centres, widths


def _power(basis: Basis, degree: int, x: Array) -> Array:
    return basis.scaled(x) ** degree


def _coefficients(basis: Basis, function: Function, which: Any) -> Array:
    """Some coefficients of the spline that follows a function, by de Boor and Fix's formula."""
    before, at, after = (basis.vector[which + k] for k in (1, 2, 3))
    step = 0.03 * (basis.vector[which + 4] - basis.vector[which])
    low, middle, high = function(at - step), function(at), function(at + step)
    slope, bend = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    return middle + (before + after - 2 * at) / 3 * slope - (at - before) * (after - at) / 6 * bend


def _step_slopes(basis: Basis, centres: Array, widths: Array) -> Any:
    """A sparse row for each step, of the differences between its coefficients."""
    places = basis.vector[2 : basis.splines + 2]
    first = np.searchsorted(places, centres - REACH * widths)
    counts = np.minimum(np.searchsorted(places, centres + REACH * widths) + 1, len(places)) - first
    starts = np.r_[0, np.cumsum(counts)]
    columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
    centre, width = np.repeat(centres, counts), np.repeat(widths, counts)

    def step(x: Array) -> Array:
        rising = scipy.special.ndtr((x - centre) / width)
        if not basis.even:
            return rising
        return rising - scipy.special.ndtr((x + centre - 2 * basis.axis) / width)

    values = _coefficients(basis, step, columns)
    if basis.even:  # each disc is 1 on the axis
        values /= scipy.special.erf((basis.axis - centre) / width / np.sqrt(2))
    slopes = np.diff(values, prepend=0.0)
    slopes[starts[:-1]] = values[starts[:-1]]
    return scipy.sparse.csr_array((slopes, columns, starts), (len(centres), basis.splines))
