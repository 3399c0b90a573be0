"""Abel integrals of samples and of functions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, check_alpha, real_array, real_number
from .._problem.functions import vectorize
from .._problem.integrate import forward_callable
from .invert_time import time_equation
from .noise.model import alike
from .observe.absorption import radial_equation
from .observe.equation import NODES, Equation, nodes
from .observe.instrument import Instrument, choice
from .observe.integrate import BLOCK, integrate, product_rule
from .observe.interpolate import StartTerms, interpolate
from .observe.line_of_sight import project
from .observe.tail import Tail, TailArgument, fit_tail, parse_tail
from .pipeline import warn_of_edge
from .prior.splines import AXIS_REACH
from .records.edge import Edge, edge_states
from .records.record import SIDES, Points, Record, unmask

CHUNK = 4_000_000  # values at quadrature nodes that are held at once


def forward(
    u: Any,
    t: ArrayLike,
    alpha: float,
    *,
    kernel: Any = None,
    psi: Any = None,
    integrand: Any = None,
    start: float | None = None,
    breakpoints: ArrayLike = (),
) -> Any:
    """Compute ``f(t) = ∫ (t-s)**(alpha-1) kernel(t, s) psi(s, u(s)) ds`` from ``start`` to t.

    Parameters
    ----------
    u : callable or array_like, shape (..., n)
        A function ``u(s)``, which is integrated adaptively, or rows of samples at ``t``, which
        are interpolated, at high order where they are smooth. NaN or a mask marks a missing one.
    t : array_like
        Any shape for a function, and shape (n,) in any order for samples.
    alpha, kernel, psi
        As in `invert`.
    integrand : callable, optional
        A general ``g(t, s, u)``, instead of ``kernel`` and ``psi``.
    start : float, optional
        By default 0 for a function, and the earliest t for samples.
    breakpoints : array_like
        Known jumps or kinks. Samples are not interpolated across them.

    Returns
    -------
    ndarray
        Shaped like ``t`` for a function, and like ``u`` for samples. It is NaN after the last
        sample that is present.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> t = np.linspace(0, 1, 5)
    >>> ac.forward(np.ones(5), t, alpha=0.5)  # 2 sqrt(t)
    array([0.        , 1.        , 1.41421356, 1.73205081, 2.        ])
    """
    alpha = check_alpha(alpha)
    if integrand is not None and (kernel is not None or psi is not None):
        raise ValueError("give either integrand, or kernel and psi, not both")
    if _is_function(u):
        lower = 0.0 if start is None else real_number(start, "start")
        how = alpha, kernel, psi, integrand, lower, breakpoints
        return _where_given(t, "t", lambda times: forward_callable(u, times, *how))

    record = Record(("t", "u"), t, u, None, exact=True)
    points = Points(record, record.x, least=2)
    y, weights = points.merge(record.y, 1.0)
    equation = time_equation(alpha, start, record.x, kernel)
    x = points.x - equation.origin
    cuts = real_array(breakpoints, "breakpoints").ravel() - equation.origin
    if not np.isfinite(cuts).all():
        raise ValueError("breakpoints must be finite")
    if psi is not None or integrand is not None:
        psi = None if psi is None else vectorize(psi, "psi", 2, alpha)
        integrand = None if integrand is None else vectorize(integrand, "integrand", 3, alpha)

    f = np.full(y.shape, np.nan)
    for group in alike(weights > 0, np.arange(len(y))):
        present = np.flatnonzero(weights[group[0]])
        known, reached = x[present], x[: present[-1] + 1]
        if known[0] > max(AXIS_REACH * (known[1] - known[0]), 0.02 * known[-1]):
            raise ValueError(
                f"u has no samples from the start, {equation.origin}, up to "
                f"{points.x[present[0]]}; if u is zero there, move start"
            )
        ends = np.unique(np.r_[0.0, cuts[(cuts > 0) & (cuts < known[-1])], known[-1]])
        edges = equation.panels(np.union1d(reached, ends), graded=True)
        for rows in _chunks(group, edges):
            values = _on_panels(alpha, known, y[np.ix_(rows, present)].T, edges, ends)
            s = equation.times(nodes(edges).reshape(-1, 1))
            if integrand is not None:
                result = _integrate_general(equation, integrand, edges, s, values, reached)
            else:
                if psi is not None:
                    values = np.broadcast_to(psi(s, values), values.shape)
                result = integrate(equation, edges, values, reached)
            if not np.isfinite(result).all():
                name = "psi" if integrand is None else "integrand"
                raise ValueError(f"{name} is not finite on the curve through the samples of u")
            f[rows, : len(reached)] = result.T
    return points.restore(f)


def _chunks(rows: np.ndarray, edges: Array) -> list[np.ndarray]:
    return np.array_split(rows, min(len(rows) * len(edges) * NODES // CHUNK + 1, len(rows)))


def _where_given(grid: ArrayLike, name: str, transform: Callable[[Array], Any]) -> Any:
    """A transform at the points that are not masked, and NaN at the others."""
    points, masked = unmask(grid, name)
    # The given precision says how far rounding may have put a point outside.
    given = np.ma.getdata(grid).dtype
    points[~masked] = transform(points[~masked].astype(given if given.kind == "f" else float))
    return points[()]


def _is_function(u: Any) -> bool:
    """Compiled functions are not all callable, but none is an array."""
    if isinstance(u, list | tuple):
        return False
    return callable(u) or hasattr(u, "function") or np.ndim(u) == 0


def _on_panels(alpha: float, x: Array, y: Array, edges: Array, ends: Array) -> Array:
    """Interpolate the columns of y at the nodes, separately between each pair of ends."""
    s = nodes(edges).ravel()
    values = np.empty((len(s), y.shape[1]))
    for low, high in pairwise(ends):
        # A sample on a breakpoint could belong to either side, so neither uses it.
        slack = 1e-9 * np.diff(x).min()
        own = ((x > low + slack) | (low == 0)) & ((x < high - slack) | (high == x[-1]))
        if own.sum() < 2:
            raise ValueError("too few points: need at least 2 between each two breakpoints")
        inside = slice(*NODES * np.searchsorted(edges, [low, high]))
        terms = StartTerms(alpha, x[own], y[own]) if low == 0 else None
        if terms is None or not terms.amounts.any():
            values[inside] = interpolate(x[own], y[own], s[inside])
            continue
        values[inside] = interpolate(x[own], y[own] - terms.at(x[own]) @ terms.amounts, s[inside])
        powers = terms.at(s[inside])
        powers[:NODES] = terms.at(edges[1:2]) / (terms.powers + 1)  # their means
        values[inside] += powers @ terms.amounts
    return values


def _integrate_general(
    equation: Equation, integrand: Any, edges: Array, s: Array, values: Array, x: Array
) -> Array:
    """Direct sums: a general g(t, s, u) has no kernel to compress."""
    out = np.zeros((len(x), values.shape[1]))
    step = int(np.clip(CHUNK // len(s), 1, BLOCK))
    for i in range(int(x[0] == 0), len(x), step):
        block = x[i : i + step]
        count = int(np.searchsorted(edges[1:], block[-1], side="right"))
        weights = product_rule(equation.alpha, edges[: count + 1], block)
        sources = s[: count * NODES]
        t = np.maximum(equation.times(block), sources)
        for column, u in enumerate(values[: count * NODES].T):
            out[i : i + step, column] = np.sum(weights * integrand(t, sources, u[:, None]), axis=0)
    return out


def forward_radial(
    profile: Any,
    r: ArrayLike,
    *,
    tail: TailArgument = None,
    bins: ArrayLike | None = None,
    blur: Any = None,
    geometry: str = "row",
    measured: str = "projection",
    absorption: Any = None,
    sides: str = "both",
) -> Any:
    """Compute ``projection(y) = 2 ∫ u(r) r / sqrt(r**2 - y**2) dr``, r from y up, at y = ``r``.

    Parameters
    ----------
    profile : callable or array_like, shape (..., n)
        A function ``u(r)``, which is integrated adaptively to infinity, or rows of samples at
        ``r``, which are interpolated as in `forward`. NaN or a mask marks a missing one.
    r : array_like
        Distances from the axis, negative on one side of it if need be. Any shape for a function,
        and shape (n,) in any order for samples.
    tail : str or (str, float), optional
        What samples do beyond the largest radius, as in `invert_radial`.
    bins, blur, geometry, measured, absorption, sides
        The instrument that takes the samples, as in `invert_radial`. The samples of a profile are
        always its values at ``r``, and ``sides`` says which of them to use.

    Returns
    -------
    ndarray
        Shaped like ``r`` for a function, and like ``profile`` for samples. It is NaN at radii
        well inside the innermost sample that is present.

    Warns
    -----
    AccuracyWarning
        If the samples have not decayed at their edge and no ``tail`` is given.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> r = np.linspace(0, 6, 61)
    >>> print(ac.forward_radial(np.exp(-r**2), r)[0].round(6))  # sqrt(pi)
    1.772454
    """
    model, parameter = parse_tail(tail)
    choice(sides, "sides", SIDES)
    if _is_function(profile):
        if tail is not None:
            raise ValueError("tail is for samples: a function is integrated to infinity")
        grid = unmask(r, "r")[0].ravel()
        instrument = Instrument.of(grid, bins, blur, 0.0, geometry, measured)
        return _where_given(r, "r", partial(_observe_function, profile, instrument, absorption))

    record = Record(("r", "profile"), r, profile, None, exact=True)
    record.keep_side(sides, 0.0)
    instrument = Instrument.of(record.grid, bins, blur, 0.0, geometry, measured)
    points = Points(record, -np.abs(record.x), least=2)
    (u, weights), radii = points.merge(record.y, 1.0), np.abs(points.x)
    if model is not None and parameter is None:
        parameter = fit_tail(model, radii, u, weights.min(axis=0), Tail.__call__)[0]
    whole = radial_equation(absorption, float(instrument.ends(radii[:1]).max()))
    projection, truncated = np.full(u.shape, np.nan), False
    for group in alike(weights > 0, np.arange(len(u))):
        present = np.flatnonzero(weights[group[0]])
        known = radii[present]
        even = known[-1] < AXIS_REACH * (known[-2] - known[-1])
        reached = slice(None if even else present[-1] + 1)
        equation = replace(whole, origin=float(instrument.ends(known[:1]).max()))
        x = equation.origin - radii[reached]
        mirror = np.flatnonzero((known > 1e-6 * known[-2]) & even)[::-1][:32]
        places = equation.origin - np.r_[known, -known[mirror]]
        beyond = Tail(model, parameter, equation.origin) if model and parameter else None
        for rows in _chunks(group, x):
            y = u[np.ix_(rows, np.r_[present, present[mirror]])]
            ideal = partial(_project_samples, equation, beyond, places, y.T)
            projection[rows, reached] = instrument.observe(equation, x, ideal).T
        if tail is None and len(known) > 5:
            truncated |= Edge.TRUNCATED in edge_states(-radii, u[group], weights[group[0]])
    if truncated:
        warn_of_edge("profile")
    return points.restore(projection) * np.where(instrument.deflection & (record.grid < 0), -1, 1)


def _project_samples(
    equation: Equation, tail: Tail | None, places: Array, u: Array, x: Array
) -> Array:
    """The projections at x of the columns of u, which are given at places."""
    marks = np.union1d(x[x > 0], places[(places > 0) & (places < x[-1])])
    edges = equation.panels(marks, graded=False)
    found = integrate(equation, edges, interpolate(places, u, nodes(edges).ravel()), x)
    if tail is not None:
        found += np.outer(tail.seen(equation, x), u[0] / tail(equation.places(places[0])))
    return found


def _observe_function(profile: Any, instrument: Instrument, absorption: Any, r: Array) -> Any:
    """What the instrument sees of a function, at radii of any shape."""
    if not r.size or not np.isfinite(r).all() or (instrument.ideal and absorption is None):
        return project(profile, r)
    radii = np.unique(np.abs(r))[::-1]
    equation = radial_equation(absorption, float(instrument.ends(radii[:1]).max()))
    if len(radii) == 1:  # a second radius sets the step of a derivative
        radii = np.r_[1.1 * radii[0] or 0.1, radii]
    ideal = lambda x: project(profile, equation.places(x), equation.kernel)
    found = instrument.observe(equation, equation.origin - radii, ideal)
    found = found[np.searchsorted(-radii, -np.abs(r))]
    return found * np.where(instrument.deflection & (r < 0), -1, 1)
