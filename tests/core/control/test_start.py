import numpy as np
import pytest

import abelcore as ac
from _abelcore import testing
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power, mapping


def probe(problem):
    """The map that is chosen once the start has been measured, and the member's outcome."""
    parts = bench(problem)
    control = testing.Controller(1e-10, parts.first_proposal(True, 1))
    parts.attempt(element(0, 1, 8))
    parts.measure_start(control, 0)
    return control.state["next"]["map"], parts.outcomes()[0]


def is_whole(x):
    return x == pytest.approx(round(x), abs=1e-6)


@pytest.mark.parametrize("alpha", [0.1, 0.37, 0.5, 1])
def test_a_fractional_equation_suggests_a_series_in_t_to_the_alpha(alpha):
    parts = bench(ac.Problem.caputo(lambda t, u: -u, alpha, (0, 1), 1.0))
    assert parts.first_proposal(True, 1)["map"] == mapping(pytest.approx(1 / alpha))


@pytest.mark.parametrize("gamma", [0.2, 0.5, 0.75, 1.5])
@pytest.mark.parametrize("form", [{}, {"psi": lambda s, u: u**3}, {"integrand": lambda t, s, u: u}])
def test_the_map_makes_a_root_whole(gamma, form):
    f = lambda t: integral_of_power(t, 0, 0.4) + integral_of_power(t, gamma, 0.4)
    found, _ = probe(ac.Problem(f, 0.4, **form))
    assert found["power"] > 1
    assert is_whole(found["power"] * gamma)
    assert found["pole"] == found["density_pole"] == 0


@pytest.mark.parametrize("alpha", [0.25, 0.6])
def test_a_step_in_f_gives_a_pole_of_order_alpha(alpha):
    found, _ = probe(ac.Problem(1.0, alpha))
    assert found["pole"] == found["density_pole"] == pytest.approx(alpha)


def test_u_and_its_density_have_their_own_poles():
    found, _ = probe(ac.Problem(1.0, 0.5, psi=lambda s, u: u * u))
    assert (found["pole"], found["density_pole"]) == pytest.approx((0.25, 0.5))


def test_a_logarithm_is_fitted_by_a_weak_pole():
    found, _ = probe(ac.Problem(lambda t: np.sqrt(t) * np.log(t), 0.5))
    assert 0 < found["pole"] < 1


def test_a_density_that_is_not_integrable_is_refused():
    assert probe(ac.Problem(lambda t: t**-0.7, 0.5))[1] == OUTCOMES["NOT_INTEGRABLE"]
