"""Tests a derivative that the user gave against differences of its function.

One that is far too steep makes Newton's steps look converged and residuals look harmless, so it is
set aside. Any other wrong one only slows a solve or stops it, and is named if that happens.
"""

from collections.abc import Mapping

import numpy as np

from .._common.checks import Array
from .fractional import initial_tables
from .functions import UserFunction
from .probe import sample
from .problem import Problem

_STEP = 1e-6  # relative to u
_TOO_STEEP = 10  # times the true slope; from about 1 / rtol on, answers would be wrong
_FAR_OFF = 0.5  # of the true slope; Newton's method still converges with less
_SETTLED = 0.01  # differences at two steps that agree so well are neither noise nor a kink


def _pair(problem: Problem) -> tuple[UserFunction, UserFunction] | None:
    """Return a function and its derivative, if the solver uses the values of that."""
    functions = problem._functions
    role = "integrand" if "integrand" in functions else "psi"
    if problem._complex or problem._terms or problem._order is not None:
        return None
    return (functions[role], functions[f"d{role}"]) if {role, f"d{role}"} <= {*functions} else None


def _irregular(u: Array) -> Array:
    """Return a vector of the size of u, which no difference operator sends to zero."""
    return np.where(u, abs(u), abs(u).max() or 1) * (1 + np.sin(np.arange(u.size) ** 2) / 2)


def _slopes(problem: Problem, swept: Mapping[str, Array], u: Array, *steps: float) -> list[Array]:
    """Return the given slope along one direction, and its differences. NaN means unknown."""
    pair, direction = _pair(problem), _irregular(u).reshape(u.shape)
    assert pair
    try:
        with np.errstate(all="ignore"):
            slope, value = (sample(problem, function, swept, u) for function in pair[::-1])
            given = slope @ direction if slope.ndim == 2 else slope * direction
            moved = (sample(problem, pair[0], swept, u + step * direction) for step in steps)
            rises = [(x - value) / step for x, step in zip(moved, steps, strict=True)]
            return list(np.broadcast_arrays(given, *rises))
    except Exception:  # u may lie outside a domain; a true fault is raised by the solve itself
        return [np.array(np.nan)] * (1 + len(steps))


def is_too_steep(problem: Problem, shape: tuple[int, ...], swept: Mapping[str, Array]) -> bool:
    """Whether the derivative is that in any equation, for the first member and near the start."""
    if _pair(problem) is None:
        return False
    if problem._derivative:
        start = initial_tables(problem.f, swept)[0][0].reshape(shape)
    else:
        role = "f" if problem.kind == "second" else "guess"
        start = np.zeros(shape) + sample(problem, problem._functions[role], swept)
    # The start itself is often special, with a slope of 0.
    given, found = _slopes(problem, swept, start + 0.01 * _irregular(start).reshape(shape), _STEP)
    return bool(np.any(abs(given) > _TOO_STEEP * abs(found)))


def doubt_derivative(problem: Problem, u: Array) -> str:
    """Return a remark for a message if the derivative is wrong at u, and else nothing."""
    pair = _pair(problem)
    if pair is None:
        return ""
    given, coarse, fine = _slopes(problem, {}, u, 10 * _STEP, _STEP)
    size = np.max(abs(fine))
    if np.max(abs(coarse - fine)) < _SETTLED * size and np.max(abs(given - fine)) > _FAR_OFF * size:
        return f"; {pair[1].name} disagrees with differences of {pair[0].name}, so check it first"
    return ""
