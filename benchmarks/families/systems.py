"""Caputo systems, all without `jac`.

The linear ones are built from their modes with whole numbers and powers of two, so the matrix and
the initial values are exact and the modes are exactly theirs.
"""

import numpy as np
from numpy.random import Generator

from ..problems import Array
from .laplace import decay
from .manufactured import Powers
from .rounding import EPS, amplified
from .sampling import log_uniform, order, pick, signed, tolerance
from .trial import Trial


def _modal(rng: Generator, words: str, alpha: float, rates: Array, amplitudes: Array, gain: float,
           units: Array | None = None, truth_gain: float = 100.0) -> Trial:
    """Modes that decay at the given rates, mixed so that each component holds the first."""
    size = rates.size
    lower = np.tril(rng.choice([-1.0, 1.0], (size, size)), -1) + np.eye(size)
    modes = lower @ (np.triu(rng.integers(-1, 2, (size, size)), 1) + np.eye(size))
    matrix = -(modes * rates) @ np.rint(np.linalg.inv(modes))
    gain *= np.linalg.cond(modes)
    if units is not None:
        modes, matrix = units[:, None] * modes, units[:, None] * matrix / units
    args = {"rhs": lambda t, u: matrix @ u, "alpha": alpha, "interval": (0, 1),
            "u0": modes @ amplitudes}
    if alpha > 1:
        args["du0"] = np.zeros(size)
    return Trial(f"alpha={alpha:.3g}, rates {rates.tolist()}{words}", args,
                 lambda t: (modes * amplitudes) @ decay(alpha, rates[:, None], t),
                 tolerance(rng, 10 * EPS * truth_gain), amplified(gain), "caputo")


def _amplitudes(rng: Generator, size: int) -> Array:
    return rng.choice([-1, 1], size) * rng.integers(16, 65, size) / 32


def stiff_system(rng: Generator) -> Trial:
    """Two to five coupled modes, whose rates differ by up to 1e7."""
    size = rng.integers(2, 6)
    rates = np.r_[1, np.sort(np.rint(log_uniform(rng, 2, log_uniform(rng, 1e2, 1e7), size - 1)))]
    # The matrix product cancels terms of the size of the fastest rate, and drives the slowest mode.
    return _modal(rng, "", order(rng, 0.3), rates, _amplitudes(rng, size), rates[-1] / 10)


def scaled_system(rng: Generator) -> Trial:
    """Coupled modes whose components are in units up to 1e18 apart."""
    size = rng.integers(2, 5)
    rates = np.r_[1, np.sort(np.rint(log_uniform(rng, 2, 1e3, size - 1)))]
    exponents = rng.integers(-30, 31, size)
    return _modal(rng, f", units 2^{exponents.tolist()}", order(rng, 0.3), rates,
                  _amplitudes(rng, size), rates[-1] / 10, 2.0**exponents)


def small_growing_mode(rng: Generator) -> Trial:
    """A mode that starts at 1e-3 to 1e-11 of the rest and grows to matter, for α up to 1.8."""
    alpha, size = pick(rng, order(rng, 0.3), order(rng, 0.3), rng.uniform(1, 1.8)), pick(rng, 2, 3)
    small = 2.0 ** -rng.integers(10, 37)
    rate = np.rint(16 * (rng.uniform(-3, 6) - np.log(small)) ** alpha) / 16
    rates = np.r_[-rate, np.rint(16 * rate * rng.uniform(0.2, 2, size - 1)) / 16]
    amplitudes = np.r_[small, _amplitudes(rng, size - 1)]
    # Rounding in the other modes seeds this one, and grows with it.
    exponent = rate ** (1 / alpha)
    gain = 1 / (small + np.exp(-exponent) / (1 + rate))
    return _modal(rng, f", seed {small:.1e}", alpha, rates, amplitudes, gain,
                  truth_gain=100 + exponent / alpha)


def rotating_system(rng: Generator) -> Trial:
    """A pair that turns through up to 150 radians while it decays or grows."""
    alpha, radians = order(rng, 0.4), log_uniform(rng, 3, 150)
    pole = complex(pick(rng, 0.0, rng.uniform(-10, 8)), radians)
    eigenvalue, start = pole**alpha, np.exp(2j * np.pi * rng.random())
    p, q = eigenvalue.real, eigenvalue.imag

    def exact(t):
        z = start * decay(alpha, -eigenvalue, t)
        return np.array([z.real, z.imag])

    args = {"rhs": lambda t, u: [p * u[0] - q * u[1], q * u[0] + p * u[1]], "alpha": alpha,
            "interval": (0, 1), "u0": [start.real, start.imag]}
    gain = abs(pole) / alpha
    return Trial(f"alpha={alpha:.3g}, like exp(({pole:.3g}) t)", args, exact,
                 tolerance(rng, 10 * EPS * gain), amplified(gain), "caputo")


def kinetics(rng: Generator) -> Trial:
    """Three fed species with a fast quadratic reaction and a trace intermediate."""
    alpha, fast, trace = order(rng, 0.3), log_uniform(rng, 1, 1e6), log_uniform(rng, 1e-8, 1)
    species = [Powers([(size, 0), (size * signed(rng, 0.2, 0.6), alpha),
                       (size * rng.uniform(0, 0.5), 1 + alpha)]) for size in (1.0, trace, 1.0)]
    slopes = [u.derivative(alpha) for u in species]

    def reactions(x, y, z):
        made, used = x, (y / trace) ** 2
        return -made, trace * fast * (made - used), used - z * z

    def rhs(t, u):
        wanted = reactions(*(amount(t) for amount in species))
        return [slope(t) + (actual - balance)
                for slope, actual, balance in zip(slopes, reactions(*u), wanted, strict=True)]

    args = {"rhs": rhs, "alpha": alpha, "interval": (0, 1), "u0": [1.0, trace, 1.0]}
    return Trial(f"alpha={alpha:.3g}, fast={fast:.2g}, trace={trace:.2g}", args,
                 lambda t: np.array([amount(t) for amount in species]), tolerance(rng),
                 amplified(10), "caputo")


FAMILIES = [stiff_system, scaled_system, small_growing_mode, rotating_system, kinetics]
