"""How the variance of the noise depends on the signal, and drifts along the row."""

from typing import Any

import numpy as np
import scipy

from ..._common.checks import Array
from .differences import STEEP, TRIM, Differences, Probe, trimmed_mean

# A sample is left out of its own mean, or its weight would follow its noise and bias the fit.
NEIGHBOURS = np.array([1, 2, 3, 3, 0, 3, 3, 2, 1]) / 18
FEWEST_COUNTS = 0.2  # the mean that a few empty bins leave plausible
SPARSE, WIDEST = 2.0, 65  # below this mean count, up to so many samples are asked
MOST_BLOCKS = 2048  # of differences, which fix the variance to about 2%
# The terms of each law, among 1, z, z^2 and f^2, where z is |f| less its least value, and what
# the law must gain over white noise, as twice the log of the likelihood.
LAWS = {"counts": ([0, 1], 6.0), "relative": ([0, 3], 6.0), "mixed": ([0, 1, 2], 12.0)}
EMPTY = 0.05  # of a row
CLEARLY = 9.0  # about four standard errors of the log of a median square, times root dof
FEATURE = 8.0  # like TRIM, for the few largest squares
SCATTER = 75.0  # by simulation: even noise seems to drift in about 0.1% of rows


class Scatter:
    """The mean squares of blocks of differences, beside the size of the signal there."""

    def __init__(self, differences: Differences, y: Array) -> None:
        self.differences, order = differences, differences.order
        self.probe = Probe(differences, y)
        steps, scale = self.probe.steps.astype(np.float32), self.probe.scale
        self.size = size = int(np.clip(differences.count // 16, 1, 4))
        self.every = max(differences.count // size // MOST_BLOCKS, 1)
        self.dof = size / differences.overlap  # of a block
        self.squares = self.blocks(steps**2)
        # Differences of noise alternate in sign. Where they do not, the signal hides the noise.
        turns = scipy.ndimage.uniform_filter1d(steps, 2) ** 2 - steps**2 / 2
        self.varying = self.blocks(differences.varying(y).astype(np.float32)) > 0
        self.usable = self.varying & (self.blocks(turns + np.roll(turns, -1, axis=1)) < 0)
        flat = self.expected(np.ones(y.shape, np.float32)) if scale.any() else np.float32(1)
        self.white = trimmed_mean(self.squares / flat, self.varying)

        # Where the signal is steep, a sample is closer to its mean than its neighbours are.
        near = scipy.ndimage.convolve1d(steps**2, np.full(5, 0.2))
        margins = [(0, 0), (order // 2, order - order // 2)]
        reach = 4 * np.sqrt(np.pad(near, margins, "edge"))
        if scale.any():
            share, scale = (np.pad(z, margins, "edge") for z in (2 * np.sqrt(near), scale))
            reach = np.where(scale > 0, np.abs(y) * share / (scale + 1e-300), reach)
        y = y.astype(np.float32)
        mean = scipy.ndimage.convolve1d(y, NEIGHBOURS, mode="mirror")
        self.signal = np.abs(np.clip(mean, y - reach, y + reach))

    def blocks(self, values: np.ndarray) -> Array:
        """Means over the blocks, of values that are given for each difference."""
        stride, end = self.size * self.every, self.differences.count - self.size + 1
        return (
            sum(
                (values[:, k : end + k : stride] for k in range(1, self.size)),
                values[:, :end:stride],
            )
            / self.size
        )

    def expected(self, variance: np.ndarray, rows: Any = slice(None)) -> Array:
        """The mean squares that noise of this variance at each sample would give."""
        return self.blocks(self.probe.variance(variance, rows))

    def is_poisson(self, step: Array) -> np.ndarray:
        """The rows that scatter as counts of this step do, in their bright and faint parts."""
        expected = self.expected(self.signal) * step[:, None].astype(np.float32) + 1e-30
        bright, agrees = expected > expected.mean(axis=1, keepdims=True), step > 0
        # Counts of an empty background are all zero. Any other noise would have moved them, so
        # that settles the faint part, where a steep edge may hide the scatter.
        dark = self.probe.y[:, self.differences.order // 2 :] == 0
        empty = np.mean(~self.varying & (self.blocks(dark.astype(np.float32)) == 1), axis=1) > EMPTY
        for part in (bright, ~bright & ~empty[:, None]):
            part = part & self.varying
            slack = 0.2 + 0.7 * empty + 4 / np.sqrt(self.dof * part.sum(axis=1) + 1e-9)
            ratio = trimmed_mean(self.squares / expected, part) + 1e-30
            agrees &= (np.abs(np.log(ratio)) < slack) | ~part.any(axis=1)
        return agrees & self.varying.any(axis=1)

    def excess(self, variance: Array) -> Array:
        """How many times this noise each row scatters, if most of it clearly does; or else 0."""
        ratios = self.squares / (self.expected(variance) + 1e-300)
        level = np.median(ratios, axis=1) / 0.65  # the median square of noise, in short blocks
        chance = np.exp(CLEARLY / np.sqrt(self.dof * ratios.shape[1]))
        return np.sqrt(level) * (level > max(chance, 3.0))

    def take(self, rows: np.ndarray) -> "Scatter":
        """The same for some of the rows."""
        return self if rows.all() else Scatter(self.differences, self.probe.y[rows])

    def best_law(self, names: list[str]) -> tuple[Array, Array]:
        """The variance at each sample, and a, b, c in a + b|f| + c f^2."""
        squares, usable, signal = self.squares, self.usable, self.signal
        least = signal.min(axis=1, keepdims=True)
        terms = [np.ones_like(signal), signal - least, (signal - least) ** 2, signal**2]
        amounts = np.zeros((len(signal), 4), np.float32)
        amounts[:, 0], free = self.white + 1e-30, "white" not in names
        rows = np.flatnonzero(self._may_follow(self.expected(terms[1])) | free)
        squares, usable = squares[rows], usable[rows]
        columns = np.stack([self.expected(term[rows], rows) + 1e-30 for term in terms], axis=1)
        best = np.where(
            free, np.inf, self._cost(squares, amounts[rows, :1] * columns[:, 0], usable)
        )
        for chosen, price in (LAWS[name] for name in names if name in LAWS and rows.size):
            found = _fit_law(squares, columns[:, chosen], usable)
            cost = self._cost(squares, (found[:, None] @ columns[:, chosen])[:, 0], usable)
            better = cost + price / self.dof < best
            best[better], amounts[rows[better]] = cost[better] + price / self.dof, 0.0
            amounts[np.ix_(rows[better], chosen)] = found[better]
        (a, b, c, d), low = amounts.T, least[:, 0]
        variance = sum(amounts[:, [k]] * term for k, term in enumerate(terms))
        return np.asarray(variance), np.c_[a - b * low + c * low**2, b - 2 * c * low, c + d]

    def _may_follow(self, size: Array) -> np.ndarray:
        """False for long rows whose faint blocks are not quiet, and whose bright ones not loud."""
        ranked = np.take_along_axis(self.squares, np.argsort(size, axis=1), axis=1)
        follows = np.full(len(ranked), self.signal.shape[1] <= STEEP)
        for part in (len(ranked.T) // 16 + 1, len(ranked.T) // 4 + 1):
            slack = np.exp(2 * np.sqrt(2 / (part * self.dof)))  # two standard errors
            follows |= ranked[:, :part].mean(axis=1) * slack < self.white
            follows |= ranked[:, -part:].mean(axis=1) > self.white * slack
        return follows

    def _cost(self, squares: Array, variance: Array, usable: np.ndarray) -> Array:
        """-2 log(likelihood) for each degree of freedom. One sharp feature costs little."""
        ratios, feature = squares / variance * usable, (self.differences.order + 2) // self.size
        ratios, caps = np.sort(ratios, axis=1), np.full(ratios.shape[1], TRIM, np.float32)
        caps[-feature:] = FEATURE
        each = np.log(np.maximum(ratios / caps, 1)) + np.minimum(ratios, caps)
        return np.sum(np.log(variance) * usable + each, axis=1)

    def drift(self, variance: Array) -> Array:
        """The factor by which the variance is off along each row; 1 unless that is clear."""
        ratios = self.squares / (self.expected(variance) + 1e-36)
        ratios, factor = np.where(self.usable, ratios, 1.0), np.ones_like(variance)
        parts = min(ratios.shape[1] * self.size // 24, 64)
        if parts < 3:
            return factor
        size = ratios.shape[1] // parts
        firsts = np.linspace(0, ratios.shape[1] - size, parts).astype(int)
        ranked = np.sort(ratios[:, firsts[:, None] + np.arange(size)], axis=2)
        levels = np.minimum(ranked, 8 * ranked[..., size // 2, None]).mean(axis=2)
        # A feature that is too sharp for the grid looks like noise, but seldom fills two parts.
        logs = scipy.ndimage.median_filter(np.log(levels + 1e-4), (1, 3), mode="nearest")
        span = 2 * (parts // 12) + 1
        spread = np.var(scipy.ndimage.uniform_filter1d(logs, span), axis=1)
        levels = scipy.ndimage.convolve1d(np.exp(logs / 2), [0.25, 0.5, 0.25], mode="nearest") ** 2
        centres = (firsts + size / 2) * self.size * self.every + self.differences.order / 2
        chance = SCATTER / (size * self.size * np.sqrt(parts) * span**0.3)
        for row in np.flatnonzero(spread > max(chance, 0.1)):
            factor[row] = np.interp(np.arange(factor.shape[1]), centres, levels[row])
        return factor


def mean_counts(y: Array, signal: Array, gain: Array) -> Array:
    """The mean of each sample of counts. Neighbours that hold only a few may be low by chance."""
    width = min(y.shape[1] // 32 * 2 + 3, WIDEST)
    wide = (width * scipy.ndimage.uniform_filter1d(y, width) - y) / (width - 1)
    return np.maximum(np.maximum(signal, np.minimum(wide, SPARSE * gain)), FEWEST_COUNTS * gain)


def _fit_law(squares: Array, columns: Array, usable: np.ndarray) -> Array:
    """The most likely amounts of the columns, by multiplicative steps that keep them positive."""
    starts = [trimmed_mean(squares / column, usable) for column in columns.transpose(1, 0, 2)]
    # The constant starts from the faintest blocks, which may be many decades below the rest.
    faint = np.argsort(np.where(usable, columns[:, -1], np.inf), axis=1)[
        :, : 2 + len(usable.T) // 16
    ]
    starts[0] = np.take_along_axis(squares / columns[:, 0], faint, axis=1).mean(axis=1)
    amounts = np.stack(starts, axis=1) + np.float32(1e-30)
    for _ in range(10):
        shares = amounts[..., None].astype(np.float32) * columns
        variance = shares.sum(axis=1) + 1e-36
        ratios = squares / variance
        shares *= ((usable & (ratios < TRIM)) / variance)[:, None]
        amounts *= ((shares @ ratios[..., None])[..., 0] + 1e-3) / (shares.sum(axis=2) + 1e-3)
    return np.minimum(amounts, 1e3)
