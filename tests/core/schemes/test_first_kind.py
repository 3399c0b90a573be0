import numpy as np
import pytest

import abelcore as ac
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power, march_over, series


def with_density_one_plus_t(psi, **options):
    f = lambda t: integral_of_power(t, 0, 0.5) + integral_of_power(t, 1, 0.5)
    return ac.Problem(f, 0.5, psi=psi, **options)


def test_the_density_is_solved_for_and_then_inverted():
    step = bench(with_density_one_plus_t(lambda s, u: np.exp(u))).attempt(element(0, 1, 18))
    assert step["v"] == pytest.approx(series(lambda t: 1 + t, 0, 1, 18), abs=1e-12)
    assert step["u"] == pytest.approx(series(np.log1p, 0, 1, 18), abs=1e-11)


def test_psi_may_be_flat_where_u_starts():
    problem = ac.Problem(lambda t: integral_of_power(t, 3, 0.5), 0.5, psi=lambda s, u: u**3)
    assert march_over(bench(problem), [0, 0.5, 1], 5, lambda t: t) < 1e-8


def test_a_density_that_psi_cannot_reach_is_a_fault():
    step = bench(with_density_one_plus_t(lambda s, u: 1.5 * np.tanh(u))).attempt(element(0, 1, 8))
    assert step["fault"] == [OUTCOMES["OUT_OF_RANGE"]]
