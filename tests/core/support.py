"""Builds the structs and arrays that the core takes, and the true values to compare it with."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.special import beta, roots_legendre

import abelcore as ac
from _abelcore import testing
from abelcore._problem.equation import core_equation
from abelcore._problem.probe import shape_of_u

EPS = np.finfo(float).eps


def floats(values):
    return np.array(values, float, order="C")


def ints(values):
    return np.array(values, np.intc)


def column(values):
    return floats(values).reshape(-1, 1)


def time(value, rest=0.0):
    return {"value": value, "rest": rest}


def times(values, rests=0.0):
    return floats(np.column_stack(np.broadcast_arrays(values, rests)))


def mapping(power=1.0, pole=0.0):
    return {"power": power, "pole": pole, "density_pole": pole}


def element(left, right, n, power=1.0, pole=0.0):
    ends = {"left": time(left), "right": time(right), "length": right - left}
    return ends | {"n": n, "map": mapping(power, pole)}


def proposal(length=1.0, n=0, power=1.0):
    return {"length": length, "n": n, "map": mapping(power)}


def series(function, left, right, n, power=1.0):
    """The first n Legendre coefficients of a function of t, in an element's own variable."""
    z, weights = roots_legendre(n + 40)
    values = function(left + (right - left) * ((1 + z) / 2) ** power)
    return column((np.arange(n) + 0.5) * (legendre.legvander(z, n - 1).T @ (weights * values)))


def values(coefficients, x):
    """A Legendre series on 0 ≤ x ≤ 1, as [point][column]."""
    return legendre.legvander(2 * np.asarray(x) - 1, len(coefficients) - 1) @ coefficients


def pieces(function, mesh, n):
    ends = pairwise(mesh)
    return [(element(*pair, n), series(function, *pair, n)) for pair in ends]


def integral_of_power(t, gamma, alpha):
    """∫ (t−s)^(α−1) s^γ ds from 0 to t."""
    return beta(alpha, gamma + 1) * t ** (alpha + gamma)


def equation(problem, watcher=None, trace=False, **swept):
    """The core's equation. Unless it is traced, the parts must learn all from samples."""
    swept = {name: floats(each) for name, each in swept.items()}
    return core_equation(problem, shape_of_u(problem, swept), swept, trace=trace, watcher=watcher)


def bench(
    problem=None, rtol=1e-10, fast_from=10**9, max_elements=1000, watcher=None, trace=False, **swept
):
    """The parts of a march, with a member for each value of the `swept` parameters."""
    problem = ac.Problem(1.0, 0.5) if problem is None else problem
    members = ints(range(len(next(iter(swept.values()), [0]))))
    goal = {"relative": rtol, "absolute": 0.0}
    return testing.Bench(
        equation(problem, watcher, trace, **swept), members, goal, 1024, fast_from, max_elements
    )


def estimate(u, allowed=1.0, floor=0.0, defect=0.0, v=None, sensitivity=0.0, on=None):
    """The error estimates for coefficients u[degree][column]."""
    u = floats(u).reshape(len(u), -1)
    rows = [floats(np.broadcast_to(x, (1, u.shape[1]))) for x in (sensitivity, floor, allowed)]
    defect = floats(np.broadcast_to(defect, (1, u.shape[1])))
    v = u if v is None else floats(v).reshape(u.shape)
    return testing.Estimate(on or element(0, 1, len(u)), u, v, *rows, defect)


def march_over(parts, mesh, n, exact):
    """Solve and accept each element of a mesh, and return the largest error."""
    x, worst = np.linspace(0, 1, 9), 0.0
    for left, right in pairwise(mesh):
        step = parts.attempt(element(left, right, n))
        assert not any(step["fault"])
        found = values(step["u"], x)
        truth = np.reshape(np.transpose(exact(left + (right - left) * x)), found.shape)
        worst = max(worst, abs(found - truth).max())
        parts.accept()
    return worst
