"""Let the smoothing vary along the record, at the cost of a few matrix products.

One filter for a whole row is too weak where u is quiet and too strong at a peak or a jump. So the
fit and its residual are split into octaves. At each place, two gates decide how much of the fit's
octave to drop, and how much of the residual's to restore.
"""

from typing import Any

import numpy as np
import scipy

from _abelcore.gates import apply_gates, judge

from ..operator.equation import Array
from .modes import Modes

# The log-odds of each gate is a weighted sum of the logs below, fitted by benchmarks/tune.py.
# Energies are local, and in units of the noise.
GATES = np.array(
    [  # drop, restore
        [3.76, -3.21],  # a constant
        [-1.15, -0.28],  # the energy of the fit
        [-0.32, 2.18],  # that over its mean along the row
        [-0.36, 0.21],  # the first of those, in the octave below
        [-1.81, 0.22],  # the second
        [-2.23, 1.0],  # the energy of the residual
        [-0.36, 0.26],  # that of the fit and the residual together
        [1.17, 1.94],  # the share of the octave that the filter kept
        [-0.01, -0.33],  # the amplification of noise over its median, which is large at an axis
        [1.85, -1.75],  # the variance of the noise over its mean along the row
    ]
)
BINS_PER_MODE = 3  # enough to draw an octave
CELLS_PER_MODE = 0.7  # how finely its energy is resolved
EMPTY = 1e-3  # an octave of which the filter kept less than this is left alone
FAINT = 0.03  # a mode this much weaker than its octave may only shrink, or it would bring noise


def _windows(modes: Modes) -> Array:
    """Rows of weights that add up to 1, each for about an octave; the last is wider."""
    rank = np.arange(modes.visible) - modes.free
    level = np.log2(np.where(rank < 0, 1, rank / 2 + 1.8))  # the free modes have no order
    count = max(round(level[-1]), 2)
    distance = np.minimum(level * count / level[-1], count - 1) - np.arange(count)[:, None]
    return np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0.0)


class _Octave:
    """One band of modes, drawn on the samples that are present or on bins of them."""

    def __init__(self, modes: Modes, weights: Array, window: Array, variance: Array) -> None:
        low, high = np.flatnonzero(window)[[0, -1]]
        self.members = members = slice(low, high + 1)
        present, strength = np.flatnonzero(weights), modes.strength[members]
        bins = min(BINS_PER_MODE * (high + 1) + 8, len(present))
        waves, mass = modes.images[present, members], weights[present, None]
        if bins < len(present):
            firsts = np.arange(bins) * len(present) // bins
            waves = np.add.reduceat(waves * mass, firsts)
            waves /= np.sqrt(np.add.reduceat(mass**2, firsts))
        self.window = window[members]
        self.waves = (waves * np.sqrt(self.window)).astype(np.float32)
        self.unit_noise = np.linalg.norm(self.waves, axis=1, keepdims=True) + np.float32(1e-5)
        self.faint = np.flatnonzero(strength < FAINT * np.median(strength))

        self.cells = int(np.clip(CELLS_PER_MODE * window.sum() + 1, 2, bins))
        reach = (np.arange(self.cells) + np.array([[-0.7], [0.7]])) / (self.cells - 1)
        self.spans = np.rint(np.clip(reach, 0, 1) * len(present)).astype(int)
        amplified = np.minimum(variance[present] / np.median(variance[present]), 1e4)
        self.amplified = np.log(np.clip(self.average(_running(amplified[:, None]))[:, 0], 0.4, 150))

    def average(self, running: Array) -> np.ndarray:
        """The mean around each cell, from columns of running sums over the samples."""
        low, high = self.spans
        counts = (high - low)[:, None].astype(np.float32)
        return ((running[high] - running[low]) / counts).astype(np.float32, copy=False)


def _running(values: Array) -> Array:
    sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


class Octaves:
    """The visible modes in overlapping bands.

    The corrections are of the size of the noise, so single precision is enough for them.
    """

    def __init__(self, x: Array, weights: Array, modes: Modes, squares: Array) -> None:
        """squares holds the variance that unit noise in each mode brings to each sample."""
        self.present, windows = np.flatnonzero(weights), _windows(modes)
        self.means = windows / windows.sum(axis=1, keepdims=True)
        variances = windows @ squares[: modes.visible] + 1e-300
        pairs = zip(windows, variances, strict=True)
        self.octaves = [_Octave(modes, weights, window, variance) for window, variance in pairs]

        # Interpolate from all cells to the samples, counting each octave by its variance there.
        self.shares = (variances / variances.sum(axis=0) + 1e-20).T.astype(np.float32)
        cells = np.array([octave.cells for octave in self.octaves])
        place = np.interp(x, x[self.present], np.linspace(0, 1, len(self.present)))
        place = np.outer(place, cells - 1)
        left = np.minimum(place.astype(int), cells - 2)
        hats = np.dstack([left + 1 - place, place - left]) * self.shares[..., None]
        columns = np.dstack([left, left + 1]) + (np.cumsum(cells) - cells)[:, None]
        layout = hats.ravel(), columns.ravel(), 2 * len(cells) * np.arange(len(x) + 1)
        self.spread: Any = scipy.sparse.csr_array(layout, (len(x), cells.sum()), np.float32)

    def refine(
        self, fit: Array, residual: Array, gain: Array, noise: Array | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change in the fit, and the factor by which its variance grows at each sample.

        fit, residual and the change are rows of amplitudes, in units of the noise. noise is its
        relative variance at each sample, or None if that is even.
        """
        rows, seen = len(fit), self.means.shape[1]
        both = np.empty((2 * rows, seen), np.float32)
        np.clip(fit[:, :seen], -1e12, 1e12, out=both[:rows])
        np.clip(residual[:, :seen], -1e12, 1e12, out=both[rows:])
        kept = (self.means @ gain[:, :seen].T + 1e-12).astype(np.float32)
        running = None if noise is None else _running(noise.T[self.present])
        # No octave counts as empty below one that is not.
        full = np.maximum.accumulate(kept[::-1])[::-1] >= EMPTY
        change, variances, below = np.zeros((rows, seen), np.float32), [], None
        gate_weights = GATES.astype(np.float32)
        for octave, share, used in zip(self.octaves, kept, full, strict=True):
            even = np.ones((octave.cells, rows), np.float32)
            levels = even if running is None else octave.average(running)
            if not used.any():
                variances.append(levels * share)
                continue
            bands = octave.waves @ both[:, octave.members].T
            gates, below = judge(
                bands, octave.unit_noise, octave.amplified, share, levels, below, gate_weights
            )
            gates *= np.tile(used, 2)  # so that no row depends on the others
            apply_gates(bands, gates)
            step, faint = bands[:, :rows].T @ octave.waves, octave.faint
            limit = -both[:rows, octave.members][:, faint] * octave.window[faint]
            step[:, faint] = np.clip(step[:, faint], np.minimum(limit, 0), np.maximum(limit, 0))
            change[:, octave.members] += step
            # Even a quiet place may hide a feature too weak to see, so the variance shrinks less.
            left = np.maximum(1 - gates[:, :rows], 0.8 * np.minimum(np.exp(below[1]) + 0.1, 1))
            variances.append(levels * (share * left + (1 - share) * gates[:, rows:] ** 2))
        return change, (self.spread @ np.vstack(variances) / (self.shares @ kept)).T
