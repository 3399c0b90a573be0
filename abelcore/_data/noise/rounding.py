"""Samples that are whole multiples of a step, as counts and the output of a converter are."""

import numpy as np
import scipy

from ..._common.checks import Array

DITHERED = 0.2  # a variance, in squared steps, above which the error of rounding is white
BLURRED = 0.17  # noise, in steps, above which the mean error is a weak sine of the signal
FINEST = 1e-7  # of the peak: any values lie near the multiples of a finer step
# The variance, in squared steps, that the flicker of an edge leaves for each step of noise, and
# the least that is allowed for the shape of the signal between the edges.
FLICKER, LEAST_ERROR = 0.56, 1 / 200
# Without noise, the errors of neighbouring stairs partly cancel. A fit feels this share of them.
CANCELS = 0.4
FEWEST_RUNS = 6  # of equal values; a signal may have a few flat stretches of its own


def find_step(y: Array) -> Array:
    """The spacing of each row's values, which are at most 1, or 0 if they have none.

    A row may hold spikes, or have been rounded again when it was printed.
    """
    gaps = np.diff(np.sort(y, axis=1), axis=1)
    distinct = gaps > 1e-12
    least = np.min(gaps, axis=1, where=distinct, initial=2.0, keepdims=True)
    ranks = gaps.shape[1] - 1 - 3 * distinct.sum(axis=1, keepdims=True) // 4
    usual = np.take_along_axis(np.sort(gaps, axis=1), ranks, axis=1)  # a spike may be off the steps
    single, near = distinct & (np.abs(gaps - usual) < usual / 4), distinct & (gaps < 8.5 * usual)
    step = np.sum(gaps, axis=1, where=single) / np.maximum(single.sum(axis=1), 1)
    multiples = gaps / (step[:, None] + 1e-200)
    on = np.abs(multiples - np.maximum(np.rint(multiples), 1)) < 0.1
    regular = np.sum(near & ~on, axis=1) <= near.sum(axis=1) // 5
    regular &= (near.sum(axis=1) > 7) | (near == distinct).all(axis=1)
    found = step * regular
    # A few large counts have few neighbours one step apart, or none, and need Euclid's algorithm.
    rows = np.flatnonzero(~regular & distinct.any(axis=1))
    gaps, least, spare = gaps[rows], least[rows], 2 * (distinct[rows].sum(axis=1) > 7)
    for _ in range(12):
        rests = np.abs(gaps - least * np.rint(gaps / least))
        off = np.sum(rests > 1e-3 * least, axis=1)  # a spike spoils two gaps
        fits = (off <= spare) & (least[:, 0] > FINEST)
        found[rows[fits]] = least[fits, 0]
        finer = np.min(rests[:, :16], axis=1, where=rests[:, :16] > 1e-9, initial=1, keepdims=True)
        going = ~fits & ((finer < least) & (finer > FINEST))[:, 0]
        rows, gaps, least, spare = rows[going], gaps[going], finer[going], spare[going]
    return found


def _crossings(x: Array, y: Array, before: np.ndarray, step: float) -> tuple[Array, Array]:
    """Where the signal passes between two levels, and its value there.

    Slight noise makes an edge flicker. An odd number of flickers is one crossing, and an even
    number is a turn, whose two crossings are parted by the longest stay on the far side.
    """
    places, levels = (x[before] + x[before + 1]) / 2, (y[before] + y[before + 1]) / 2
    edges = np.flatnonzero(np.abs(np.diff(levels)) > step / 4) + 1
    runs: list[np.ndarray] = []
    for run in np.split(np.arange(len(before)), edges):
        if len(run) % 2:
            runs.append(run)
        elif (stays := np.diff(before[run])[::2]).max() > 2:
            runs += np.split(run, [1 + 2 * stays.argmax()])
    means = [places[run[::2]].sum() - places[run[1::2]].sum() for run in runs]
    return np.array(means), levels[[run[0] for run in runs]]


def undo_rounding(
    x: Array, y: Array, step: float, axis: float | None
) -> tuple[Array, Array] | None:
    """A curve through the places where a staircase changes level, and its variance.

    Along a stair the error is a slow ramp, which no smoothing removes. But at each edge the signal
    is known to be halfway between two levels. The result is None if y is no staircase.
    """
    before = np.flatnonzero(np.abs(np.diff(y)) > step / 2)
    if np.sum(np.diff(before) > 1) < FEWEST_RUNS or np.diff(x).min() <= 0:
        return None
    curve = scipy.signal.savgol_filter(y, min(21, len(y)), 2)
    steps, moving = np.diff(y - curve) / step, np.abs(curve - np.median(y))[2:] > step
    dither = -np.sum(steps[1:] * steps[:-1] * moving) / (moving.sum() + 1) * np.sqrt(np.pi)
    dither = min(dither, np.sqrt(DITHERED))
    if dither > BLURRED:
        for _ in range(4):
            ripple = np.sin(2 * np.pi * (curve - y[0]) / step) * np.exp(-2 * (np.pi * dither) ** 2)
            curve = scipy.signal.savgol_filter(y + step / np.pi * ripple, min(21, len(y)), 2)
        return y + step / np.pi * ripple, np.full_like(y, step**2 * (1 / 12 + dither**2))
    places, levels = _crossings(x, y, before, step)
    if len(places) < FEWEST_RUNS:
        return None
    if axis is not None and places[0] > axis and x[0] - axis < 3 * (x[1] - x[0]):
        places, levels = np.r_[2 * axis - places[::-1], places], np.r_[levels[::-1], levels]
    curve = scipy.interpolate.Akima1DInterpolator(places, levels, method="makima")(x)
    error = scipy.interpolate.CubicSpline(places, levels)(x) - curve
    curve += error * (np.abs(error) < step / 2) / 2
    for k, beyond in ((0, x < places[0]), (-1, x > places[-1])):
        # Beyond the last edge the signal goes straight on, unless that would reach another level.
        inner, distance = (1 if k == 0 else -2), np.abs(x[beyond] - places[k])
        rate = 2 * distance / abs(places[k] - places[inner])
        straight = np.minimum(rate, 2) if rate.max(initial=0) < 1.5 else 1 - np.exp(-0.7 * rate)
        curve[beyond], error[beyond] = levels[k] + (y[k] - levels[k]) * straight, step / 10
    stair = np.searchsorted(places, x)
    lengths = np.bincount(stair)[stair]
    long = lengths > 2
    # Where the two curves part, or beyond the last edge, a whole stair shares one error.
    shared = np.bincount(stair, np.minimum(error**2, step**2 / 12))[stair]
    curve = np.where(long, np.clip(curve, y - step / 2, y + step / 2), y)
    # An edge is placed to half a sample, or as well as its flicker allows. That error is shared
    # by a stair too, so it harms a fit as much as white noise of this variance.
    placing = np.maximum(1 / (12 * np.where(long, lengths, 1)), LEAST_ERROR)
    placing = np.minimum(CANCELS * placing + FLICKER * max(dither, 0), 1 / 12)
    return curve, long * shared + step**2 * placing
