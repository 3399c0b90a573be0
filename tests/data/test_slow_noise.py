"""Noise whose power lies beneath the signal: the fit finds it, and the band allows for it."""

import warnings

import numpy as np
import pytest
from scipy import signal

import abelcore as ac

from .sampled import coverage, exponential, noisy, power, projected, rms


def slow(correlation, n, rows=12):
    """Rows of unit variance, in which each sample keeps this share of the one before."""
    white = noisy(np.zeros(n + 200), np.sqrt(1 - correlation**2), (rows,))
    return signal.lfilter([1], [1, -correlation], white)[:, 200:]


@pytest.fixture
def quiet():
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        yield


@pytest.mark.parametrize("sigma", [None, 0.01])
@pytest.mark.parametrize(("correlation", "n"), [(0.5, 60), (0.7, 120), (0.9, 300), (0.95, 1200)])
@pytest.mark.usefixtures("quiet")
def test_the_band_holds(correlation, n, sigma):
    x, errors = np.linspace(0, 1, n), 0.01 * slow(correlation, n, 40 if n < 100 else 12)
    in_time = ac.invert(x, exponential(5j, 0.5, x).real + errors, 0.5, sigma=sigma)
    radial = ac.invert_radial(4 * x, projected(4 * x) + errors, sigma=sigma, tail="zero")
    assert 0.88 < coverage(in_time, np.cos(5 * x)) < 0.995
    assert 0.88 < coverage(radial, np.exp(-16 * x**2)) < 0.995


def test_the_noise_is_reported_and_is_no_baseline():
    t = np.linspace(0, 1, 400)
    fit = ac.invert(t, power(1, 0.5, t) + 0.01 * slow(0.92, 400), 0.5)
    assert np.isfinite(fit.u).all()
    assert np.median(fit.noise.correlation) == pytest.approx(0.92, abs=0.07)
    assert np.median(fit.sigma) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("shift", [0, 0.3], ids=["mirrored", "interleaved"])
@pytest.mark.usefixtures("quiet")
def test_each_side_of_an_axis_has_its_own(shift):
    x = (np.arange(-75, 76) + shift) / 19
    fit = ac.invert_radial(x, projected(x) + 0.02 * slow(0.8, 151))
    assert coverage(fit, np.exp(-(x**2))) > 0.88


def test_sides_that_differ_at_random_are_blamed_on_it_and_a_gain_is_not():
    x = np.linspace(-4, 4, 61)
    with pytest.warns(ac.AccuracyWarning, match='two sides.*noise="correlated"'):
        ac.invert_radial(x, projected(x) + 0.02 * slow(0.8, 61), tail="zero")
    with pytest.warns(ac.AccuracyWarning, match="two sides") as caught:
        ac.invert_radial(x, noisy(projected(x) * (1 + 0.05 * np.sign(x)), 0.005))
    assert "correlated" not in str(caught[0].message)


def test_a_train_of_jumps_is_kept_though_its_spectrum_is_alike():
    t, rng = np.linspace(0, 1, 600), np.random.default_rng(0)
    since = t[:, None] - np.sort(rng.random((6, 1, 12)))
    signs = np.resize([1, -1], 12)
    fit = ac.invert(t, noisy(power(0, 0.5, np.maximum(since, 0)) @ signs, 0.003), 0.5)
    assert np.median(np.abs(fit.u - (since > 0) @ signs)) < 0.01


def test_a_generous_sigma_is_no_correlation():
    t = np.linspace(0, 1, 80)
    fit = ac.invert(t, noisy(power(1, 0.5, t), 0.01, (30,)), 0.5, sigma=0.025)
    assert np.mean(fit.noise.correlation > 0) < 0.1


@pytest.mark.usefixtures("quiet")
def test_correlation_in_the_outskirts_makes_no_detail_in_the_core():
    r = np.geomspace(0.02, 20, 200)
    f, errors = np.pi / 2 * (1 + r**2) ** -1.5, np.where(r < 0.08, slow(0, 200), slow(0.97, 200))
    fit = ac.invert_radial(r, f * (1 + 0.05 * errors), sigma=0.05 * f, tail=("power", 4))
    assert np.median(np.abs(fit.u[:, :30] - 1).max(axis=1)) < 0.5


def test_bends_in_the_size_of_the_noise_do_not_look_like_it():
    t = np.linspace(0, 1, 3000)
    sigma = 1e-5 * np.exp(np.sin(40 * t) + np.sin(23 * t))
    fit = ac.invert(t, noisy(power(1, 0.5, t), sigma, (4,)), 0.5, sigma=sigma, smoothing=50)
    assert not fit.noise.correlation.any()


@pytest.mark.parametrize("walk", [0.3, 3])
def test_a_kernel_that_drifts_makes_no_ripple_beyond_the_band(walk):
    t, creep = np.linspace(0, 10, 150), lambda lag: 1 + lag - 0.7 * np.exp(-2 * lag)
    f = ac.forward(lambda s: np.exp(-s / 2), t, 1, kernel=lambda t, s: creep(t - s))
    errors = noisy(0 * t, 1e-3, (12,)) + walk * noisy(0 * t, 1e-3, (12,), 1).cumsum(axis=1)
    fits = [ac.invert(t, f, 1, kernel=ac.SampledKernel(t, creep(t) + row)) for row in errors]
    assert np.mean([coverage(fit, np.exp(-t / 2)) for fit in fits]) > 0.85


def test_a_kernel_may_have_samples_of_very_different_weights():
    t = np.linspace(0, 1, 80)
    sigma = np.where(np.arange(80) == 20, 1e9, 1e-3)
    kernel = ac.SampledKernel(t, noisy(np.exp(-t), 1e-3), sigma)
    assert rms(kernel(t, 0) - np.exp(-t)) < 5e-4
