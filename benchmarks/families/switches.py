"""Inputs and coefficients that switch, at a given time or when u crosses a threshold."""

from math import gamma

import numpy as np
from numpy.random import Generator

from ..problems import EXCLUSION
from .laplace import decay, mittag_leffler, response
from .manufactured import profile, quadratic
from .rounding import EPS, amplified, buried, differentiated
from .sampling import declare, duration, log_uniform, order, pick, places, signed, tolerance
from .trial import Trial


def _switched_input(rng: Generator, a: float, b: float, declared: bool, count: int) -> Trial:
    alpha, rate, length = order(rng), log_uniform(rng, 0.3, 100), b - a
    times = a + length * places(rng, count)
    u0 = pick(rng, 0.0, rng.uniform(0.5, 2)) if count else 1.0
    levels = rng.uniform(0.5, 2, count + 1) * (np.arange(count + 1) % 2 == (u0 == 0))
    if not count:
        levels[0] = pick(rng, 0.0, 3.0)
    k = rate / length**alpha

    def rhs(t, u):
        return k * (levels[np.searchsorted(times, t)] - u)

    def exact(t):
        steps = zip(np.diff(levels, prepend=u0), [a, *times], strict=True)
        return u0 + rate * sum(jump * response(alpha, rate, (t - at) / length)
                               for jump, at in steps if jump)

    args = {"rhs": rhs, "alpha": alpha, "interval": (a, b), "u0": u0,
            "breakpoints": tuple(times) if declared else ()}
    floor = amplified(1 + rate)
    if count and not declared:  # each switch is known to within one float
        floor += amplified(count, np.spacing(b) / length)
    words = (f"alpha={alpha:.3g}, rate={rate:.3g}, u0={u0:.2g}, ({a:.10g}, +{length:.3g}), "
             f"{count} {'declared' if declared else 'undeclared'}")
    return Trial(words, args, exact, tolerance(rng, 10 * EPS * (count + rate)), floor, "caputo",
                 marks=times)


def declared_switch(rng: Generator) -> Trial:
    """A Caputo equation, often from rest, whose input switches at up to four breakpoints."""
    return _switched_input(rng, 0.0, duration(rng), True, rng.integers(1, 5))


def hidden_switch(rng: Generator) -> Trial:
    """The same without the breakpoints."""
    return _switched_input(rng, 0.0, duration(rng), False, rng.integers(1, 5))


def calendar(rng: Generator) -> Trial:
    """Relaxation in calendar years, Julian days or Unix time, with up to two switches."""
    a, length = pick(rng, (float(rng.integers(1900, 2100)), log_uniform(rng, 1, 50)),
                     (2460000.5, log_uniform(rng, 1, 1e3)), (1.7e9, log_uniform(rng, 60, 1e7)))
    return _switched_input(rng, a, a + length, rng.random() < 0.7, rng.integers(3))


def switched_f(rng: Generator) -> Trial:
    """f jumps or kinks: u jumps in the second kind, and has a pole or a cusp in the first."""
    alpha, length, size = order(rng, one=False), duration(rng), signed(rng, 0.3, 2)
    at, before = length * rng.uniform(0.1, 0.9), pick(rng, 0.0, 1.0)
    breakpoints, word = declare(rng, [at])
    kind, power = pick(rng, ("second", 0), ("first", 0), ("first", 1))
    args = {"alpha": alpha, "interval": (0, length), "kind": kind, "breakpoints": breakpoints}
    words = f"{kind} kind, alpha={alpha:.3g}, power {power} at {at:.3g} of {length:.3g}, {word}"

    def after(t, exponent):
        return np.where(t > at, (np.where(t > at, t - at, length) / length) ** exponent, 0.0)

    if kind == "second":
        rate = log_uniform(rng, 0.3, 30)
        args |= {"f": lambda t: np.where(t > at, before + size, before),
                 "kernel": -rate / (gamma(alpha) * length**alpha)}
        exact = lambda t: (before * decay(alpha, rate, t / length)
                           + size * (t > at) * decay(alpha, rate, (t - at) / length))
        return Trial(words, args, exact, tolerance(rng), amplified(1 + rate), rough=(at,))
    args |= {"f": lambda t: before * t / length + size * after(t, power),
             "kernel": 1 / (gamma(alpha) * length**alpha)}
    exact = lambda t: (before * (t / length) ** (1 - alpha) / gamma(2 - alpha)
                       + size * after(t, power - alpha) / gamma(1 + power - alpha))
    if power:
        floor = buried(alpha, 1 - alpha) if before else differentiated(alpha)
        return Trial(words, args, exact, tolerance(rng), floor, marks=(at,))
    return Trial(words, args, exact, tolerance(rng), differentiated(alpha, EXCLUSION), rough=(at,))


def switched_coefficient(rng: Generator) -> Trial:
    """psi or the kernel jumps at a given s or t, in either kind."""
    alpha, at, level = order(rng), rng.uniform(0.1, 0.9), log_uniform(rng, 0.1, 10)
    breakpoints, word = declare(rng, [at])
    kind, where = pick(rng, ("first", "psi"), ("first", "kernel"), ("first", "kernel in t"),
                       ("second", "psi"), ("second", "kernel"))
    off, on = (1.0, level) if kind == "first" else (0.0, -level / gamma(alpha))
    factor = lambda s: np.where(s > at, on, off)
    args = {"alpha": alpha, "kind": kind, "breakpoints": breakpoints}
    if where == "psi":
        args["psi"] = lambda s, u: factor(s) * u
    else:
        args["kernel"] = lambda t, s: factor(s if where == "kernel" else t)
    words = f"{kind} kind, alpha={alpha:.3g}, {where} to {level:.2g} at {at:.3g}, {word}"
    if kind == "second":
        return Trial(words, args | {"f": 1.0}, lambda t: decay(alpha, level, t - at),
                     tolerance(rng), amplified(1 + level), marks=(at,))
    v = profile(rng)
    integral, floor = v.integral(alpha), differentiated(alpha, 0.01)
    if where == "kernel in t":
        return Trial(words, args | {"f": lambda t: factor(t) * integral(t)}, v, tolerance(rng),
                     floor, marks=(at,))
    return Trial(words, args | {"f": integral}, lambda t: v(t) / factor(t), tolerance(rng), floor,
                 rough=(at,))


def threshold(rng: Generator) -> Trial:
    """A kink in u of rhs or psi: overflow, saturation, or a bilinear material."""
    alpha, at, rate = order(rng), rng.uniform(0.1, 0.9), log_uniform(rng, 0.3, 100)
    model = pick(rng, "overflow", "saturation", "bilinear")
    words = f"{model}, alpha={1 if model == 'saturation' else alpha:.3g}, {rate:.3g} at {at:.3g}"
    if model == "overflow":  # u = t, until it passes the brim
        def exact(t):
            d = np.maximum(t - at, 0)
            return np.minimum(t, at) + d * mittag_leffler(alpha, 2, -rate * d**alpha)

        args = {"f": lambda t: t, "alpha": alpha, "kind": "second", "kernel": -1 / gamma(alpha),
                "psi": lambda s, u: rate * np.maximum(u - at, 0)}
        return Trial(words, args, exact, tolerance(rng), amplified(10), marks=(at,))
    if model == "saturation":  # a drain that is limited to 1
        args = {"rhs": lambda t, u: -np.clip(rate * u, -1, 1), "alpha": 1.0, "interval": (0, 1),
                "u0": at + 1 / rate}
        exact = lambda t: np.maximum(at - t, 0) + decay(1, rate, t - at) / rate
        return Trial(words, args, exact, tolerance(rng), amplified(10), "caputo", marks=(at,))
    v, stiffness = quadratic(rng), rate / 10
    knee = float(v(at))
    (_, _), (linear, _), (square, _) = v.terms
    crossings = [x for x in (at, -linear / square - at) if 0 < x < 1]
    args = {"f": v.integral(alpha), "alpha": alpha,
            "psi": lambda s, u: np.where(u < knee, u, knee + stiffness * (u - knee))}
    exact = lambda t: np.minimum(v(t), knee) + np.maximum(v(t) - knee, 0) / stiffness
    return Trial(words, args, exact, tolerance(rng),
                 differentiated(alpha, 0.01) / min(stiffness, 1), marks=crossings)


FAMILIES = [declared_switch, hidden_switch, calendar, switched_f, switched_coefficient, threshold]
