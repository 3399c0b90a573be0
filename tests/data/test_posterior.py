"""The covariance, the draws and the integrals of a fit, against `std` and against the truth."""

import pickle
import re

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.special import erf, erfcx, k0, k1

import abelcore as ac

from .sampled import coverage, exponential, noisy, power, projected, rms

T, R, X = np.linspace(0, 1, 81), np.linspace(0, 4, 100), np.linspace(-4, 4, 140)
F, P = noisy(exponential(5j, 0.5, T).real, 0.005), noisy(projected(R), 0.02)
FITS = {
    "time": lambda: ac.invert(T, F, 0.5),
    "unsorted": lambda: ac.invert(np.roll(T, 9), np.roll(F, 9), 0.5),
    "fixed": lambda: ac.invert(T, F, 0.5, smoothing=4),
    "interpolated": lambda: ac.invert(T, F, 0.5, smoothing=0),
    "clean": lambda: ac.invert(T, exponential(5j, 0.5, T).real, 0.5),
    "background": lambda: ac.invert(T, F + 3, 0.5, background="constant"),
    "psi": lambda: ac.invert(T, F, 0.5, psi=lambda s, u: -np.sinh(u)),
    "kernel": lambda: ac.invert(T, F, 0.5, kernel=ac.SampledKernel(T, noisy(1 + T, 0.02))),
    "breakpoints": lambda: ac.invert(T, F, 0.5, breakpoints=[0.4]),
    "radial": lambda: ac.invert_radial(R, P),
    "tail": lambda: ac.invert_radial(R[:35], P[:35], tail="gaussian"),
    "missing edge": lambda: ac.invert_radial(R, np.where(R < 3.3, P, np.nan)),
    "missing tail": lambda: ac.invert_radial(R, np.where(R < 2, P, np.nan), tail=("gaussian", 1)),
    "axis": lambda: ac.invert_radial(X, noisy(projected(X - 0.2), 0.05), origin="auto"),
    "blur": lambda: ac.invert_radial(R, P, blur=0.2),
    "relative": lambda: ac.invert_radial(R[::4], noisy(P[::4], 0.03 * P[::4]), tail="zero"),
}


@pytest.mark.parametrize("name", FITS)
def test_std_covariance_draws_and_integral_agree(name):
    fit = FITS[name]()
    covariance, draws = fit.covariance(), fit.draws(3000, rng=1)
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), fit.std, rtol=2e-3, atol=1e-12)
    scale = np.outer(fit.std, fit.std)
    np.testing.assert_allclose(np.cov(draws.T) / scale, covariance / scale, atol=0.12)
    np.testing.assert_allclose((draws.mean(axis=0) - fit.u) / fit.std, 0, atol=0.1)
    if name not in ("interpolated", "clean", "fixed"):  # their errors are too rough for this sum
        order, (low, high) = np.argsort(fit.t), (fit.t.min(), fit.t.max())
        window = lambda t: np.sin(np.pi * (t - low) / (high - low)) ** 2
        sums = trapezoid((draws * window(fit.t))[:, order], fit.t[order])
        value, std = fit.integral(low, high, window)
        assert value == pytest.approx(sums.mean(), abs=0.3 * std)
        assert std == pytest.approx(sums.std(), rel=0.1)


def scores(fit, truth, *arguments):
    value, std = fit.integral(*arguments)
    return (value - truth) / std


@pytest.mark.parametrize("n", [40, 150, 3000])
def test_the_bars_of_integrals_cover(n):
    r = np.linspace(0, 4, n)
    fit = ac.invert_radial(r, noisy(projected(r), 0.03, (60,)), tail="zero")
    found = [
        scores(fit, np.pi, 0, np.inf, lambda r: 2 * np.pi * r),
        scores(fit, np.sqrt(np.pi) * erf(0.5), -0.5, 0.5),
        scores(fit, np.sqrt(np.pi) / 2 * (erf(2) - erf(1)), 1, 2),
    ]
    assert 0.88 < np.mean(np.abs(found) < 1.96) < 0.995
    assert np.all((np.std(found, axis=1) > 0.6) & (np.std(found, axis=1) < 1.4))


def test_an_integral_into_a_fitted_tail():
    r = np.linspace(0.05, 5, 60)
    fits = [ac.invert_radial(r, y, tail="exponential") for y in noisy(2 * r * k1(r), 0.003, (50,))]
    found = [scores(fit, 6 * np.exp(-5), 5, np.inf, lambda r: r) for fit in fits]
    assert 0.5 < rms(np.array(found)) < 1.5


@pytest.mark.parametrize("alpha", [0.3, 0.9])
def test_the_integral_of_an_unbounded_start(alpha):
    value, _ = ac.invert(T, 1 + 0 * T, alpha).integral(0, 0.5)
    assert value == pytest.approx(np.sinc(1 - alpha) * 0.5 ** (1 - alpha), rel=1e-3)


def test_a_record_in_windows_has_a_posterior():
    t = np.linspace(0, 1, 1500)
    fit = ac.invert(t, noisy(power(1, 0.5, t), 1e-3), 0.5, smoothing=1)
    np.testing.assert_allclose(np.sqrt(fit.covariance().diagonal()), fit.std, rtol=1e-3)
    assert abs(scores(fit, 0.5, 0, 1)) < 3


def test_many_rows():
    data = noisy(projected(R), 0.02, (2, 3))
    fit, alone = ac.invert_radial(R, data), ac.invert_radial(R, data[1, 1])
    assert fit.draws(4).shape == (4, 2, 3, 100)
    np.testing.assert_allclose(np.array(fit.integral(0, 2))[:, 1, 1], alone.integral(0, 2))
    np.testing.assert_allclose(fit.covariance(4), alone.covariance(), atol=1e-12)
    with pytest.raises(ValueError, match="one row"):
        fit.covariance()
    assert ac.invert_radial(R, noisy(projected(R), 0.02, (20,)), smoothing=3).draws(2).std() > 0


def test_bad_input():
    fit = FITS["time"]()
    for arguments, words in [
        ((0.5, 0.2), "in order"),
        ((0, np.nan), "in order"),
        ((0, 2), "interval of the data"),
        ((0, 1, lambda t: np.where(t > 0.5, np.inf, t)), "weight is not finite"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.integral(*arguments)
    with pytest.raises(ValueError, match="n must be at least 1"):
        fit.draws(0)
    with pytest.raises(ValueError, match="does not converge"):
        ac.invert_radial(R + 1, 2 / (R + 1) ** 2, tail=("power", 3)).integral(1, np.inf, np.square)
    with pytest.raises(ValueError, match="invert the data again"):
        pickle.loads(pickle.dumps(fit)).draws(1)


@pytest.mark.parametrize("n", [200, 1000, 2000])
def test_std_covers_a_cusp_that_even_radii_cannot_resolve(n):
    r = np.linspace(0, 30, n)
    fit = ac.invert_radial(r, np.exp(-r), tail="exponential")
    assert np.all(abs(fit.u - k0(r) / np.pi)[1:5] < 3 * fit.std[1:5] + 1e-6)
    assert fit.std[n // 4 :].max() < 1e-6


@pytest.mark.parametrize("step", [0.02, 0.1])
def test_std_covers_a_kernel_that_is_unknown_before_its_first_lag(step):
    t = np.arange(1, 201) * step
    creep = (0.1 + np.sqrt(t)) * np.random.default_rng(0).normal(1, 1e-4, 200)
    fit = ac.invert(t, t, 1, kernel=ac.SampledKernel(t, creep), start=0)
    assert np.all(abs(fit.u - 10 * erfcx(5 * np.sqrt(np.pi * t)))[:10] < 4 * fit.std[:10])


@pytest.mark.parametrize(("frequency", "size"), [(50, 0.02), (60, 0.2), (123.4, 0.01)])
def test_hum_is_named_and_then_left_out(frequency, size):
    t = np.linspace(0, 2, 2000)
    data = noisy(power(1, 0.5, t) + size * np.sin(2 * np.pi * frequency * t + 1), 0.01)
    with pytest.warns(ac.AccuracyWarning, match="steady tone") as caught:
        ac.invert(t, data, 0.5, background=0)
    advised = float(re.search(r"hum=([\d.]+)", str(caught[0].message))[1])
    assert advised == pytest.approx(frequency, abs=0.06)
    fit = ac.invert(t, data, 0.5, hum=advised)
    assert rms(fit.u - t) < 0.002
    assert coverage(fit, t) > 0.88
    assert rms(fit.residuals) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(("n", "periods"), [(200, 10), (2000, 15)])
@pytest.mark.parametrize("onset", [0, 0.31])
def test_a_sharp_rise_does_not_leak_into_hum_beside_an_offset(n, periods, onset):
    t, phases = np.linspace(0, 1, n), np.arange(8)[:, None]
    hum = np.sin(2 * np.pi * periods * t + phases) / 10
    data = 3 + power(0, 0.5, np.maximum(t - onset, 0)) + hum
    fit = ac.invert(t, noisy(data, 0.004, (8,)), 0.5, hum=periods, background="constant")
    assert coverage(fit, t >= onset) > 0.88
