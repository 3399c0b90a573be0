import numpy as np
import pytest
from numpy.testing import assert_allclose

import abelcore as ac

from .exact import of_exp, of_power, of_switched, switched

T = np.linspace(0, 1, 101)
RL = {"definition": "riemann_liouville"}


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, T.size)


def mean_error(found, exact):
    return np.abs(found - exact)[..., 1:].mean() / np.abs(exact)[..., 1:].mean()


@pytest.mark.parametrize("alpha", [0.3, 0.8, 1, 1.2, 1.7])
def test_clean_samples_from_a_start_in_any_order(alpha):
    x = np.random.default_rng(0).permutation(T)
    later = x > 0
    exact = of_exp(-2.0, x[later], alpha)
    assert_allclose(ac.fractional_derivative(np.exp(-2 * x), x + 5, alpha)[later], exact, rtol=1e-4)
    exact += of_power(0, x[later], alpha) - 2 * (alpha > 1) * of_power(1, x[later], alpha)
    found = ac.fractional_derivative(np.exp(-2 * x), x + 5, alpha, **RL)
    assert_allclose(found[later], exact, rtol=1e-4, atol=1e-5)
    assert np.isinf(found[~later]) == (alpha != 1)


@pytest.mark.parametrize(("alpha", "bound"), [(0.5, 0.01), (1, 0.03), (1.5, 0.06)])
def test_noise_is_smoothed(alpha, bound):
    u, exact = np.sin(4 * T) + noise(0.003), of_exp(4j, T, alpha).imag
    assert mean_error(ac.fractional_derivative(u, T, alpha), exact) < bound


def test_noise_at_the_start_makes_no_pole():
    u = T**2 + noise(0.003)
    assert_allclose(ac.fractional_derivative(u, T, 0.5, **RL), of_power(2, T, 0.5), atol=0.03)
    assert ac.fractional_derivative(np.sin(5 * T), T, 1.5, **RL)[0] == np.inf


def test_a_derivative_that_is_lost_in_the_noise_is_reported():
    with pytest.warns(ac.AccuracyWarning, match="in 1 of 2 rows, the samples leave it uncertain"):
        ac.fractional_derivative([1 + noise(0.01), T + noise(0.01)], T, 0.5)
    assert_allclose(ac.fractional_derivative(3 + T, T, 1.5), 0, atol=1e-5)


def test_a_start_too_sharp_for_the_grid_needs_its_slope():
    u = np.outer([1, 2], 1 + 2 * T + T**1.2)
    with pytest.warns(ac.AccuracyWarning, match="du0"):
        ac.fractional_derivative(u, T, 1.2)
    exact = np.outer([1, 2], of_power(1.2, T, 1.2))
    assert mean_error(ac.fractional_derivative(u, T, 1.2, du0=[2, 4]), exact) < 1e-5


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
@pytest.mark.parametrize(("sigma", "bound"), [(0, 1e-4), (1e-4, 0.02)])
def test_a_kink_and_a_jump(alpha, sigma, bound):
    found = ac.fractional_derivative(switched(T) + noise(sigma), T, alpha, breakpoints=[0.6, 0.3])
    assert mean_error(found, of_switched(T, alpha)) < bound


@pytest.mark.parametrize("alpha", [0.5, 1.5])
@pytest.mark.parametrize(("sigma", "bound"), [(0, 1e-3), (1e-4, 0.05)])
@pytest.mark.parametrize("places", [[0.06], [0.2, 0.4, 0.601, 0.8]], ids=["early", "many"])
def test_errors_do_not_grow_from_piece_to_piece(alpha, sigma, bound, places):
    t = np.linspace(0, 1, 151)
    u = np.sin(7 * t) + sum(np.maximum(t - place, 0) for place in places)
    exact = of_exp(7j, t, alpha).imag + sum(of_power(1, (t - p).round(12), alpha) for p in places)
    u += np.random.default_rng(0).normal(0, sigma, t.size)
    found = ac.fractional_derivative(u, t, alpha, breakpoints=places, du0=7)
    assert mean_error(found, exact) < bound


def test_rows_complex_values_and_missing_samples():
    u = np.ma.array(np.multiply.outer([[1, 2], [3, 4]], np.exp(2j * T)))
    u[0, 1, 40], u[1, 0, -3:] = np.ma.masked, np.nan
    exact = np.multiply.outer([[1, 2], [3, 4]], of_exp(2j, T, 0.5))
    exact[1, 0, -3:] = np.nan
    assert_allclose(ac.fractional_derivative(u, T, 0.5), exact, atol=1e-3)


def test_a_start_before_the_first_sample():
    found = ac.fractional_derivative(np.exp(T[1:]), T[1:], 0.5, start=0, smoothing=0)
    assert_allclose(found, of_exp(1.0, T[1:], 0.5), rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"u": T[1:]}, "last axis of u must match t"),
        ({"u": T[:4], "t": T[:4]}, "too few points"),
        ({"u": np.where(T > 0.5, np.inf, T)}, "is infinite"),
        ({"start": 0.5}, "after the earliest t"),
        ({"breakpoints": [0.5, 0.52]}, "between each two breakpoints"),
        ({"smoothing": -1}, "smoothing must be"),
        ({"alpha": 1.5, "du0": [1, 2]}, "du0 must be one number"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        ac.fractional_derivative(**{"u": T, "t": T, "alpha": 0.5} | change)
