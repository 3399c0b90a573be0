"""Tests a derivative that the user gave, once a solve has gone badly."""

import numpy as np

from .._common.checks import Array
from .probe import sample
from .problem import Problem

_PAIRS = (("psi", "dpsi"), ("integrand", "dintegrand"), ("rhs", "jac"))
_STEPS = (1e-5, 1e-6)  # relative to u; where their differences agree, neither is noise nor a kink
_AGREEMENT = 0.01
_FAR_OFF = 0.5  # of the true slope; Newton's method still converges with less


def doubt_derivative(problem: Problem, u: Array) -> str:
    """Return a remark for a message if the derivative is wrong at u, and else nothing."""
    functions = problem._functions
    pair = next((pair for pair in _PAIRS if set(pair) <= set(functions)), None)
    if pair is None or problem._complex or problem._terms or problem._order is not None:
        return ""  # these use at most its pattern
    function, derivative = (functions[role] for role in pair)
    # Irregular, since a difference operator sends a constant direction to zero.
    direction = (abs(u) + (not u.any())) * np.random.default_rng(0).uniform(0.5, 1.5, u.shape)

    def difference(step: float) -> Array:
        up, down = (sample(problem, function, {}, u + x * direction) for x in (step, -step))
        return (up - down) / (2 * step)

    with np.errstate(all="ignore"):
        try:
            coarse, fine = map(difference, _STEPS)
            slope = sample(problem, derivative, {}, u)
            given = slope @ direction if slope.ndim == 2 else slope * direction
        except (ArithmeticError, ValueError):  # this u is outside a domain, so nothing is known
            return ""
        size = np.max(abs(fine))
        is_wrong = np.max(abs(coarse - fine)) < _AGREEMENT * size and (
            np.max(abs(given - fine)) > _FAR_OFF * size
        )
    remark = f"; {derivative.name} disagrees with differences of {function.name}, so check it first"
    return remark if is_wrong else ""
