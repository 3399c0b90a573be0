"""The spectrum of a row in overlapping bands, and how evenly each band is spread over time."""

import numpy as np
import scipy
from numpy.polynomial import legendre

from ..._common.checks import Array

NARROWEST, GROWTH = 4, 0.35  # the spacing of bands: in Fourier frequencies, and as a share
LONGEST = 500  # samples over which noise may be correlated
RAMP = 0.08  # of a row, tapered at each end
RIDGE = 1e-9  # keeps two sets of polynomials apart if they are nearly alike
QUIET = 0.7  # the share of the time in which a band must be free of signal
# By simulation: the mean of the least such share of exponential values, the log of their geometric
# mean over that, and the standard error of that log times the root of the band's width.
QUIET_MEAN, EVEN, EVEN_ERROR = 0.484, -0.4, 0.55
MISFIT = 0.05  # in the log of a power, which even the widest band is allowed
EVEN_PRICE = 1.5  # of signal that is as even as noise; a price is -2 log(probability)
DEEPEST = 1e-5  # of a plateau, below which a faint trace of signal may make a band uneven
UNSTEADY = -0.95  # the mean log of a periodogram over its mean, below which it is a few tones


def _quiet(cells: Array) -> Array:
    """The least of the powers at the times that were not tapered."""
    ramp = round(RAMP * cells.shape[1])
    inner = np.sort(cells[:, ramp + 1 : -ramp], axis=1)
    return inner[:, : round(QUIET * inner.shape[1])]


class Bands:
    """Overlapping bands of the Fourier transform of n samples."""

    def __init__(self, n: int) -> None:
        self.degree = min(5 + n // 100, 14)  # of the polynomial that is subtracted first
        marks = [max(self.degree // 2, n // (20 * LONGEST))]
        while marks[-1] < n // 2:
            marks.append(marks[-1] + max(int(GROWTH * marks[-1]), NARROWEST))
        marks = np.interp(marks, [marks[0], marks[-1]], [marks[0], n // 2]).astype(int).tolist()
        self.bins = [np.arange(low + 1, high) for low, high in zip(marks, marks[2:], strict=False)]
        hats = (np.interp(k, marks[i : i + 3], [0, 1, 0]) for i, k in enumerate(self.bins))
        self.windows = [np.sin(np.pi / 2 * hat) ** 2 for hat in hats]
        self.counts = np.array([window.sum() for window in self.windows])
        # Each band is represented by the frequencies that part it into fifths.
        fifths = np.outer(self.counts, np.arange(0.1, 1, 0.2))
        places = zip(fifths, self.windows, self.bins, strict=True)
        self.nodes = np.array([np.interp(q, np.cumsum(w) - w / 2, k) for q, w, k in places])

    def transform(self, x: Array, y: Array, sd: Array) -> np.ndarray:
        """The Fourier transform of the rows of y / sd, less a polynomial outline, and tapered."""
        place, some = 2 * (x - x[0]) / np.ptp(x) - 1, slice(None, None, len(x) // 4000 + 1)
        basis, z = legendre.legvander(place[some], self.degree), y / sd
        terms = z[:, some] @ np.linalg.pinv(basis).T
        # Every bend in sd would show in z like slow noise, unless the outline of y is removed too.
        for row in np.flatnonzero(np.ptp(sd, axis=1) > 0):
            both = np.c_[basis, basis * (sd[row].min() / sd[row, some, None])]
            gram = both.T @ both + RIDGE * np.eye(len(both.T))
            terms[row], outline = np.split(np.linalg.solve(gram, z[row, some] @ both), 2)
            z[row] -= legendre.legval(place, outline) * sd[row].min() / sd[row]
        z -= terms @ basis.T if some.step == 1 else legendre.legval(place, terms.T)
        ramp = np.clip(np.arange(len(x)) / (RAMP * len(x)), 0, 1)
        ramp -= np.sin(2 * np.pi * ramp) / (2 * np.pi)
        return np.asarray(scipy.fft.rfft(z * (ramp * ramp[::-1])))

    def measure(self, power: Array, transform: np.ndarray) -> tuple[Array, Array, Array]:
        """Each band's quiet power, that over its mean, and the price of calling it noise."""
        pairs = list(zip(self.bins, self.windows, strict=True))
        means = np.transpose([power[:, k] @ window for k, window in pairs]) / self.counts
        shares, uneven = np.empty((2, *means.shape))
        for i, (k, window) in enumerate(pairs):
            part = (transform[:, k] / np.sqrt(means[:, [i]]) * window).astype(np.complex64)
            size = scipy.fft.next_fast_len(max(len(k), 16))
            cells = np.abs(scipy.fft.ifft(part, size)) ** 2 + 1e-30
            quiet = _quiet(cells)
            shares[:, i] = quiet.mean(axis=1) / QUIET_MEAN / cells.mean(axis=1)
            uneven[:, i] = EVEN - np.log(quiet).mean(axis=1) + np.log(quiet.mean(axis=1))
        scores = np.maximum(uneven, 0) / np.hypot(EVEN_ERROR / np.sqrt(self.counts), MISFIT)
        return means * shares, shares, scores**2 - EVEN_PRICE

    def bursts(self, transform: np.ndarray, levels: Array, shares: Array, first: Array) -> Array:
        """The price of calling the bands from first on noise, if they are quieter when joined.

        Jumps that overlap within each narrow band, and look like noise there, then stand alone.
        """
        used = np.arange(len(self.bins)) >= first[:, None]
        top = np.max(levels * used, axis=1, keepdims=True)
        used &= levels > np.clip(3 * levels.min(axis=1, keepdims=True), DEEPEST * top, top / 2)
        gain, share = np.zeros((2, *transform.shape))
        for i, (k, window) in enumerate(zip(self.bins, self.windows, strict=True)):
            gain[:, k] += window * (used / np.sqrt(levels))[:, [i]]
            share[:, k] += window * shares[:, [i]]
        part = transform * gain
        quiet = _quiet(np.abs(scipy.fft.ifft(part, norm="ortho")) ** 2).mean(axis=1) / QUIET_MEAN
        expected = np.mean(np.abs(part) ** 2 * share, axis=1)
        deficit = np.log((expected + 1e-200) / (quiet + 1e-200)) - MISFIT
        return 2 * np.maximum(deficit, 0) ** 2 * (used @ self.counts)

    def filled(self, power: Array, shapes: Array) -> np.ndarray:
        """Whether a periodogram fills the plateau of its spectrum, as a few steady tones do not."""
        bins, centres = np.arange(self.bins[0][1], power.shape[1]), self.nodes[:, 2]
        above = np.searchsorted(centres[:-1], bins)  # either band may hold a cliff, or signal
        shape = np.minimum(shapes[:, above], shapes[:, np.maximum(above - 1, 0)])
        flat = shape > shape.max(axis=1, keepdims=True) / 10
        ratios, count = power[:, bins] / (shape + 1e-100), flat.sum(axis=1) + 1e-9
        logs = np.sum(np.log(ratios), axis=1, where=flat) / count
        mean = np.sum(ratios, axis=1, where=flat) / count + 1e-200
        return logs - np.log(mean) > UNSTEADY - 2 / np.sqrt(count)
