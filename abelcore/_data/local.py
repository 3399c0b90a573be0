"""Let the smoothing vary along the record, at the cost of a few matrix products.

One filter for a whole row is too weak where u is quiet and too strong at a peak or a jump. So the
filtered solution is split into octaves, and at each place an octave's signal-to-noise ratio is
rescaled by how much energy it, and the octave below, shows there.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from .design import Design
from .equation import Array
from .modes import Modes

# The log of the rescaling is OFFSET + activity + PARENT * (activity of the octave below)
# + CAUTION * log(noise's share of the octave), and at most MOST. The constants minimise the error
# over random profiles with peaks, edges, cusps and ripples, none of them among the benchmark's.
OFFSET, PARENT, CAUTION, MOST = -7.0, 1.15, 0.55, 7.4
CELLS_PER_MODE = 1.4  # how finely an octave's energy is resolved


def _activity(expected: Array, noise: Array) -> Array:
    """From the local energy over that expected of the row, and over that of the noise alone."""
    return 2.1 * np.log(1.3 + expected) + 0.45 * np.log1p(2.1 * noise)


def _hats(points: int, cells: int) -> Any:
    """The sparse matrix that interpolates linearly from few even cells to many."""
    position = np.linspace(0, cells - 1, points)
    hats = np.maximum(1 - np.abs(position[:, None] - np.arange(cells)), 0)
    return scipy.sparse.csr_array(hats.astype(np.float32))


class Octaves:
    """The modes in overlapping bands, as spline coefficients.

    The corrections are of the size of the noise, so single precision is enough for them.
    """

    def __init__(self, design: Design, modes: Modes) -> None:
        splines, seen = design.basis.splines, modes.visible
        shapes = design.basis.as_spline(modes.shapes[:, :seen]) / np.sqrt(modes.strength[:seen])
        level = np.log2(np.arange(seen) / 2 + 1)
        count = max(round(level[-1]), 1)
        distance = level * count / level[-1] - np.arange(count + 1)[:, None]
        self.windows = np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0.0)
        self.variances = shapes**2 @ self.windows.T  # of the noise, (splines, octaves)
        noise = shapes**2 @ self.windows.T**2
        self.scales = np.empty_like(noise)
        self.bands: list[tuple[slice, Array, Any, Any, Any]] = []
        previous = 0
        for k, window in enumerate(self.windows):
            members = slice(*np.flatnonzero(window)[[0, -1]] + [0, 1])
            cells = int(np.clip(CELLS_PER_MODE * window.sum() + 1, 2, splines))
            up = _hats(splines, cells)
            envelope = up @ (up.T @ noise[:, k] / up.sum(axis=0)) + 1e-30 * noise[:, k].max()
            down = scipy.sparse.diags_array(1 / (up.T @ (noise[:, k] / envelope) + 1e-20)) @ up.T
            self.scales[:, k] = np.sqrt(envelope)
            unit = (shapes[:, members] * window[members] / self.scales[:, k, None]).astype("f")
            self.bands.append(
                (members, unit, down.astype("f"), up, _hats(cells, previous or cells))
            )
            previous = cells

    def refine(self, scores: Array, gain: Array) -> tuple[Array, Array]:
        """The change in the spline coefficients, and the factor by which their variance grows.

        scores holds rows of amplitudes in units of the noise, and so does the change.
        """
        seen = self.windows.shape[1]
        gain = np.clip(gain[:, :seen], 1e-30, 1 - 1e-9).T
        filtered, squares = scores[:, :seen].T * gain, self.windows**2
        power = squares @ (gain**2 / (1 - gain))
        sizes = np.sqrt(power / squares.sum(axis=1)[:, None])
        shares = np.minimum(squares @ gain**2 / power, 1.0).astype("f")
        kept = self.windows @ gain / self.windows.sum(axis=1)[:, None]
        variance = self.variances @ kept
        change, growth = np.zeros_like(variance), np.zeros_like(variance)
        below = None
        for k, (members, unit, down, up, from_below) in enumerate(self.bands):
            band = unit @ (filtered[members] / sizes[k]).astype("f")
            energy, share = down @ band**2, shares[k]
            activity = _activity(energy, energy / share)
            parent = from_below @ (activity if below is None else below)
            boost = np.exp(
                np.minimum(activity + PARENT * parent + (OFFSET + CAUTION * np.log(share)), MOST)
            )
            # The relative change in a Wiener gain when its signal power is multiplied by boost.
            excess = share * (boost - 1) / (share + boost * (1 - share))
            change += band * (up @ excess) * np.outer(self.scales[:, k], sizes[k])
            # A quiet place may hide a feature too weak to see, so its error bar shrinks less.
            growth += (up @ np.maximum(excess, -0.5)) * np.outer(self.variances[:, k], kept[k])
            below = activity
        return change.T, 1 + (growth / (variance + 1e-300)).T
