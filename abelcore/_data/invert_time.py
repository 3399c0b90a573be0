"""Invert samples of an Abel integral."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, check_alpha, real_number
from .._problem.functions import vectorize
from .curve import Curve
from .fitting.task import Estimate, evaluate
from .kernel import SampledKernel
from .long import invert_record
from .operator.equation import Equation, nodes
from .operator.integrate import integrate
from .pipeline import FEWEST, Inversion, Options, warn
from .psi import Branch
from .record import Points, Record
from .result import Fit


def invert(
    t: ArrayLike,
    f: ArrayLike,
    alpha: float,
    *,
    kernel: Any = None,
    psi: Any = None,
    start: float | None = None,
    sigma: ArrayLike | None = None,
    smoothing: float | str = "auto",
    nonnegative: bool = False,
    guess: Any = 1.0,
    noise: str = "auto",
    background: float | str | None = None,
) -> Fit:
    """Find u from samples of ``f(t) = ∫ (t-s)**(alpha-1) kernel(t, s) psi(s, u(s)) ds``.

    The integral runs from ``start`` to t. A start like ``sqrt(t - start)``, or an unbounded one
    where ``f(start)`` is not zero, is recognised and represented.

    Parameters
    ----------
    t : array_like, shape (n,)
        The sample points, in any order and with any spacing. Replicates are averaged.
    f : array_like, shape (..., n)
        One row of samples, or many. NaN or a mask marks a missing sample.
    alpha : float
        In (0, 1].
    kernel : callable or float, optional
        ``kernel(t, s)``, by default 1. The noise of a `SampledKernel` is carried into ``std``.
    psi : callable, optional
        ``psi(s, u)``, by default u.
    start : float, optional
        The lower limit of the integral, by default the earliest t.
    sigma : array_like, optional
        The standard deviation of the noise, broadcast against ``f``. By default it is estimated.
    smoothing : "auto" or float
        "auto" lets the data choose. A number fixes the strength: the fit keeps one parameter for
        every ``1 + smoothing`` samples. 0 interpolates clean data at high order.
    nonnegative : bool
        Constrain u to be at least 0.
    guess : float or callable
        A value of u near the wanted branch, where psi has several.
    noise : "auto", "white", "counts", "relative" or "correlated"
        "auto" finds the kind of noise in each row, and outliers. "white" is independent and
        Gaussian, with no outliers.
    background : "constant" or float, optional
        An offset in the data: "constant" fits it, and a number is subtracted.

    Returns
    -------
    Fit
        With ``u`` and its standard error ``std``, both shaped like ``f``.

    Warns
    -----
    AccuracyWarning
        If the residuals do not look like noise, if the data seems to hold a baseline, or if it
        asks for a value that psi cannot reach. u is NaN there.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> t = np.linspace(0, 1, 200)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, t.size)
    >>> fit = ac.invert(t, 4 / 3 * t**1.5 + noise, alpha=0.5)  # u = t
    >>> print(round(fit(0.5), 2), round(fit.sigma, 2))
    0.5 0.01
    """
    alpha, options = check_alpha(alpha), Options.of(smoothing, noise, background)
    record = Record(("t", "f"), t, f, sigma, exact=options.smoothing == 0)
    points = Points(record, record.x, FEWEST)
    equation = time_equation(alpha, start, record.x, kernel)
    x, rows = points.x - equation.origin, len(record.y)
    branch = None if psi is None else Branch(psi, replace(equation, kernel=None), guess)
    bound = None
    if nonnegative:
        bound = np.array([np.ones_like(x), np.zeros_like(x)]) if branch is None else branch.bound(x)

    inversion = Inversion(points, options, alpha, axis=None)
    estimate = inversion.checked_fit(invert_record, equation, bound)
    if isinstance(kernel, SampledKernel):
        _add_kernel_noise(inversion, estimate, equation, kernel, bound)
    if background is None and (offsets := _baselines(x, estimate)).size:
        warn(
            f"the data starts at about {offsets[0] * inversion.unit:.3g}, which looks like a "
            'baseline and makes u unbounded; pass background="constant" to fit it, or '
            "background=0 if the step is real"
        )
    pieces = [replace(piece, start=equation.origin) for piece in estimate.pieces]
    times = np.r_[points.x[:-1], equation.end]
    curve = Curve(pieces, rows, times, False, bool(nonnegative), branch)
    u, slope = curve.from_v(x, estimate.v)
    std = estimate.std if branch is None else branch.spread(x, estimate.v, estimate.std, u, slope)
    if lost := np.count_nonzero(np.isnan(u)):
        warn(
            f"the data asks for a value that psi cannot reach at {lost} samples, first "
            f"at t = {points.x[np.isnan(u).any(axis=0)][0]:g}; u is NaN there"
        )
    found = inversion.attributes(estimate) | {"u": points.restore(u), "std": points.restore(std)}
    return Fit(t=record.grid, _data=record.data, _curve=curve, tail=None, origin=0.0, **found)


def time_equation(alpha: float, start: Any, t: Array, kernel: Any) -> Equation:
    """The operator with a user's kernel on sorted times. It starts by default at the first."""
    lower = float(t[0]) if start is None else real_number(start, "start")
    if lower > t[0]:
        raise ValueError(f"start ({lower}) is after the earliest t ({t[0]})")
    function = None if kernel is None else vectorize(kernel, "kernel", 2, alpha)
    return Equation(alpha, lower, function, float(t[-1]))


def _baselines(x: Array, estimate: Estimate) -> Array:
    """The first fitted values of the rows whose unbounded start is more like a baseline.

    A true step is a large part of the data, which then stays level or moves on at once. A baseline
    is small beside what follows, or it lasts until the signal begins.
    """
    unbounded = np.isinf(evaluate(estimate.pieces, len(estimate.v), np.zeros(1))[:, 0])
    fitted = estimate.fitted[unbounded]
    first, change = fitted[:, 0], np.abs(fitted - fitted[:, :1])
    most, early = change.max(axis=1), change[:, x <= max(x[-1] / 20, x[1])].max(axis=1)
    return first[(np.abs(first) < most / 2) | ((early < most / 40) & (most > 1e-3 * np.abs(first)))]


def _add_kernel_noise(
    inversion: Inversion, estimate: Estimate, equation: Equation, kernel: SampledKernel, bound: Any
) -> None:
    """Widen std by what each independent error in the kernel would do to v."""
    x = inversion.points.x - equation.origin
    edges = equation.panels(x, graded=True)
    v = evaluate(estimate.pieces, len(estimate.v), nodes(edges).ravel()).T / inversion.unit
    for error in kernel._error_kernels():
        change = integrate(replace(equation, kernel=error), edges, v, x).T
        other = inversion.solve(invert_record, equation, bound, inversion.y - change).v
        other *= inversion.unit
        finite = np.isfinite(other) & np.isfinite(estimate.v)
        estimate.std[finite] = np.hypot(estimate.std[finite], other[finite] - estimate.v[finite])
