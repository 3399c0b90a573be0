"""Scalar fractional differential equations with smooth right-hand sides."""

from math import gamma, pi

import numpy as np
from numpy.random import Generator
from scipy import special

from .laplace import decay, mittag_leffler, response
from .manufactured import Powers
from .rounding import EPS, amplified
from .sampling import duration, log_uniform, order, pick, signed, tolerance
from .trial import Trial


def _linear(rng: Generator, alpha: float, rate: float, gain: float = 1.0) -> Trial:
    """D^alpha u = -k u, where `rate` is k in units of the interval."""
    length, u0 = duration(rng), pick(rng, 1.0, signed(rng, 1, 10) * log_uniform(rng, 1e-9, 1e9))
    k, slope = rate / length**alpha, 0.0
    args = {"rhs": lambda t, u: -k * u, "alpha": alpha, "interval": (0, length), "u0": u0}
    if alpha > 1:
        slope = pick(rng, 0.0, rng.uniform(0, 2) * abs(rate) ** (1 / alpha))
        args["du0"] = u0 * slope / length

    def exact(t):
        x = t / length
        drift = slope * x * mittag_leffler(alpha, 2, -rate * x**alpha) if slope else 0
        return u0 * (decay(alpha, rate, x) + drift)

    words = f"alpha={alpha:.6g}, rate={rate:.3g}, slope={slope:.2g}, b={length:.3g}, u0={u0:.2g}"
    return Trial(words, args, exact, tolerance(rng, 10 * EPS * gain), amplified(gain), "caputo")


def _relaxing(rng: Generator, alpha: float, rate: float) -> Trial:
    # u = u0 - (an integral that is nearly u0), and the mean of u is about u0 / rate.
    return _linear(rng, alpha, rate, 1 + rate)


def relaxation(rng: Generator) -> Trial:
    """Caputo relaxation, mild to stiff, in any units of time and of u."""
    return _relaxing(rng, order(rng), log_uniform(rng, 0.1, 1e6))


def extreme_order(rng: Generator) -> Trial:
    """Caputo relaxation with α from 0.002 to 0.1, and within 0.05 to 1e-6 of 1 or of 2."""
    gap = log_uniform(rng, 1e-6, 0.05)
    alpha = pick(rng, log_uniform(rng, 0.002, 0.1), 1 - gap, 1 + gap, 2 - gap)
    return _relaxing(rng, alpha, log_uniform(rng, 0.1, 100))


def ringing(rng: Generator) -> Trial:
    """Damped oscillation for 1 < α < 2, with an initial slope, through up to 200 radians."""
    alpha, radians = rng.uniform(1.05, 1.98), log_uniform(rng, 1, 200)
    return _linear(rng, alpha, radians**alpha, radians)


def growth(rng: Generator) -> Trial:
    """Growth by up to e^40, for α from 0.2 to 1.9."""
    alpha, exponent = pick(rng, order(rng, 0.2), rng.uniform(1, 1.9)), log_uniform(rng, 1, 40)
    return _linear(rng, alpha, -(exponent**alpha), exponent / alpha)


def long_time(rng: Generator) -> Trial:
    """A periodic drive against linear or cubic damping, for up to 100 periods."""
    alpha, power, rate = pick(rng, 0.5, 1.0), pick(rng, 1, 3), log_uniform(rng, 0.1, 10)
    end = 2 * pi * log_uniform(rng, 3, 100)

    def rhs(t, u):
        slope = np.cos(t)
        if alpha == 0.5:  # the half-derivative of the sine
            sine, cosine = special.fresnel(np.sqrt(2 * t / pi))
            slope = np.sqrt(2) * (np.cos(t) * cosine + np.sin(t) * sine)
        return slope + rate * ((2 + np.sin(t)) ** power - u**power)

    args = {"rhs": rhs, "alpha": alpha, "interval": (0, end), "u0": 2.0}
    return Trial(f"alpha={alpha}, -{rate:.2g} u^{power}, b={end:.3g}", args,
                 lambda t: 2 + np.sin(t), tolerance(rng), amplified(end), "caputo")


def nonlinear(rng: Generator) -> Trial:
    """Caputo equations with cubic, exponential, saturating or square-root damping."""
    alpha, rate = order(rng), log_uniform(rng, 0.1, 1e4)
    name, loss = pick(rng, ("u^3", lambda u: u**3), ("exp", np.exp), ("sqrt", np.sqrt),
                      ("u/(1+u)", lambda u: u / (1 + u)))
    exact = Powers([(1.0, 0), (signed(rng, 0.2, 0.6), alpha), (signed(rng, 0.1, 0.3), 2 * alpha),
                    (rng.random(), 1 + alpha)])
    slope = exact.derivative(alpha)
    args = {"rhs": lambda t, u: slope(t) + rate * (loss(exact(t)) - loss(u)), "alpha": alpha,
            "interval": (0, 1), "u0": 1.0}
    return Trial(f"alpha={alpha:.3g}, -{rate:.2g} {name}, u={exact}", args, exact, tolerance(rng),
                 amplified(10), "caputo")


def unstable(rng: Generator) -> Trial:
    """Logistic growth from a tiny seed, and u′ = u² until just before it blows up."""
    small = log_uniform(rng, 1e-9, 0.1)
    if rng.random() < 0.5:
        end = -np.log(small) * rng.uniform(0.8, 3)
        args = {"rhs": lambda t, u: u * (1 - u), "alpha": 1.0, "interval": (0, end), "u0": small}
        return Trial(f"logistic from {small:.2g}, b={end:.3g}", args,
                     lambda t: small / (small + (1 - small) * np.exp(-t)), tolerance(rng),
                     amplified(end), "caputo")
    gap = small**0.5  # an early error moves the pole, which changes u(b) by 1 / gap times as much
    args = {"rhs": lambda t, u: u * u, "alpha": 1.0, "interval": (0, 1 - gap), "u0": 1.0}
    return Trial(f"u^2 to within {gap:.2g} of blow-up", args, lambda t: 1 / (1 - t), tolerance(rng),
                 amplified(1 / gap), "caputo")


def riemann_liouville(rng: Generator) -> Trial:
    """Riemann–Liouville relaxation and growth from an unbounded start, with or without a source."""
    alpha, length = order(rng, 0.08, one=False), duration(rng)
    rate = pick(rng, log_uniform(rng, 0.1, 100), log_uniform(rng, 0.1, 100),
                -rng.uniform(0.1, 5) ** alpha)
    source, u0 = pick(rng, 0.0, rng.uniform(0.5, 5)), rng.uniform(0.5, 2)
    k, feed = rate / length**alpha, source / length**alpha

    def exact(t):
        x = t / length
        impulse = x ** (alpha - 1) * mittag_leffler(alpha, alpha, -rate * x**alpha)
        return u0 * impulse + source * response(alpha, rate, x)

    args = {"rhs": lambda t, u: feed - k * u, "alpha": alpha, "interval": (0, length),
            "u0": u0 * length ** (1 - alpha)}
    gain = (1 + abs(rate)) * gamma(alpha)  # the free term over the mean of u
    return Trial(f"alpha={alpha:.3g}, rate={rate:.3g}, source={source:.2g}, b={length:.3g}", args,
                 exact, tolerance(rng, 10 * EPS * gain), amplified(gain), "riemann_liouville",
                 rough=(0.0,))


FAMILIES = [relaxation, extreme_order, ringing, growth, long_time, nonlinear, unstable,
            riemann_liouville]
