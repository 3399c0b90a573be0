import cmath
import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import abelcore as ac

from .exact import of_exp, of_power, of_switched, switched

T = np.linspace(0, 1, 101)


@pytest.mark.parametrize("alpha", [1e-3, 0.5, 1, 1 + 1e-12, 1.5, 2, 3.7, 25.5, 120])
def test_functions(alpha):
    t = np.array([[2.0, 0.0], [0.5, 5.0]])
    assert_allclose(ac.fractional_integral(np.sqrt, t, alpha), of_power(0.5, t, -alpha), rtol=1e-10)
    assert_allclose(ac.fractional_integral(3.0, t, alpha), 3 * of_power(0, t, -alpha), rtol=1e-10)


def test_an_order_whose_gamma_function_overflows():
    exact = float(mpmath.mpf(90) ** 200 / mpmath.factorial(200))
    assert ac.fractional_integral(1.0, 90.0, 200) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("alpha", [0.3, 1, 1.5, 2, 3.7, 9.5, 30])
def test_samples(alpha):
    exact = of_exp(-2.0, T, -alpha)
    found = ac.fractional_integral(np.exp(-2 * T), T + 7, alpha)
    assert_allclose(found, exact, rtol=1e-7, atol=1e-10 * exact.max())


@pytest.mark.parametrize("alpha", [0.5, 2.5])
def test_breakpoints_of_functions_and_samples(alpha):
    for u in (switched, switched(T)):
        found = ac.fractional_integral(u, T, alpha, breakpoints=[0.6, 0.3])
        assert_allclose(found, of_switched(T, -alpha), atol=1e-8)


def test_against_quadrature_from_a_start():
    exact = mpmath.quad(lambda s: (1 - s) ** 0.7 / (1 + s**2), [-2, 0, 1]) / math.gamma(1.7)
    found = ac.fractional_integral(lambda s: 1 / (1 + s**2), 1.0, 1.7, start=-2)
    assert np.ndim(found) == 0 and found == pytest.approx(float(exact), rel=1e-12)


def test_complex_values():
    exact = of_exp(3j, T, -1.5)
    for u in (lambda s: np.exp(3j * s), lambda s: cmath.exp(3j * s), np.exp(3j * T)):
        assert_allclose(ac.fractional_integral(u, T, 1.5), exact, atol=1e-9)
    assert_allclose(ac.fractional_integral(2j, T, 1), 2j * T)
    assert ac.fractional_integral(np.cos, T, 1.5).dtype == float


def test_a_function_that_is_complex_only_in_part():
    found = ac.fractional_integral(lambda s: np.emath.sqrt(1 - s), 2.0, 1, breakpoints=[1])
    assert found == pytest.approx(2 / 3 + 2j / 3)


def test_masks_hold_for_both_parts_in_a_list_of_rows():
    row = np.ma.array(T * (1 + 2j), mask=T[40] == T)
    row.data[40] = 99 + 99j
    assert_allclose(
        ac.fractional_integral([row, 2 * row], T, 1), np.outer([0.5 + 1j, 1 + 2j], T**2)
    )


def test_a_function_that_names_alpha_gets_the_order():
    assert ac.fractional_integral(lambda s, alpha: alpha + 0 * s, 1.0, 2) == pytest.approx(1)


@pytest.mark.parametrize("alpha", [0, -1, np.nan, np.inf])
def test_a_bad_order(alpha):
    with pytest.raises(ValueError, match="alpha must be"):
        ac.fractional_integral(np.cos, T, alpha)
