"""Solutions that are singular at the start, inside the interval or at its end."""

from math import gamma

import numpy as np
from numpy.random import Generator
from scipy import special

from ..problems import EXCLUSION
from ..random_problems import cubic_root
from .manufactured import Powers, cusp_integral, either_kind, profile, quadratic
from .rounding import amplified, buried, differentiated
from .sampling import declare, duration, log_uniform, order, pick, signed, tolerance
from .trial import Trial


def mixed_powers(rng: Generator) -> Trial:
    """u is a sum of two or three unrelated powers of t, in either kind."""
    alpha, powers = order(rng), log_uniform(rng, 0.05, 2.5, rng.integers(2, 4))
    u = Powers([(pick(rng, 0.0, 1.0), 0), *((signed(rng, 0.3, 1), p) for p in powers)])
    return either_kind(rng, f"u={u}", alpha, u, u.integral(alpha), differentiated(alpha))


def logarithm(rng: Generator) -> Trial:
    """u holds t^γ log t, or log t itself, in either kind."""
    alpha, power = order(rng), pick(rng, 0.0, 0.5, 1.0, rng.uniform(0.2, 2))
    smooth, factor = quadratic(rng), Powers([(signed(rng, 0.3, 2), power)])
    plain, logarithmic = smooth.integral(alpha), factor.log_integral(alpha, of_lag=False)
    return either_kind(rng, f"u={smooth}{factor} log t", alpha,
                       lambda t: smooth(t) + special.xlogy(factor(t), t),
                       lambda t: plain(t) + logarithmic(t), differentiated(alpha),
                       rough=() if power else (0.0,))


def first_extreme_order(rng: Generator) -> Trial:
    """The first kind with α from 0.001 to 0.1, or within 0.05 to 1e-8 of 1, linear or not."""
    alpha = pick(rng, log_uniform(rng, 1e-3, 0.1), 1 - log_uniform(rng, 1e-8, 0.05))
    v = profile(rng)
    name, psi, inverse = pick(rng, ("u", None, lambda v: v), ("u^2", lambda s, u: u * u, np.sqrt),
                              ("log u", lambda s, u: np.log(u), np.exp))
    return Trial(f"alpha={alpha:.9g}, {name}={v}",
                 {"f": v.integral(alpha), "alpha": alpha, "psi": psi}, lambda t: inverse(v(t)),
                 tolerance(rng), differentiated(alpha))


def _singular_at(rng: Generator, place: float, low: float, high: float) -> Trial:
    """u = smooth + size |t - place|^power, with the power between `low` and `high`."""
    while True:
        alpha, power = order(rng), rng.uniform(low, high)
        if alpha + power > 0 and 0.1 < (alpha + power) % 1 < 0.9:  # the closed form keeps digits
            break
    smooth, size = quadratic(rng), signed(rng, 0.3, 2)
    plain, singular = smooth.integral(alpha), cusp_integral(alpha, power, place)
    breakpoints, word = declare(rng, [place]) if place < 1 else ((), "the end")
    where = {"marks": (place,), "first_floor": buried(alpha, abs(power))}
    if power < 0:  # in the second kind f is infinite there, so the point must be declared
        where = {"rough": (place,), "first_floor": differentiated(alpha, EXCLUSION),
                 "second_floor": amplified(1 / EXCLUSION), "kind": None if breakpoints else "first"}
    return either_kind(rng, f"{size:.2g} |t-{place:.3g}|^{power:.3g}, {word}", alpha,
                       lambda t: smooth(t) + size * np.abs(t - place) ** power,
                       lambda t: plain(t) + size * singular(t), breakpoints=breakpoints, **where)


def interior_cusp(rng: Generator) -> Trial:
    """u holds |t − c|^γ with γ from 0.2 to 1.8, declared or not, in either kind."""
    return _singular_at(rng, pick(rng, 0.5, *rng.uniform(0.1, 0.9, 3)), 0.2, 1.8)


def interior_pole(rng: Generator) -> Trial:
    """The same with γ from −0.5 to −0.05."""
    return _singular_at(rng, pick(rng, 0.5, *rng.uniform(0.1, 0.9, 3)), -0.5, -0.05)


def right_end(rng: Generator) -> Trial:
    """u holds (b − t)^γ with γ from −0.5 to 1.8."""
    return _singular_at(rng, 1.0, *pick(rng, (0.2, 1.8), (0.2, 1.8), (-0.5, -0.05)))


def potential_step(rng: Generator) -> Trial:
    """The first kind with f(a) ≠ 0, with or without a ramp and a nonlinear psi."""
    alpha, length, height = order(rng, one=False), duration(rng), log_uniform(rng, 1e-3, 1e3)
    ramp, cubic = pick(rng, 0.0, signed(rng, 0.1, 3)), rng.random() < 0.3

    def exact(t):
        x = t / length
        v = height * x**-alpha * (1 / gamma(1 - alpha) + ramp * x / gamma(2 - alpha))
        return cubic_root(v) if cubic else v

    args = {"f": (lambda t: height * (1 + ramp * t / length)) if ramp else height, "alpha": alpha,
            "interval": (0, length), "kernel": 1 / (gamma(alpha) * length**alpha),
            "psi": (lambda s, u: u + u**3) if cubic else None}
    words = f"alpha={alpha:.3g}, f(a)={height:.2g}, ramp={ramp:.2g}, {cubic=}, b={length:.3g}"
    # Where psi crosses zero, u + u^3 is flat compared with its size elsewhere.
    floor = differentiated(alpha) * (1 + height ** (2 / 3) if cubic else 1)
    return Trial(words, args, exact, tolerance(rng), floor, rough=(0.0,))


def catalytic(rng: Generator) -> Trial:
    """The current after a potential step, under a kernel that decays up to 1e7 times over."""
    alpha, length = pick(rng, 0.5, order(rng, one=False)), duration(rng)
    k = log_uniform(rng, 0.1, 1e7) / length
    args = {"f": gamma(alpha), "alpha": alpha, "interval": (0, length),
            "kernel": lambda t, s: np.exp(k * (s - t))}
    exact = lambda t: (k**alpha * special.gammainc(1 - alpha, k * t)
                       + t**-alpha * np.exp(-k * t) / gamma(1 - alpha))
    return Trial(f"alpha={alpha:.3g}, k b={k * length:.3g}, b={length:.3g}", args, exact,
                 tolerance(rng), differentiated(alpha), rough=(0.0,))


FAMILIES = [mixed_powers, logarithm, first_extreme_order, interior_cusp, interior_pole, right_end,
            potential_step, catalytic]
