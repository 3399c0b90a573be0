import numpy as np
import pytest

from _abelcore import testing

from ..support import EPS, column

LADDER = np.array([testing.rung(k) for k in range(testing.RUNGS)])


def leading(values, noise=0.0, pole=0.0, alpha=0.37):
    values = column(values)
    return testing.leading_exponent(values, EPS * abs(values) + noise, pole, alpha)


def test_the_rungs_come_in_evenly_spaced_threes():
    logs = np.log(LADDER)
    assert np.all(np.diff(logs) < 0)
    assert 2 * logs[1::2] == pytest.approx(logs[:-1:2] + logs[2::2])


@pytest.mark.parametrize("constant", [0, 1])
@pytest.mark.parametrize("gamma", [-0.5, 0.37 - 1, 1 / 3, 0.37, 0.74, 1, 1.37])
def test_a_usual_exponent_is_found_exactly(gamma, constant):
    found = leading(constant + 2 * LADDER**gamma)
    assert found["value"] == pytest.approx(gamma, abs=1e-15)
    assert found["doubt"] == 0


@pytest.mark.parametrize("gamma", [0.1, 0.5, 1, 2])
def test_it_says_whether_a_constant_comes_first(gamma):
    assert leading(LADDER**gamma)["alone"]
    assert not leading(1e-3 + LADDER**gamma)["alone"]


@pytest.mark.parametrize("inside", [0, 1, 50])
@pytest.mark.parametrize("noise", [0, np.where(LADDER < 1e-7, np.inf, 0)[:, None]])
def test_a_pole_that_stops_short_of_the_edge_is_none(inside, noise):
    found = leading(np.where(LADDER > 5e-3, LADDER**-0.8, inside), noise)
    assert not found["value"] < 0


def test_any_exponent_is_found_before_later_terms(rng):
    for gamma in rng.uniform(-0.95, 1.2, 200):
        found = leading(1 + LADDER**gamma * (1 - 0.7 * LADDER))
        slack = 10 * found["doubt"] + 1e-14 if found["doubt"] else 1e-3  # to a simple fraction
        assert found["value"] == pytest.approx(gamma, abs=slack)
        assert found["doubt"] < 1e-2


def test_a_faint_pole_behind_a_strong_root_leads():
    assert leading(LADDER**0.5 + 1e-9 * LADDER**-0.25)["value"] == -0.25


def test_a_known_pole_is_divided_out():
    assert leading(LADDER**-0.5 * (1 + LADDER**0.25), pole=0.5)["value"] == 0.25


def test_a_logarithm_has_exponent_zero():
    assert leading(3 + np.log(LADDER))["value"] == 0


def test_noisy_rungs_are_left_out(rng):
    values = 1 + LADDER**0.5 + 1e-7 * rng.uniform(-1, 1, len(LADDER))
    assert leading(values, noise=1e-7)["value"] == 0.5


@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_a_constant_with_noise_shows_no_exponent(level, rng):
    for noise in (0, 1e-9):
        assert np.isnan(leading(level + noise * rng.uniform(-1, 1, len(LADDER)), noise)["value"])


@pytest.mark.parametrize("power", [0.5, 0.7, 0.9])
def test_a_turning_point_above_a_ladder_that_is_cut_short_is_no_pole(power):
    noise = np.where(LADDER < 5e-3, np.inf, 0)[:, None]
    for rate in np.linspace(0.5, 6, 200):
        assert not leading(LADDER**power * (1 - rate * LADDER**0.75), noise)["value"] < 0


def test_a_single_fit_gives_the_nearest_usual_exponent_and_stays_in_doubt():
    noise = np.where(LADDER < 5e-3, np.inf, 0)[:, None]
    found = leading(1 + LADDER**0.5 + 0.05 * LADDER, noise)
    assert found["value"] == 0.5
    assert found["doubt"] > 0.01
