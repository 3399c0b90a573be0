"""Fractional derivatives in closed form. A negative order is an integral."""

import mpmath
import numpy as np
from scipy.special import gamma, rgamma


def of_power(p, x, order):
    """The Riemann–Liouville derivative of x^p, which is 0 up to x = 0."""
    x = np.asarray(x, float)
    return gamma(p + 1) * rgamma(p + 1 - order) * np.where(x > 0, x, 1) ** (p - order) * (x > 0)


def of_exp(rate, x, order):
    """The Caputo derivative of exp(rate x)."""
    n = max(int(np.ceil(order)), 0)
    series = [complex(mpmath.hyp1f1(1, n + 1 - order, rate * point)) for point in x]
    values = rate**n * np.asarray(x) ** (n - order) * rgamma(n + 1 - order) * np.array(series)
    return values if isinstance(rate, complex) else values.real


def switched(x):
    """A parabola with a kink at 0.3 and a jump at 0.6."""
    return x**2 - 2 * np.maximum(x - 0.3, 0) + 0.5 * (x >= 0.6)


def of_switched(x, order):
    x = np.round(x, 12)  # so that a point of a grid is on a breakpoint, if it is meant to be
    return of_power(2, x, order) - 2 * of_power(1, x - 0.3, order) + of_power(0, x - 0.6, order) / 2
