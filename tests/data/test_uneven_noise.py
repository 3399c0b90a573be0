"""Noise that varies along a row, as in counts."""

import numpy as np
import pytest

import abelcore as ac

from .sampled import coverage, exponential, noisy, projected, rms

R = np.linspace(0, 5, 257)


def counts(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


@pytest.mark.parametrize("n", [300, 6000])
def test_error_bars_follow_noise_that_is_not_given(n):
    t = np.linspace(0, 1, n)
    sigma, truth = 1e-3 * 8**t, np.cos(10 * t)
    fit = ac.invert(t, noisy(exponential(10j, 0.5, t).real, sigma, (20,)), 0.5)
    for part in (t < 0.3, t > 0.7):
        assert coverage(fit, truth, part) > 0.88
        assert rms(fit.std[:, part]) < 3 * rms((fit.u - truth)[:, part])
    assert fit.sigma.mean() == pytest.approx(rms(sigma), rel=0.1)


@pytest.mark.parametrize("smoothing", [0, 4])
def test_std_of_fixed_smoothing_follows_the_scatter_of_counts(smoothing):
    data = counts(np.tile(200 * projected(R), (300, 1)))
    fit = ac.invert_radial(R, data, smoothing=smoothing)
    bright = (R > 0.1) & (R < 1.7)
    np.testing.assert_allclose(np.median(fit.std, 0)[bright], fit.u.std(axis=0)[bright], rtol=0.3)


def test_sharp_rings_in_counts_have_sane_error_bars():
    # The rings need nearly every mode, so the data barely tells its own noise.
    fine = np.linspace(0, 5, 1025)
    rings = sum(np.exp(-(((fine - centre) / 0.03) ** 2)) for centre in np.arange(2, 4, 0.2))
    means = 200 * ac.forward_radial(rings, fine)[::4]
    fit = ac.invert_radial(R, counts(np.tile(np.maximum(means, 0), (100, 1))))
    errors = fit.u - 200 * rings[::4]
    assert fit.std[:, R > 1].max() < 3 * np.sqrt(np.mean(errors**2, axis=0))[R > 1].max()
    assert coverage(fit, 200 * rings[::4], R < 4) > 0.9


def test_std_is_of_the_size_of_the_error_when_few_samples_leave_the_noise_in_doubt():
    r = np.linspace(0, 3.5, 15)
    fit = ac.invert_radial(r, noisy(projected(r), 0.02, (200,)), tail="zero")
    assert rms(fit.std) < 3 * rms(fit.u - np.exp(-(r**2)))
    assert coverage(fit, np.exp(-(r**2))) > 0.88


def test_jumps_are_not_taken_for_uneven_noise():
    radii = np.array([[1.01], [1.53], [2.02], [2.6]])
    data = noisy(2 * np.sqrt(np.maximum(radii**2 - R**2, 0)).sum(axis=0), 1e-3, (20,))
    fit, known = ac.invert_radial(R, data), ac.invert_radial(R, data, sigma=1e-3)
    truth = np.sum(radii > R, axis=0)
    assert rms(fit.u - truth) < 1.1 * rms(known.u - truth)


@pytest.fixture
def image():
    widths = np.linspace(0.7, 1.4, 80)[:, None]
    means = 300 * widths * projected(R / widths)
    return counts(means), np.sqrt(means + 1), 300 * np.exp(-((R / widths) ** 2))


def test_an_image_with_a_sigma_for_each_pixel_agrees_with_its_rows(image):
    data, sigma, truth = image
    fit = ac.invert_radial(R, data, sigma=sigma)
    alone = ac.invert_radial(R, data[::8], sigma=sigma[::8])
    np.testing.assert_allclose([fit.u[::8], fit.std[::8]], [alone.u, alone.std], atol=1e-6)
    assert 0.9 < coverage(fit, truth) < 0.995


def test_a_pixel_with_a_huge_sigma_is_still_ignored_in_an_image(image):
    data, sigma, truth = image
    data[5, 40] += 1e5
    sigma[5, 40] = 1e6
    data[6, 10:20] = np.nan
    assert rms((ac.invert_radial(R, data, sigma=sigma).u - truth)[5:7]) < 10


def test_a_long_record_with_relative_noise():
    r = np.linspace(0, 5, 3000)
    fit = ac.invert_radial(r, noisy(projected(r), np.hypot(0.01 * projected(r), 1e-4)))
    assert np.abs(fit.u - np.exp(-(r**2))).max() < 0.05


def test_a_row_of_zeros_among_long_rows():
    r = np.linspace(0, 5, 2000)
    fit = ac.invert_radial(r, [noisy(projected(r), 0.02), 0 * r])
    assert rms(fit.u[0] - np.exp(-(r**2))) < 0.02
    assert np.abs(fit.u[1]).max() < 1e-50
