"""Features that lie between the scan points, and that no survey in time can list."""

import numpy as np
import pytest
from scipy import signal, special

import abelcore as ac

caputo = ac.Problem.caputo


def notch(width):
    """A speed that falls to 0.01 at u = 58, and the time that passing through it loses."""
    knots, values = [0, 58 - width, 58, 58 + width, 200], [1, 1, 0.01, 1, 1]
    return knots, values, 2 * width * (np.log(100) / 0.99 - 1)


@pytest.mark.parametrize("width", [0.05, 1e-3, 1e-5])
@pytest.mark.parametrize("form", ["Table", "interp"])
def test_a_notch_in_a_table_of_u(form, width):
    knots, values, delay = notch(width)
    speed = ac.Table(knots, values) if form == "Table" else lambda u: np.interp(u, knots, values)
    sol = ac.solve(caputo(lambda t, u: speed(u), 1, (0, 100), 0.0), rtol=1e-9)
    assert sol(100.0) == pytest.approx(100 - delay, rel=1e-9)


@pytest.mark.xfail(strict=True, reason="the error of passing a kink in u is underestimated")
def test_the_passage_meets_the_tolerance():
    knots, values, delay = notch(0.05)
    sol = ac.solve(caputo(lambda t, u: np.interp(u, knots, values), 1, (0, 100), 0.0), rtol=1e-7)
    assert sol(100.0) == pytest.approx(100 - delay, rel=1e-7)


SAME_FAULT = pytest.mark.xfail(strict=False, reason="that fault, in some builds only")


@pytest.mark.parametrize("bound", [3e-8, pytest.param(1e-8, marks=SAME_FAULT)])
def test_each_member_passes_it_at_its_own_time(bound):
    knots, values, delay = notch(1e-3)
    rhs = lambda t, u, rate: rate * np.interp(u, knots, values)
    problem, rates = caputo(rhs, 1, (0, 100), 0.0, params={"rate": 1}), np.linspace(0.7, 1.5, 6)
    batch = ac.solve_batch(problem, {"rate": rates}, [100.0])
    assert batch.u.ravel() == pytest.approx(100 * rates - delay, rel=bound)


@pytest.mark.parametrize(
    "inside", [lambda x: abs(x) < 5e-4, lambda x: (x > -5e-4) & (x < 5e-4)], ids=["abs", "and"]
)
def test_a_window_that_moves_with_u(inside):
    problem = caputo(lambda t, u: 1 + 100 * inside(t + u - 20.1234), 1, (0, 48), 0.0)
    assert ac.solve(problem)(48.0) == pytest.approx(48 + 0.1 / 102, rel=1e-8)


def test_a_special_function_without_bounds_is_scanned_finely():
    rhs = lambda t, u: 1e3 * special.voigt_profile(1e3 * (t - 20.1234), 1, 0)
    problem = caputo(rhs, 1, (0, 48), 0.0)
    assert ac.solve(problem)(48.0) == pytest.approx(1, rel=1e-8)
    assert "by sampling" in problem.describe()


def pulses(duty):
    rhs = lambda t, u: (1 + signal.square(2 * np.pi * (t - 0.3137), duty)) / (2 * duty)
    return caputo(rhs, 1, (0, 20), 1.0)


def test_pulses_too_narrow_for_the_finest_scan_give_a_warning():
    assert ac.solve(pulses(1e-4), rtol=1e-6)(20.0) == pytest.approx(21, rel=1e-6)
    with pytest.warns(ac.AccuracyWarning, match="others may have been missed"):
        assert not ac.solve(pulses(1e-5), rtol=1e-6).converged


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        pytest.param(float, marks=pytest.mark.xfail(strict=True, reason="float ends the trace")),
    ],
)
def test_a_few_doses_of_three_minutes_in_a_year(convert):
    rhs = lambda t, u: 20.0 if any(0 <= convert(t) - d < 0.05 for d in (1000.3, 4321)) else 0.0
    assert ac.solve(caputo(rhs, 1, (0, 8760), 1.0))(8760.0) == pytest.approx(3, rel=1e-8)
