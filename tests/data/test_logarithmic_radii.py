"""Profiles over many decades, with noise in proportion to the signal."""

import numpy as np
import pytest
from scipy.special import beta, hyp2f1, k0

import abelcore as ac

from .sampled import coverage, noisy, projected, rms

# The largest radius, u, its projection, and its tail.
PROFILES = {
    "core": (30, lambda r: (1 + r * r) ** -2, lambda r: np.pi / 2 * (1 + r * r) ** -1.5, 4),
    "cusp": (8, lambda r: np.exp(-r) / r, lambda r: 2 * k0(r), None),
    "logarithm": (8, lambda r: k0(r) / np.pi, lambda r: np.exp(-r), None),
    "steep cusp": (
        50,
        lambda r: 1 / (r * r * (1 + r * r)),
        lambda r: np.pi * (1 / r - 1 / np.sqrt(1 + r * r)),
        4,
    ),
}


@pytest.mark.parametrize(("n", "given"), [(30, True), (50, False), (100, True)])
@pytest.mark.parametrize("name", PROFILES)
def test_error_bars_are_honest_at_both_ends(name, n, given):
    reach, u, projection, exponent = PROFILES[name]
    r = np.geomspace(0.01, reach, n)
    sigma, tail = 0.03 * projection(r), ("power", exponent) if exponent else "exponential"
    data = noisy(projection(r), sigma, (8,))
    fit = ac.invert_radial(r, data, sigma=sigma if given else None, tail=tail)
    assert np.median(np.abs(fit.u / u(r) - 1)) < 0.04
    assert coverage(fit, u(r)) > 0.85
    scores = (fit.u - u(r)) / fit.std
    assert max(rms(scores[:, :3]), rms(scores[:, -3:])) < 2.2


@pytest.mark.parametrize(("n", "level"), [(47, 0.03), (100, 0.007)])
@pytest.mark.parametrize("slope", [0.2, 0.5, 0.8, 1.15, 1.5, 1.8])
def test_the_error_bar_at_a_cusp_of_any_slope(slope, n, level):
    r, p = np.geomspace(0.03, 30, n), slope / 2
    u = r**-slope * (1 + r * r) ** (p - 2)
    f = beta(0.5, 1.5) * r**-3 * hyp2f1(2 - p, 1.5, 2, -(r**-2))
    fit = ac.invert_radial(r, noisy(f, level * f, (12,)), sigma=level * f, tail=("power", 4))
    assert rms((fit.u - u)[:, :3] / fit.std[:, :3]) < 2
    assert coverage(fit, u) > 0.88


def test_std_is_not_zero_where_the_outer_samples_are_missing():
    r = np.linspace(0, 4, 80)
    fit = ac.invert_radial(r, np.where(r < 3.3, noisy(projected(r), 0.01), np.nan))
    assert np.all(fit.std > 0)
    assert coverage(fit, np.exp(-(r**2)), r > 3.3) == 1
