import numpy as np
import pytest

import abelcore as ac
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power, march_over, series


def with_solution(gamma, kind):
    """An equation whose integrand does not split, and whose solution is 1 + t^γ."""

    def integral(t):
        one, u, square = (integral_of_power(t, k * gamma, 0.4) for k in range(3))
        return one + u + t * (one + 2 * u + square)

    if kind == "first":
        return ac.Problem(integral, 0.4, integrand=lambda t, s, u: u + t * u * u)
    f = lambda t: 1 + t**gamma + integral(t)
    return ac.Problem(f, 0.4, integrand=lambda t, s, u: -u - t * u * u, kind=kind)


@pytest.mark.parametrize("kind", ["first", "second"])
def test_a_polynomial_solution_is_found_to_rounding(kind):
    assert march_over(bench(with_solution(2, kind)), [0, 0.3, 1], 4, lambda t: 1 + t * t) < 1e-10


@pytest.mark.parametrize("kind", ["first", "second"])
def test_so_is_a_root_on_a_mapped_element(kind):
    step = bench(with_solution(1 / 3, kind)).attempt(element(0, 1, 5, 3))
    assert step["u"] == pytest.approx(series(lambda x: 1 + x, 0, 1, 5), abs=1e-10)


def test_a_system():
    integrand = lambda t, s, u: np.array([u[1], -4 * u[0]])
    problem = ac.Problem([0.0, 2.0], 1, integrand=integrand, kind="second")
    exact = lambda t: [np.sin(2 * t), 2 * np.cos(2 * t)]
    assert march_over(bench(problem), [0, 0.4, 1], 14, exact) < 1e-11


def test_an_equation_without_a_root_is_a_fault():
    problem = ac.Problem(lambda t: -np.sqrt(t), 0.5, integrand=lambda t, s, u: 1 + u * u)
    assert bench(problem).attempt(element(0, 1, 4))["fault"] == [OUTCOMES["NO_ROOT"]]
