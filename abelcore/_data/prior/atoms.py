"""The atoms Φ of the model: soft steps of every width at every place, and a few other shapes.

The slope of a step is a Gaussian, so that an edge in u costs one atom and a peak costs two. About
an axis a step is a disc with a soft rim. Each atom is held as the coefficients of a cubic spline.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy

from ..._common.checks import Array
from .splines import Basis, Function

NARROWEST = 0.83  # the least width of a step, in knot intervals, which puts one at each knot
SHARPENED = 0.6  # the finest steps are narrowed so, to be as near a jump as the splines allow
PITCH = 1.2  # the distance between steps, in widths; their sum is then straight to a part in 1e6
REACH = 7.0  # widths from its centre, beyond which a step is level to a part in 1e12
POLYNOMIALS = 3
# Cusps are r^-p exp(-r / c), for these p, and c at these powers of the range of the radii. A
# shallower one hardly shows in the projection, so it would only add noise to a core.
CUSP_POWERS, CUSP_REACHES = (1.1, 1.4, 1.7, 2.0, 2.3), (0.35, 0.6)


class Atoms:
    """Polynomials, the singular terms of the basis, any cusps, and the steps, the broadest first.

    extent(x) is the length on which the grid expects u to change near x: the whole length of an
    even grid, and about the radius on a logarithmic one. If pinned, every atom vanishes at x = 0.
    There are cusps if the innermost radius is given, as it is for radii that crowd to the axis.

    Attributes
    ----------
    centres, widths : of each atom; those of the widest step for one that is no step
    origin : the start in time, or the innermost radius
    depths : how many octaves narrower than its extent it is
    fineness : the least width that the knots about it allow, over its own; 0 if it is no step
    finest : the steps that have no finer ones at their place, in order of place
    terms, cusps, steps : the slices of the atoms of each kind
    """

    def __init__(
        self, basis: Basis, extent: Function, pinned: bool, radial: bool, innermost: float = 0.0
    ) -> None:
        self.basis, self.origin, self.innermost = basis, basis.length * radial, innermost
        centres, widths = _lattice(basis, radial)
        depths = np.log2(np.minimum(extent(centres) + widths, basis.length) / widths / 2)
        order, cusps = np.argsort(depths.round(6), kind="stable"), _cusps(basis, innermost)
        self.terms = slice(POLYNOMIALS, POLYNOMIALS + len(basis.powers))
        plain = self.terms.stop + len(cusps)
        self.cusps, self.steps = slice(self.terms.stop, plain), slice(plain, None)
        self.centres = np.r_[np.full(plain, self.origin), centres[order]]
        self.widths = np.r_[np.full(plain, widths.max()), widths[order]]
        self.depths = np.r_[np.zeros(plain), depths[order]]
        least = NARROWEST * np.interp(self.centres, basis.knots, _gaps(basis.knots))
        self.fineness = least / self.widths / 1.01 * (np.arange(len(self)) >= plain)
        finest = np.flatnonzero(self.fineness > 1 / 2)
        self.finest = finest[np.argsort(self.centres[finest])]

        # The differences between an atom's neighbouring coefficients are sparse.
        every = np.arange(basis.splines)
        powers = [lambda x, k=k: basis.scaled(x) ** k for k in range(POLYNOMIALS)]
        smooth = [_coefficients(basis, power, every) for power in powers]
        parts = np.diff([*smooth, *np.zeros((len(basis.powers), basis.splines)), *cusps], prepend=0)
        steps = _step_slopes(basis, centres[order], widths[order], self.fineness[plain:] > 1 / 2)
        self._slopes: Any = scipy.sparse.vstack([scipy.sparse.csr_array(parts), steps], "csr")
        self._slopes.data[(self._slopes.indices == 0) & pinned] = 0.0

    def __len__(self) -> int:
        return len(self.widths)

    def neighbours(self) -> np.ndarray:
        """Two rows: the steps of the same width before and after each atom, or the atom itself."""
        order = self.steps.start + np.lexsort((self.centres[self.steps], self.widths[self.steps]))
        gaps, widths = np.diff(self.centres[order]), self.widths[order]
        beside = (np.diff(widths) == 0) & (gaps < 1.5 * PITCH * widths[1:])
        inner = np.flatnonzero(beside[1:] & beside[:-1])
        found = np.tile(np.arange(len(self)), (2, 1))
        found[:, order[inner + 1]] = order[inner], order[inner + 2]
        return found

    def images(self, matrix: Array) -> Array:
        """A row for each atom: what a matrix that acts on the basis makes of it."""
        splines, terms = np.hsplit(matrix, [self.basis.splines])
        out: Array = self._slopes @ np.cumsum(splines[:, ::-1], axis=1).T[::-1].copy()
        out[self.terms] = terms.T
        return out

    def coefficients(self, amounts: Array, used: np.ndarray) -> Array:
        """Rows of amounts of the atoms that are used, as coefficients of the basis."""
        terms = used[:, None] == np.arange(self.terms.start, self.terms.stop)
        return amounts @ np.hstack([self._slopes[used].toarray().cumsum(axis=1), terms])


def _gaps(knots: Array) -> Array:
    """The length of the intervals about each knot."""
    return scipy.ndimage.maximum_filter1d(np.diff(knots, append=knots[-2]), 5)


def _lattice(basis: Basis, radial: bool) -> tuple[Array, Array]:
    """The centres and widths of the steps: an octave apart, wherever the knots can draw them."""
    knots, length, gaps = basis.knots, basis.length, _gaps(basis.knots)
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


def _cusps(basis: Basis, innermost: float) -> list[Array]:
    """Coefficients of powers of the radius, which steps of independent sizes would level off.

    Each has a mean of about 1 over the radii.
    """

    def cusp(power: float, reach: float, x: Array) -> Array:
        ratio = np.maximum((basis.length - x) / innermost + 1, 0.5)
        return ratio**-power * np.exp(-ratio / (basis.length / innermost) ** reach)

    shapes = product(CUSP_POWERS, CUSP_REACHES) if innermost else ()
    every, lengths = np.arange(basis.splines), basis.vector[4:] - basis.vector[:-4]
    found = [_coefficients(basis, partial(cusp, *shape), every) for shape in shapes]
    return [row / np.average(row, weights=lengths[every]) for row in found]


def _coefficients(basis: Basis, function: Function, which: Any) -> Array:
    """Some coefficients of the spline that follows a function, by de Boor and Fix's formula."""
    before, at, after = (basis.vector[which + k] for k in (1, 2, 3))
    step = 0.03 * (basis.vector[which + 4] - basis.vector[which])
    low, middle, high = function(at - step), function(at), function(at + step)
    slope, bend = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    return middle + (before + after - 2 * at) / 3 * slope - (at - before) * (after - at) / 6 * bend


def _step_slopes(basis: Basis, centres: Array, widths: Array, finest: np.ndarray) -> Any:
    """A sparse row for each step, of the differences between its coefficients."""
    widths = widths * np.where(finest, SHARPENED, 1)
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
    np.clip(values, 0, 1, out=values, where=np.repeat(finest, counts))  # a jump must not overshoot
    slopes = np.diff(values, prepend=0.0)
    slopes[starts[:-1]] = values[starts[:-1]]
    return scipy.sparse.csr_array((slopes, columns, starts), (len(centres), basis.splines))
