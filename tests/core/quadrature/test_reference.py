import numpy as np
import pytest

import abelcore as ac

from ..support import bench, element, integral_of_power
from .test_local import integrate_power


@pytest.mark.parametrize("power", [1, 3])
@pytest.mark.parametrize("alphas", [np.array([0.2, 0.5, 0.9]), np.linspace(0.6, 0.65, 40)])
def test_each_member_has_the_weights_of_its_own_order(alphas, power):
    t, found = integrate_power(bench(alpha=alphas), element(0, 1, 8, power), 0)
    assert found == pytest.approx(integral_of_power(t[:, None], 0, alphas), rel=1e-12, abs=0)


def test_a_rule_is_kept_only_while_its_map_and_its_size_stay_the_same(rng):
    parts = bench(alpha=[0.3])
    for _ in range(40):
        n, power, pole = rng.choice([6, 20]), rng.choice([1, 2]), rng.choice([0, 0.5])
        t, found = integrate_power(parts, element(0, 1, n, power, pole), 0)
        assert found.ravel() == pytest.approx(integral_of_power(t, -pole, 0.3), rel=1e-12)


def test_spare_powers_leave_the_integral_as_it_is():
    parts, on = bench(ac.Problem(1.0, 0.3, kernel=lambda t, s: s)), element(0, 1, 8, 4)
    t, found = integrate_power(parts, on, 0)
    assert found.ravel() == pytest.approx(integral_of_power(t, 1, 0.3), rel=1e-12)
