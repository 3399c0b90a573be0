"""Equations with known solutions, and the true error of a computed one.

`PAPER` holds the examples of Dehbozorgi and Nedaiasl with the corrections in docs/paper.md.
"""
# ruff: noqa: C408  (dict(f=...) reads like the call that it stands for)

from collections.abc import Callable
from dataclasses import dataclass, field
from math import gamma, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[np.float64]

EXCLUSION = 1e-4  # nothing is promised this close to a rough point, as a share of the interval


@dataclass(frozen=True)
class Case:
    """The keywords of `abelcore.Problem`, with the solution as a formula or at a few points."""

    name: str
    args: dict[str, Any]
    exact: Callable[..., Any] | None = None
    values: dict[float, float] = field(default_factory=dict)  # good to the digits shown
    rough: tuple[float, ...] = ()  # u jumps or is unbounded here
    kinks: tuple[float, ...] = ()  # u is continuous but not smooth here, so the promise holds

    @property
    def interval(self) -> tuple[float, float]:
        a, b = self.args.get("interval", (0, 1))
        return float(a), float(b)


def promise_error(sol: Any, case: Case, mesh: ArrayLike | None = None) -> float:
    """The worst of |sol - u| / max(|u|, mean |u|), to compare with rtol. NaN counts as infinite.

    `sol` is any callable; `mesh` gives its elements and defaults to `sol.mesh`.
    """
    if case.exact is None:
        t, u = np.array(list(case.values.items())).T
    else:
        t = sample_points(case, sol.mesh if mesh is None else mesh)
        u = case.exact(t)
    scale = np.maximum(np.abs(u), mean_magnitude(case.exact or sol, case))
    worst = float(np.max(np.abs(sol(t) - u) / scale))
    return np.inf if np.isnan(worst) else worst


def sample_points(case: Case, mesh: ArrayLike) -> Array:
    """Where the promise is checked: evenly, across every element, and near every special point."""
    a, b = case.interval
    edges = np.asarray(mesh, dtype=float)
    per_element = int(np.clip(400_000 // edges.size, 5, 41))
    across = (1 - np.cos(np.linspace(0, pi, per_element))) / 2
    zone = EXCLUSION * (b - a)
    t = np.concatenate([
        np.linspace(a, b, 2001),
        (edges[:-1, None] + np.diff(edges)[:, None] * across).ravel(),
        np.nextafter(edges, -np.inf),  # the solution may jump at an element's end
        np.nextafter(edges, np.inf),
        _graded_points(case),
        np.add.outer(case.rough, [-1.001 * zone, 1.001 * zone]).ravel(),
    ])
    keep = (a <= t) & (t <= b)
    for point in case.rough:
        keep &= np.abs(t - point) > zone
    return np.unique(t[keep])


def mean_magnitude(u: Callable[..., Any], case: Case) -> float:
    """The mean of |u| over the interval, by a composite Gauss rule."""
    a, b = case.interval
    edges = np.unique(np.r_[np.linspace(a, b, 257), _graded_points(case)])
    x, w = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    t = edges[:-1, None] + half * (1 + x)
    inside = (a < t) & (t < b) & ~np.isin(t, case.rough)
    return float(np.abs(u(t[inside])) @ (half * w)[inside]) / (b - a)


def _graded_points(case: Case) -> Array:
    """Points of the interval that approach its ends and each special point geometrically."""
    a, b = case.interval
    exponents = np.r_[np.arange(0, 20, 0.125), np.arange(20, 280, 2.0)]
    steps = (b - a) * 10**-exponents
    special_points = [a, b, *case.rough, *case.kinks, *case.args.get("breakpoints", ())]
    t = np.add.outer(special_points, np.r_[0, steps, -steps]).ravel()
    return t[(a <= t) & (t <= b)]


def example1(alpha: float) -> Case:
    """u = t^(1 + alpha) under psi = u^2, whose slope vanishes at the start. -u is a root too."""
    p, q = 3 + 2 * alpha, 3 + 3 * alpha

    def f(t: Array) -> Array:
        return special.beta(alpha, p) * t ** (q - 1) * special.hyp1f1(p, q, t**2)

    args = dict(f=f, alpha=alpha, kernel=lambda t, s: np.exp(t * s), psi=lambda s, u: u**2)
    return Case(f"paper-1-alpha-{alpha}", args, lambda t: t ** (1 + alpha))


def example5(jump: float = 0.5, declared: bool = True) -> Case:
    """u jumps at `jump`, and the kernel vanishes on the diagonal."""
    alpha = 0.8
    nodes, weights = special.roots_jacobi(24, 0, alpha - 1)

    def integral(start: float, t: ArrayLike, v: Callable[[Array], Array]) -> Array:
        end = np.asarray(t, dtype=float)[..., None]
        half = np.maximum(end - start, 0) / 2
        lag = half * (1 + nodes)
        return (half**alpha * np.sin(lag) * v(end - lag)) @ weights

    def f(t: ArrayLike) -> Array:
        smooth = integral(0, t, lambda s: np.exp(-5 * s))
        return smooth + integral(jump, t, lambda s: (2 - s**2) ** 5 - np.exp(-5 * s))

    args = dict(f=f, alpha=alpha, kernel=lambda t, s: np.sin(t - s), psi=lambda s, u: u**5,
                breakpoints=(jump,) if declared else ())
    name = "paper-5" + ("" if jump == 0.5 else f"-jump-{jump}") + ("" if declared else "-hidden")
    return Case(name, args, lambda t: np.where(t < jump, np.exp(-t), 2 - t**2), rough=(jump,))


def _example6_kernel(t: Array, s: Array) -> Array:
    late = np.where(s < 1, np.exp(s * t) + 4 / (1 + s) - 2, t / np.maximum(s, 1))
    return np.where(s < 0.5, t**2 - s + 5, late)


def _sweep_current(t: ArrayLike) -> Array:
    """The half-derivative of the logistic curve, by the trapezoidal rule in sqrt(t - s)."""
    step = 0.04
    root = step * np.arange(-225, 226)
    slope = 0.25 / np.cosh((np.asarray(t)[..., None] - root**2 - 40) / 2) ** 2
    return step / sqrt(pi) * slope.sum(axis=-1)


def diethelm_rhs(t: Any, u: Any) -> Any:
    """The right-hand side of Diethelm, Ford and Freed's Caputo equation of order 1/2."""
    forcing = gamma(9) / gamma(8.5) * t**7.5 - 3 * gamma(5.25) / gamma(4.75) * t**3.75
    return forcing + 2.25 * gamma(1.5) + (1.5 * t**0.25 - t**4) ** 3 - np.abs(u) ** 1.5


PAPER = [
    *map(example1, (0.3, 0.5, 0.7)),
    Case(
        "paper-2",
        dict(f=lambda t: np.exp(-t) * (t**4 + t**6), alpha=0.5,
             kernel=lambda t, s: np.exp(s - t) / sqrt(pi)),
        lambda t: np.exp(-t) * (gamma(5) / gamma(4.5) * t**3.5 + gamma(7) / gamma(6.5) * t**5.5),
    ),
    Case(
        "paper-3",
        dict(f=lambda t: 32 * t**3.5 * (1287 + 1144 * t + 960 * t**4) / 45045, alpha=0.5,
             integrand=lambda t, s, u: u * (1 + s + t * u)),
        lambda t: t**3,
    ),
    Case(
        "paper-4",
        dict(f=lambda t: 128 / 908523 * t**2.75 * (3933 + 256 * t**4 * (8 + 9 * t)), alpha=0.75,
             kernel=lambda t, s: 1 + t**2 * s**3 + s**4),
        lambda t: t**2,
    ),
    example5(),
    Case(
        "paper-6",
        dict(f=lambda t: t**1.5 - t, alpha=0.6, interval=(0, 1.5), kernel=_example6_kernel,
             psi=lambda s, u: np.cos(2 * s * u) - 3 * np.log(u) - np.sqrt(s * u),
             breakpoints=(0.5, 1.0)),
        values={0.0: float(np.exp(1 / 3)), 0.01: 1.35186438327, 0.1: 1.24361818889,
                0.25: 1.12395759309, 0.4: 1.02274665067, 0.6: 0.91320979955, 0.75: 0.84162273439,
                0.9: 0.78325218472, 1.1: 0.70130214585, 1.25: 0.65762434340, 1.5: 0.59719216949},
        rough=(0.5, 1.0),
    ),
]

FIRST_KIND = [
    Case(  # the second example of NAG's routine d05be
        "nag-d05be-2",
        dict(f=lambda t: 2 * np.arcsinh(np.sqrt(t)) / np.sqrt(1 + t), alpha=0.5, interval=(0, 5)),
        lambda t: 1 / (1 + t),
    ),
    Case(
        "square-root",
        dict(f=lambda t: 2 * np.sqrt(t) + pi * t / 2, alpha=0.5),
        lambda t: 1 + np.sqrt(t),
    ),
    Case(  # the current after a potential step
        "cottrell",
        dict(f=lambda t: 0 * t + 1, alpha=0.5),
        lambda t: 1 / (pi * np.sqrt(t)),
        rough=(0.0,),
    ),
    Case(  # Nicholson and Shain's reversible sweep; f(0) is tiny but not zero
        "voltammogram",
        dict(f=lambda t: 1 / (1 + np.exp(40 - t)), alpha=0.5, interval=(0, 52),
             kernel=1 / sqrt(pi)),
        _sweep_current,
        rough=(0.0,),
    ),
    Case(  # creep compliance from a relaxation modulus
        "creep",
        dict(f=lambda t: t, alpha=1.0, interval=(0, 5), kernel=lambda t, s: 1 + np.exp(s - t)),
        lambda t: 1 - 0.5 * np.exp(-0.5 * t),
    ),
    Case(  # psi is undefined for u <= 0
        "logarithm",
        dict(f=lambda t: 4 * t**1.5 / 3, alpha=0.5, psi=lambda s, u: np.log(u)),
        np.exp,
    ),
]

SECOND_KIND = [
    Case(  # the first example of NAG's routine d05bd
        "nag-d05bd-1",
        dict(f=lambda t: np.sqrt(t) + 3 * pi / 8 * t**2, alpha=0.5, interval=(0, 7), kind="second",
             kernel=-1.0, psi=lambda s, u: u**3),
        np.sqrt,
    ),
    Case(  # the surface of a half space that cools by radiation
        "radiation",
        dict(f=1.0, alpha=0.5, kind="second", kernel=-1 / sqrt(pi), psi=lambda s, u: u**4),
        values={0.01: 0.915146972713, 0.1: 0.816887188234, 0.5: 0.727361539342,
                1.0: 0.686570611221},
    ),
    Case(  # the Caputo equation D^(1/2) u = -1000 u with u(0) = 1
        "stiff-relaxation",
        dict(f=1.0, alpha=0.5, interval=(0, 100), kind="second", kernel=1 / sqrt(pi),
             psi=lambda s, u: -1000 * u),
        lambda t: special.erfcx(1000 * np.sqrt(t)),
    ),
    Case(
        "diethelm",
        dict(f=0.0, alpha=0.5, kind="second", kernel=1 / sqrt(pi), psi=diethelm_rhs),
        lambda t: (1.5 * t**0.25 - t**4) ** 2,
    ),
]

CASES = {case.name: case for case in PAPER + FIRST_KIND + SECOND_KIND}
