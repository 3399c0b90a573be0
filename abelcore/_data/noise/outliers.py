"""Find samples that no signal explains.

Around each suspect, the data is described twice: as a polynomial plus spikes, and as a polynomial
plus the integrals of sharp features of u. A real peak, however narrow, leaves a tail in the data.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._common.checks import Array
from .differences import Differences

SUSPECT = 3.3  # standard deviations of a difference, from which its samples are examined
WINDOW, SHORT = 15, 100  # samples
DEGREES = {3: 4, 7: 2}  # of the polynomial, and how many spikes or features may go with it
STUDENT = 30  # degrees of freedom
# A window holds more than noise if its mean square exceeds the first, as noise does once in 1000.
# A spike must then exceed that by the second factor.
BY_CHANCE, TOWER = 3.0, 10.0
DEGREE_PRICE = 4.0  # of each degree of the polynomial, as -2 log(probability)
STEEP = 4.0  # the median of a window over its least value
CLOSE = 8.0  # a feature that wins by less leaves a doubt,
GLARING = 5.0  # which matters if the spike is this many times its price
RIVAL = 4.0  # what a feature costs beyond a spike, since it has more shapes to choose from
FURTHER = 14.0  # the price of a second feature, which is likely near the first
PRICE = 14.0  # of each, as -2 log(probability), beyond that of saying where in the row it is
END, LONE = 9, 6.0  # samples, and how many times their differences the outermost one must be


class Spikes(NamedTuple):
    rows: np.ndarray
    places: np.ndarray
    values: Array  # that their neighbours suggest
    doubtful: np.ndarray  # like the data: the sizes of other spikes, which could be real


def feature_shapes(alpha: float, mirrored: bool) -> Array:
    """Columns that hold the integrals of a jump and of narrow peaks at each place in a window."""
    lags = np.arange(WINDOW)[:, None] - np.arange(-4, WINDOW + 2)
    jumps = np.maximum(lags, 0) ** alpha
    peaks = jumps[:, :-1] - jumps[:, 1:]
    wide = peaks[:, :-1] + peaks[:, 1:]
    between = [np.maximum(lags - shift, 0) ** alpha for shift in (0.5, 0.85)]
    shapes = np.hstack([jumps, *between, peaks, wide, wide[:, :-1] + wide[:, 1:]])
    shapes = shapes[:, shapes[:-2].any(axis=0)]  # too little of a tail to tell
    return np.hstack([shapes, shapes[::-1]]) if mirrored else shapes


def find_outliers(
    y: Array,
    sd: np.ndarray,
    step: Array,
    known: Array,
    x: Array,
    differences: Differences,
    alpha: float,
    axis: float | None,
) -> Spikes:
    """Find the outliers in rows whose noise is sd.

    step is the size of one count, or 0. Few counts have a long tail, which is no outlier.
    known counts each row's outliers so far, which make another more likely.
    """
    n, half = len(x), differences.order // 2
    scores = np.abs(differences(y)).astype(sd.dtype) / np.sqrt(differences(sd**2, power=2))
    if n < SHORT:  # a spike inflates the estimate of the noise, so measure that away from it
        away = np.abs(np.arange(differences.count) - scores.argmax(axis=1)[:, None]) > half
        # Two imagined differences of the usual size keep a chance lull from counting for much.
        level = (1.5 * np.sum(scores**2, axis=1, where=away) + 2) / (away.sum(axis=1) + 2)
        factor = np.sqrt(np.where(step > 0, 1.0, np.minimum(level, 1)))[:, None]
        sd, scores = sd * factor, scores / factor
    tail = step[:, None].astype(sd.dtype) / sd[:, half : half + differences.count]  # of few counts
    scores /= 1 + tail / 4
    # High differences hardly feel the samples beside an end, so there third ones are asked too.
    # Not so in a short row or at the start of an integral in time, where those hold the signal.
    ends = [(-1, slice(-END, None))] + [(0, slice(END))] * (axis is not None)
    for end, part in ends * (n >= SHORT):
        low = Differences(x[part], 3)
        third = np.abs(low(y[:, part])) / np.sqrt(low(sd[:, part] ** 2, power=2))
        scores[:, end] = np.maximum(scores[:, end], third[:, end] / (1 + tail[:, end] / 4))
    padded = np.pad(scores, [(0, 0), (1, 1)])
    peaks = (scores > SUSPECT) & (scores >= padded[:, 2:]) & (scores > padded[:, :-2])
    rows, centres = np.nonzero(peaks)
    centres, routine = centres + half, np.zeros(len(rows), bool)
    # A short row that starts on the axis is examined there as a routine.
    if axis is not None and n < SHORT and abs(x[0] - axis) < x[1] - x[0]:
        routine = np.r_[routine, np.ones(len(y), bool)]
        rows, centres = np.r_[rows, np.arange(len(y))], np.r_[centres, np.zeros(len(y), int)]
    if not rows.size:
        return Spikes(rows, centres, np.zeros(0), np.zeros(y.shape, np.float32))
    members = np.clip(centres - WINDOW // 2, 0, n - WINDOW)[:, None] + np.arange(WINDOW)
    weights, place = 1 / sd[rows[:, None], members].astype(float), x[members]
    values = y[rows[:, None], members]
    if axis is not None:  # a projection is even
        place[routine] = (x[:WINDOW] - axis) ** 2
    place = 2 * (place - place[:, :1]) / (place[:, -1:] - place[:, :1] + 1e-300) - 1
    smooth = np.polynomial.legendre.legvander(place, max(DEGREES))
    # Data that falls by decades within a window is a polynomial times its own trend.
    steep = np.median(values, axis=1) > STEEP * values.min(axis=1)
    steep &= np.min(values * weights, axis=1) > SUSPECT
    cubic = np.linalg.qr(smooth[steep, :, :4])[0]
    trend = np.exp(cubic @ (cubic.transpose(0, 2, 1) @ np.log(values[steep, :, None])))
    data = (values - values[:, :1] * ~steep[:, None]) * weights
    if axis is None:  # the data starts like a power
        first = members[:, 0] == 0
        smooth[first, :, 4:] = smooth[first, :, 3:-1]
        smooth[first, :, 3] = (place[first] + 1) ** alpha
    smooth[steep] *= trend
    smooth = np.linalg.qr(smooth * weights[..., None])[0]
    rare = np.full(len(rows), PRICE + 2 * np.log(n))
    habit = 2 * np.log1p(known[rows])
    price = rare - habit

    cost, sizes = _describe(
        data, smooth, np.tile(np.eye(WINDOW), (len(rows), 1, 1)), price, price, n
    )
    if axis is None:  # an integral is right to start from zero
        sizes[(members[:, 0] == 0) & (np.abs(values * weights)[:, 0] < SUSPECT), 0] = 0.0
    # A window is trusted near its suspect, and at an end of the row.
    near = (np.abs(members - centres[:, None]) <= 3) | (members < 2)
    near |= (members > n - 3) & ~routine[:, None]
    excess = np.maximum(sizes * weights * step[rows, None], 1e-4)  # over the mean count
    deviance = sizes**2 * 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2
    spikes = near & (deviance > price[:, None])
    lead = np.zeros(len(rows))  # of the spikes over the features
    if (k := np.flatnonzero(spikes.any(axis=1))).size:
        shapes = weights[k, :, None] * feature_shapes(alpha, mirrored=axis is not None)
        prices = (rare + habit + RIVAL)[k], (FURTHER + habit)[k]
        lead[k] = _describe(data[k], smooth[k], shapes, *prices, n)[0] - cost[k]
    if axis is not None:  # a peak there has no tail, and could be real
        central = np.abs(x - axis) < 0.75 * np.gradient(x)
        hit = (sizes * central[members]).any(axis=1)
        lead[hit] = np.minimum(lead[hit], 0.0)
    k, j = np.nonzero(spikes & (lead > 0)[:, None])
    values = y[rows[k], members[k, j]] - sizes[k, j] / weights[k, j]
    close = (lead <= 0) & (lead > -CLOSE) & ~routine
    close &= (axis is not None) | (centres > WINDOW // 3)
    doubts = np.nonzero(spikes & close[:, None] & (deviance > GLARING * price[:, None]))
    doubtful = np.zeros(y.shape, np.float32)
    doubtful[rows[doubts[0]], members[doubts]] = np.abs(sizes / weights)[doubts]
    return Spikes(rows[k], members[k, j], values, doubtful)


def lone_ends(x: Array, y: Array, sd: Array, axis: float | None) -> np.ndarray:
    """Like y, the size of an end sample that may be a spike, and otherwise 0.

    High differences hardly feel such a sample, and it has no tail to show whether it is real.
    """
    found, inward = np.zeros(y.shape), np.arange(END)
    for near, order in product([-1 - inward, inward], (2, 3)):
        differences, end = Differences(x[near], order), near[0]
        squares = differences(y[:, near]) ** 2 / differences(sd[:, near] ** 2, power=2)
        lone = squares[:, 0] > LONE**2 * np.maximum(squares[:, 1:].mean(axis=1), 1)
        if axis is not None and abs(x[end]) > abs(x[near[-1]]):  # a projection may close abruptly
            lone &= np.abs(y[:, end]) > SUSPECT * sd[:, end] + np.abs(y[:, near[1]])
        if axis is None and end == 0:  # an integral may start abruptly, but not fall so
            lone &= np.abs(y[:, 0]) > SUSPECT * sd[:, 0] + 2 * np.abs(y[:, 1])
        found[lone, end] = np.abs(y[lone, end] - y[lone, near[1]])
    return found


def _describe(
    data: Array, smooth: Array, atoms: Array, price: Array, further: Array, n: int
) -> tuple[Array, Array]:
    """The least cost of each window as a polynomial and a few of its atoms, and the atoms' sizes.

    Atoms are added greedily, by orthogonal least squares. The first costs price, and any other
    further. The row has n samples.
    """
    both, each, least_norm = np.dstack([atoms, data]), np.arange(len(data)), 1e-12 * _squares(atoms)
    best, sizes = np.full(len(data), np.inf), np.zeros(least_norm.shape)
    for degree, most in DEGREES.items():
        # A stretch that needs the higher degree pays, as a spike does, for where in the row it is.
        outlay = DEGREE_PRICE * degree + 2 * np.log(n / WINDOW) * (degree > min(DEGREES))
        basis = smooth[..., : degree + 1]
        # Of each atom and of the data: what is unexplained, and the amounts of the picked atoms.
        left, amounts = both - basis @ (basis.swapaxes(1, 2) @ both), both[:, :0]
        picks = np.zeros((len(data), 0), int)
        for count in range(most + 1):
            squares, fee = (
                _squares(left),
                outlay + (price - further) * (count > 0) + further * count,
            )
            # Student's distribution, since the noise here may be larger than elsewhere.
            cost = (STUDENT + WINDOW - 4) * np.log1p(squares[:, -1] / STUDENT) + fee
            # Only those atoms count that tower over the rest.
            level, found = squares[:, -1] / (WINDOW - degree - 1 - count), amounts[..., -1]
            least = price * np.maximum(np.maximum(level, 1), TOWER * (level - BY_CHANCE))
            won = np.flatnonzero(cost < best)
            best[won], sizes[won] = cost[won], 0.0
            sizes[won[:, None], picks[won]] = (found * (found**2 > least[:, None]))[won]
            if count == most or np.all(best < fee + (further if count else price)):
                break
            gains = (left[:, None, :, -1] @ left)[:, 0, :-1] ** 2 / (squares[:, :-1] + least_norm)
            picks = np.c_[picks, pick := gains.argmax(axis=1)]
            new = left[each, :, pick, None]
            shares = new.swapaxes(1, 2) @ left / (squares[each, pick, None, None] + 1e-300)
            left = left - new * shares
            amounts = np.hstack([amounts - amounts[each, :, pick, None] * shares, shares])
    return best, sizes


def _squares(columns: Array) -> Array:
    return np.einsum("wik,wik->wk", columns, columns)
