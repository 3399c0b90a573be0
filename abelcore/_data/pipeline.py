"""The steps of any inversion: model the noise, fit each row, and look back at the residuals."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common.advice import option
from .._common.checks import Array, real_number
from .._common.errors import AccuracyWarning
from .fitting.task import Estimate, Start, Task
from .noise.check import check_residuals, clipping
from .noise.correlation import FEWEST as FEWEST_CORRELATED
from .noise.differences import CLEAN
from .noise.model import CORRELATION, KINDS, KNOWN, SIGMA, STEP, Memory, identify
from .noise.summary import Noise
from .observe.equation import Equation
from .observe.instrument import Instrument, choice
from .prior.splines import local_spacing
from .records.record import Points, pick
from .records.sides import Sides, compare_sides, mirrored

FEWEST = 5  # samples: a free quadratic, one damped shape, and the start
# A misfit below this share of the peak is let pass, unless sigma was given. Fixed smoothing is
# expected to leave more.
SLIGHT, SLIGHT_IF_FIXED = 3e-4, 3e-3
LEAST = 0.3  # of the modelled noise: a fit that finds less has shown that it was signal
UNLIKE = 2.5  # times the correlated noise that a fit finds, from which two sides really differ
BLUR_ERROR = 1e-6  # of the peak
SHORT = 128  # samples; in a longer row, the value that replaces an outlier does no harm

Solver = Callable[[Task], Estimate]


@dataclass(frozen=True)
class Options:
    """The arguments that both inversions take, checked."""

    smoothing: float | None  # None is automatic
    noise: str
    offset: float | None  # the known background; None if it is to be fitted
    instrument: Instrument = Instrument()  # noqa: RUF009 (it cannot be changed)
    axis: float | None = None  # of a radial profile
    found_axis: bool = False

    @classmethod
    def of(cls, smoothing: Any, noise: Any, background: Any) -> "Options":
        if isinstance(smoothing, str) and smoothing == "auto":
            smoothing = None
        elif isinstance(smoothing, str) or (smoothing := real_number(smoothing, "smoothing")) < 0:
            wanted = '"auto" or a number that is at least 0'
            raise ValueError(f"smoothing must be {wanted}, not {smoothing!r}")
        choice(noise, "noise", KINDS)
        if not isinstance(background, str):
            offset = 0.0 if background is None else real_number(background, "background")
            return cls(smoothing, noise, offset)
        if background != "constant":
            raise ValueError(f'background must be None, "constant" or a number, not {background!r}')
        return cls(smoothing, noise, None)

    @property
    def linear(self) -> bool:
        """Whether u is a fixed linear map of the data, so that the noise informs only std."""
        return self.smoothing == 0 or (self.smoothing is not None and self.noise == "auto")


def warn(message: str, depth: int = 3) -> None:
    """Warn the caller of a public function."""
    warnings.warn(message, AccuracyWarning, stacklevel=depth)


def warn_of_edge(what: str, where: str = "", first: str = "") -> None:
    """Say that a radial profile was cut off. first is advice that comes before that of a tail."""
    text = f"the {what} has not decayed at its largest radius{where}, and u is taken as zero"
    tails = f"{option('tail', 'zero')} or {option('tail', 'exponential')}"
    warn(f"{text} beyond it; pass {first}a tail, such as {tails}", depth=4)


def _spacing(points: Points, axis: float | None) -> Array:
    """The spacing at each point. Sides that interleave count as a grid between one and both."""
    x = np.unique(points.record.x)
    if axis is None or not x[0] < axis < x[-1]:
        return np.interp(points.x, (points.x[1:] + points.x[:-1]) / 2, local_spacing(points.x))
    side = np.sort(-np.abs(max(x[x >= axis], x[x <= axis], key=lambda x: np.ptp(x)) - axis))
    spacing = np.interp(points.x, (side[1:] + side[:-1]) / 2, local_spacing(side))
    return spacing * np.sqrt(len(side) / len(points.x))


def task_on(points: Points, options: Options, equation: Equation, **rows: Any) -> Task:
    """The task of fitting some rows that are given at these points."""
    x = points.x - equation.origin * (-1 if equation.radial else 1)
    spacing = _spacing(points, options.axis)
    task = Task(equation=equation, x=x, spacing=spacing, extent=spacing / spacing.max(), **rows)
    return replace(task, instrument=options.instrument, smoothing=options.smoothing)


class Inversion:
    """A record with its noise modelled. Samples and estimates are in units of `unit`.

    known is a part of the data that is no part of the integral, such as hum.
    """

    def __init__(self, points: Points, options: Options, alpha: float, known: Any = 0.0) -> None:
        self.points, self.options, record, axis = points, options, points.record, options.axis
        # Squares must neither overflow nor vanish.
        self.unit = unit = 2.0 ** np.frexp(np.nanmax(np.abs(record.y)))[1]
        raw = (record.y - known) / unit
        sigma = None if record.sigma is None else record.sigma / unit
        self.known = known / unit
        self.model = model = identify(record.x, raw, sigma, options.noise, alpha, axis)
        if options.instrument.blur:  # undoing it would magnify even the error of its quadrature
            model.sd = np.maximum(model.sd, BLUR_ERROR * np.nanmax(np.abs(raw), axis=1)[:, None])
            model.trust[np.median(model.sd, axis=1) <= BLUR_ERROR] = KNOWN
        deflection = options.instrument.deflection
        across = record.x - (record.x[0] if axis is None else axis)
        two_sided = across[0] < 0 < across[-1]
        self.labels = np.sign(np.bincount(points.index, np.sign(across))) * two_sided
        if two_sided and model.outliers.any():
            real = mirrored(across, raw, model.y, deflection)
            model.y[real], model.outliers[real] = raw[real], False
        self.outliers = model.outliers & (not options.linear)
        self.offset = np.full((len(raw), 1), (options.offset or 0.0) / unit)
        self.background, y = options.offset is None, raw if options.linear else model.y
        # Deflections are odd about the axis, so those on its negative side are turned over.
        self.sides, self.signs = None, np.ones(1)
        if axis is not None and deflection:
            self.signs = np.where(across < 0, -1.0, 1.0)
        if two_sided:
            samples = across, model.y - self.offset, model.sd + CLEAN
            self.sides = sides = compare_sides(*samples, deflection, self.background)
            y, self.offset = y - sides.odd, self.offset + sides.offset[:, None]
            self.background &= not sides.offset.any()
        self.checked = y = y - self.offset
        if not options.linear:  # a sample that may be a spike is allowed to be one
            np.maximum(model.sd, model.doubtful, out=model.sd)
        weights = (1.0 if self.sides is None or options.linear else self.sides.weights) / model.sd
        if len(points.x) <= SHORT:
            weights[self.outliers] = 0.0
        self.y, self.weights = points.merge(y * self.signs, weights)
        self.sd = np.divide(1, self.weights, out=np.zeros(self.y.shape), where=self.weights > 0)
        if options.linear:
            given = 1.0 if sigma is None else sigma.min() / sigma
            self.y, self.weights = points.merge(y * self.signs, given)

    def task(self, equation: Equation, bound: Array | None, **more: Any) -> Task:
        """The fit of every row."""
        return task_on(
            self.points,
            self.options,
            equation,
            background=self.background,
            y=self.y,
            sd=self.sd,
            weights=self.weights,
            trust=self.model.trust,
            memory=self.model.memory,
            sides=self.labels,
            count=self.model.count,
            start=Start.ROOT if self.background else Start.UNBOUNDED,
            bound=None if bound is None else bound / [[1.0], [self.unit]],
            **more,
        )

    def solve(self, solver: Solver, task: Task) -> Estimate:
        """Fit a task, with u in the user's units."""
        estimate = solver(task)
        for piece in estimate.pieces:
            piece.coefficients *= self.unit
        estimate.v *= self.unit
        estimate.std *= self.unit
        return estimate

    def complaint(self, solver: Solver, task: Task, estimate: Estimate) -> str:
        """The first thing that is wrong with the residuals, if anything is."""
        for count, text in self._findings(estimate):
            if count and task.bound is not None:  # a misfit that the constraint forces is no fault
                free = replace(task, bound=None)
                return self.complaint(solver, free, solver(free))
            if count:
                some = f"in {count} of {len(self.y)} rows, " * (len(self.y) > 1)
                return f"{some}{text}. u may be further off than std says"
        return ""

    def _findings(self, estimate: Estimate) -> Iterator[tuple[Any, str]]:
        """How many rows fail each check, and what that means."""
        record, options, model = self.points.record, self.options, self.model
        if correlated := options.noise == "correlated":
            text = f"correlation is hard to measure in fewer than {FEWEST_CORRELATED} samples"
            short = np.sum(model.sd < np.inf, axis=1) < FEWEST_CORRELATED
            yield short.sum(), f"{text}, and may be missed"
        if self.sides is not None:
            yield self._difference(self.sides, estimate)
        if options.smoothing != 0:
            # Noise below the step of a converter moves nothing.
            sigma = model.figures[:, SIGMA] * (model.figures[:, STEP] == 0)
            clipped = clipping(model.y, sigma)
            advice = "mark that part with NaN"
            yield clipped.sum(), f"the data is flat at its largest value, as if clipped; {advice}"
            scores = (self.checked - self._fitted(estimate)) / model.sd
            scores[self.outliers | np.isnan(scores)] = 0.0
            if options.linear:  # the staircase of a rounding is no misfit
                scores *= model.figures[:, [STEP]] == 0
            slight = SLIGHT if options.smoothing is None else SLIGHT_IF_FIXED
            slight *= record.sigma is None
            loudest = np.where(model.sd < np.inf, model.sd, 0.0).max(axis=1)
            least = np.maximum(slight, 1e-6) * np.nanmax(np.abs(model.y), axis=1) / loudest + 1e-9
            scores /= np.maximum(estimate.scale, least)[:, None]
            given = record.sigma is not None, options.smoothing is not None, correlated
            yield check_residuals(record.x, scores, model.sd, model.count, *given)
        text = f"the data scatters by {model.excess.max():.2g} times sigma, which may be too small"
        yield np.count_nonzero(model.excess), text
        if model.doubtful.any() and not options.linear:
            text = f"the sample at {record.x[np.nonzero(model.doubtful)[1][0]]:g} stands alone"
            advice = "it counts for less, so mark it with NaN if it is a spike"
            advice += f", or pass {option('noise', 'white')} if it is real"
            yield model.doubtful.any(axis=1).sum(), f"{text}; {advice}"

    def _difference(self, sides: Sides, estimate: Estimate) -> tuple[Any, str]:
        """In how many rows the sides differ by more than their noise, and what may be done."""
        differ = sides.size > UNLIKE * np.where(estimate.correlation > 0, self._size(estimate), 0)
        if not differ.any():
            return 0, ""
        advice = f"{option('sides', 'left')} or {option('sides', 'right')} inverts one of them"
        noise = (sides.cause == "") & (self.model.memory == Memory.POSSIBLE)
        if np.mean(sides.cause[differ] == "axis") > 0.5 and not self.options.found_axis:
            advice = f"the axis seems to be in the wrong place, so try {option('origin', 'auto')}"
        elif noise[differ].mean() > 0.5 and self.options.noise == "auto":
            advice = f"that may be noise, so try {option('noise', 'correlated')}; else {advice}"
        text = f"the two sides of the axis differ by {np.median(sides.share[differ]):.1%}"
        return differ.sum(), f"{text}, and u is found from their mean; {advice}"

    def _size(self, estimate: Estimate) -> Array:
        """The root mean square of each row's noise, if the fit has measured its correlation."""
        near = estimate.correlation
        return estimate.scale * self.model.typical * np.sqrt((1 - near) / (1 + near))

    def _fitted(self, estimate: Estimate) -> Array:
        return pick(estimate.fitted, self.points.index) * self.signs

    def margin(self, estimate: Estimate) -> Array:
        """The factor on each point's error for a kind of noise that the data cannot rule out."""
        found: Any = np.ones(estimate.v.shape, np.float32)
        rows = np.flatnonzero(self.model.margin.any(axis=1) & ~(estimate.correlation > 0))
        margin = self.points.merge(self.model.margin, 1.0)[0][rows] if rows.size else found[rows]
        found[rows] = np.maximum(margin / np.maximum(estimate.scale[rows, None], LEAST), 1)
        return found

    def attributes(self, estimate: Estimate) -> dict[str, Any]:
        """Those of a `Fit` that mean the same for both transforms."""
        record, options = self.points.record, self.options

        def per_row(values: Array) -> Any:
            return values.reshape(record.data.shape[:-1]) if record.data.ndim > 1 else values.item()

        model, unit, found = self.model, self.unit, self.model.figures.copy()
        factor = np.where(model.trust == KNOWN, 1.0, estimate.scale)
        measured = ~np.isnan(estimate.correlation)
        found[measured, CORRELATION] = estimate.correlation[measured]
        if record.sigma is None:
            factor[measured] = self._size(estimate)[measured] / found[measured, SIGMA]
        scales = [unit * factor, unit * factor, unit * factor**2, factor, unit, 1, 1]
        figures = [per_row(x * k) for x, k in zip(found.T, scales, strict=True)]
        noise = Noise(*figures, per_row(self.outliers.sum(axis=1)), record.sigma is not None)  # type: ignore[call-arg]
        if options.smoothing is not None:
            estimate.smoothing[:] = options.smoothing
        background = estimate.background * self.signs[-1] + self.offset[:, 0]
        return {
            "fitted": record.restore((self._fitted(estimate) + self.offset + self.known) * unit),
            "sigma": noise.sigma if record.given is None else record.given,
            "smoothing": per_row(estimate.smoothing),
            "noise": noise,
            "outliers": record.restore(self.outliers, fill=False),
            "background": per_row(background * unit),
        }
