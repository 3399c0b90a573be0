import numpy as np
import pytest

from _abelcore import testing

from ..support import column, element, estimate, floats, ints, series, values

K = np.arange(16)


def summary(u, counted=(1,), **options):
    return estimate(u, **options).summarise(ints(counted))


def truncation(u, **options):
    return estimate(u, **options).columns()["truncation"].item()


@pytest.mark.parametrize("n", [8, 13, 20])
@pytest.mark.parametrize(
    "function",
    [
        lambda t: np.exp(9 * t),
        lambda t: 1 / (t + 0.1),
        lambda t: 1 / (1 + 9 * (t - 0.5) ** 2),  # even, so every second term vanishes
        lambda t: np.sin(10 * (t - 0.5)),
        np.sqrt,
        lambda t: t**1.5,
    ],
    ids=["entire", "pole nearby", "even", "odd", "root", "weak root"],
)
def test_the_estimate_bounds_the_true_error_without_gross_waste(function, n):
    u, x = series(function, 0, 1, n), np.linspace(0, 1, 501)
    error = abs(values(u, x).ravel() - function(x)).max()
    assert error <= truncation(u) <= 500 * error


def test_it_scales_with_u():
    assert truncation(-1e100 * 0.3**K) == pytest.approx(1e100 * truncation(0.3**K))


def test_a_chance_dip_in_the_last_terms_is_no_decay():
    assert truncation(0.7**K * np.where(K < 14, 1, 0.01)) > 10 * 0.01 * 0.7**14


@pytest.mark.parametrize("rate", [0.5, 1, 2])
def test_geometric_decay_is_measured(rate):
    found = summary(np.exp(-rate * K), allowed=1e-15)
    decay = found["decay"]
    assert (decay["rate"], decay["late_rate"]) == pytest.approx((rate, rate))
    assert decay["amplitude"] == pytest.approx(1e15 * np.exp(-rate))
    assert not (decay["slow"] or decay["flat"] or found["unseen"])


def test_a_power_is_slow_and_a_plateau_is_flat():
    power = summary((1.0 + K) ** -3, allowed=1e-10)["decay"]
    plateau = summary(np.maximum(0.01**K, 1e-6), allowed=1e-10)["decay"]
    assert (power["slow"], power["flat"]) == (True, False)
    assert (plateau["slow"], plateau["flat"]) == (True, True)


def test_a_polynomial_has_no_error_and_needs_few_unknowns():
    found = summary(1.0 * (K < 5), allowed=1e-10)
    assert found["error"] == 0
    assert 5 <= found["decay"]["needed"] <= 7


def test_terms_at_the_noise_count_as_floor_and_not_as_truncation(rng):
    found = summary(0.01**K + 1e-8 * rng.choice([-1, 1], 16), allowed=1e-10, floor=2e-8)
    assert found["excess"] == 0
    assert 100 < found["floor"] == found["error"] < 1000


def test_a_defect_that_the_coefficients_do_not_show_is_unseen():
    found = summary(0.01**K, allowed=1e-10, defect=1e-5)
    assert found["unseen"]
    assert found["error"] >= 1e5


def test_errors_of_the_density_reach_u_by_the_sensitivity():
    assert truncation(0.01**K, v=0.5**K, sensitivity=3) == pytest.approx(3 * truncation(0.5**K))


def test_the_worst_of_the_counted_columns_decides():
    u = np.column_stack([0.1**K, 0.5**K, np.ones(16)])
    assert summary(u, (1, 1, 0), allowed=1e-8) == summary(0.5**K, allowed=1e-8)
    assert not summary(u, (1, 1, 0), allowed=1e-8)["no_digits"]
    assert summary(u, (1, 1, 1), allowed=1e-8)["no_digits"]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_coefficients_that_are_not_finite_never_pass(bad):
    assert truncation(np.full(16, bad)) == np.inf


def test_pollution_excuses_only_errors_within_it():
    found = estimate(np.column_stack([0.5**K, 0.5**K]), allowed=1e-8)
    error = found.columns()["truncation"][0, 0]
    assert not found.inherit(floats([[error / 2, error / 2]]))
    assert found.inherit(floats([[2 * error, error / 2]]))
    assert found.columns()["floor"].tolist() == [[error, 0]]


@pytest.mark.parametrize(("shift", "low"), [(2, 2), (-3, 2), (-0.5, 0)])
def test_the_least_size_is_zero_if_the_sign_changes(shift, low):
    found = estimate(series(lambda t: t + shift, 0, 1, 8)).columns()
    assert found["low"].item() == pytest.approx(low, abs=1e-12)  # the series is good to 1e-13


@pytest.mark.parametrize(("power", "pole"), [(1, 0), (3, 0), (2, 0.5), (5, 0.9)])
def test_the_mean_of_u_includes_the_map_and_the_pole(power, pole):
    found = estimate(series(lambda x: 1 + x, 0, 1, 16), on=element(0, 1, 16, power, pole))
    exact = 1 / (1 - pole) + 1 / (1 - pole + 1 / power)
    assert found.columns()["mean"].item() == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(("place", "on_the_left"), [(-0.05, True), (0.4, False), (1.05, False)])
def test_alternating_terms_point_to_the_left_end(place, on_the_left):
    u = series(lambda t: np.sqrt(abs(t - place)), 0, 1, 16)
    assert testing.terms_alternate(column(u)) == on_the_left


@pytest.mark.parametrize("pole", [-0.1, 1.2, 0.5 + 0.2j, 0.1 + 0.1j, 0.9 + 0.3j])
def test_the_signs_of_the_terms_show_where_a_pole_lies(pole):
    u = series(lambda t: np.real(1 / (t - pole)), 0, 1, 24)
    decay = summary(u, allowed=1e-12)["decay"]
    exact = np.cos(np.arccosh(2 * complex(pole) - 1).imag)
    assert testing.bearing(column(u), decay) == pytest.approx(exact, abs=0.1)
