"""Tell correlated noise from signal, by the spectrum of a row.

The spectrum of a signal keeps rising towards low frequencies, and its power comes in bursts. That
of filtered noise levels off, and its power is spread evenly over time and over its band. What harms
a fit is that power at the frequencies of the signal, so the fit is told of as much white noise.
"""

from functools import lru_cache
from itertools import product

import numpy as np
import scipy

from ..._common.checks import Array
from .bands import DEEPEST, LONGEST, MISFIT, QUIET, RAMP, Bands

FEWEST = 40  # samples
DECAYS = (3, 6, 12, 24)  # of the signal's spectrum: a jump in u has about the first
# How much further the log of a spectrum may be off where it is the signal's, and for each e-fold
# by which a filter has fallen or the signal has risen.
SIGNAL_MISFIT, FALL_MISFIT, RISE_MISFIT = 1.2, 0.25, 0.1
SHORTEST = 3  # Fourier frequencies over which a spectrum must be level to be noise
PRICE, SHORT_PRICE = 3.0, 40.0  # of correlation, and of a plateau over its width in those
PROHIBITIVE = 1e9  # a price that no likelihood can make up for
PLAUSIBLE = 4.0  # a candidate that costs so much more than the best still counts
GENTLE = 3.0  # and one pole that costs so much more, at any knee, is worth trying in the fit
PASSED = 0.5  # of the harmful power, which reaches u if the noise is taken for signal
HEIGHT_DOUBT = 4.0  # over its number of frequencies, the doubt about the height of a plateau
SCREEN = 11  # one candidate in so many is tried first; a prime, so that all kinds take part
# The share of a row's variance beyond which it is signal: in all, and for each frequency of the
# plateau, since a few peaks of one width look just like noise with a short one.
LOUDEST, LOUDEST_EACH = 0.15, 0.0018


def _filters(w: Array, knees: Array) -> Array:
    """Rows of spectra that are 1 at w = 0: white noise, and then each kind at each knee.

    The kinds are one pole, a Gaussian blur and Butterworth filters, each above several floors.
    """
    pole = 1 / (1 + (2 * np.sin(w / 2) / knees) ** 2)
    steep = [1 / (1 + (np.tan(w / 2) / np.tan(knees / 2)) ** power) for power in (4, 12)]
    steep.append(np.exp(-0.7 * (w / knees) ** 2))
    kinds = [*product([pole], (0, 0.05, 0.25)), *product(steep, (1e-10, 1e-5, 1e-3, 0.03))]
    return np.vstack([np.ones_like(w), *((shape + floor) / (1 + floor) for shape, floor in kinds)])


class _Candidates:
    """Spectra of signal plus noise, and the likelihood of a row's bands under each.

    This is Whittle's, with fewer degrees of freedom wherever a spectrum is less certain. So the
    many decades by which a filter may fall do not decide the height of its plateau.
    """

    def __init__(self, n: int) -> None:
        self.bands = bands = Bands(n)
        w = 2 * np.pi / n * bands.nodes
        lowest = max(0.6 * w[0, 2], 1 / LONGEST)
        knees = np.geomspace(lowest, 2.6, int(4 * np.log(2.6 / lowest)))[:, None]
        crossovers = np.geomspace(w[0, 2] / 3, 2.5, min(len(w) + 3, 16))
        noise = _filters(w.ravel(), knees).reshape(-1, 1, *w.shape).mean(axis=3)
        signal = np.array([(c / w) ** p for c in crossovers for p in DECAYS]).mean(axis=2)
        total, crossovers = noise + signal, np.repeat(crossovers, len(DECAYS))
        misfit = MISFIT - FALL_MISFIT * np.log(noise) * noise / total
        misfit += (SIGNAL_MISFIT + RISE_MISFIT * np.log1p(signal)) * signal / total
        dof = 1 / (1 / (QUIET * (1 - 2 * RAMP) * bands.counts) + misfit**2)
        knee = np.r_[np.inf, np.resize(knees, len(noise) - 1)][:, None]
        plateau = (knee - crossovers) * n / (2 * np.pi)
        price = PRICE * (knee < np.inf) + SHORT_PRICE / np.maximum(plateau, 1)
        # One pole whose plateau is under the signal is only a hint to the fit, and is priced out.
        pole = (np.arange(len(noise)) <= len(knees))[:, None] & (knee < np.inf)
        price[plateau <= SHORTEST], kept = PROHIBITIVE, (plateau > SHORTEST) | pole
        self.pole, self.price, plateau = (pole & kept)[kept], price[kept], np.maximum(plateau, 1)
        # A band's power has a gamma distribution. These are the terms that hold no data.
        each = dof * (1 + np.log(total / dof)) + scipy.special.gammaln(dof)
        self.whites, self.plateau = len(signal), plateau[kept]
        self.shapes, self.dof = (noise * (noise > signal))[kept], dof[kept].sum(axis=1)
        self.weights = (dof / total)[kept].T / self.dof
        price = (price + 2 * each.sum(axis=2))[kept]
        self.linear = np.c_[-2 * dof[kept], self.shapes > DEEPEST, price].T.copy()

        # The figures of `find_correlation`, for a plateau of unit height.
        edges = np.r_[0, np.geomspace(lowest / 4, np.pi, 100)]
        fine = (edges[1:] + edges[:-1]) / 2
        spectra = _filters(fine, knees)
        harm = spectra[:, np.searchsorted(fine, crossovers / 2)]
        moments = (spectra @ np.diff(f)[:, None] / np.pi for f in (edges, np.sin(edges)))
        self.figures = np.dstack(np.broadcast_arrays(harm, *moments))[kept]

    def costs(self, levels: Array, uneven: Array, which: slice) -> tuple[Array, Array]:
        """-2 log(probability) of each row under some candidates, and their best heights."""
        heights = levels @ self.weights[:, which]
        costs = np.c_[np.log(levels), uneven, np.ones(len(levels))] @ self.linear[:, which]
        costs += 2 * self.dof[which] * np.log(heights)
        return costs, heights


_candidates = lru_cache(4)(_Candidates)


def find_correlation(x: Array, y: Array, sd: Array, forced: bool) -> tuple[Array, ...]:
    """For each row, three figures in units of sd^2, or zeros if the noise seems independent.

    They are the harmful power, the variance, and the covariance of neighbouring samples.
    Also a factor on the error bars of rows in which correlated noise is only plausible, or is
    measured from few frequencies. And whether a filter with one pole would explain the row as well.
    """
    n, found, margin = len(x), np.zeros((len(y), 3)), np.ones(len(y))
    models, trend, varies = _candidates(n), sd.copy(), np.ptp(sd, axis=1) > 0
    bands, logs = models.bands, np.log(sd[varies])
    for _ in range(3):
        logs = scipy.ndimage.uniform_filter1d(logs, n // 24, mode="nearest")
    trend[varies] = np.exp(logs)
    transform = bands.transform(x, y, trend)
    power = np.abs(transform) ** 2 / n + 1e-100
    levels, shares, uneven = bands.measure(power, transform)

    white = models.costs(levels, uneven, slice(models.whites))[0].min(axis=1)
    # Most rows are plainly uncorrelated, which a sample of the candidates shows cheaply.
    sample = models.costs(levels, uneven, slice(models.whites, None, SCREEN))[0].min(axis=1)
    rows = np.flatnonzero(forced | (sample < white + PLAUSIBLE / 2))
    costs, heights = models.costs(levels[rows], uneven[rows], slice(models.whites, None))
    best, least = models.whites + costs.argmin(axis=1), costs.min(axis=1)
    excess, lead = costs - least[:, None], white[rows] - least
    chances = np.exp(-excess / 2, where=excess < PLAUSIBLE, out=np.zeros_like(excess))
    figures = (chances * heights) @ models.figures[models.whites :] / chances.sum(axis=1)[:, None]
    loudest = np.minimum(LOUDEST, LOUDEST_EACH * models.plateau[best]) * y[rows].var(axis=1)
    modest = figures[:, 1] * np.mean(trend[rows] ** 2, axis=1) < loudest
    hope = np.flatnonzero(modest & (lead > -PLAUSIBLE))
    some, shapes, plausible = rows[hope], models.shapes[best[hope]], np.zeros(len(rows), bool)
    lead[hope] -= bands.bursts(transform[some], levels[some], shares[some], (shapes > 0).argmax(1))
    plausible[hope] = (lead[hope] > -PLAUSIBLE) & bands.filled(power[some], shapes)
    accept = forced | plausible & (lead > 0)
    found[rows[accept]] = figures[accept]
    margin[rows] = np.sqrt(1 + PASSED * np.maximum(figures[:, 0] - 1, 0) * (plausible & ~accept))
    margin[rows[accept]] = np.sqrt(1 + HEIGHT_DOUBT / models.plateau[best[accept]])
    costs -= models.price[models.whites :]
    gentle = np.zeros(len(y), bool)
    gentle[rows] = costs[:, models.pole[models.whites :]].min(axis=1) < costs.min(axis=1) + GENTLE
    return found, margin, gentle
