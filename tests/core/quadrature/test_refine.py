import numpy as np
import pytest
from scipy.special import beta, digamma, gamma, gammainc

import abelcore as ac
from _abelcore import api

from ..support import equation, floats, ints

ALPHA = 0.6
T = np.array([0.2, 0.55, 1.0])
CASES = {
    "pole at the start": (lambda t, s: s**-0.7, beta(ALPHA, 0.3) * T ** (ALPHA - 0.7)),
    "root on the diagonal": (lambda t, s: (t - s) ** 0.3, T**0.9 / 0.9),
    "logarithm at the start": (
        lambda t, s: np.log(s),
        T**ALPHA / ALPHA * (np.log(T) + digamma(1) - digamma(1 + ALPHA)),
    ),
    "jump": (lambda t, s: 1.0 * (s > 0.123), (T - 0.123) ** ALPHA / ALPHA),
    "kink": (lambda t, s: np.maximum(s - 0.123, 0), beta(ALPHA, 2) * (T - 0.123) ** (1 + ALPHA)),
    "layer on the diagonal": (
        lambda t, s: 1 + np.exp(1e6 * (s - t)),
        T**ALPHA / ALPHA + gamma(ALPHA) * gammainc(ALPHA, 1e6 * T) / 1e6**ALPHA,
    ),
}


def integrate(kernel):
    core = equation(ac.Problem(1.0, ALPHA, kernel=kernel))
    return api.integrate(core, floats([0, 1]), T, ints([2]))


@pytest.mark.parametrize("name", CASES)
def test_rough_kernels_match_closed_forms(name):
    kernel, exact = CASES[name]
    found, error, _ = integrate(kernel)
    assert found == pytest.approx(exact, rel=1e-11)
    assert np.all(error < 1e-9 * abs(exact))


def test_a_pole_on_the_diagonal_is_reached_beyond_the_last_float():
    assert integrate(lambda t, s: (t - s) ** -0.4)[0] == pytest.approx(T**0.2 / 0.2, rel=1e-8)


def test_noise_ends_the_splitting_and_is_reported_as_error(rng):
    points = []

    def kernel(t, s):
        points.append(np.size(s))
        return 1 + 1e-8 * rng.normal(size=np.shape(s))

    found, error, _ = integrate(kernel)
    assert np.all(abs(found - T**ALPHA / ALPHA) < 10 * error)
    assert np.all(error < 1e-7)
    assert sum(points) < 20000
