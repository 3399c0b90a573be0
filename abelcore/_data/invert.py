"""Invert samples of an Abel integral."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, check_alpha, real_number
from .._common.errors import AccuracyWarning
from .._problem.functions import vectorize
from .branch import Branch
from .equation import Equation
from .estimate import Estimate, Piece, Start, Task, evaluate
from .fit import Details, Fit
from .groups import groups
from .long import invert_record
from .samples import Samples, check_start

FEWEST = 5  # samples: a free quadratic, one damped mode, and the start


def check_smoothing(smoothing: Any) -> float | None:
    """A strength, or None for automatic."""
    if isinstance(smoothing, str):
        if smoothing == "auto":
            return None
    elif (value := real_number(smoothing, "smoothing")) >= 0:
        return value
    raise ValueError(f'smoothing must be "auto" or a number that is at least 0, not {smoothing!r}')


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
) -> Fit:
    """Find u from samples of ``f(t) = ∫ (t-s)**(alpha-1) kernel(t, s) psi(s, u(s)) ds``.

    The integral runs from ``start`` to t. A start like ``sqrt(t - start)``, or an unbounded one
    where ``f(start)`` is not zero, is recognised and represented.

    Parameters
    ----------
    t : array_like, shape (n,)
        The sample points, in any order and with any spacing. Replicates are averaged.
    f : array_like, shape (..., n)
        One row of samples, or many. NaN marks a missing sample.
    alpha : float
        In (0, 1].
    kernel : callable or float, optional
        ``kernel(t, s)``, by default 1.
    psi : callable, optional
        ``psi(s, u)``, by default u.
    start : float, optional
        The lower limit of the integral, by default the earliest t.
    sigma : array_like, optional
        The standard deviation of the noise, broadcast against ``f``. By default it
        is estimated for each row, and followed along the row where it clearly varies.
        The noise is taken to be independent from sample to sample.
    smoothing : "auto" or float
        "auto" lets the data choose. A number fixes the strength: the fit keeps one parameter for
        every ``1 + smoothing`` samples. 0 interpolates clean data at high order.
    nonnegative : bool
        Constrain u to be at least 0.
    guess : float or callable
        A value of u near the wanted branch, where psi has several.

    Returns
    -------
    Fit
        With ``u`` and its standard error ``std``, both shaped like ``f``.

    Warns
    -----
    AccuracyWarning
        If the data asks for a value that psi cannot reach. u is NaN there.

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
    alpha, strength = check_alpha(alpha), check_smoothing(smoothing)
    samples = Samples(
        t, f, sigma, names=("t", "f"), least=FEWEST, radial=False, exact=strength == 0
    )
    equation = time_equation(alpha, check_start(start, samples.grid), samples.grid, kernel)
    x = samples.points - equation.origin
    branch = None if psi is None else Branch(psi, equation, guess)
    bound = None
    if nonnegative:
        bound = np.array([np.ones_like(x), np.zeros_like(x)]) if branch is None else branch.bound(x)

    estimate = Estimate.blank(*samples.y.shape)
    for rows, weights, noise in groups(samples, pool=strength is None):
        task = Task(
            equation,
            x,
            samples.y,
            weights,
            samples.sigma,
            strength,
            (Start.SMOOTH, Start.ROOT, Start.UNBOUNDED),
            bound,
        )
        estimate.insert(rows, invert_record(replace(task.take(rows), noise=noise)))

    curve = _Curve(estimate.pieces, len(samples.y), equation, x, branch, bool(nonnegative))
    u, slope = curve.from_v(x, estimate.v)
    std = estimate.std if branch is None else branch.spread(x, estimate.v, estimate.std, u, slope)
    if lost := np.count_nonzero(np.isnan(u)):
        where = samples.points[np.isnan(u).any(axis=0)][0]
        warnings.warn(
            f"the data asks for a value that psi cannot reach at {lost} samples, first "
            f"at t = {where:g}; u is NaN there",
            AccuracyWarning,
            stacklevel=2,
        )
    details = Details(
        samples.restore(std),
        samples.restore(estimate.fitted),
        estimate.sigma,
        estimate.smoothing if strength is None else np.full(len(u), strength),
        curve,
    )
    return Fit(samples, samples.restore(u), details, sigma)


def time_equation(alpha: float, start: float, t: Array, kernel: Any) -> Equation:
    """The operator with a user's kernel."""
    function = None if kernel is None else vectorize(kernel, "kernel", 2, alpha)
    return Equation(alpha, start, function, float(t.max()))


@dataclass
class _Curve:
    """Evaluates u at any time."""

    pieces: list[Piece]
    rows: int
    equation: Equation
    x: Array
    branch: Branch | None
    nonnegative: bool

    def __call__(self, t: Array) -> Array:
        a, b = self.equation.origin, self.equation.end
        if t.size and not (a <= t.min() and t.max() <= b):
            raise ValueError(f"t must be in the interval of the data, [{a}, {b}]")
        if self.branch is None:
            return self.from_v(t - a, evaluate(self.pieces, self.rows, t - a))[0]
        # With the samples among the points, the branch is followed as it was for them.
        x, index = np.unique(np.r_[t - a, self.x], return_inverse=True)
        return self.from_v(x, evaluate(self.pieces, self.rows, x))[0][:, index[: len(t)]]

    def from_v(self, x: Array, v: Array) -> tuple[Array, Array]:
        """u, and the slope of psi there."""
        u, slope = (v, np.ones(1)) if self.branch is None else self.branch.solve(x, v)
        if not self.nonnegative:
            return u, slope
        if self.branch is not None:  # rounding may leave v just out of psi's range
            sign, level = self.branch.bound(x)
            u = np.where(np.where(sign > 0, v <= level, (sign < 0) & (v >= level)), 0.0, u)
        return np.maximum(u, 0.0), slope
