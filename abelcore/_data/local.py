"""Let the smoothing vary along the record, at the cost of a few matrix products.

One filter for a whole row is too weak where u is quiet and too strong at a peak or a jump. So the
filtered solution is split into octaves, and at each place an octave's signal-to-noise ratio is
rescaled by how much energy it, and the octave below, shows there.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from .design import Design
from .equation import Array
from .modes import Modes

# The log of the rescaling is OFFSET + activity + PARENT * (activity of the octave below)
# + CAUTION * log(noise's share of the octave), and at most MOST. The constants minimise the error
# over random profiles with peaks, edges, cusps and ripples.
OFFSET, PARENT, CAUTION, MOST = -7.0, 1.15, 0.55, 7.4
EVIDENT = 5.0  # times the energy of the noise
DOUBT = 0.6  # the price, in that log, of each e-fold of noise above the median
CELLS_PER_MODE = 1.4  # how finely an octave's energy is resolved


def _activity(expected: Array, noise: Array) -> Array:
    """From the local energy over that expected of the row, and over that of the noise alone."""
    return 2.1 * np.log(1.3 + expected) + 0.45 * np.log1p(2.1 * noise)


@lru_cache(maxsize=256)
def _hats(points: int, cells: int) -> tuple[Any, Any]:
    """The sparse matrix that interpolates linearly between even grids, and its transpose."""
    position = np.linspace(0, cells - 1, points)
    left = np.minimum(position.astype(int), cells - 2)
    weights = np.c_[left + 1 - position, position - left].astype(np.float32)
    layout = (weights.ravel(), np.c_[left, left + 1].ravel(), 2 * np.arange(points + 1))
    hats = scipy.sparse.csr_array(layout, shape=(points, cells))
    return hats, hats.T.tocsr()


def _scale_rows(hats: Any, factors: np.ndarray) -> Any:
    data = (hats.data.reshape(-1, 2) * factors).astype(np.float32).ravel()
    return scipy.sparse.csr_array((data, hats.indices, hats.indptr), shape=hats.shape)


class _Octave:
    """One band of modes. Columns run over the splines, or over cells that average them."""

    def __init__(self, shapes: Array, window: Array, cells_below: int | None) -> None:
        low, high = np.flatnonzero(window)[[0, -1]]
        self.members = slice(low, high + 1)
        shapes, window = shapes[:, self.members], window[self.members]
        self.cells = int(np.clip(CELLS_PER_MODE * window.sum() + 1, 2, len(shapes)))
        self.up, self.down = _hats(len(shapes), self.cells)
        self.from_below = _hats(self.cells, cells_below or self.cells)[0]
        noise = shapes**2 @ window[:, None] ** 2
        envelope = self.up @ (self.down @ noise / (self.down @ np.ones_like(noise))) + 1e-30
        self.shapes = (shapes * window / np.sqrt(envelope)).astype(np.float32)
        self.restore = _scale_rows(self.up, np.sqrt(envelope))
        self.noise = (self.down @ (noise / envelope) + 1e-20).astype(np.float32)
        # A feature needs more evidence where the noise is amplified, as it is at an axis.
        amplified = np.log(np.maximum(envelope / np.median(envelope), 1.0))
        self.doubt = (self.down @ amplified / (self.down @ np.ones_like(noise))).astype(np.float32)
        self.variance = (shapes**2 @ window[:, None] + 1e-30).astype(np.float32)


class Octaves:
    """The modes in overlapping bands, as spline coefficients.

    The corrections are of the size of the noise, so single precision is enough for them.
    """

    def __init__(self, design: Design, modes: Modes) -> None:
        seen = modes.visible
        shapes = design.basis.as_spline(modes.shapes[:, :seen]) / np.sqrt(modes.strength[:seen])
        self.unit = np.abs(shapes).max()
        shapes /= self.unit
        level = np.log2(np.arange(seen) / 2 + 1)
        count = max(round(level[-1]), 1)
        distance = level * count / level[-1] - np.arange(count + 1)[:, None]
        windows = np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0.0)
        # An octave's mean gain counts each mode by how much noise it brings.
        self.means = windows * np.mean(shapes**2, axis=0)
        self.means /= self.means.sum(axis=1)[:, None]
        self.square_means = windows**2 / np.sum(windows**2, axis=1)[:, None]
        self.octaves: list[_Octave] = []
        for window in windows:
            below = self.octaves[-1].cells if self.octaves else None
            self.octaves.append(_Octave(shapes, window, below))
        self.variances = np.hstack([octave.variance for octave in self.octaves])
        spreads = [_scale_rows(octave.up, octave.variance) for octave in self.octaves]
        self.spread = scipy.sparse.hstack(spreads, format="csr")

    def refine(self, scores: Array, gain: Array) -> tuple[Array, Array]:
        """The change in the spline coefficients, and the factor by which their variance grows.

        scores holds rows of amplitudes in units of the noise, and so does the change.
        """
        seen, squares = self.means.shape[1], self.square_means
        gain = np.clip(gain[:, :seen], 1e-12, 1 - 1e-9).T
        filtered = (scores[:, :seen].T * gain).astype(np.float32)
        power = squares @ (gain**2 / (1 - gain))
        sizes = np.sqrt(power).astype(np.float32)
        shares = np.minimum(squares @ gain**2 / power, 1.0).astype(np.float32)
        kept = (self.means @ gain).astype(np.float32)
        variance = self.variances @ kept + 1e-37
        change, growth = np.zeros_like(variance), []
        below = None
        for octave, size, share, weight in zip(self.octaves, sizes, shares, kept, strict=True):
            band = octave.shapes @ np.clip(filtered[octave.members] / size, -1e8, 1e8)
            energy = octave.down @ (band * band) / octave.noise
            activity = _activity(energy, energy / share)
            parent = octave.from_below @ (activity if below is None else below)
            level = activity + PARENT * parent + (OFFSET + CAUTION * np.log(share))
            boost = np.exp(np.minimum(level - DOUBT * octave.doubt, MOST))
            # What stands well above the noise is kept, even if the octave below is empty.
            evident = (energy - EVIDENT * share) / np.maximum(1 - share, 1e-6)
            boost = np.maximum(boost, np.minimum(evident, 1))
            # The relative change in a Wiener gain when its signal power is multiplied by boost.
            excess = share * (boost - 1) / (share + boost * (1 - share))
            band *= octave.restore @ (excess * size)
            change += band
            # A quiet place may hide a feature too weak to see, so its error bar shrinks less.
            growth.append(np.maximum(excess, -0.5) * weight)
            below = activity
        return self.unit * change.T.astype(float), 1 + (
            self.spread @ np.vstack(growth) / variance
        ).T
