"""Batches against the least that NumPy could do: one mapped element, with no error control.

A floor is told the exponent, the number of unknowns and the number of sweeps, and checks nothing.
"""

from collections.abc import Callable, Iterator
from math import gamma

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from . import batches
from .batches import RTOL, Sweep, T
from .measure import Row, best_time
from .problems import Array

CHUNK = 256  # members at once, so that they stay in cache


def mapped_element(alpha: float, power: float, n: int) -> tuple[Array, Array, Array]:
    """On t = x^power: the times, the integral at them, and the values at T, each from the right."""
    x = np.append((1 + roots_jacobi(n - 1, 1, 0)[0]) / 2, 1)
    analysis = np.linalg.inv(legendre.legvander(2 * x - 1, n - 1))
    # One rule in y = x(s) / x(t) serves every t. Its weights add up to 1 / alpha.
    y, w = roots_jacobi(200, alpha - 1, power - 1)
    y = (1 + y) / 2
    w *= ((1 - y**power) / (1 - y)) ** (alpha - 1)
    w *= 1 / (alpha * w.sum())
    integrals = w @ legendre.legvander(2 * np.outer(x, y) - 1, n - 1) @ analysis
    output = legendre.legvander(2 * T ** (1 / power) - 1, n - 1) @ analysis
    return x**power, (x[:, None] ** (power * alpha) * integrals).T.copy(), output.T.copy()


def timed(sweep: Sweep, solve: Callable[[Array], Array]) -> tuple[float, float]:
    def run() -> Array:
        values = sweep.values[:, None]
        return np.concatenate([solve(values[k : k + CHUNK]) for k in range(0, len(values), CHUNK)])

    seconds, u = best_time(run, 2)
    return seconds, sweep.error(u)


def caputo() -> Iterator[Row]:
    sweep, swept_alpha = batches.caputo(), batches.caputo_in_alpha()
    _, weights, output = mapped_element(0.7, 1 / 0.7, 24)
    weights /= gamma(0.7)

    def solve(rate: Array) -> Array:
        u = np.full((len(rate), len(weights)), 0.1)
        for _ in range(20):
            u = 0.1 + (rate * u * (1 - u)) @ weights
        return u @ output

    seconds, error = timed(sweep, solve)
    yield Row("caputo-floor", *sweep.batch()[:2], "NumPy floor", seconds, error, RTOL, target=1 / 4)
    yield Row("alpha-floor", *swept_alpha.batch()[:2], "floor at one alpha",
              seconds * swept_alpha.values.size / sweep.values.size, error, RTOL, target=1 / 20)


def first_kind() -> Iterator[Row]:
    sweep = batches.first_kind()
    t, weights, output = mapped_element(0.5, 3 / 0.7, 16)
    scales = t**-0.5
    to_density = scales[:, None] * np.linalg.solve(weights * scales, output)

    def solve(size: Array) -> Array:
        v = sweep.args["f"](t, size) @ to_density
        u = np.full_like(v, 2.0)
        for _ in range(6):
            u -= (np.sinh(u) - v) / np.cosh(u)
        return u

    yield Row("first-kind-floor", *sweep.batch()[:2], "NumPy floor", *timed(sweep, solve), RTOL,
              target=1 / 2)
