"""Each kind of noise is found, and inverted about as well as white noise of known size."""

import warnings

import numpy as np
import pytest
from scipy import signal

import abelcore as ac

from .sampled import coverage, exponential, noisy, power, projected, rms

ROWS = 6


def case(transform, n):
    """A function that inverts, the exact data with its peak near 1, and u."""
    x = np.linspace(0, 1, n)
    if transform == "time":
        f = power(1, 0.5, x) + 0.1 * exponential(7j, 0.5, x).real
        return lambda y, **k: ac.invert(x, y, 0.5, **k), f, x + 0.1 * np.cos(7 * x)
    u = 2 * np.exp(-((3.5 * x) ** 2))
    return lambda y, **k: ac.invert_radial(x, y, **k), projected(3.5 * x) / 1.75, u


def compare(transform, n, data, sigma, limit=2.0, scale=1.0):
    """data is scale times that of the case, and sigma is not scaled."""
    invert, f, u = case(transform, n)
    fit, known = invert(data), invert(noisy(f, sigma, (len(data),), 1), sigma=sigma, noise="white")
    assert rms(fit.u / scale - u) < limit * rms(known.u - u)
    assert coverage(fit, scale * u) > 0.85
    return fit


both = pytest.mark.parametrize("transform", ["time", "radial"])


@both
@pytest.mark.parametrize("n", [15, 30, 150, 1500])
def test_white(transform, n):
    fit = compare(transform, n, noisy(case(transform, n)[1], 0.01, (ROWS,), 1), 0.01, 1.5)
    assert np.mean(fit.noise.kind == "white") > 0.6
    assert not fit.outliers.any()


@both
@pytest.mark.parametrize(("n", "peak", "gain"), [(15, 100, 1), (30, 10, 2.7), (150, 1000, 0.013)])
def test_counts_at_any_gain(transform, n, peak, gain):
    f = case(transform, n)[1]
    counts = np.random.default_rng(0).poisson(peak * f, (ROWS * (5 if n < 100 else 1), n))
    sigma = np.sqrt(np.maximum(peak * f, 0.1)) / peak
    fit = compare(transform, n, gain * counts, sigma, scale=gain * peak)
    assert np.median(fit.noise.gain) == pytest.approx(gain)


@both
@pytest.mark.parametrize("n", [60, 150])
def test_relative(transform, n):
    f = case(transform, n)[1]
    sigma = 0.02 * f + 1e-7
    fit = compare(transform, n, noisy(f, sigma, (ROWS,), 1), sigma)
    if transform == "radial":
        assert np.median(fit.noise.relative) == pytest.approx(0.02, rel=0.25)


@pytest.mark.parametrize("n", [20, 30])
def test_relative_noise_that_a_short_row_cannot_prove_widens_the_band(n):
    r = np.linspace(0, 1, n)
    u, f = (1 - r**2) ** 2, 16 / 15 * (1 - r**2) ** 2.5
    fit = ac.invert_radial(r, noisy(f, 0.03 * f + 0.002, (40,)), tail="zero")
    white = fit.noise.kind == "white"
    assert white.sum() > 5
    assert np.mean((np.abs(fit.u - u) <= 1.96 * fit.std)[np.ix_(white, f > 0.7)]) > 0.88


def test_rows_of_counts_that_are_nearly_empty():
    r = np.arange(300.0)
    means = np.outer([30, 1, 1, 1], np.exp(-((r / 25) ** 2)))
    fit = ac.invert_radial(r, 3 * np.random.default_rng(0).poisson(means))
    np.testing.assert_allclose(fit.noise.gain, 3)


@both
@pytest.mark.parametrize("dither", [0, 0.25])
@pytest.mark.parametrize("n", [500, 3000])
def test_rounding(transform, n, dither):
    f = np.round(noisy(100 * case(transform, n)[1], dither, (ROWS,))) / 100
    fit = compare(transform, n, f, np.sqrt(1 / 12 + dither**2) / 100, 3)
    np.testing.assert_allclose(fit.noise.step, 0.01)


@both
@pytest.mark.parametrize("low_pass", [([0.5], [1, -0.5]), ([0.25] * 4, [1]), signal.butter(2, 0.3)])
def test_correlation(transform, low_pass):
    f = case(transform, 1500)[1]
    errors = signal.lfilter(*low_pass, noisy(0 * f, 0.01, (ROWS,), 1))
    fit = compare(transform, 1500, f + errors, 0.01)
    lag_one = np.mean(errors[:, 1:] * errors[:, :-1]) / errors.var()
    assert np.median(fit.noise.correlation) == pytest.approx(lag_one, abs=0.1)
    assert np.median(fit.sigma) == pytest.approx(errors.std(), rel=0.15)


def blur(width):
    window = signal.windows.gaussian(61, width)
    return window / window.sum(), [1]


@both
@pytest.mark.parametrize(
    ("n", "low_pass"),
    [
        (300, blur(2.5)),
        (300, signal.bessel(4, 0.2)),
        (1500, blur(5)),
        (1500, signal.bessel(4, 0.08)),
        (1500, signal.butter(8, 0.15)),
        (1500, (signal.firwin(41, 0.2), [1])),
    ],
)
def test_noise_so_smooth_that_differences_miss_it(transform, n, low_pass):
    errors = signal.lfilter(*low_pass, noisy(np.zeros(n + 100), 0.02, (ROWS,), 1))[:, 100:]
    fit = compare(transform, n, case(transform, n)[1] + errors, 0.02)
    assert np.median(fit.sigma) == pytest.approx(errors.std(), rel=0.3)
    assert not fit.outliers.any()


def test_a_tone_below_the_band_of_the_noise_does_not_hide_it():
    t = np.linspace(0, 1, 700)
    errors = signal.lfilter([0.4], [1, -0.6], noisy(0 * t, 0.01, (20,)))
    assert ac.invert(t, exponential(50j, 0.5, t).real + errors, 0.5).noise.correlation.all()


def test_correlation_on_request_is_always_allowed_for():
    """This noise is too loud, for so few samples, to be told from signal."""
    invert, f, u = case("radial", 150)
    errors = signal.lfilter(*blur(3), noisy(np.zeros(250), 0.2, (ROWS,), 1))[:, 100:]
    fit = invert(f + errors, noise="correlated", tail="zero")
    assert np.all(fit.noise.kind == "correlated")
    assert coverage(fit, u) > 0.8


@pytest.mark.parametrize("n", [300, 1000])
def test_a_train_of_jumps_is_not_correlated_noise(n):
    t, rng = np.linspace(0, 1, n), np.random.default_rng(0)
    switches = (np.arange(8) + rng.uniform(0.3, 1.2, (ROWS, 1, 8))) / 9
    f = power(0, 0.5, np.maximum(t[:, None] - switches, 0)) @ np.resize([1, -1], 8)
    assert not ac.invert(t, noisy(f, 0.003), 0.5, smoothing=0).noise.correlation.any()


@pytest.mark.parametrize("n", [30, 50])
@pytest.mark.parametrize(("transform", "end"), [("time", -1), ("radial", 0), ("radial", -1)])
def test_a_spike_at_an_end_is_left_out_or_named(transform, end, n):
    invert, f, _ = case(transform, n)
    for row in noisy(f, 0.005, (ROWS,), 1):
        row[end] += 0.3
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = invert(row)
        assert fit.outliers[end] or "stands alone" in str(caught[0].message)


def test_counts_that_end_abruptly_in_empty_bins():
    r = np.linspace(0, 1, 30)
    counts = np.random.default_rng(0).poisson(160 * np.sqrt(np.maximum(0.4 - r**2, 0)), (30, 30))
    assert np.all(ac.invert_radial(r, counts).noise.kind == "counts")


@both
@pytest.mark.parametrize("size", [-0.2, 0.5, 1e4])
@pytest.mark.parametrize("n", [40, 200, 2000])
def test_spikes(transform, n, size):
    data = noisy(case(transform, n)[1], 0.01, (ROWS,), 1)
    spikes = np.arange(n) % 170 == 17 + np.arange(ROWS)[:, None]
    fit = compare(transform, n, data + size * spikes, 0.01, 1.5)
    np.testing.assert_array_equal(fit.outliers, spikes)
    np.testing.assert_allclose(fit.residuals[spikes], size, atol=0.06)
    assert f"{spikes.sum()} outliers" in str(fit.noise)


@pytest.mark.parametrize(("n", "width"), [(200, 1), (200, 2), (200, 4), (1200, 1)])
def test_a_real_narrow_peak_is_no_outlier(n, width):
    t = np.arange(float(n))
    since = [np.maximum(t - edge, 0) for edge in (100.3, 100.3 + width)]
    fit = ac.invert(t, noisy(power(0, 0.5, since[0]) - power(0, 0.5, since[1]), 0.02, (4,)), 0.5)
    assert not fit.outliers.any()
    np.testing.assert_allclose(fit.u[:, 90:115].sum(axis=1), width, rtol=0.2)


def test_white_noise_on_request_keeps_every_sample():
    invert, f, _ = case("time", 200)
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        fit = invert(noisy(f, 0.01) + (np.arange(200) == 70), noise="white")
    assert fit.noise.kind == "white"
    assert not fit.outliers.any()


@pytest.mark.parametrize("noise", ["counts", "relative"])
def test_a_given_sigma_fixes_the_size_of_any_kind(noise):
    invert, f, _ = case("radial", 150)
    fit = invert(noisy(f, 0.02 * f ** (0.5 if noise == "counts" else 1)), noise=noise, sigma=0.03)
    assert fit.noise.sigma == pytest.approx(0.03)
    assert fit.noise.kind == noise


@pytest.mark.parametrize("n", [150, 1500])
def test_a_row_does_not_depend_on_its_company(n):
    invert, f, _ = case("radial", n)
    rng = np.random.default_rng(0)
    rows = [noisy(f, 0.01), rng.poisson(100 * f), noisy(f, 0.02 * f + 1e-5), f, np.round(50 * f)]
    rows.append(rows[0] + (np.arange(n) == 40))
    fit = invert(rows)
    for row, u, std in zip(rows, fit.u, fit.std, strict=True):
        assert np.all(np.abs(invert(row).u - u) <= 0.1 * std + 1e-7)


@pytest.mark.parametrize("size", [300, 654.321])
def test_a_spike_does_not_hide_that_a_short_row_is_counts(size):
    invert, f, _ = case("radial", 30)
    counts = np.random.default_rng(0).poisson(1000 * f, (ROWS, 30)).astype(float)
    counts[:, 12] += size
    fit = invert(0.37 * counts)
    assert fit.outliers[:, 12].all()
    assert fit.outliers.sum() == ROWS
    assert np.median(fit.noise.gain) == pytest.approx(0.37)


def test_correlation_that_a_short_row_cannot_prove_widens_the_band():
    invert, f, u = case("time", 100)
    errors = signal.lfilter(*signal.butter(2, 0.3), noisy(0 * f, 0.01, (20,)))
    assert coverage(invert(f + errors), u) > 0.85


def test_the_long_tail_of_sparse_counts_is_no_feature():
    invert, f, u = case("radial", 200_000)
    fit = invert(np.random.default_rng(0).poisson(5 * f))
    assert rms(fit.u / 5 - u) < 0.01


@pytest.mark.xfail(strict=True, reason="a pair of spikes beside the end passes for louder noise")
def test_a_pair_of_spikes_beside_the_outer_end_is_left_out():
    r = np.linspace(0, 1, 113)
    for seed in range(4):
        data = np.exp(-20 * r * r) + 0.005 * np.random.default_rng(seed).normal(size=113)
        data[[101, 110, 111]] += 0.3, 1, 1
        assert np.flatnonzero(ac.invert_radial(r, data).outliers).tolist() == [101, 110, 111]


def test_a_tail_cannot_be_fitted_to_empty_bins_and_the_error_says_so():
    counts = np.r_[np.arange(40.0, 0, -1), np.zeros(20)]
    with pytest.raises(ValueError, match="only zeros in the outer samples"):
        ac.invert_radial(np.linspace(0, 1, 60), counts, noise="counts", tail="power")
