"""Functions from tables, in single precision, or written so that they lose digits.

A table is taken at its word: u solves the equation with the interpolant. Lost digits are noise: u
solves the equation that was meant, and a solver that cannot reach it must say so.
"""

from dataclasses import replace
from math import factorial, gamma

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.random import Generator
from scipy import special
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

from .laplace import response
from .manufactured import Powers, either_kind, profile, quadratic
from .rounding import EPS, amplified, buried, differentiated
from .sampling import declare, duration, log_uniform, order, pick, tolerance
from .trial import Trial

SINGLE = float(np.finfo(np.float32).eps)


def table(rng: Generator) -> Trial:
    """`np.interp` of up to 30 values, as a Caputo equation's input or as f of the first kind."""
    count, length = int(log_uniform(rng, 4, 31)), duration(rng)
    x = np.linspace(0, 1, count)
    values = np.sin(rng.uniform(1, 6) * x) + 0.1 * rng.normal(size=count) * (x > 0)
    knots = length * x
    bends = np.diff(np.diff(values) / np.diff(x), prepend=0)
    breakpoints, word = declare(rng, knots[1:-1])
    first = rng.random() < 0.4
    alpha, rate = order(rng, one=not first), log_uniform(rng, 0.3, 30)
    args = {"alpha": alpha, "interval": (0, length), "breakpoints": breakpoints}
    if first:
        args |= {"f": lambda t: np.interp(t, knots, values),
                 "kernel": 1 / (gamma(alpha) * length**alpha)}
        ramp = lambda d: np.maximum(d, 0) ** (1 - alpha) / gamma(2 - alpha)
        form, floor = "integral", buried(alpha, 1 - alpha)
    else:
        k = rate / length**alpha
        args |= {"rhs": lambda t, u: k * (np.interp(t, knots, values) - u), "u0": 0.0}
        ramp = lambda d: rate * response(alpha, rate, d, power=1)
        form, floor = "caputo", amplified(count)
    return Trial(f"{form}, alpha={alpha:.3g}, {count} knots, {word}, b={length:.3g}", args,
                 lambda t: ramp((t[:, None] - knots[:-1]) / length) @ bends,
                 tolerance(rng, 10 * EPS * np.abs(bends).sum()), floor, form, marks=knots[1:-1])


def splined_kernel(rng: Generator) -> Trial:
    """The kernel is a linear, monotone or cubic spline of up to 500 knots in t − s."""
    lags = np.linspace(0, 1, int(log_uniform(rng, 6, 501)))
    rate, u = rng.uniform(1, 5), quadratic(rng)
    values = 0.3 + np.exp(-rate * lags) * np.cos(rng.uniform(0, rate) * lags)
    name = pick(rng, "linear", "monotone", "cubic")
    if name == "linear":
        spline = PPoly([np.diff(values) / np.diff(lags), values[:-1]], lags)
    else:
        spline = (CubicSpline if name == "cubic" else PchipInterpolator)(lags, values)
    # Convolution with t^n / n! is the (n + 1)th antiderivative.
    parts = [(c * factorial(int(n)), spline.antiderivative(int(n) + 1)) for c, n in u.terms]
    return either_kind(rng, f"{name}, {lags.size} knots", 1.0, u,
                       lambda t: sum(c * part(t) for c, part in parts),
                       differentiated(1, min(0.1, lags[1])), kernel=lambda t, s: spline(t - s),
                       marks=lags[1:-1])


def difference_quotient(rng: Generator) -> Trial:
    """The kernel is a difference quotient, which loses its digits on the diagonal."""
    alpha, u, rate = order(rng, 0.3), quadratic(rng), rng.uniform(0.3, 2)

    def kernel(t, s):
        lag = np.where(t > s, t - s, 1.0)
        return np.where(t > s, (np.exp(rate * t) - np.exp(rate * s)) / (rate * lag)
                        * np.exp(-rate * t), 1.0)

    n = np.arange(25)  # terms of the kernel's series in t - s, enough for rounding
    series = (-rate) ** n / special.factorial(n + 1)
    factors = np.zeros(n.size + 2)
    for c, p in u.terms:
        factors[n + int(p)] += c * series * special.beta(alpha + n, p + 1)
    noise = EPS / 1e-4  # at the lags that a quadrature rule on a short element needs
    return either_kind(rng, f"rate={rate:.2g}", alpha, u, lambda t: t**alpha * polyval(t, factors),
                       differentiated(alpha, noise=noise), kernel=kernel,
                       second_floor=amplified(noise=noise))


def single_precision(rng: Generator) -> Trial:
    """f or the kernel is rounded to single precision, in either kind."""
    alpha, u, slope = order(rng), profile(rng), rng.uniform(0.1, 1)
    plain, moment = u.integral(alpha), (u * Powers([(slope, 1)])).integral(alpha)
    where = pick(rng, "f", "kernel")
    trial = either_kind(rng, f"{where} rounded, u={u}", alpha, u, lambda t: plain(t) + moment(t),
                        differentiated(alpha, noise=SINGLE), kernel=lambda t, s: 1 + slope * s,
                        second_floor=amplified(noise=SINGLE))
    double = trial.args[where]
    if where == "f":
        return replace(trial, args=trial.args | {"f": lambda t: np.float32(double(t))})
    return replace(trial, args=trial.args | {"kernel": lambda t, s: np.float32(double(t, s))})


FAMILIES = [table, splined_kernel, difference_quotient, single_precision]
