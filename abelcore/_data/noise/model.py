"""The noise model: found from the data, and handed to the fit as white noise of known size."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..._common.checks import Array
from .correlation import FEWEST, find_correlation
from .differences import CLEAN, Differences, even_coordinate, trimmed_mean
from .outliers import END, SHORT, SUSPECT, WINDOW, find_outliers, lone_ends
from .rounding import DITHERED, find_step, undo_rounding
from .variance import LAWS, Scatter

KINDS = ("auto", "white", "counts", "relative", "correlated")
FIGURES = 7
SIGMA, CONSTANT, GAIN, RELATIVE, STEP, CORRELATION, DRIFTS = range(FIGURES)
LAW = slice(CONSTANT, RELATIVE + 1)
PER_SAMPLE = ("y", "sd", "outliers", "doubtful", "margin")
PASSES = 6  # of the search for outliers, at most; a cluster of them gives way one at a time
RANGE = 1e-9  # the least sd over the largest, which is all that a fit can resolve
# The trust in a size that is known, in one from differences, which may hold sharp signal, and in
# one from differences that hold little else.
KNOWN, ROUGH, UNKNOWN = 1e15, 0.25, 1e-30
CHUNK = 140_000  # samples at a time, to stay in cache


class Memory(IntEnum):
    """Whether each sample may inherit a share of the noise of the one before it."""

    NONE = 0  # the noise is independent, or is of another kind that sd allows for
    POSSIBLE = 1
    LIKELY = 2


@dataclass
class NoiseModel:
    """Rows of samples and their noise. Each row's entries depend on that row alone."""

    y: Array  # with rounding undone and outliers replaced; NaN where missing
    sd: Array  # like y, of the white noise that would harm a fit as much; inf where missing
    outliers: np.ndarray  # like y
    doubtful: np.ndarray  # like y: the size of a sample that was kept but may be a spike, or 0
    margin: np.ndarray  # like y: a factor on sd that the data cannot rule out, or 0
    trust: Array  # for each row, how many samples its sd is worth when the fit refines its size
    memory: Array  # for each row, a `Memory`
    figures: Array  # (rows, FIGURES), as `Noise` explains them
    excess: Array  # for each row, its scatter over a given sigma if that is clearly too small, or 0

    @property
    def typical(self) -> Array:
        """The root mean square of sd over the samples of each row."""
        return np.sqrt(np.mean(self.sd**2, axis=1, where=self.sd < np.inf))

    @property
    def count(self) -> Array:
        """The size of one count in rows whose variance follows the signal so, and otherwise 0."""
        return np.maximum(self.figures[:, GAIN], 0) * (self.figures[:, RELATIVE] == 0)


def alike(keys: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Split rows into sets whose keys are equal."""
    members: dict[bytes, list[int]] = {}
    for row in rows.tolist():
        members.setdefault(keys[row].tobytes(), []).append(row)
    return map(np.array, members.values())


def identify(
    x: Array, y: Array, sigma: Array | None, kind: str, alpha: float, axis: float | None
) -> NoiseModel:
    """Model the noise in rows on the sorted grid x.

    alpha and the axis, if there is one, say what sharp features of u look like in the data.
    """
    present = np.isfinite(y)
    each, (doubtful, margin) = np.zeros((3, len(y))), np.zeros((2, *y.shape), np.float32)
    samples = y.copy(), np.full(y.shape, np.inf), np.zeros(y.shape, bool), doubtful, margin
    model = NoiseModel(*samples, each[0], each[1], np.zeros((len(y), FIGURES)), each[2])
    if axis is not None and np.isfinite(axis):
        x, axis = x - axis, 0.0
    for group in alike(np.packbits(present, axis=1), np.arange(len(y))):
        own = np.flatnonzero(present[group[0]])
        place = even_coordinate(x[own])
        differences = Differences(place, 6)
        for rows in np.array_split(group, min(len(group) * len(own) // CHUNK + 1, len(group))):
            cells = rows if len(own) == len(x) else np.ix_(rows, own)
            given = None if sigma is None else np.broadcast_to(sigma, y.shape)[cells]
            part = _Rows(place, y[cells], given, kind, differences)
            part.remove_outliers(alpha, axis)
            part.undo_rounding(axis)
            part.allow_for_correlation()
            for name, values in vars(part.model()).items():
                getattr(model, name)[cells if name in PER_SAMPLE else rows] = values
        if kind != "white" and len(own) >= WINDOW:
            ends = np.r_[:END, -END:0]
            cells = np.ix_(group, own[ends])
            sd = model.sd[cells] + CLEAN * np.nanmax(np.abs(y[group]), axis=1, keepdims=True)
            lone = lone_ends(place[ends], model.y[cells], sd, axis)
            model.doubtful[cells] = np.maximum(model.doubtful[cells], lone)
    return model


class _Rows:
    """Complete rows on one grid, in units of their peaks. Figures are squared until the end."""

    def __init__(
        self, x: Array, y: Array, sigma: Array | None, kind: str, differences: Differences
    ) -> None:
        self.x, self.kind, self.differences = x, kind, differences
        self.modelled = kind != "white" and len(x) >= WINDOW
        self.unit = 2.0 ** np.frexp(np.abs(y).max(axis=1, keepdims=True))[1]
        self.y, self.sigma = y / self.unit, None if sigma is None else sigma / self.unit
        self.step = find_step(self.y) * self.modelled
        self.variance, self.measured = np.empty((2, *y.shape))  # as used, and as differences show
        self.figures, self.excess = np.zeros((len(y), FIGURES)), np.zeros(len(y))
        self.poisson, self.noisy = np.zeros((2, len(y)), bool)
        self.spikes, self.doubts = np.zeros((2, *y.shape), np.float32)  # sizes: replaced, or kept
        self.margin, self.memory = np.zeros(y.shape, np.float32), np.zeros(len(y))
        self.if_counts = np.full(y.shape, np.inf, np.float32)  # the variance if a short row is so
        self._measure(np.arange(len(y)))

    def _measure(self, rows: np.ndarray) -> None:
        """Find the variance at each sample of some rows."""
        y, step, scatter = self.y[rows], self.step[rows], Scatter(self.differences, self.y[rows])
        white, figures = scatter.white.astype(float), np.zeros((len(rows), FIGURES))
        rough = np.sum(scatter.usable & (scatter.squares > CLEAN**2), axis=1)
        noisy = (rough > 0.3 * scatter.varying.sum(axis=1)) & (len(self.x) >= WINDOW)
        if (smooth := ~noisy & (white < 1e-8)).any():  # what seems to be noise may be fine detail
            finer = Differences(self.x, 12)
            level = trimmed_mean(finer(y[smooth]) ** 2, finer.varying(y[smooth]))
            white[smooth] = np.minimum(white[smooth], level)
        variance = white[:, None] * np.ones(y.shape, np.float32)
        figures[:, CONSTANT] = white
        poisson = (step > 0) & (y.min(axis=1) >= 0) & (self.kind in ("auto", "counts"))
        self.margin[rows] = 0.0
        if poisson.any():
            gain = step[:, None].astype(np.float32)
            if len(self.x) < SHORT and self.sigma is None:  # a spike may hide that these are counts
                self.if_counts[rows[poisson]] = (gain * np.maximum(scatter.signal, gain))[poisson]
            poisson &= scatter.is_poisson(step)
            variance[poisson] = scatter.count_variance(gain)[poisson]
            figures[poisson, LAW] = step[poisson, None] * [0, 1, 0]
        if (rest := noisy & ~poisson & self.modelled).any():
            others = scatter if rest.all() else Scatter(self.differences, y[rest])
            names = [self.kind] if self.kind in LAWS else ["white", *LAWS]
            law, figures[rest, LAW], rival = others.best_law(names)
            factor = others.drift(law)
            variance[rest], figures[rest, DRIFTS] = law * factor, np.ptp(factor, axis=1) > 0
            self.margin[rows[rest]] = np.sqrt(rival / (variance[rest] + 1e-36)) * (
                self.sigma is None
            )
        least = np.maximum(RANGE**2 * variance.max(axis=1), noisy * ~poisson * step**2 / 12)
        self.measured[rows] = variance = np.maximum(variance, least[:, None] + 1e-36)
        if self.sigma is not None:
            given, figures[:, DRIFTS] = self.sigma[rows] ** 2 + 1e-200, 0
            shaped = (np.ptp(given, axis=1) == 0) & (self.kind in LAWS)
            scale = shaped * given[:, 0] / variance.mean(axis=1)
            figures[:, LAW] *= scale[:, None]
            variance = np.where(shaped[:, None], variance * scale[:, None], given)
            self.excess[rows] = noisy * scatter.excess(variance)
        figures[:, SIGMA] = variance.mean(axis=1)
        self.variance[rows], self.figures[rows] = variance, figures
        self.poisson[rows], self.noisy[rows] = poisson, noisy | poisson

    def remove_outliers(self, alpha: float, axis: float | None) -> None:
        """Replace outliers, the largest of which may hide others."""
        rows = np.arange(len(self.y) * self.modelled)
        for _ in range(PASSES):
            if not rows.size:
                break
            variance = np.maximum(self.variance[rows], self.measured[rows])
            sd = np.sqrt(np.minimum(variance, self.if_counts[rows])).astype(np.float32) + CLEAN
            count, known = (self.step * self.poisson)[rows], np.count_nonzero(self.spikes[rows], 1)
            grid = self.x, self.differences, alpha, axis
            spikes = find_outliers(self.y[rows], sd, count, known, *grid)
            self.doubts[rows] = spikes.doubtful
            hit = rows[spikes.rows]
            values = np.where(self.poisson[hit], np.maximum(spikes.values, 0), spikes.values)
            self.spikes[hit, spikes.places] += self.y[hit, spikes.places] - values
            self.y[hit, spikes.places] = values
            if (rows := np.unique(hit)).size:
                self._measure(rows)

    def undo_rounding(self, axis: float | None) -> None:
        """Replace the staircases that a converter leaves where the noise is below its step."""
        y, step = self.y, self.step
        self.sd = np.sqrt(self.variance)  # from here on, variance is that of the harm to a fit
        coarse = np.maximum(self.variance, self.measured) < DITHERED * step[:, None] ** 2
        for row in np.flatnonzero(~self.poisson & coarse.any(axis=1) & y.any(axis=1)):
            if undone := undo_rounding(self.x, y[row], step[row], axis):
                given, stairs = self.variance[row] * (self.sigma is not None), coarse[row]
                y[row, stairs] = undone[0][stairs]
                self.variance[row, stairs] = np.maximum(undone[1], given)[stairs]
                self.figures[row, SIGMA] = max(self.figures[row, SIGMA], step[row] ** 2 / 12)
                self.figures[row, STEP] = step[row]

    def allow_for_correlation(self) -> None:
        """Raise the variance of correlated noise to that of equally harmful white noise."""
        figures, rows = self.figures, np.flatnonzero(~self.poisson & self.y.any(axis=1))
        rows = rows[: len(rows) * (self.kind in ("auto", "correlated"))]
        # A law for the variance is itself uncertain, and slow noise would make up for its faults.
        even = np.ptp(self.sd, axis=1) == 0
        self.memory[rows] = Memory.POSSIBLE * (self.noisy & even & (figures[:, STEP] == 0))[rows]
        if len(self.x) < FEWEST or not rows.size:
            return
        forced = self.kind == "correlated"
        found, margin, gentle = find_correlation(self.x, self.y[rows], self.sd[rows], forced)
        self.margin[rows] = np.maximum(self.margin[rows], (margin * (margin > 1))[:, None])
        real = found[:, 0] > 4 * (figures[rows, STEP] > 0)  # undoing rounding leaves a weak kind
        real &= found[:, 1] * self.variance[rows].mean(axis=1) > CLEAN**2
        rows, (harm, total, near) = rows[real], found[real].T
        # Under an uneven sigma, only a part of the row may be correlated. One correlation for the
        # whole would turn the independent noise of the rest into detail.
        gentle = gentle[real] & (even[rows] | (self.sigma is None))
        self.memory[rows] = np.where(gentle, Memory.LIKELY, Memory.NONE)
        scale = total if self.sigma is None else np.ones_like(total)
        self.variance[rows] += self.sd[rows] ** 2 * (scale * harm / total - 1)[:, None]
        figures[rows, : RELATIVE + 1] *= scale[:, None]
        figures[rows, CORRELATION] = near / total
        # Smooth noise hides from the differences, so that trifles pass for spikes. Put those back.
        harmless = SUSPECT * np.sqrt(np.abs(self.variance[rows]))
        trifles = self.spikes[rows] * (np.abs(self.spikes[rows]) < harmless)
        self.y[rows] += trifles
        self.spikes[rows] -= trifles
        self.doubts[rows] *= self.doubts[rows] > harmless

    def model(self) -> NoiseModel:
        """The result, in the units of the data."""
        figures, roots = self.figures.copy(), [SIGMA, CONSTANT, RELATIVE]
        known = self.poisson | figures[:, [STEP, CORRELATION]].any(axis=1)
        trust = np.select([known | (self.sigma is not None), self.noisy], [KNOWN, ROUGH], UNKNOWN)
        figures[:, roots] = np.sqrt(np.maximum(figures[:, roots], 0))
        figures[:, [SIGMA, CONSTANT, GAIN, STEP]] *= self.unit
        sd = np.sqrt(np.maximum(self.variance, 0.01 * self.sd**2)) * self.unit
        samples = self.y * self.unit, sd, self.spikes != 0, self.doubts * self.unit, self.margin
        return NoiseModel(*samples, trust, self.memory, figures, self.excess)
