"""The steps of any inversion: model the noise, fit each row, and look back at the residuals."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.checks import Array, real_number
from .._common.errors import AccuracyWarning
from .fitting.task import Estimate, Task
from .groups import SHORT, exact, groups, noise_under
from .noise.check import check_residuals, clipping
from .noise.differences import CLEAN
from .noise.model import KINDS, KNOWN, SIGMA, STEP, identify
from .noise.summary import Noise
from .operator.design import Start
from .operator.equation import Equation
from .record import Points, pick
from .sides import compare_sides

FEWEST = 5  # samples: a free quadratic, one damped mode, and the start
# A misfit below this share of the peak is let pass, unless sigma was given. Fixed smoothing is
# expected to leave more.
SLIGHT, SLIGHT_IF_FIXED = 3e-4, 3e-3
LEAST = 0.3  # of the modelled noise: a fit that finds less has shown that it was signal

Solver = Callable[[Task], Estimate]


@dataclass(frozen=True)
class Options:
    """The arguments that both inversions take, checked."""

    smoothing: float | None  # None is automatic
    noise: str
    offset: float | None  # the known background; None if it is to be fitted
    found_axis: bool = False

    @classmethod
    def of(cls, smoothing: Any, noise: Any, background: Any) -> "Options":
        if isinstance(smoothing, str) and smoothing == "auto":
            smoothing = None
        elif isinstance(smoothing, str) or (smoothing := real_number(smoothing, "smoothing")) < 0:
            wanted = '"auto" or a number that is at least 0'
            raise ValueError(f"smoothing must be {wanted}, not {smoothing!r}")
        if not isinstance(noise, str) or noise not in KINDS:
            raise ValueError(f"noise must be one of {', '.join(map(repr, KINDS))}, not {noise!r}")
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


class Inversion:
    """A record with its noise modelled. y and the estimates are in units of `unit`."""

    def __init__(self, points: Points, options: Options, alpha: float, axis: float | None) -> None:
        self.points, self.options, self.axis, record = points, options, axis, points.record
        # Squares must neither overflow nor vanish.
        self.unit = unit = 2.0 ** np.frexp(np.nanmax(np.abs(record.y)))[1]
        raw, sigma = record.y / unit, None if record.sigma is None else record.sigma / unit
        self.model = model = identify(record.x, raw, sigma, options.noise, alpha, axis)
        self.outliers = model.outliers & (not options.linear)
        self.checked = np.where(model.outliers, raw, model.y) if options.linear else model.y
        weights = 1 / model.sd
        if len(points.x) <= SHORT:  # in a longer row, the value that replaces it does no harm
            weights[self.outliers] = 0.0
        y = raw if options.linear else model.y
        self.sides = None
        if axis is not None and record.x[0] < axis < record.x[-1]:
            self.sides = compare_sides(record.x - axis, model.y, model.sd + CLEAN)
            y, self.checked = y - self.sides.odd, self.checked - self.sides.odd
            model.trust[self.sides.odd.any(axis=1)] = KNOWN  # the means scatter less than the noise
        y = y - options.offset / unit if options.offset else y
        self.y, self.weights = points.merge(y, weights)
        self.used = self.weights  # by the fit
        if options.linear:
            self.y, self.used = points.merge(y, 1.0 if sigma is None else sigma.min() / sigma)

    def solve(
        self, solver: Solver, equation: Equation, bound: Array | None, y: Array | None = None
    ) -> Estimate:
        """Fit every row of the data, or of y in its place. sigma is a factor on the model's."""
        options, model, parts = self.options, self.model, []
        x = self.points.x - equation.origin * (-1 if equation.radial else 1)
        y = self.y if y is None else y
        bound = None if bound is None else bound / [[1.0], [self.unit]]
        starts = (Start.SMOOTH, Start.ROOT, Start.UNBOUNDED)[: 2 if options.offset is None else 3]
        willing = np.full(len(y), self.points.record.sigma is None)
        sets = groups(self.weights, self.points.even, willing, model.count > 0)
        if options.linear:
            sets = exact(self.used, np.arange(len(y)))
        for rows, shared in sets:
            sigma, noise = noise_under(self.weights[rows], shared)
            trust, offset = model.trust[rows], options.offset is None
            known = y[rows], shared, sigma, trust, options.smoothing, starts, offset, bound
            part = solver(Task(equation, x, *known, count=model.count[rows], noise=noise))
            part.sigma = np.where(trust == KNOWN, 1.0, part.sigma / sigma)
            parts.append((rows, part))
        return Estimate.joined(parts)

    def complaint(self, estimate: Estimate) -> str:
        """The first thing that is wrong with the residuals, if anything is."""
        for count, text in self._findings(estimate):
            if count:
                some = f"in {count} of {len(self.y)} rows, " * (len(self.y) > 1)
                return f"{some}{text}. u may be further off than std says"
        return ""

    def _findings(self, estimate: Estimate) -> Iterator[tuple[Any, str]]:
        """How many rows fail each check, and what that means."""
        record, options, model = self.points.record, self.options, self.model
        scores = self.checked - pick(estimate.fitted, self.points.index)
        scores -= (options.offset or 0.0) / self.unit
        scores /= model.sd
        scores[self.outliers | np.isnan(scores)] = 0.0
        slight = (SLIGHT if options.smoothing is None else SLIGHT_IF_FIXED) * (record.sigma is None)
        loudest = np.where(model.sd < np.inf, model.sd, 0.0).max(axis=1)
        least = np.maximum(slight, 1e-6) * np.nanmax(np.abs(self.checked), axis=1) / loudest + 1e-9
        if self.sides is not None and (differ := self.sides.share > 0).any():
            text = f"the two sides of the axis differ by {np.median(self.sides.share[differ]):.1%}"
            text += ", and u is found from their mean"
            if self.sides.shifted[differ].mean() > 0.5 and not options.found_axis:
                text += '; the axis seems to be in the wrong place, so try origin="auto"'
            yield differ.sum(), text
        if options.smoothing != 0:
            # Noise below the step of a converter moves nothing.
            sigma = model.figures[:, SIGMA] * (model.figures[:, STEP] == 0)
            clipped = clipping(self.checked, sigma)
            advice = "mark that part with NaN"
            yield clipped.sum(), f"the data is flat at its largest value, as if clipped; {advice}"
            scores /= np.maximum(estimate.sigma, least)[:, None]
            yield check_residuals(record.x, scores, model.sd, model.count)
        text = f"the data scatters by {model.excess.max():.2g} times sigma, which may be too small"
        yield np.count_nonzero(model.excess), text
        if model.doubtful.any() and not options.linear:
            text = f"the sample at {record.x[np.nonzero(model.doubtful)[1][0]]:g} stands alone"
            advice = "it is kept because it could be real, so mark it with NaN if it is a spike"
            yield model.doubtful.any(axis=1).sum(), f"{text}; {advice}"

    def checked_fit(self, solver: Solver, equation: Equation, bound: Array | None) -> Estimate:
        """Solve, and warn if the residuals are not noise."""
        estimate = self.solve(solver, equation, bound)
        text = self.complaint(estimate)
        if text and bound is not None:  # a misfit that the user's constraint forces is no fault
            text = self.complaint(self.solve(solver, equation, None))
        if text:
            warn(text, depth=4 if self.axis is None else 5)
        for piece in estimate.pieces:
            piece.coefficients *= self.unit
        estimate.v *= self.unit
        estimate.std *= self.unit
        rows = np.flatnonzero(self.model.margin.any(axis=1))
        margin = self.points.merge(self.model.margin[rows], 1.0)[0]
        estimate.std[rows] *= np.maximum(margin / np.maximum(estimate.sigma[rows, None], LEAST), 1)
        return estimate

    def attributes(self, estimate: Estimate) -> dict[str, Any]:
        """Those of a `Fit` that mean the same for both transforms."""
        record, options, offset = self.points.record, self.options, self.options.offset or 0.0

        def per_row(values: Array) -> Any:
            return values.reshape(record.data.shape[:-1]) if record.data.ndim > 1 else values.item()

        factor, unit = estimate.sigma, self.unit
        scales = [unit * factor, unit * factor, unit * factor**2, factor, unit, 1, 1]
        figures = [per_row(x * k) for x, k in zip(self.model.figures.T, scales, strict=True)]
        noise = Noise(*figures, per_row(self.outliers.sum(axis=1)), record.sigma is not None)  # type: ignore[call-arg]
        if options.smoothing is not None:
            estimate.smoothing[:] = options.smoothing
        return {
            "fitted": self.points.restore(estimate.fitted * unit + offset),
            "sigma": noise.sigma if record.given is None else record.given,
            "smoothing": per_row(estimate.smoothing),
            "noise": noise,
            "outliers": record.restore(self.outliers, fill=False),
            "background": per_row(estimate.background * unit + offset),
        }
