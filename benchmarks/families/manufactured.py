"""Equations made to have a chosen solution, from Abel integrals in closed form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from ..closed_forms import Function
from .rounding import amplified
from .sampling import log_uniform, pick, signed, tolerance
from .trial import Trial


@dataclass(frozen=True)
class Powers:
    """The sum of factor t^power over the pairs (factor, power)."""

    terms: list[tuple[float, float]]

    def __call__(self, t: Any) -> Any:
        return sum(c * t**p for c, p in self.terms)

    def __mul__(self, other: "Powers") -> "Powers":
        return Powers([(c * d, p + q) for c, p in self.terms for d, q in other.terms])

    def __str__(self) -> str:
        return "".join(f"{c:+.2g}" + (f"t^{p:.3g}" if p else "") for c, p in self.terms)

    def integral(self, order: float) -> "Powers":
        """Of (t - s)^(order - 1) times the sum, over 0 < s < t."""
        return Powers([(c * special.beta(order, p + 1), p + order) for c, p in self.terms])

    def derivative(self, order: float) -> "Powers":
        """Caputo's, of order up to 1."""
        return Powers([(c * special.poch(p + 1 - order, order), p - order)
                       for c, p in self.terms if p])

    def log_integral(self, order: float, of_lag: bool) -> Function:
        """As `integral`, with a factor log(t - s) or log(s): the derivative in that exponent."""
        plain = self.integral(order)
        rest = Powers([(c * (special.psi(order if of_lag else p + 1) - special.psi(q + 1)), q)
                       for (c, q), (_, p) in zip(plain.terms, self.terms, strict=True)])
        return lambda t: special.xlogy(plain(t), t) + rest(t)

    def late_integral(self, order: float, lag: float) -> Function:
        """As `integral`, over t - s > lag only."""
        pairs = list(zip(self.integral(order).terms, self.terms, strict=True))
        return lambda t: sum(
            c * t**q * special.betainc(p + 1, order, np.maximum(t - lag, 0) / np.maximum(t, lag))
            for (c, q), (_, p) in pairs)


def quadratic(rng: Generator) -> Powers:
    """Between 0.2 and 1.8 on (0, 1)."""
    return Powers([(1.0, 0), (signed(rng, 0.1, 0.5), 1), (signed(rng, 0.1, 0.3), 2)])


def profile(rng: Generator) -> Powers:
    """As `quadratic`, but half of the time with a root at the start."""
    root = Powers([(1.0, 0), (signed(rng, 0.1, 0.5), rng.uniform(0.2, 1.5)), (0.3, 1)])
    return pick(rng, quadratic(rng), root)


def cusp_integral(alpha: float, power: float, place: float) -> Function:
    """Of |s - place|^power. The sum alpha + power must be positive and not near a whole number."""
    def integral(t: Any) -> Any:
        t = np.asarray(t, dtype=float)
        total, before = np.empty(t.shape), t <= place
        total[before] = _two_powers(alpha, power, t[before], place)
        late = t[~before]
        total[~before] = (_two_powers(power + 1, alpha - 1, place, late)
                          + special.beta(alpha, power + 1) * (late - place) ** (alpha + power))
        return total

    return integral


def _two_powers(order: float, power: float, near: Any, far: Any) -> Any:
    """The integral of (near - s)^(order - 1) (far - s)^power over 0 < s < near <= far."""
    gap, total = np.maximum(far - near, 1e-200), order + power
    if total > 0:  # by parts, down to an incomplete beta function
        lower = _two_powers(order, power - 1, near, far)
        return (near**order * far**power + power * gap * lower) / total
    share = np.where(near < gap, special.betainc(order, -total, near / far),
                     1 - special.betainc(-total, order, gap / far))
    return gap**total * special.beta(order, -total) * share


def either_kind(rng: Generator, description: str, alpha: float, u: Function, integral: Function,
                first_floor: float, *, kernel: Function | None = None, kind: str | None = None,
                breakpoints: Any = (), second_floor: float = amplified(10), **where: Any) -> Trial:
    """The equation on (0, 1) that u solves, given the integral of the kernel times u.

    The second kind is mildly damped, so the terms that cancel in it are within ten times u.
    """
    kind = kind or pick(rng, "first", "second")
    args = {"f": integral, "alpha": alpha, "kind": kind, "kernel": kernel,
            "breakpoints": breakpoints}
    if kind == "second":
        rate = alpha * log_uniform(rng, 0.2, 3)
        args["f"] = lambda t: u(t) + rate * integral(t)
        args["kernel"] = -rate if kernel is None else lambda t, s: -rate * kernel(t, s)
    floor = first_floor if kind == "first" else second_floor
    return Trial(f"{kind} kind, alpha={alpha:.3g}, {description}", args, u, tolerance(rng), floor,
                 **where)
