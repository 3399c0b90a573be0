import numpy as np
import pytest

import abelcore as ac

from ..support import bench, element, integral_of_power, values

NODES = 8


def defect(problem, deep=False):
    parts = bench(problem)
    assert parts.attempt(element(0, 1, NODES))["fault"] == [0]
    return [found.item() for found in parts.check(deep)]


def pulse(t):
    """It lies between two nodes, neither of which feels it."""
    return 1e-3 * np.exp(-(((t - 0.46) / 2e-3) ** 2))


def second_kind(extra_f=lambda t: 0, **functions):
    """Without the extras, u = t."""
    f = lambda t: t + integral_of_power(t, 1, 0.5) + extra_f(t)
    return ac.Problem(f, 0.5, kind="second", **functions or {"kernel": -1.0})


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize("form", [{}, {"psi": lambda s, u: -u}, {"integrand": lambda t, s, u: -u}])
def test_an_exact_solution_has_no_defect(form, deep):
    assert defect(second_kind(**form), deep)[0] < 1e-13


@pytest.mark.parametrize("form", [{}, {"psi": lambda s, u: -u}, {"integrand": lambda t, s, u: -u}])
def test_a_pulse_in_f_between_the_nodes_is_found_and_placed(form):
    size, place = defect(second_kind(pulse, **form))
    assert 3e-4 < size < 3e-3
    assert place == pytest.approx(0.46, abs=2e-3)


def test_so_is_a_pulse_in_psi():
    size, place = defect(second_kind(psi=lambda s, u: pulse(s) - u))
    assert size > 1e-5
    assert place == pytest.approx(0.46, abs=2e-3)


def test_only_deep_checks_see_a_thin_layer_at_an_edge():
    problem = second_kind(lambda t: 1e-3 * np.exp(-1e7 * t))
    assert defect(problem)[0] < 1e-13
    assert defect(problem, deep=True)[0] == pytest.approx(1e-3, rel=0.5)


@pytest.mark.parametrize("alpha", [0.2, 0.8])
def test_in_the_first_kind_the_defect_is_about_the_true_error(alpha):
    parts, x = bench(ac.Problem(lambda t: integral_of_power(t, 9, alpha), alpha)), np.linspace(0, 1)
    error = abs(values(parts.attempt(element(0, 1, NODES))["u"], x).ravel() - x**9).max()
    assert error / 5 < parts.check(False)[0].item() < 5 * error
