"""Jumps, cusps and spikes, each of which the smooth prior alone would get wrong."""

import warnings

import numpy as np
import pytest
from scipy.special import expit, hyp2f1, k1

import abelcore as ac
from _abelcore.fronts import lone_fronts
from abelcore._data.infer.posterior import Posterior

from .sampled import coverage, noisy, power, rms

X = np.linspace(0, 1, 150)


def fit_with_jumps(transform, places, level, seed):
    if transform == "time":
        data = 2 * np.sqrt(np.maximum(X - places[:, None], 0)).T @ [1, -0.7]
        truth = (X[:, None] > places) @ [1, -0.7]
        return ac.invert(X, noisy(data, level, seed=seed), 0.5), truth
    data = 2 * np.sqrt(np.maximum(places[:, None] ** 2 - X**2, 0)).T @ [-0.7, 1]
    return ac.invert_radial(X, noisy(data, level, seed=seed)), (X[:, None] < places) @ [-0.7, 1]


WAKE = pytest.mark.xfail(strict=True, reason="a jump between samples leaves a wake of up to 1%")


@pytest.mark.parametrize("transform", ["time", "radial"])
@pytest.mark.parametrize("level", [pytest.param(1e-4, marks=WAKE), 3e-3, 0.02])
def test_the_band_holds_at_jumps_that_fall_anywhere(transform, level):
    worst = []
    for seed in range(10):
        places = np.random.default_rng(seed).uniform([0.25, 0.65], [0.45, 0.85])
        fit, truth = fit_with_jumps(transform, places, level, seed)
        worst.append(np.max(np.abs(fit.u - truth) / fit.std))
        assert rms(fit.u - truth) < 3 * rms(fit.std)
    assert np.median(worst) < 3


def test_a_jump_is_sharp_and_does_not_overshoot():
    fit, truth = fit_with_jumps("time", np.array([0.31, 0.7]), 0.01, 0)
    away = np.abs(X[:, None] - [0.31, 0.7]).min(axis=1) > 2.5 * X[1]
    assert np.abs(fit.u - truth)[away].max() < 0.04
    np.testing.assert_allclose(fit.covariance().diagonal(), fit.std**2, rtol=1e-6)


@pytest.mark.parametrize("width", [0.005, 0.015, 0.04])
def test_a_soft_edge_is_not_sworn_to_be_a_jump(width):
    edge = lambda t: expit((t - 0.5) / width)
    fit = ac.invert(X, noisy(ac.forward(edge, X, 0.5), 0.02, (20,)), 0.5)
    front = np.abs(X - 0.5) < 3 * width
    assert rms(((fit.u - edge(X)) / fit.std)[:, front]) < 1.6


def test_a_peak_in_the_slope_is_measured_on_an_uneven_grid():
    x = X + X**2
    fronts = lone_fronts(x, -np.tanh((x - 0.9) / 0.1), 0.6)
    np.testing.assert_allclose(fronts, [[0.9], [0.0707], [-1.91]], rtol=0.02)
    assert not lone_fronts(x, np.exp(-(((x - 0.9) / 0.1) ** 2)), 0.6).size


def test_a_mixture_has_the_moments_of_its_two_parts():
    rng, parts, means, squares = np.random.default_rng(0), [], [], []
    for used in ([0, 2, 3], [3, 1]):
        mean, root = rng.normal(size=(1, len(used))), rng.normal(size=(4, len(used)))
        parts.append(Posterior(np.array(used), mean, root, 1.0, 1.0, 9.0))
        mean, root = mean @ np.eye(4)[used], root @ np.eye(4)[used]
        means.append(mean)
        squares.append(root.T @ root + mean.T @ mean)
    parts[1].cost = 2 * np.log(0.7 / 0.3)
    both = parts[0].mixed(parts[1])
    assert both.cost == pytest.approx(2 * np.log(0.7))
    np.testing.assert_allclose(both.mean, 0.7 * means[0] + 0.3 * means[1])
    found = both.root.T @ both.root + both.mean.T @ both.mean
    np.testing.assert_allclose(found, 0.7 * squares[0] + 0.3 * squares[1], atol=1e-12)


@pytest.mark.parametrize("slope", [1.55, 1.9])
def test_a_steep_cusp_is_followed_to_the_innermost_radius(slope):
    r = np.geomspace(0.02, 20, 70)
    f = np.pi / 2 * r**-3 * hyp2f1(2 - slope / 2, 1.5, 2, -(r**-2))
    fit = ac.invert_radial(r, noisy(f, 0.03 * f, (20,)), sigma=0.03 * f, tail=("power", 4))
    assert rms(fit.u[:, 0] * r[0] ** slope - 1) < 0.07


@pytest.mark.parametrize("place", [1, 2, 250, -3, -2])
def test_a_spike_is_found_anywhere_in_a_long_row(place):
    t = np.linspace(0, 1, 500)
    data = noisy(power(1, 0.5, t), 0.003, (8,))
    data[:, place] += 0.09
    fit = ac.invert(t, data, 0.5)
    assert fit.outliers[:, place].all()
    assert coverage(fit, t) > 0.88


def test_a_sigma_that_drowns_the_data():
    data = noisy(power(1, 0.5, X), 0.01)
    with pytest.raises(ValueError, match=r"sigma is 1e\+308.* the data says nothing"):
        ac.invert(X, data, 0.5, sigma=1e308)
    some = np.abs(X - 0.5) < 0.1
    fit = ac.invert(X, data, 0.5, sigma=np.where(some, 1e308, 0.01))
    missing = ac.invert(X, np.where(some, np.nan, data), 0.5, sigma=0.01)
    np.testing.assert_allclose(fit.u, missing.u)


def test_correlation_that_a_short_row_cannot_show_is_reported():
    with pytest.warns(ac.AccuracyWarning, match="fewer than 40 samples"):
        ac.invert(X[:30], noisy(power(1, 0.5, X[:30]), 0.001), 0.5, noise="correlated")


def test_a_part_that_is_zero_leaves_a_derivative_in_no_doubt():
    found = ac.fractional_derivative([X**2, 1j * X**2], X, 0.5, smoothing=0)
    exact = 8 / 3 / np.sqrt(np.pi) * X**1.5
    np.testing.assert_allclose(found, [exact, 1j * exact], atol=1e-6)


@pytest.mark.parametrize(("r", "scale"), [(np.geomspace(0.03, 30, 50), "log"), (X, "linear")])
def test_a_profile_that_spans_decades_is_drawn_on_logarithmic_axes(r, scale):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    f = np.pi / 2 * (1 + r**2) ** -1.5
    ax = ac.invert_radial(r, noisy(f, 0.01 * f), sigma=0.01 * f, tail=("power", 4)).plot()
    scales = [(each.get_xscale(), each.get_yscale()) for each in ax.figure.axes]
    pyplot.close(ax.figure)
    assert scales == [(scale, scale), (scale, "linear"), (scale, scale)]


def gaussians(heights, widths, r):
    """A sum of Gaussians about the axis, and its projection."""
    shapes = np.exp(-((r[:, None] / widths) ** 2)) * heights
    return shapes.sum(axis=1), np.sqrt(np.pi) * shapes @ widths


def badly_wrong(fit, truth):
    """The share of rows whose error is large beside both u and std."""
    error, std = (np.sqrt(np.mean(v**2, axis=-1)) for v in (fit.u - truth, fit.std))
    return np.mean((error > 0.1 * rms(truth)) & (error > 3 * std))


@pytest.mark.parametrize("shape", ["core", "cusp"])
@pytest.mark.parametrize("peak", [30, 100])
def test_a_faint_core_or_cusp_on_the_axis_is_found_or_allowed_for(shape, peak):
    if shape == "core":
        u, f = gaussians([1, 0.25], [0.04, 0.35], X)
    else:
        u, f = np.exp(-X / 0.1), 2 * (X + 1e-12) * k1((X + 1e-12) / 0.1)
    counts = np.random.default_rng(0).poisson(peak * f / f[0], (40, len(X)))
    assert badly_wrong(ac.invert_radial(X, counts, tail="zero"), peak * u / f[0]) <= 0.15


def test_a_blurred_shock_with_a_steep_rise_behind_it_is_allowed_for():
    shock = lambda r: (r < 0.7) * (0.2 + (np.minimum(r, 1) / 0.7) ** 8)
    fit = ac.invert_radial(
        X, noisy(ac.forward_radial(shock, X, blur=0.03), 0.005, (20,)), blur=0.03
    )
    assert badly_wrong(fit, shock(X)) <= 0.1


@pytest.mark.parametrize("place", [1, 2])
def test_a_spike_beside_the_axis_of_a_short_row_is_no_peak(place):
    r = np.linspace(0, 1, 30)
    u, f = gaussians([1], [0.4], r)
    counts = np.random.default_rng(0).poisson(1400 * f, (20, 30)) + 380 * (np.arange(30) == place)
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        fit = ac.invert_radial(r, counts, tail="zero")
    assert fit.outliers[:, place].mean() >= 0.9
    assert rms(fit.u - 1400 * u) < 40


def test_a_chance_excess_of_few_counts_is_no_peak():
    r = np.linspace(0, 1, 300)
    u, f = gaussians([1], [0.35], r)
    counts = np.random.default_rng(0).poisson(30 * f, (10, 300))
    counts[:, 160] = 9  # where the mean is 1.8, which happens in about one row of 50
    assert np.abs(ac.invert_radial(r, counts, tail="zero").u - 30 * u)[:, 100:].max() < 5


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.9])
def test_a_spike_on_the_first_sample_is_no_unbounded_start(alpha):
    data = noisy(power(1, alpha, X), 0.004) + 0.3 * (X == 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = ac.invert(X, data, alpha)
    assert fit.outliers[0] or "stands alone" in str(caught[0].message)
    assert np.abs(fit.u - X).max() < 0.05


def test_a_flat_top_keeps_a_narrow_band_on_the_axis():
    flat = lambda r: np.exp(-((r / 0.55) ** 6))
    fit = ac.invert_radial(X, noisy(ac.forward_radial(flat, X), 0.02, (30,)), tail="zero")
    assert np.median(fit.std[:, 0]) < 0.06
    assert rms(fit.u[:, 0] - 1) < 0.03


def test_the_band_of_clean_data_allows_for_the_kink_that_a_bound_makes():
    data = power(0, 0.5, X) - 2 * power(1, 0.5, X)  # of u = 1 - 2 t
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        free, bound = (ac.invert(X, data, 0.5, nonnegative=flag) for flag in (False, True))
    assert bound.std[1:].max() > 1e3 * free.std[1:].max()
