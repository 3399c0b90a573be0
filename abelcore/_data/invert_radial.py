"""Invert the projection of a circularly symmetric profile."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, real_number
from .axis import find_axis
from .curve import Curve
from .edge import Edge, edge_states
from .fitting.task import Estimate, Task
from .long import invert_record
from .noise.model import KNOWN, identify
from .operator.cache import cached, digest
from .operator.design import Start
from .operator.equation import Equation, Indices
from .operator.tail import Tail, TailArgument, fit_tail, parse_tail
from .pipeline import FEWEST, Inversion, Options, warn
from .record import Points, Record
from .result import Fit
from .windows import LONGEST

STARTS = (Start.SMOOTH, Start.ROOT, Start.UNBOUNDED)  # one more for each state of the edge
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
    axis, axis_error = _axis(record, origin, options)
    options = replace(options, found_axis=isinstance(origin, str))
    points = Points(record, -np.abs(record.x - axis), FEWEST)
    profile = _Profile(model, parameter, tail is None)
    known: dict[str, Any] = {"t": record.grid, "origin": axis, "_data": record.data}
    details = partial(_details, points, options, profile, bool(nonnegative), axis, axis_error)
    if not nonnegative and (u := _by_matrix(points, options, profile)) is not None:
        return Fit(details, u=u, tail=profile.used, **known)
    found = details()
    if profile.truncated and tail is None:
        some = f" in {len(profile.truncated)} of {len(record.y)} rows" * (len(record.y) > 1)
        warn(
            f"the projection has not decayed at its largest radius{some}, and u is taken as zero "
            'beyond it; pass background="constant" if it has an offset, or else a tail, such as '
            'tail="zero" or tail="exponential"'
        )
    return Fit(tail=profile.used, **known, **found)


def _axis(record: Record, origin: Any, options: Options) -> tuple[float, float]:
    """The axis and its standard error."""
    if not isinstance(origin, str):
        return real_number(origin, "origin"), 0.0
    if origin != "auto":
        raise ValueError(f'origin must be a number or "auto", not {origin!r}')
    Points(record, record.x, 2 * FEWEST)
    unit = np.nanmax(np.abs(record.y), initial=1e-300)
    sigma = None if record.sigma is None else record.sigma / unit
    model = identify(record.x, record.y / unit, sigma, options.noise, 0.5, np.inf)
    return find_axis(record.x, model.y, model.sd)


@dataclass
class _Profile:
    """Solves tasks whose x counts from the outermost radius, each row with its own kind of edge."""

    model: str | None  # of the tail
    parameter: float | None
    unsure: bool  # whether the user left open what lies beyond the edge
    truncated: set[bytes] = field(default_factory=set)  # the rows that have not decayed

    @property
    def used(self) -> tuple[str, float] | None:
        return (self.model, self.parameter) if self.model and self.parameter else None

    def __call__(self, task: Task) -> Estimate:
        first, radii = int(np.flatnonzero(task.weights)[0]), task.equation.origin - task.x
        task, outer, radii = task.cut(first, None), radii[:first], radii[first:]
        tail = None if self.used is None else Tail(*self.used, radii[0])
        states = np.zeros(len(task.y), int)
        if tail is None and not task.background:
            noise = task.sigma * (1.0 if task.noise is None else np.sqrt(task.noise[:, 0]))
            noise = np.where(task.sigma < task.clean_level(), np.nan, noise)
            states = edge_states(-radii, task.y, task.weights)
            if task.smoothing is None:
                modelled = edge_states(-radii, task.y, task.weights, noise)
                states = np.where(np.isnan(noise), states, modelled)

        def solve(state: int, rows: Indices) -> Estimate:
            # A projection that is not zero at the last sample needs something beyond it.
            edge = radii[0] + (radii[0] - radii[1]) / 2 * (state >= Edge.FAINT)
            starts = STARTS[: state + 1][-1 if task.smoothing else 0 :]
            if task.background and tail is None:
                starts = (Start.ZERO,)
            own = replace(task.take(rows), x=edge - radii, starts=starts, tail=tail)
            part = invert_record(replace(own, equation=Equation(0.5, edge, radial=True)))
            if state == Edge.FAINT and self.unsure:  # no warning, so std covers the cut
                cut = own.y[:, :1] / np.pi / np.sqrt(own.x * (edge + radii))
                part.std = np.hypot(part.std, cut)
            part.pieces = [replace(piece, start=-edge) for piece in part.pieces]
            return part

        self.truncated |= {row.tobytes() for row in task.y[states == Edge.TRUNCATED]}
        return _extended(Estimate.by_case(states, solve), outer, tail)


def _extended(estimate: Estimate, outer: Array, tail: Tail | None) -> Estimate:
    """Continue rows over outer radii at which the samples are missing."""
    if not outer.size:
        return estimate
    edge, std = estimate.v[:, :1], estimate.std[:, :1]
    if tail is None:  # u is taken as zero, and could as well have stayed as it was
        v = fitted = edge * np.zeros_like(outer)
        std = v + np.hypot(edge, estimate.std[:, :3].max(axis=1, keepdims=True))
    else:
        v, std, fitted = edge * tail(outer), std * tail(outer), edge * tail.projection(outer)
    fitted = np.c_[fitted + estimate.background[:, None], estimate.fitted]
    return replace(estimate, v=np.c_[v, estimate.v], std=np.c_[std, estimate.std], fitted=fitted)


def _details(
    points: Points,
    options: Options,
    profile: _Profile,
    nonnegative: bool,
    axis: float,
    axis_error: float,
) -> dict[str, Any]:
    """The attributes of the fit that need the whole inversion."""
    inversion, radii, error = Inversion(points, options, 0.5, axis), np.abs(points.x), 0.0
    equation = Equation(0.5, radii[0], radial=True)
    bound = np.array([np.ones_like(radii), np.zeros_like(radii)]) if nonnegative else None
    if profile.model is not None and profile.parameter is None:
        weights, offset = inversion.used, options.offset is None
        mean = np.mean(weights / weights.max(axis=1, keepdims=True), axis=0) * weights.all(axis=0)
        profile.parameter, error = fit_tail(profile.model, radii, inversion.y, mean, True, offset)
    estimate = inversion.checked_fit(profile, equation, bound)
    curve = Curve(estimate.pieces, len(estimate.v), points.x, True, nonnegative)
    if error and profile.parameter:
        other = replace(profile, parameter=profile.parameter * np.exp(error))
        moved = inversion.solve(other, equation, bound).v * inversion.unit
        estimate.std = np.hypot(estimate.std, moved - estimate.v)
    if axis_error:  # the two sides' errors cancel in the profile, but not in where a sample lies
        moved = curve.at_radii(radii + axis_error, profile.used)
        estimate.std = np.hypot(estimate.std, moved - estimate.v)
    u, std = points.restore(curve.from_v(radii, estimate.v)[0]), points.restore(estimate.std)
    return inversion.attributes(estimate) | {"u": u, "std": std, "_curve": curve}


def _interleaved(points: Points) -> bool:
    """Whether the samples, taken by radius, alternate between the two sides of the axis."""
    return bool(np.sum(np.abs(np.diff(points.index)) > 1) > 1)


def _by_matrix(points: Points, options: Options, profile: _Profile) -> Array | None:
    """u by one product, if the smoothing is fixed and many rows differ only in their values."""
    record, radii = points.record, np.abs(points.x)
    sigma = np.ones((1, 1)) if record.sigma is None else record.sigma
    alike = points.complete and len(sigma) == 1 and (profile.used or not profile.model)
    worth = len(record.y) >= MANY_ROWS and len(radii) <= LONGEST
    # Sides that interleave must first be compared, unless the fit is too smooth to follow them.
    if _interleaved(points) and (options.smoothing or 0) < 2:
        return None
    if not (alike and worth and options.linear and options.offset == 0):
        return None
    y, weights = points.merge(record.y, sigma.min() / sigma)
    weights = weights[0] / weights[0].max()
    if profile.used is None and edge_states(-radii, y, weights).any():
        return None

    def matrix() -> Array:
        tail = None if profile.used is None else Tail(*profile.used, radii[0])
        equation, ones = Equation(0.5, radii[0], radial=True), np.ones(len(radii))
        identity = radii[0] - radii, np.diag(ones), weights, ones, KNOWN * ones
        return invert_record(Task(equation, *identity, options.smoothing, STARTS[:1], tail=tail)).v

    key = digest(radii), digest(weights), options.smoothing, profile.used
    return points.restore(y @ cached(key, matrix))
