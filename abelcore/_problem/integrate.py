"""The Abel integral of a function, by the core's adaptive quadrature."""

import math
import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _abelcore import api

from .._common.checks import Array, real_array, snap_to_ends
from .._common.errors import AccuracyWarning
from .equation import core_equation
from .functions import bind, vectorize
from .problem import Problem

_PARTS = 16  # first pieces, which set the narrowest feature that is seen
_BLOCK = 256  # times in one call, which bounds the memory
_DOUBT = 1e-9  # of the integral of |g|, above which the user is told


def forward_callable(
    u: Any,
    t: ArrayLike,
    alpha: float,
    kernel: Any,
    psi: Any,
    integrand: Any,
    start: float,
    breakpoints: Any,
) -> Any:
    """Return ∫ (t−s)^(α−1) g(t, s, u(s)) ds from `start` to each t."""
    times = snap_to_ends(t, "t", start, math.inf)
    flat = times.ravel()
    if not np.all((flat >= start) & np.isfinite(flat)):
        raise ValueError(f"t must be finite and at or after the start, {start}")
    interval = (start, flat.max() if np.any(flat > start) else start + max(abs(start), 1))
    points = real_array(list(np.ravel(breakpoints)), "breakpoints")
    inside = points[~((points <= start) | (points >= interval[1]))]
    problem = Problem(0.0, alpha, interval, kernel=kernel, psi=psi, integrand=integrand)
    parts = {
        role: bind(part, {"alpha": problem.alpha}) for role, part in problem._functions.items()
    }
    solution = vectorize(u, "u", 1, alpha)

    def sample(t: Array, s: Array) -> Array:
        values = solution(s)
        if integrand is not None:
            return parts["integrand"](t, s, values)
        return parts["kernel"](t, s) * (values if psi is None else parts["psi"](s, values))

    whole = Problem(0.0, alpha, interval, kernel=sample, breakpoints=inside)
    equation = core_equation(whole, (), {})
    sums, order = np.zeros((3, flat.size)), np.argsort(flat)
    for left, right in pairwise([start, *whole.breakpoints, interval[1]]):
        later = order[flat[order] > left]
        for first in range(0, len(later), _BLOCK):
            block = later[first : first + _BLOCK]
            with np.errstate(all="ignore"):
                sums[:, block] += api.integrate(equation, left, right, flat[block], _PARTS)
    integral, error, size = sums
    if not np.isfinite(integral).all():
        where = flat[~np.isfinite(integral)].min()
        raise ValueError(
            f"u or the integrand is NaN, infinite or not integrable somewhere before t = {where}"
        )
    if np.any(error > _DOUBT * size):
        warnings.warn(
            f"the integral is only good to about {np.max(error[size > 0] / size[size > 0]):.0e}: "
            "u or the integrand is noisy or too rough; declare its breakpoints",
            AccuracyWarning,
            stacklevel=3,
        )
    return integral.reshape(times.shape)[()]
