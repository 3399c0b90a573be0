"""`forward` on samples, and `forward_radial`, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import beta, gamma, gammainc, k1

import abelcore as ac

from .sampled import exponential, projected

T = np.linspace(0, 1, 101)
R = np.linspace(0, 6, 121)


@pytest.mark.parametrize("alpha", [0.02, 0.5, 1])
@pytest.mark.parametrize(
    "t", [T, T[::-1], T**1.3, np.linspace(0, 1, 3000), np.linspace(0, 1, 700) ** 2]
)
def test_smooth_samples(alpha, t):
    f = ac.forward(np.exp([[-2], [1]] * t), t + 5, alpha)
    np.testing.assert_allclose(f, [exponential(-2, alpha, t), exponential(1, alpha, t)], atol=2e-8)


@pytest.mark.parametrize(("p", "t"), [(0.5, T), (0.7, T), (-0.3, T[1:])])
def test_singular_start(p, t):
    f = ac.forward(t**p + 1, t, 0.3, start=0)
    np.testing.assert_allclose(f, beta(p + 1, 0.3) * t ** (p + 0.3) + t**0.3 / 0.3, atol=1e-7)


def test_two_samples():
    assert ac.forward([0, 1], [0, 1], 0.5) == pytest.approx([0, 4 / 3])


@pytest.mark.parametrize("rate", [3, 300, 20000])
@pytest.mark.parametrize("n", [101, 600])
def test_kernel_that_decays_within_a_sample(rate, n):
    t = np.linspace(0, 1, n)
    f = ac.forward(np.ones(n), t, 0.5, kernel=lambda t, s: np.exp(rate * (s - t)))
    np.testing.assert_allclose(f, gamma(0.5) * gammainc(0.5, rate * t) / np.sqrt(rate), rtol=1e-6)


def test_kernels_that_cannot_be_compressed():
    t = np.linspace(0, 1, 1001)
    f = ac.forward(np.ones(1001), t, 0.5, kernel=lambda t, s: np.cos(400 * s))
    np.testing.assert_allclose(f, exponential(400j, 0.5, t).real, atol=1e-8)
    f = ac.forward(
        np.ones(1001), t, 0.5, kernel=lambda t, s: 1.0 * (s > 0.3337), breakpoints=[0.3337]
    )
    np.testing.assert_allclose(f, 2 * np.sqrt(np.maximum(t - 0.3337, 0)), atol=1e-9)


def test_psi_and_integrand():
    truth = np.exp(-T) * exponential(3, 0.4, T)
    parts = {"kernel": lambda t, s: np.exp(s - t), "psi": lambda s, u: u**2}
    for how in (parts, {"integrand": lambda t, s, u: np.exp(s - t) * u**2}):
        np.testing.assert_allclose(ac.forward(np.exp(T), T, 0.4, **how), truth, atol=1e-10)
        np.testing.assert_allclose(ac.forward(np.exp, T, 0.4, **how), truth, atol=1e-10)


@pytest.mark.parametrize("jump", [0.5, 0.4137])
def test_breakpoint(jump):
    f = ac.forward(1.0 * (jump < T), T, 0.5, breakpoints=[jump])
    np.testing.assert_allclose(f, 2 * np.sqrt(np.maximum(T - jump, 0)), atol=1e-12)


def test_missing_samples():
    u = np.exp([T, T])
    u[0, [0, 30, 31, 99, 100]] = np.nan
    f = ac.forward(u, T, 0.5)
    np.testing.assert_allclose(f[0, :99], exponential(1, 0.5, T[:99]), atol=1e-7)
    assert np.isnan(f[0, 99:]).all()
    assert np.isfinite(f[1]).all()


def test_a_fit_is_a_function():
    fit = ac.invert(T, exponential(1, 0.5, T), 0.5)
    assert ac.forward(fit, 0.777, 0.5) == pytest.approx(exponential(1, 0.5, 0.777))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": [1], "t": [0]}, "too few points"),
        ({"t": np.round(T, 1)}, "repeats"),
        ({"u": np.where(T < 0.3, np.nan, T)}, "no samples from the start"),
        ({"breakpoints": [0.5, 0.501]}, "between each two breakpoints"),
        ({"breakpoints": [np.nan]}, "breakpoints must be finite"),
        ({"kernel": 1, "integrand": lambda t, s, u: u}, "not both"),
        ({"psi": lambda s, u: np.log(u - 0.5)}, "psi is not finite"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ac.forward(**{"u": T, "t": T, "alpha": 0.5, **change})


@pytest.mark.parametrize(
    "r", [R, R + 0.025, R[::-1] + 1, np.r_[-R[:0:-1], R], np.linspace(0, 6, 2000)]
)
def test_radial_samples(r):
    np.testing.assert_allclose(ac.forward_radial(np.exp(-(r**2)), r), projected(r), atol=2e-8)


def test_radial_tail_far_from_the_axis():
    """An atmosphere: uneven radii near 6e6, missing at both ends."""
    r = 6.35e6 + 4e4 * np.linspace(0, 1, 150) ** 1.2
    profile = np.exp((r[0] - r) / 6500)
    z = r / 6500
    truth = profile * np.sqrt(2 * np.pi * r * 6500) * (1 + 3 / (8 * z) - 15 / (128 * z**2))
    profile[:10] = profile[-20:] = truth[:10] = np.nan
    for tail in (("exponential", 6500), "exponential"):
        np.testing.assert_allclose(ac.forward_radial(profile, r, tail=tail), truth, rtol=1e-6)
    with pytest.warns(ac.AccuracyWarning, match="has not decayed"):
        ac.forward_radial(profile, r)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("profile", "projection"),
    [
        (lambda r: math.exp(-r * r), projected),
        (lambda r: np.exp(-r), lambda y: 2 * (y + 1e-300) * k1(y + 1e-300)),
        (lambda r: 1 / (1 + r * r), lambda y: np.pi / np.sqrt(1 + y * y)),
        (lambda r: 1.0 * (r < 2.345), lambda y: 2 * np.sqrt(np.maximum(2.345**2 - y * y, 0))),
    ],
)
def test_radial_functions(profile, projection, unit):
    y = np.array([[0, 0.3, -1.7], [5, 1e-7, 0.3]])
    found = ac.forward_radial(lambda r: profile(r / unit), y * unit) / unit
    np.testing.assert_allclose(found, projection(np.abs(y)), atol=1e-8)
    assert ac.forward_radial(lambda r: profile(r / unit), 0) / unit == pytest.approx(projection(0))


def test_radial_functions_without_a_projection():
    with pytest.raises(ValueError, match="decays too slowly"):
        ac.forward_radial(lambda r: 1 / (1 + r), R)
    with pytest.raises(ValueError, match="return 0 beyond its edge"):
        ac.forward_radial(lambda r: np.sqrt(1 - r * r), R)
    with pytest.warns(ac.AccuracyWarning, match="singular"):
        ac.forward_radial(lambda r: np.exp(-r) / r, 0)


UNEVEN = {
    "pause": np.r_[0:100, 300:400] * 0.01,
    "close pair": np.sort(np.r_[np.arange(200) * 0.01, 1.000001]),
    "random": np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 3, 150))],
    "bursts": (np.arange(12)[:, None] / 4 + np.arange(5) / 500).ravel(),
    "few": np.array([0, 0.01, 1, 1.01, 2, 3]),
}


def by_straight_lines(transform, t, rows):
    fine = np.union1d(t, np.linspace(0, t[-1], 4001))
    weights = np.diff(transform(t[:, None], fine), axis=1)  # of each short piece
    return np.array([weights @ np.interp((fine[1:] + fine[:-1]) / 2, t, row) for row in rows])


@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize("grid", UNEVEN)
def test_noisy_uneven_samples_are_not_much_worse_than_straight_lines(grid, radial):
    t = UNEVEN[grid]
    rows = 1 + 0.01 * np.random.default_rng(1).standard_normal((20, len(t)))
    if radial:
        found, exact = ac.forward_radial(rows, t, tail="zero"), 2 * np.sqrt(t[-1] ** 2 - t**2)
        lines = by_straight_lines(lambda y, r: 2 * np.sqrt(np.maximum(r**2 - y**2, 0)), t, rows)
    else:
        found, exact = ac.forward(rows, t, 0.5), 2 * np.sqrt(t)
        lines = by_straight_lines(lambda t, s: -2 * np.sqrt(np.maximum(t - s, 0)), t, rows)
    assert np.std(found - exact) < 1.5 * np.std(lines - exact)


@pytest.mark.parametrize("n", [40, 101, 223])
@pytest.mark.parametrize("place", [-2, -3, -4, -5, 1, 2, 3])
def test_a_blip_near_an_end_does_not_ring(place, n):
    t, u = np.arange(float(n)), np.zeros(n)
    u[place] = 1
    lines = by_straight_lines(lambda t, s: -2 * np.sqrt(np.maximum(t - s, 0)), t, [u])[0]
    np.testing.assert_allclose(ac.forward(u, t, 0.5), lines, atol=0.45 * lines.max())
