"""Two-sided rows whose halves differ, wherever the axis falls in its pixel."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import abelcore as ac

from .sampled import noisy, projected, rms

X = np.arange(301.0)


def rings(r):
    return 1000 * np.exp(-((r / 60) ** 2)) + sum(
        3000 * np.exp(-(((r - k) / 2.5) ** 2)) for k in (30, 60, 90)
    )


@pytest.mark.parametrize("axis", [150, 150.02, 150.13, 150.25, 150.39, 150.5, 101.3])
@pytest.mark.parametrize("gain", [np.sign, lambda r: r / 50], ids=["step", "slope"])
def test_one_half_is_brighter(axis, gain):
    r = X - axis
    means = ac.forward_radial(rings, r) * (1 + 0.015 * gain(r))
    counts = np.random.default_rng(0).poisson(means, (3, len(r)))
    with pytest.warns(ac.AccuracyWarning, match="two sides") as caught:
        fit = ac.invert_radial(X, counts, origin=axis, tail="zero")
    assert rms(fit.u - rings(abs(r))) < 0.03 * rms(rings(abs(r)))
    assert "origin" not in str(caught[0].message)


@pytest.mark.parametrize("smoothing", ["auto", 0, 0.5])
def test_the_difference_is_no_detail_at_any_smoothing(smoothing):
    r = (X - 150.3) / 30
    data = noisy(projected(r) * (1 + 0.03 * np.sign(r)), 1e-4, (16,))
    with pytest.warns(ac.AccuracyWarning, match="differ by 6"):
        fit = ac.invert_radial(r, data, smoothing=smoothing)
    assert rms(fit.u - np.exp(-(r**2))) < 0.005


@pytest.mark.parametrize("axis", [91.2, 91.5])
def test_the_centre_when_the_axis_is_between_two_pixels(axis):
    x = np.arange(200.0)
    fit = ac.invert_radial(x, noisy(projected((x - axis) / 25), 0.02, (8,)), origin="auto")
    np.testing.assert_allclose(fit(fit.origin), 1 / 25, rtol=0.1)


def test_a_smooth_row_whose_axis_is_a_pixel_out():
    y = np.arange(96.0)
    noise = gaussian_filter1d(np.random.default_rng(0).normal(0, 0.05, 96), 2.5)
    with pytest.warns(ac.AccuracyWarning, match='origin="auto"'):
        fit = ac.invert_radial(
            y, np.exp(-(((y - 47.14) / 7) ** 2)) + noise, origin=48.34, tail="zero"
        )
    np.testing.assert_allclose(fit.u[47:50] * 7 * np.sqrt(np.pi), 0.94, atol=0.15)


@pytest.mark.parametrize("axis", [150.13, 150.39])
def test_a_sharp_wall_between_pixels_is_no_difference(axis):
    r = X - axis
    data = noisy(2 * np.sqrt(np.maximum(100.4**2 - r**2, 0)), 0.05, (4,))
    assert np.median(abs(ac.invert_radial(r, data).u - (abs(r) < 100.4))) < 0.005


@pytest.mark.parametrize("seed", range(6))
def test_a_sharp_sample_that_both_sides_show_is_no_outlier(seed):
    edges = np.linspace(-1, 1, 201)
    x, slopes = edges[1:] - 0.005, np.diff(2 * np.sqrt(np.maximum(0.36 - edges**2, 0))) / 0.01
    fit = ac.invert_radial(x, noisy(slopes, 0.45, seed=seed), measured="deflection", bins=edges)
    assert not fit.outliers.any()
    value, std = fit.integral(0, 1)
    assert abs(value - 0.6) < 3.5 * std


@pytest.mark.parametrize("smoothing", ["auto", 8])
def test_the_mean_of_the_sides_is_counted_once(smoothing):
    r = (X - 150.3) / 30
    alike = ac.invert_radial(r, noisy(projected(r), 0.01, (8,)), smoothing=smoothing)
    data = noisy(projected(r) * (1 + 0.05 * np.sign(r)), 0.01, (8,))
    with pytest.warns(ac.AccuracyWarning, match="two sides"):
        fit = ac.invert_radial(r, data, smoothing=smoothing, tail="zero")
    assert np.median(fit.std / alike.std) == pytest.approx(1, abs=0.2)
