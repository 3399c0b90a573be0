"""Steps and ramps, which are taken out of u because their derivatives are known."""

from typing import Any

import numpy as np
import scipy

from .._common.checks import Array

# The rounding of a kernel that vanishes on the diagonal is magnified by 1/alpha. Just above a
# whole order, the kernel therefore takes the whole power, which is nearly a polynomial.
LEAST_ALPHA = 1e-5


def step_derivative(height: Any, x: Array, order: float) -> Array:
    """The Riemann–Liouville derivative of a step at x = 0, with its limit from the right there.

    That of a ramp is the same, at one order less. height broadcasts against x.
    """
    factor = height * scipy.special.rgamma(1 - order)
    with np.errstate(all="ignore"):
        return np.where((factor == 0) | (x < 0), 0.0, factor * np.abs(x) ** -order)


def start_terms(value: Any, slope: Any, x: Array, alpha: float) -> Array:
    """The derivative of a step and a ramp at x = 0. There, the step's pole is the stronger."""
    step = step_derivative(value, x, alpha)
    return step + np.where(np.isinf(step), 0.0, step_derivative(slope, x, alpha - 1))


def add_poles(derivative: Array, poles: Array) -> Array:
    """Add those terms to the derivative of the rest of u, whose own pole is weaker."""
    return poles + np.where(np.isinf(poles), 0.0, derivative)


def as_abel(order: float) -> tuple[float, Any]:
    """The alpha in (0, 1] and the kernel that make the integral of this order, 1/Γ included."""
    if order <= 1:
        return order, float(scipy.special.rgamma(order))
    power = float(np.ceil(order)) - 1
    if order - power < LEAST_ALPHA:
        power = order - 1
    scale = np.exp(-scipy.special.gammaln(order) / power)  # so that nothing overflows
    return order - power, lambda t, s: (scale * (t - s)) ** power
