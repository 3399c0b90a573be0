import mpmath as mp
import numpy as np
import pytest

from _abelcore import api, testing

from ..support import floats


def moment(gap, alpha, k):
    """∫ (1 + gap − x)^(α−1) P_k(x) dx over [−1, 1], by Rodrigues' formula and Euler's integral."""
    far, alpha = 2 + mp.mpf(gap), mp.mpf(alpha)
    front = 2 ** (k + 1) * mp.rf(1 - alpha, k) * mp.factorial(k) / mp.factorial(2 * k + 1)
    return front * far ** (alpha - 1 - k) * mp.hyp2f1(k + 1 - alpha, k + 1, 2 * k + 2, 2 / far)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1.7])
def test_moments_by_either_recurrence_match_mpmath(alpha):
    gaps, degrees = [0, 1e-9, 1e-3, 0.02, 0.5, 40], [0, 1, 6, 23]
    for gap, ours in zip(gaps, api.moments(floats(gaps), 24, alpha), strict=True):
        with mp.workdps(30):
            exact = [float(moment(gap, alpha, k)) for k in degrees]
        assert ours[degrees] == pytest.approx(exact, abs=2e-14 * exact[0])


@pytest.mark.parametrize("alpha", [0.1, 1.5])
def test_weights_near_and_far_add_up_to_the_integral_of_the_singular_factor(alpha):
    gaps = np.logspace(-8, 8, 65)
    exact = gaps**alpha * np.expm1(alpha * np.log1p(3 / gaps)) / alpha
    assert api.lobatto_weights(gaps, 3, 12, alpha).sum(axis=1) == pytest.approx(exact, rel=1e-14)


def test_order_one_gives_the_plain_rule():
    plain = testing.rule(testing.LOBATTO, 7)[2]
    for weights in api.lobatto_weights(floats([0, 0.1, 1e6]), 1, 7, 1.0):
        assert weights == pytest.approx(plain, abs=1e-15)
