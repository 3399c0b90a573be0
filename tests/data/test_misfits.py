"""Data that breaks the model gets a warning, and the option that the warning names mends it."""

import numpy as np
import pytest

import abelcore as ac

from .sampled import coverage, exponential, noisy, power, projected, rms

T = np.linspace(0, 1, 201)
X = np.linspace(-4, 4, 161)
WAVE = exponential(10j, 0.5, T).real


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (noisy(WAVE, 0.01), {"sigma": 0.002}, "times sigma"),
        (noisy(WAVE, 0.001), {"sigma": 0.001, "smoothing": 200}, "smoothing too strong"),
        (np.minimum(noisy(power(1, 0.5, T), 0.01), 1.0), {}, "clipped"),
        (noisy(WAVE, 0.01) + 0.12 * (T == 0.5), {"smoothing": 10}, "stands out at 0.5"),
    ],
)
def test_the_warning_says_what_the_residuals_look_like(data, options, words):
    with pytest.warns(ac.AccuracyWarning, match=words) as caught:
        ac.invert(T, data, 0.5, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("n", [145, 500])
def test_a_running_total_that_comes_to_rest_is_not_clipped(n):
    t = np.linspace(-6, 6, n)
    fit = ac.invert(t, np.floor(30.3 * (1 + np.tanh(t)) + 0.2), 1.0)
    assert rms(fit.u - 30.3 / np.cosh(t) ** 2) < 0.5


@pytest.mark.parametrize("alpha", [0.6, 0.7, 0.8])
def test_a_stray_sample_near_the_start_makes_no_leap(alpha):
    data = noisy(exponential(10j, alpha, T).real, 0.001, (12,))
    data[:, 3] -= 0.003
    assert np.abs(ac.invert(T, data, alpha).u[:, 0] - 1).max() < 0.5


@pytest.mark.parametrize("sigma", [None, 0.005])
@pytest.mark.parametrize("shift", [-0.4, 0.03, 0.125])
def test_an_axis_in_the_wrong_place(shift, sigma):
    data = noisy(projected(X - shift), 0.005, (3,))
    with pytest.warns(ac.AccuracyWarning, match='origin="auto"'):
        ac.invert_radial(X, data, sigma=sigma)
    fit = ac.invert_radial(X, data, sigma=sigma, origin="auto")
    assert fit.origin == pytest.approx(shift, abs=0.002)
    assert rms(fit.u - np.exp(-((X - shift) ** 2))) < 0.004
    assert coverage(fit, np.exp(-((X - shift) ** 2))) > 0.88
    np.testing.assert_allclose(fit(X), fit.u, atol=1e-10)


def test_one_side_shows_no_axis():
    with pytest.raises(ValueError, match="found no axis"):
        ac.invert_radial(X[80:], noisy(projected(X[80:]), 0.005), origin="auto")


@pytest.mark.parametrize("offset", [-0.05, 0.2])
@pytest.mark.parametrize("n", [40, 201, 3000])
def test_a_baseline(n, offset):
    t = np.linspace(0, 1, n)
    data = noisy(offset + power(1, 0.5, t), 0.002, (8,))
    with pytest.warns(ac.AccuracyWarning, match="baseline"):
        ac.invert(t, data, 0.5)
    fit = ac.invert(t, data, 0.5, background="constant")
    np.testing.assert_allclose(fit.background, offset, atol=0.006)
    assert coverage(fit, t) > 0.88
    assert rms(fit.u - t) < 0.006
    assert rms(fit.residuals) == pytest.approx(0.002, rel=0.15)
    assert rms(ac.invert(t, data, 0.5, background=offset).u - t) < 0.004


@pytest.mark.parametrize("f", [1 + 0 * T, np.exp(-0.3 * T), 1 + np.sqrt(T)])
def test_a_true_step_gets_no_warning(f):
    assert ac.invert(T, noisy(f, 0.002), 0.5).u[0] == np.inf


def test_a_doubtful_step_can_be_declared_real():
    assert ac.invert(T, noisy(0.1 + T, 0.002), 0.5, background=0).u[0] == np.inf


@pytest.mark.parametrize("tail", [None, ("gaussian", 1.0)])
def test_a_radial_background(tail):
    r = np.linspace(0, 2 if tail else 4, 120)
    data = noisy(0.4 + projected(r), 0.01, (20,))
    fit = ac.invert_radial(r, data, background="constant", tail=tail)
    assert np.mean(fit.background) == pytest.approx(0.4, abs=0.04 if tail else 0.002)
    assert rms(fit.u - np.exp(-(r**2))) < 0.02
    assert coverage(fit, np.exp(-(r**2))) > 0.88


@pytest.mark.parametrize(
    "change", [{"noise": "pink"}, {"background": "linear"}, {"origin": "left"}, {"origin": np.nan}]
)
def test_bad_options(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        ac.invert_radial(X, projected(X), **change)
