import numpy as np
import pytest
from scipy.special import betainc, hyp1f1

import abelcore as ac

from ..support import bench, element, integral_of_power, series


def integrate_power(parts, on, degree):
    """The offsets of the nodes, and the integral of x^degree up to each, as [node][copy]."""
    found, n = parts.integrals(on), on["n"]
    matrix = found["matrix"].reshape(n, n, -1)
    coefficients = series(lambda x: x**degree, 0, 1, n).ravel()
    return found["x"] ** on["map"]["power"], np.einsum("ikm,k->im", matrix, coefficients)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.5])
@pytest.mark.parametrize(("power", "pole"), [(1, 0), (2, 0), (2, 0.5), (3.3, 0.2), (5, -0.4)])
def test_powers_are_integrated_exactly_on_every_map(power, pole, alpha):
    parts = bench(alpha=[alpha])
    for degree in (0, 1, 9):
        t, found = integrate_power(parts, element(0, 1, 10, power, pole), degree)
        error = found.ravel() - integral_of_power(t, degree / power - pole, alpha)
        assert np.all(abs(error) < 1e-12 * integral_of_power(t, -pole, alpha))


@pytest.mark.parametrize("start", [0, 2020])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("rate", [1, 20, 3000])
def test_the_rule_grows_or_splits_until_it_resolves_the_kernel(rate, power, start):
    kernel = lambda t, s: np.exp(-rate * (t - s))
    parts = bench(ac.Problem(1.0, 0.4, (start, start + 1), kernel=kernel))
    t, found = integrate_power(parts, element(start, start + 1, 8, power), 0)
    exact = t**0.4 / 0.4 * hyp1f1(0.4, 1.4, -rate * t)
    assert found.ravel() == pytest.approx(exact, rel=1e-11, abs=0)


def test_only_a_rough_kernel_needs_the_adaptive_rule():
    on = element(0, 1, 8)
    assert not bench(ac.Problem(1.0, 0.5, kernel=lambda t, s: 1 + t * s)).integrals(on)["refined"]
    parts = bench(ac.Problem(1.0, 0.5, kernel=lambda t, s: 1.0 + (s < 0.37)))
    assert parts.integrals(on)["refined"]
    t, found = integrate_power(parts, on, 0)
    exact = 2 * np.sqrt(t) * (1 + betainc(1, 0.5, np.minimum(0.37 / t, 1)))
    assert found.ravel() == pytest.approx(exact, rel=1e-11)
