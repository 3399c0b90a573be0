import numpy as np
import pytest
from scipy.special import beta, betainc

import abelcore as ac
from _abelcore import testing
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power


def amplification(x, order, elements=60):
    """The last errors over the first, for collocation at x on an even mesh after one residual."""
    k, lags = np.arange(len(x)), np.arange(elements)[:, None, None] + x[:, None]
    blocks = (
        lags ** (order + k) * beta(k + 1, order) * betainc(k + 1, order, np.minimum(1 / lags, 1))
    )
    errors = [np.linalg.solve(blocks[0], np.eye(len(x))[0])]
    for e in range(1, elements):
        past = sum(blocks[e - j] @ errors[j] for j in range(e))
        errors.append(-np.linalg.solve(blocks[0], past))
    sizes = abs(np.array(errors)).max(axis=1)
    return sizes[-5:].max() / sizes[:5].max()


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.7, 0.85, 0.97])
def test_errors_die_away_on_the_points_that_are_called_stable(n, share):
    order = share * testing.stable_family(1, n)[1]
    family, _ = testing.stable_family(order, n)
    assert amplification(testing.rule(family, n)[0], order) < 0.1


def test_radau_points_would_not_do_for_a_high_order():
    assert amplification(testing.rule(testing.RADAU, 3)[0], 2.8) > 1e3


def attempt(kernel):
    problem = ac.Problem(lambda t: integral_of_power(t, 2, 0.5), 0.5, kernel=kernel)
    return bench(problem).attempt(element(0, 1, 12))


@pytest.mark.parametrize("vanishing", [0, 1, 2])
def test_the_order_is_alpha_and_that_of_the_kernels_zero_on_the_diagonal(vanishing):
    step = attempt(lambda t, s: (t - s) ** vanishing)
    assert step["order"] == pytest.approx(0.5 + vanishing, abs=0.01)


def test_a_kernel_that_merely_falls_with_s_has_no_high_order():
    assert attempt(lambda t, s: np.exp(-12 * s))["order"] == pytest.approx(0.5)


def test_a_kernel_too_flat_for_any_points_is_a_fault():
    assert attempt(lambda t, s: (t - s) ** 6)["fault"] == [OUTCOMES["FLAT_KERNEL"]]
