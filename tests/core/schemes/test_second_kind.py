import numpy as np
import pytest
from scipy.special import erfcx

import abelcore as ac
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power, march_over, values

X = np.linspace(0, 1, 9)


def test_one_mapped_element_solves_relaxation_of_order_one_half():
    parts = bench(ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 1), 1.0))
    step = parts.attempt(element(0, 1, 18, 2))
    assert values(step["u"], X).ravel() == pytest.approx(erfcx(X), abs=1e-12)
    assert step["v"] == pytest.approx(-step["u"], abs=1e-12)


@pytest.mark.parametrize("z", [-1e6, -3, 0.5])
def test_at_order_one_it_has_the_stability_function_of_radau_iia(z):
    step = bench(ac.Problem.caputo(lambda t, u: z * u, 1, (0, 1), 1.0)).attempt(element(0, 1, 3))
    pade = (1 + 2 * z / 5 + z**2 / 20) / (1 - 3 * z / 5 + 3 * z**2 / 20 - z**3 / 60)
    assert step["u"].sum() == pytest.approx(pade, rel=1e-8)


@pytest.mark.parametrize("n", [2, 4])
def test_the_order_of_convergence_with_a_nonlinear_psi(n):
    f = lambda t: t**4 + integral_of_power(t, 8, 0.4)
    problem = ac.Problem(f, 0.4, psi=lambda s, u: -u * u, kind="second")
    coarse, fine = (
        march_over(bench(problem), np.linspace(0, 1, count + 1), n, lambda t: t**4)
        for count in (16, 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(n, abs=0.4)


def test_a_system():
    problem = ac.Problem.caputo(lambda t, u: np.array([u[1], -4 * u[0]]), 1, (0, 2), [0.0, 2.0])
    exact = lambda t: [np.sin(2 * t), 2 * np.cos(2 * t)]
    assert march_over(bench(problem), [0, 0.7, 2], 16, exact) < 1e-11


def test_an_element_that_spans_a_blow_up_has_no_root():
    parts = bench(ac.Problem.caputo(lambda t, u: 1 + u * u, 1, (0, 5), 0.0))
    assert parts.attempt(element(0, 5, 1))["fault"] == [OUTCOMES["NO_ROOT"]]
