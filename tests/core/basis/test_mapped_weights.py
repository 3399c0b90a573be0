import numpy as np
import pytest
from scipy.special import beta, betaincc

from _abelcore import testing


@pytest.mark.parametrize("gap", [0, 1e-6, 2])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.6])
@pytest.mark.parametrize(
    ("power", "pole"), [(1, 0), (1, 0.5), (2, 0), (3.7, 0.9), (10, -0.5), (200, 0.3)]
)
def test_the_fine_rule_is_exact_for_powers_of_y_and_of_time(power, pole, alpha, gap):
    y, weights = testing.fine_rule({"alpha": alpha, "gap": gap, "power": power, "pole": pole})
    assert np.all((y > 0) & (y <= 1))
    for degree in [0, 1, 7, 30, power, 5 * power]:
        order = degree / power - pole + 1
        share = betaincc(alpha, order, gap / (1 + gap))
        exact = (1 + gap) ** (alpha + order - 1) * beta(order, alpha) * share
        assert weights @ y**degree == pytest.approx(exact, abs=1e-13 * weights.sum())
