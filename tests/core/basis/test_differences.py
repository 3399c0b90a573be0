import numpy as np
import pytest

from _abelcore import testing


@pytest.mark.parametrize("order", [2, 4, 8])
def test_differences_match_numpy(order, rng):
    values = rng.normal(size=(15, 3))
    exact = np.diff(values, order, axis=0)
    assert testing.difference(values, order) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("p", [-0.9, -0.2, 0.3, 2.5])
@pytest.mark.parametrize("factor", [-2, 3])
def test_the_exponent_of_a_power_beside_a_constant(p, factor):
    values = 5 + factor * (0.1 * 4.0 ** np.arange(3)) ** p
    assert testing.exponent_of(*values, 4) == pytest.approx(p, abs=1e-11)


def test_a_logarithm_has_exponent_zero():
    assert testing.exponent_of(*np.log([0.1, 0.4, 1.6]), 4) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("values", [(1, 2, 1), (1, 1, 1), (1, 2, 2), (np.nan, 1, 2)])
def test_values_that_are_not_monotonic_have_no_exponent(values):
    assert np.isnan(testing.exponent_of(*values, 4))


def test_roughness_is_the_size_of_the_last_two_coefficients():
    synthesis = testing.rule(testing.LOBATTO, 6)[3]
    assert testing.roughness(synthesis @ [9, 9, 9, 9, -0.25, 0.5]) == pytest.approx(0.75)
