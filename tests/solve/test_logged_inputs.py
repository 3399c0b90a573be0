"""Records of many samples, as inputs, as kernels, and under the integral and the derivative."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d, make_interp_spline
from scipy.special import gamma

import abelcore as ac

from .test_schedules import check


def record(count):
    """Return uneven times from 0, and rough values from 0."""
    rng = np.random.default_rng(count)
    x = np.append(0, np.cumsum(rng.uniform(0.02, 0.08, count)))
    return x, np.sin(x) + np.append(0, rng.uniform(0, 1, count))


def integral(x, y, kind, t, order):
    """The fractional integral of the record, as a sum over its steps or over its kinks."""
    degree = int(kind == "linear")
    changes = np.diff(np.diff(y) / np.diff(x) if degree else y[:-1], prepend=0)
    since = np.subtract.outer(t, x[:-1])
    powers = np.where(since > 0, abs(since) ** (order + degree), 0)
    return powers @ changes / gamma(order + degree + 1)


READERS = {
    "linear, Table": lambda x, y: ac.Table(x, y),
    "linear, np.interp": lambda x, y: lambda t: np.interp(t, x, y),
    "linear, interp1d": lambda x, y: interp1d(x, y),
    "previous, Table": lambda x, y: ac.Table(x, y, "previous"),
    "previous, searchsorted": lambda x, y: lambda t: y[np.searchsorted(x, t, "right") - 1],
    "previous, digitize": lambda x, y: lambda t: y[np.digitize(t, x) - 1],
}


def logged(name, count):
    """Return the input, its end, some times, and a function that integrates it at those."""
    (x, y), kind = record(count), name.partition(",")[0]
    t = np.linspace(0.013, 0.998, 31) * x[-1]
    return READERS[name](x, y), x[-1], t, lambda order: integral(x, y, kind, t, order)


@pytest.mark.parametrize(("count", "trace"), [(300, True), (40, False)])
@pytest.mark.parametrize("name", READERS)
def test_a_logged_input(name, count, trace):
    given, end, t, exact = logged(name, count)
    check(ac.Problem.caputo(lambda t, u: given(t), 0.6, (0, end), 0.0), t, exact(0.6), trace=trace)


def test_more_knots_than_the_limit_on_elements():
    given, end, t, exact = logged("linear, Table", 10_500)
    solution = check(ac.Problem.caputo(given, 1, (0, end), 0.0), t, exact(1))
    assert solution.stats["solved_elements"] < 1.1 * 10_500


@pytest.mark.parametrize("wrap", [ac.Table, lambda spline: spline], ids=["Table", "bare"])
@pytest.mark.parametrize("kind", [CubicSpline, PchipInterpolator])
def test_a_spline_from_scipy(kind, wrap):
    x, y = record(600)
    given, t = wrap(kind(x, y)), x[::50] + 0.01 * (x[::50] < x[-1])
    problem = ac.Problem.caputo(lambda t, u: given(t), 1, (0, x[-1]), 0.0)
    check(problem, t, kind(x, y).antiderivative()(t))


@pytest.mark.parametrize(
    "index", [int, lambda t: np.floor(t).astype(int), lambda t: np.asarray(t, int)]
)
def test_rare_events_in_a_long_record(index):
    counts = np.zeros(5001)
    counts[[17, 1203, 1204, 3999]] = 1, 2, 3, 4
    problem = ac.Problem.caputo(lambda t, u: counts[index(t)], 1, (0, 5000), 1.0)
    check(problem, [1000, 1204, 5000], [2, 4, 11])


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("form", ["Table", "np.interp"])
def test_a_table_as_the_kernel(form, trace):
    """f is made so that u = 1. The kernel is over long before the interval is."""
    x, y = record(25)
    y[-1] = 0
    kernel = ac.Table(x, y, outside=0) if form == "Table" else lambda t, s: np.interp(t - s, x, y)
    area = ac.Table(make_interp_spline(x, y, k=1).antiderivative(), outside="hold")
    problem = ac.Problem(
        lambda t: 1 + area(t), 1, (0, 6), kernel=kernel, psi=lambda s, u: -(u**2), kind="second"
    )
    check(problem, np.linspace(0, 6, 19), np.ones(19), trace=trace)


@pytest.mark.parametrize("name", READERS)
def test_forward_and_the_fractional_integral(name):
    given, _, t, exact = logged(name, 400)
    assert ac.forward(given, t, 0.3) == pytest.approx(gamma(0.3) * exact(0.3), rel=1e-8, abs=1e-8)
    assert ac.fractional_integral(given, t, 1.4) == pytest.approx(exact(1.4), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("name", READERS)
def test_the_fractional_derivative(name):
    given, _, t, exact = logged(name, 80)
    found = ac.fractional_derivative(given, t, 0.45)
    assert np.abs(found - exact(-0.45)).max() <= 1e-7 * np.abs(exact(-0.45)).max()


def test_forward_of_a_duty_cycle():
    t, starts = np.array([0.7, 499.5, 1000]), np.arange(1000)
    since = np.subtract.outer(t, starts)
    exact = 2 * (np.sqrt(np.maximum(since, 0)) - np.sqrt(np.maximum(since - 1e-3, 0))).sum(1)
    assert ac.forward(lambda s: s % 1 < 1e-3, t, 0.5) == pytest.approx(exact, rel=1e-8)
