"""Steady tones that an instrument picks up, as from the mains."""

import numpy as np
import scipy

from ..._common.checks import Array

STEADY = 64  # periods, over which a tone keeps its amplitude and its phase
FEWEST_PERIODS = 12  # of a tone that can be told from the signal
STANDS_OUT = 40.0  # the power of a line over the median of the spectrum around it
MINOR = 0.1  # the share of a row's variance above which a tone is the signal
FAINT = 10.0  # a tone of more than this many sigma is plain to see, unless it is of the mains
MAINS = np.outer([50, 60, 0.05, 0.06], [1, 2, 3]).ravel()  # in seconds or milliseconds


def fit_tones(x: Array, y: Array, frequencies: Array) -> Array:
    """The part of each row that is a tone of one of these frequencies. y is NaN where missing."""
    tones, nyquist = np.zeros(y.shape), 0.5 / np.median(np.diff(np.unique(x)))
    if not np.all((frequencies * np.ptp(x) >= 4) & (frequencies < nyquist)):
        limits = f"from {4 / np.ptp(x):g} to {nyquist:g}; give the alias of a higher one"
        raise ValueError(f"hum must be 0, or frequencies {limits}")
    marks = np.linspace(x[0], x[-1], int(np.ptp(x) * frequencies.min() / STEADY) + 2)
    hats = scipy.interpolate.BSpline.design_matrix(x, np.pad(marks, 1, "edge"), 1)
    phases = 2 * np.pi * np.outer(frequencies, x - x[0])
    waves = [scipy.sparse.diags_array(wave) @ hats for wave in (*np.cos(phases), *np.sin(phases))]
    # The signal is a spline with knots one period apart. That follows a sharp start or a switch,
    # which would otherwise leak into the tones, and yet it holds nothing of their frequency.
    knots = np.linspace(x[0], x[-1], int(np.ptp(x) * frequencies.min()) + 1)
    slow = scipy.interpolate.BSpline.design_matrix(x, np.pad(knots, 3, "edge"), 3)
    columns, count = scipy.sparse.hstack([*waves, slow], "csr"), len(waves) * len(marks)
    for row, tone in zip(y, tones, strict=True):
        weights, values = 1.0 * np.isfinite(row), np.nan_to_num(row)
        for _ in range(3):  # Cauchy's weights keep a jump or a spike from posing as a tone
            gram = columns.T @ scipy.sparse.diags_array(weights) @ columns
            gram += 1e-9 * scipy.sparse.eye_array(gram.shape[0])
            amounts = scipy.sparse.linalg.spsolve(gram.tocsc(), columns.T @ (weights * values))
            misfit = np.abs(row - columns @ amounts)
            weights = np.nan_to_num(1 / (1 + (misfit / (5 * np.nanmedian(misfit) + 1e-300)) ** 2))
        tone[:] = columns[:, :count] @ amounts[:count]
    return tones


def find_tone(x: Array, y: Array, sigma: float) -> float:
    """The frequency of a minor tone that lasts the whole row, or 0."""
    n, present = len(x), np.isfinite(y)
    even = np.interp(np.linspace(x[0], x[-1], n), x[present], y[present])
    if n < 8 * FEWEST_PERIODS:
        return 0.0
    steps = np.diff(even, prepend=even[0])  # whose spectrum is flatter than that of an integral
    power = np.abs(scipy.fft.rfft(steps * np.hanning(n))) ** 2
    ranked = -power / (np.arange(len(power)) + 1.0) ** 2
    peaks = FEWEST_PERIODS + np.argsort(ranked[FEWEST_PERIODS:])
    for k in peaks[:8].tolist():
        around = power[max(k - 24, k // 2) : k + 24]
        overtone = any(power[round(k / m)] > power[k] / 2 for m in (2, 3))  # of a periodic u
        if power[k] <= max(STANDS_OUT * np.median(around), power[k - 1]) or overtone:
            continue
        low, high = np.sqrt(power[[k - 1, min(k + 1, len(power) - 1)]])
        # The place of a line between the frequencies, which is exact for this taper.
        periods = k + 2 * (high - low) / (low + high + 2 * np.sqrt(power[k]))
        parts = np.array_split(steps * np.exp(-2j * np.pi * periods * np.arange(n) / n), 3)
        sizes = np.array([abs(np.average(part, weights=np.hanning(len(part)))) for part in parts])
        amplitude = sizes.mean() / np.sin(np.pi * periods / n)
        frequency = periods * (1 - 1 / n) / np.ptp(x)
        suspect = amplitude < FAINT * sigma or np.abs(frequency / MAINS - 1).min() < 0.01
        minor = sigma / 10 < amplitude < np.sqrt(2 * MINOR * even.var())
        if suspect and minor and sizes.min() > 0.6 * sizes.max():
            return float(frequency)
    return 0.0
