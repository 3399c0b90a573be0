"""Invert the projection of a circularly symmetric profile."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.advice import option
from .._common.checks import Array, real_number
from .fitting.cache import cached, digest
from .fitting.long import invert_record
from .fitting.task import Estimate, Start, Task
from .fitting.windows import LONGEST_EXACT
from .noise.model import alike, identify
from .observe.absorption import radial_equation
from .observe.equation import Equation
from .observe.instrument import Instrument, choice
from .observe.tail import Tail, TailArgument, fit_tail, parse_tail
from .pipeline import FEWEST, Inversion, Options, task_on, warn, warn_of_edge
from .records.axis import find_axis
from .records.edge import Edge, edge_states
from .records.record import SIDES, Points, Record
from .result.curve import Curve
from .result.errors import Doubt, Errors
from .result.fit import Fit

MANY_ROWS = 16  # from here on, fixed smoothing is worth making into one matrix


def invert_radial(
    r: ArrayLike,
    projection: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    smoothing: float | str = "auto",
    nonnegative: bool = False,
    tail: TailArgument = None,
    noise: str = "auto",
    background: float | str | None = None,
    origin: float | str = 0.0,
    bins: ArrayLike | None = None,
    blur: Any = None,
    geometry: str = "row",
    measured: str = "projection",
    absorption: Any = None,
    sides: str = "both",
) -> Fit:
    """Find u from samples of ``projection(y) = 2 ∫ u(r) r / sqrt(r**2 - y**2) dr``, r from y up.

    Parameters
    ----------
    r : array_like, shape (n,)
        Distances from the axis, in any order and with any spacing. They may start off the axis,
        or be negative on one side of it; both sides then inform one profile.
    projection : array_like, shape (..., n)
        One row of samples, or many. NaN or a mask marks a missing sample.
    sigma, smoothing, nonnegative, noise, background
        As in `invert`. To fit a background, u must have a ``tail`` or vanish at its edge.
    tail : str or (str, float), optional
        What u does beyond the largest radius, R.

        - None: it is zero, with a warning if the projection has not decayed.
        - "zero": the same without the warning.
        - ``("exponential", scale)``: it falls like ``exp(-r / scale)``.
        - ``("gaussian", width)``: like ``exp(-(r / width)**2)``.
        - ``("power", p)``: like ``r**-p``, with p > 1.

        A model's name alone fits its parameter to the outer quarter of the samples.
    origin : float or "auto"
        The r of the axis. "auto" finds it from data on both sides, one value for all rows.
    bins : array_like, shape (n + 1,), optional
        The edges of the bins, if each sample is the mean over its bin.
    blur : float or callable, optional
        The standard deviation of a Gaussian that has blurred the data, or a function of distance.
    geometry : "row" or "annuli"
        Whether ``bins`` and ``blur`` act along the row, or on a round image.
    measured : "projection" or "deflection"
        A deflection is the slope of the projection, as in schlieren and occultation.
    absorption : float or callable, optional
        The coefficient of absorption within the largest radius, as a number or a function of r.
    sides : "both", "left" or "right"
        Which samples to use: all, those with r below the axis, or those above it.

    Returns
    -------
    Fit
        With ``u`` and its standard error ``std``, both shaped like ``projection``.

    Warns
    -----
    AccuracyWarning
        If the residuals do not look like noise, if the two sides differ, or if the projection has
        not decayed at its edge and no ``tail`` is given.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> r = np.linspace(0, 6, 101)
    >>> fit = ac.invert_radial(r, np.sqrt(np.pi) * np.exp(-r**2), smoothing=0)
    >>> bool(np.abs(fit.u - np.exp(-r**2)).max() < 1e-8)
    True
    """
    options, (model, parameter) = Options.of(smoothing, noise, background), parse_tail(tail)
    record = Record(("r", "projection"), r, projection, sigma, exact=options.smoothing == 0)
    choice(sides, "sides", SIDES)
    axis, axis_error = _axis(record, origin, options, measured == "deflection")
    instrument = Instrument.of(record.grid, bins, blur, axis, geometry, measured)
    options = replace(options, instrument=instrument, axis=axis, found_axis=isinstance(origin, str))
    record.keep_side(sides, axis)
    points = Points(record, -np.abs(record.x - axis), FEWEST)
    equation = radial_equation(absorption, float(instrument.ends(-points.x[:1]).max()))
    profile = _Profile(model, parameter, tail is None)
    known: dict[str, Any] = {"t": record.grid, "origin": axis, "_data": record.data}
    details = partial(_details, points, options, equation, profile, bool(nonnegative), axis_error)
    if not nonnegative and (u := _by_matrix(points, options, equation, profile)) is not None:
        return Fit(details, u=u, tail=profile.used, **known)
    found = details()
    if profile.truncated and tail is None:
        some = f" in {len(profile.truncated)} of {len(record.y)} rows" * (len(record.y) > 1)
        offset = f"{option('background', 'constant')} if it has an offset, or else "
        warn_of_edge(measured, some, offset * (options.offset is not None))
    return Fit(tail=profile.used, **known, **found)


def _axis(record: Record, origin: Any, options: Options, deflection: bool) -> tuple[float, float]:
    """The axis and its standard error."""
    if not isinstance(origin, str):
        return real_number(origin, "origin"), 0.0
    if origin != "auto":
        raise ValueError(f'origin must be a number or "auto", not {origin!r}')
    Points(record, record.x, 2 * FEWEST)
    unit = np.nanmax(np.abs(record.y), initial=1e-300)
    sigma = None if record.sigma is None else record.sigma / unit
    model = identify(record.x, record.y / unit, sigma, options.noise, 0.5, np.inf)
    return find_axis(record.x, model.y, model.sd, deflection)


@dataclass
class _Profile:
    """Solves tasks in which each row ends at its own outermost sample, in its own way."""

    model: str | None  # of the tail
    parameter: float | None
    unsure: bool  # whether the user left open what lies beyond the edge
    truncated: set[bytes] = field(default_factory=set)  # the rows that have not decayed

    @property
    def used(self) -> tuple[str, float] | None:
        return (self.model, self.parameter) if self.model and self.parameter else None

    def __call__(self, task: Task) -> Estimate:
        firsts = np.argmax(task.weights > 0, axis=1)
        return Estimate.by_case(task, firsts, self._from)

    def _from(self, whole: Task, first: int) -> Estimate:
        task, instrument = whole.cut(first, None), whole.instrument
        radii, states = task.equation.places(task.x), np.zeros(len(task.y), int)
        # A profile that is not zero at its edge would look like an offset, and deflections do not
        # show it at all.
        pinned = self.used is None and (task.background or instrument.deflection)
        if self.used is None and not task.background:
            states = _edge_states(task)
        self.truncated |= {row.tobytes() for row in task.y[states == Edge.TRUNCATED]}

        def solve(own: Task, state: int) -> Estimate:
            edge = float(instrument.ends(radii[:1]).max())
            if state >= Edge.FAINT and instrument.bins is None:  # there must be something beyond
                edge += (radii[0] - radii[1]) / 2
            start = Start.SMOOTH if pinned else Start(min(state, Start.UNBOUNDED))
            tail = None if self.used is None else Tail(*self.used, edge)
            own = replace(own.cut(first, None), equation=replace(own.equation, origin=edge))
            part = invert_record(
                replace(own, x=edge - radii, start=start, tail=tail, pinned=pinned)
            )
            if state == Edge.FAINT and self.unsure and not pinned:  # no warning, so std covers it
                part.cut_off = own.y[:, 0].copy()
            part.pieces = [replace(piece, start=-edge) for piece in part.pieces]
            return _extended(part, replace(whole, tail=tail), first)

        return Estimate.by_case(whole, np.minimum(states, Edge.FAINT + (not pinned)), solve)


def _edge_states(task: Task) -> np.ndarray:
    """The state of each row's edge, against the modelled noise where the fit relies on that."""
    states = np.zeros(len(task.y), int)
    for rows in alike(np.packbits(task.weights[:, :80] > 0, axis=1), np.arange(len(states))):
        own = task.take(rows)
        modelled = ~own.clean() & (task.smoothing is None)
        states[rows] = edge_states(own.x, own.y, own.weights, modelled)
    return states


def _extended(estimate: Estimate, task: Task, first: int) -> Estimate:
    """Continue rows over the outer radii at which their samples are missing."""
    if not first:
        return estimate
    edge, std, outer = estimate.at_edge(), estimate.std[:, :1], np.zeros((2, first))
    if task.tail is not None:
        outer[0] = task.tail(task.equation.places(task.x[:first]))
        outer[1] = task.instrument.observe(task.equation, task.x[: first + 2], task.beyond)[:first]
        std = std / task.tail(task.equation.places(task.x[first]))
    fitted = np.c_[edge * outer[1] + estimate.background[:, None], estimate.fitted]
    v, std = np.c_[edge * outer[0], estimate.v], np.c_[np.nan_to_num(std) * outer[0], estimate.std]
    return replace(estimate, v=v, std=std, fitted=fitted)


def _details(
    points: Points,
    options: Options,
    equation: Equation,
    profile: _Profile,
    nonnegative: bool,
    axis_error: float,
) -> dict[str, Any]:
    """The attributes of the fit that need the whole inversion."""
    inversion, radii, tail_error = Inversion(points, options, 0.5), np.abs(points.x), 0.0
    bound = np.array([np.ones_like(radii), np.zeros_like(radii)]) if nonnegative else None
    task, axis = inversion.task(equation, bound), options.axis or 0.0
    if profile.model is not None and profile.parameter is None:
        weights = task.relative_weights()
        view = Tail.deflection if options.instrument.deflection else Tail.projection
        arguments = radii, task.y, weights.mean(axis=0) * weights.all(axis=0), view, task.background
        profile.parameter, tail_error = fit_tail(profile.model, *arguments)
    estimate = inversion.solve(profile, task)
    if text := inversion.complaint(profile, task, estimate):
        warn(text, depth=4)

    places = np.union1d(points.x, -max(options.instrument.ends(radii[-1:]).min(), 0))
    curve = Curve(estimate.pieces, len(estimate.v), places, True, nonnegative)
    errors = Errors(curve, inversion.unit, points.x, inversion.margin(estimate), axis, profile.used)
    u = lambda t: curve.at_radii(np.abs(t - axis), profile.used)
    if tail_error and profile.parameter:
        other = replace(profile, parameter=profile.parameter * np.exp(tail_error))
        moved = replace(curve, pieces=inversion.solve(other, task).pieces)
        errors.doubts.append(lambda t: moved.at_radii(np.abs(t - axis), other.used) - u(t))
    if axis_error:  # the two sides' errors cancel in the profile, but not in where a sample lies
        errors.doubts.append(lambda t: (u(t + axis_error) - u(t - axis_error)) / 2)
    if profile.used is None:
        errors.doubts += _edge_doubts(estimate, curve, axis, inversion.unit)
    std = points.restore(estimate.std * errors.margin)
    if errors.doubts:
        shared = np.hypot.reduce(np.abs(errors.shared(points.record.x)))
        std = np.hypot(std, points.record.restore(shared))
    found = {"u": points.restore(curve.from_v(radii, estimate.v)[0]), "std": std}
    return inversion.attributes(estimate) | found | {"_curve": curve, "_errors": errors}


def _edge_doubts(estimate: Estimate, curve: Curve, axis: float, unit: float) -> list[Doubt]:
    """What it may cost to take u as zero beyond the last sample that is present."""
    edges, outermost = curve.edges()[:, None], -curve.x[0]
    last = np.argmax(-curve.x <= edges, axis=1)[:, None]
    inward = np.minimum(last + np.arange(3), len(estimate.v.T) - 1)
    near = np.take_along_axis(estimate.std, inward, 1)
    size = np.hypot(np.take_along_axis(estimate.v, last, 1), near.max(axis=1, keepdims=True))

    def missing(t: Array) -> Array:  # u could as well have stayed as it was
        return np.where((np.abs(t - axis) > edges) & (np.abs(t - axis) <= outermost), size, 0.0)

    def cut_off(t: Array) -> Array:  # the last value could as well have been an offset
        squares = edges**2 - (t - axis) ** 2
        squares = np.where(squares > 0, squares, np.inf)
        return unit * estimate.cut_off[:, None] / np.pi / np.sqrt(squares)

    doubts = (missing, last), (cut_off, estimate.cut_off)
    return [doubt for doubt, wanted in doubts if wanted.any()]


def _by_matrix(
    points: Points, options: Options, equation: Equation, profile: _Profile
) -> Array | None:
    """u by one product, if the smoothing is fixed and many rows differ only in their values."""
    record, radii = points.record, np.abs(points.x)
    sigma = np.ones((1, 1)) if record.sigma is None else record.sigma
    same = points.complete and len(sigma) == 1 and (profile.used or not profile.model)
    worth = len(record.y) >= MANY_ROWS and len(radii) <= LONGEST_EXACT and options.instrument.ideal
    if not (same and worth and options.linear and options.offset is not None):
        return None
    # Sides that interleave must first be compared, unless the fit is too smooth to follow them.
    if (options.smoothing or 0) < 2 and np.sum(np.abs(np.diff(points.index)) > 1) > 1:
        return None
    y = record.y - options.offset if options.offset else record.y
    y, weights = points.merge(y, sigma.min() / sigma)
    weights = weights[0] / weights[0].max()
    if profile.used is None and edge_states(-radii, y, weights).any():
        return None

    def matrix() -> Array:
        unit, tail = np.eye(len(radii)), profile.used and Tail(*profile.used, radii[0])
        each = np.tile(weights, (len(radii), 1))
        task = task_on(points, options, equation, tail=tail, y=unit, sd=1 / each, weights=each)
        return invert_record(task).v

    key = digest(record.x), options.axis, digest(weights), options.smoothing
    return points.restore(y @ cached((*key, profile.used, equation.label), matrix))
