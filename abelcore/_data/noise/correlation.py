"""Tell correlated noise from signal, by the spectrum of a row.

The spectrum of a signal keeps rising towards low frequencies. That of filtered noise levels off,
and its power is spread evenly over time and over its band. What harms a fit is that power at the
frequencies of the signal, so the fit is told of white noise with the same.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ..._common.checks import Array

FEWEST = 40  # samples
PASSED = 0.5  # of the harmful power, which reaches u if the noise is taken for signal
PRICE = 4.0  # of correlation, as -2 log(probability)
DECAYS = (3, 5, 9, 18)  # of the signal's spectrum: a jump in u has about the first
PLATEAU = 22  # Fourier frequencies over which a steep spectrum must be level to be noise
SHORTEST = 5  # and those, or a twelfth of all, below which it is taken for signal
SCREEN = 37  # one candidate in so many is tried first; a prime, so that all kinds take part
SCREENED = 200  # samples, from which that sample also serves for short plateaus
LONGEST = 500  # samples over which noise may be correlated
LOUDEST = 0.15  # the share of a row's variance beyond which it is taken for signal
UNSTEADY = -0.95  # the mean log of the power over its mean, below which it comes in bursts


def _filters(w: Array, knees: Array) -> tuple[Array, Array, np.ndarray]:
    """Rows of spectra that are about 1 at w = 0, their knees, and which fall as a signal's can.

    They are those of white noise, one pole, Butterworth filters, a Gaussian blur, two poles and a
    moving average, each above several floors.
    """
    pole = 1 / (1 + (2 * np.sin(w / 2) / knees) ** 2)
    steep = [1 / (1 + (np.tan(w / 2) / np.tan(knees / 2)) ** (2 * k)) for k in (1, 2, 4, 8)]
    steep = [
        (1 + (1 / pole - 1) / 2.5) ** -2,
        (np.sinc(w / knees / 2) / np.sinc(w / 2 / np.pi)) ** 2,
        *steep,
    ]
    steep += [np.exp(-((w / knees) ** 2))]
    gentle = np.vstack([np.ones_like(w), *(pole + floor for floor in (0, 0.01, 0.05, 0.25))])
    floors = [shape + floor for shape in steep for floor in (1e-12, 1e-8, 1e-5, 1e-3, 0.02)]
    every = np.r_[[np.inf] * len(gentle), np.tile(knees[:, 0], len(floors))]
    abrupt = np.arange(len(every)) >= len(every) - 3 * len(floors) // len(steep) * len(
        knees
    )  # the last three
    return np.vstack([gentle, *floors]), every, abrupt


class _Candidates:
    """Spectra of signal plus noise, averaged over bands of the Fourier transform of n samples."""

    def __init__(self, n: int) -> None:
        self.intervals = int(np.clip(n // 75, 1, 24))  # of the spline that is subtracted first
        edges = [self.intervals * 2 // 3 + 4]
        while edges[-1] < n // 2:
            edges.append(min(edges[-1] + 1 + min(edges[-1] // 4, n // 32), n // 2))
        self.edges, self.counts = np.array(edges), np.diff(edges)
        w = 2 * np.pi / n * (self.edges[:-1, None] - 0.5 + self.counts[:, None] * [0.17, 0.5, 0.83])
        self.w, lowest = w[:, 1], max(0.6 * w[0, 1], 1 / LONGEST)
        noise, knees, abrupt = _filters(
            w.ravel(), np.geomspace(lowest, 2.8, int(5 * np.log(2.8 / lowest)))[:, None]
        )
        self.noise = noise.reshape(-1, *w.shape).mean(axis=2)
        self.crossovers = np.geomspace(w[0, 1] / 2, 2.5, min(len(w), 16))
        signal = np.array([(c / w) ** p for c in self.crossovers for p in DECAYS]).mean(axis=2)
        total = (self.noise[:, None] + signal).reshape(-1, len(w))
        # With the scale profiled out, Whittle's cost is the log of a product with this table.
        self.volume = np.exp(np.log(total) @ self.counts / self.counts.sum())
        table, self.signals = (self.volume[:, None] / total).T, len(signal)
        # A smooth signal also falls steeply from a plateau, but from a short one.
        bins = (knees[:, None] - np.repeat(self.crossovers, len(DECAYS))).ravel() * n / (2 * np.pi)
        white = np.arange(len(bins)) < len(signal)
        smooth = np.repeat((knees * n / (2 * np.pi) < PLATEAU) & abrupt, len(signal))
        sample = np.arange(len(bins)) % SCREEN == 0
        classes = {"white": white, "signal": white | smooth, "long": (bins > PLATEAU) & ~white}
        classes |= {
            "short": (bins > np.clip(n / 25, SHORTEST, PLATEAU))
            & ~white
            & (sample | (n < SCREENED))
        }
        classes |= {"some long": classes["long"] & sample, "some signal": white | smooth & sample}
        self.classes = {k: (np.flatnonzero(v), table[:, v].copy()) for k, v in classes.items()}

    def choose(self, bands: Array, share: Array, forced: bool) -> tuple[np.ndarray, ...]:
        """Whether noise may be correlated and surely is, the best candidate, and its product.

        share is that of each row which was not tapered away.
        """

        def best_of(name: str, rows: Any = slice(None)) -> tuple[np.ndarray, Array]:
            members, table = self.classes[name]
            products = bands[rows] @ table
            return members[products.argmin(axis=1)], products.min(axis=1)

        price = np.exp(PRICE / (2 * self.counts.sum() * share))  # as a factor on a product
        best, least = best_of("short")
        likely, certain = least * price < best_of("white")[1], np.zeros(len(bands), bool)
        # Most rows are plainly uncorrelated, which a sample of the candidates shows cheaply.
        rows = np.flatnonzero(forced | (best_of("some long")[1] < best_of("some signal")[1]))
        long, product = best_of("long", rows)
        certain[rows] = sure = forced | (product * price[rows] < best_of("signal", rows)[1])
        best[certain], least[certain] = long[sure], product[sure]
        return likely | certain, certain, best, least


_candidates = lru_cache(4)(_Candidates)


def find_correlation(x: Array, y: Array, sd: Array, forced: bool) -> tuple[Array, Array]:
    """For each row, three figures in units of sd^2, or zeros if the noise seems independent.

    They are the harmful power, the variance, and the covariance of neighbouring samples.
    Also a factor on the error bars of rows in which correlated noise is only plausible.
    """
    n, found = len(x), np.zeros((len(y), 3))
    margin = np.ones(len(y))
    models, trend = _candidates(n), np.log(sd)
    for _ in range(3 * (np.ptp(trend, axis=1).max() > 0)):
        trend = scipy.ndimage.uniform_filter1d(trend, n // 24, mode="nearest")
    trend = np.exp(trend)
    z = y / trend
    knots = np.r_[[x[0]] * 5, np.quantile(x, np.linspace(0, 1, models.intervals + 1)), [x[-1]] * 5]
    basis: Any = scipy.interpolate.BSpline.design_matrix(x, knots, 5)
    z -= (basis @ (np.linalg.pinv((basis.T @ basis).toarray()) @ (basis.T @ z.T))).T
    ramp = np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) / (0.08 * n), 1)
    taper, rows = np.tile(np.sin(np.pi / 2 * ramp) ** 2, (len(y), 1)), np.arange(len(y))
    for _ in range(3):
        power = (
            np.abs(scipy.fft.rfft(z[rows] * taper)) ** 2 / np.sum(taper**2, axis=1)[:, None]
            + 1e-100
        )
        bands = np.add.reduceat(power, models.edges, axis=1)[:, :-1]
        likely, certain, best, least = models.choose(bands, taper.mean(axis=1), forced)
        rows, taper, certain, best, least = (v[likely] for v in (rows, taper, certain, best, least))
        if not rows.size:
            break
        plateau = least / models.volume[best] / models.counts.sum()
        shape = models.noise[best // models.signals]
        crossover = models.crossovers[best % models.signals // len(DECAYS), None]
        even, quiet = _spread(z[rows], taper, shape * (models.w >= crossover), models.w)
        power = power[likely, models.edges[0] : models.edges[-1]]
        broad = _is_broad(power, np.repeat(shape * (models.w >= crossover), models.counts, axis=1))
        harm = shape[np.arange(len(rows)), np.searchsorted(models.w, crossover[:, 0] / 2)]
        shares = shape * models.counts / models.counts.sum()
        figures = plateau[:, None] * np.c_[harm, shares.sum(axis=1), shares @ np.cos(models.w)]
        modest = figures[:, 1] * np.mean(trend[rows] ** 2, axis=1) < LOUDEST * y[rows].var(axis=1)
        plausible = even & broad & modest
        accept = certain & (forced | plausible)
        margin[rows[plausible]] = np.sqrt(1 + PASSED * figures[plausible, 0])
        found[rows[accept]] = figures[accept]
        # The rest may have sharp features in correlated noise, so look again without those.
        again = certain & ~accept & ~even & (np.mean(taper * quiet, axis=1) > 0.4)
        rows, taper = rows[again], (taper * quiet)[again]
    return found, np.where(found[:, 0] > 0, 1.0, margin)


def _is_broad(power: Array, shape: Array) -> np.ndarray:
    """Whether a periodogram fills the plateau of its spectrum, which a few steady tones do not."""
    flat = (shape >= shape.max(axis=1, keepdims=True) / 10) & (shape > 0)
    ratios, count = np.where(flat, power / (shape + 1e-100), 0.0), flat.sum(axis=1) + 1e-9
    ratios /= (ratios.sum(axis=1) / count)[:, None] + 1e-200
    logs = np.log(np.where(flat, ratios, 1.0))
    return logs.sum(axis=1) / count > UNSTEADY - 2 / np.sqrt(count)


def _spread(z: Array, taper: Array, shape: Array, w: Array) -> tuple[np.ndarray, Array]:
    """Whether the excess of a spectrum over its floor is spread over time as noise is.

    Also a taper that hides the places where it is not.
    """
    n = z.shape[1]
    size = 2 * int(np.sqrt(n))
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    firsts = np.linspace(0, n - size, 3 * n // size).astype(int)
    members = firsts[:, None] + np.arange(size)
    nearest = np.abs(np.log(np.linspace(1e-9, np.pi, size // 2 + 1)[:, None] / w)).argmin(axis=1)
    seen = (taper**2)[:, members] @ window**2 / np.sum(window**2)
    cells = np.abs(scipy.fft.rfft((z * taper)[:, members] * window)) ** 2 + 1e-100
    cells, shape, seen = (
        cells / (seen[..., None] + 1e-9),
        shape[:, None, nearest],
        seen[..., None] > 0.6,
    )
    top = shape.max(axis=2, keepdims=True)
    usable = seen & (shape > np.minimum(3 * shape[..., -1:], top / 2))
    # Over time, the power at one frequency is exponential, and its mean log is -0.58.
    ratios = cells / (
        np.sum(cells * seen, axis=1, keepdims=True) / (seen.sum(axis=1, keepdims=True) + 1e-9)
        + 1e-100
    )
    weights = usable / (1.0 + np.arange(size // 2 + 1))
    steady = np.sum(np.log(ratios) * weights, axis=(1, 2)) > UNSTEADY * weights.sum(axis=(1, 2))
    loud = np.sum(ratios * weights, axis=2) > 2 * weights.sum(axis=2)
    block = np.interp(np.arange(n), firsts + size / 2, np.arange(len(firsts))).round().astype(int)
    quiet = 1.0 - scipy.ndimage.maximum_filter1d(loud[:, block], size // 2)
    for _ in range(2):
        quiet = scipy.ndimage.uniform_filter1d(quiet, size // 4)
    return steady, quiet
