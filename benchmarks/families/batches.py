"""Batches whose members are unlike their neighbours."""

import numpy as np
from numpy.random import Generator
from scipy import special

from ..problems import Array
from ..random_problems import cubic_root
from .laplace import decay, response
from .rounding import EPS, amplified, differentiated
from .sampling import NARROWEST, log_uniform, order, pick, tolerance
from .trial import Trial

LARGE = 1100  # more than a solver would scan one by one if it cut corners


def _size(rng: Generator) -> int:
    return int(log_uniform(rng, 2, 17))


def _times(rng: Generator) -> Array:
    return np.unique(np.r_[0, 1, log_uniform(rng, 1e-8, 0.01, 4), rng.random(20)])


def batch_relaxation(rng: Generator) -> Trial:
    """A batch of Caputo equations that differ in α, and range from growing to stiff."""
    size = _size(rng)
    alpha = rng.uniform(0.15, 0.95, size) if rng.random() < 0.5 else np.full(size, order(rng))
    rate = np.where(rng.random(size) < 0.2, -rng.uniform(0.1, 10, size) ** alpha,
                    log_uniform(rng, 0.01, 1e4, size))
    members = {"rate": rate, "alpha": alpha} if np.ptp(alpha) else {"rate": rate}
    common = float(alpha[0])
    args = {"rhs": lambda t, u, rate: -rate * u, "alpha": common, "interval": (0, 1), "u0": 1.0,
            "params": {"rate": 1.0}}
    return Trial(f"{size} members, alpha={common:.3g} in the first", args,
                 lambda t, rate, alpha=common: decay(alpha, rate, t), tolerance(rng),
                 amplified(10 + np.abs(rate)), "caputo", members=members, times=_times(rng))


def batch_dose(rng: Generator) -> Trial:
    """A batch in which all or a few members get a dose, each at its own time. Some have 1100."""
    size = LARGE if rng.random() < 0.01 else _size(rng)
    alpha, rate = 1.0 if size == LARGE else order(rng), log_uniform(rng, 0.3, 10)
    width = NARROWEST * log_uniform(rng, 1.001, 5)
    dosed = rng.random(size) < pick(rng, 1.0, 2 / size)
    members = {"start": rng.uniform(0, 1 - width, size),
               "height": dosed * log_uniform(rng, 1, 100, size)}

    def rhs(t, u, start, height):
        return height * ((t > start) & (t < start + width)) - rate * u

    def exact(t, start, height):
        dose = response(alpha, rate, t - start) - response(alpha, rate, t - (start + width))
        return decay(alpha, rate, t) + height * dose

    args = {"rhs": rhs, "alpha": alpha, "interval": (0, 1), "u0": 1.0,
            "params": {"start": 0.5, "height": 1.0}}
    return Trial(f"{size} members, alpha={alpha:.3g}, rate={rate:.3g}, {width:.3g} wide", args,
                 exact, tolerance(rng, 10 * EPS / width), amplified(1 / width), "caputo",
                 members=members, times=_times(rng))


def batch_first_kind(rng: Generator) -> Trial:
    """A nonlinear first-kind batch whose members differ in size, starting power and kernel."""
    size, alpha = _size(rng), order(rng)
    members = {"height": log_uniform(rng, 1e-3, 1e3, size),
               "power": np.where(rng.random(size) < 0.3, 1.0, rng.uniform(0.1, 2.5, size)),
               "rate": log_uniform(rng, 0.1, 10, size) * pick(rng, 0, 1)}

    def f(t, height, power, rate):
        integral = t**alpha * (1 / alpha + special.beta(alpha, power + 1) * t**power)
        return height * np.exp(-rate * t) * integral

    args = {"f": f, "alpha": alpha, "kernel": lambda t, s, rate: np.exp(rate * (s - t)),
            "psi": lambda s, u: u + u**3, "params": dict.fromkeys(members, 1.0)}
    exact = lambda t, height, power, rate: cubic_root(height * np.exp(-rate * t) * (1 + t**power))
    return Trial(f"{size} members, alpha={alpha:.3g}", args, exact, tolerance(rng),
                 differentiated(alpha), members=members, times=_times(rng))


FAMILIES = [batch_relaxation, batch_dose, batch_first_kind]
