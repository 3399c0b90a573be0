import numpy as np
import pytest

from _abelcore import testing

from ..support import column

DISTANCES = float(testing.CLOSING_RATIO) ** np.arange(4)


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
@pytest.mark.parametrize("p", [-0.4, 0.25, 2])
def test_closing_gives_the_weighted_mean_of_a_power(p, order):
    mean = testing.closing_value(column(2 - 3 * DISTANCES**p), order)
    assert mean == pytest.approx(2 - 3 * order / (order + p), rel=1e-12)


def test_closing_a_logarithm_and_a_constant():
    assert testing.closing_value(column(np.log(DISTANCES)), 0.5) == pytest.approx(-2)
    assert testing.closing_value(column([3, 3, 3, 3]), 0.5) == 3


def test_a_pole_that_is_not_integrable_closes_to_infinity():
    assert testing.closing_value(column(DISTANCES**-0.6), 0.5) == np.inf
