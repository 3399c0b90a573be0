"""The documented meaning of each argument and attribute of the transforms of samples."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import k1

import abelcore as ac

from . import user_functions as own
from .conftest import ramp

T, R, OUTER = np.linspace(0, 1, 81), np.linspace(0, 5, 81), np.linspace(2, 4, 61)
NOISY = ramp(T) + np.random.RandomState(3).normal(0, 0.005, (24, 81))
TAILS = [  # each with its profile and projection on OUTER
    (("gaussian", 3.0), np.exp(-(OUTER**2) / 9), 3 * np.sqrt(np.pi) * np.exp(-(OUTER**2) / 9)),
    (("exponential", 1.0), np.exp(-OUTER), 2 * OUTER * k1(OUTER)),
    (("power", 2.0), OUTER**-2, np.pi / OUTER),
]


def bell(r):
    return np.exp(-r * r)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize(
    ("u", "options", "exact"),
    [
        (lambda s: s, {}, ramp(T)),
        (lambda s: s, {"kernel": lambda t, s: t, "psi": own.square}, T * own.parabola(T, 1)),
        (np.exp, {"integrand": own.logarithm}, ramp(T)),
        (lambda s: 1.0 + 3 * (s > 0.25), {"breakpoints": [0.25]}, own.step(T)),
    ],
)
def test_forward(u, options, exact, sampled):
    assert_allclose(ac.forward(u(T) if sampled else u, T, 0.5, **options), exact, atol=1e-6)


def test_the_start_of_forward():
    assert_allclose(ac.forward(np.ones_like, T + 3, 1.0), T + 3)
    assert_allclose(ac.forward(np.ones_like, T + 3, 1.0, start=2), T + 1)
    assert_allclose(ac.forward(np.ones((2, 81)), T + 3, 1.0), [T, T], atol=1e-12)
    assert_allclose(ac.forward(np.ones(80), T[1:], 1.0, start=0), T[1:])


def test_forward_radial():
    for profile in (bell, bell(R)):
        assert_allclose(ac.forward_radial(profile, R), np.sqrt(np.pi) * bell(R), atol=1e-6)
    disc = ac.forward_radial(np.ones(81), R, tail="zero")
    assert_allclose(disc, 2 * np.sqrt(25 - R * R), atol=1e-5)
    with pytest.warns(ac.AccuracyWarning):
        ac.forward_radial(np.ones(81), R)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(("tail", "u", "projection"), TAILS)
def test_tails(tail, u, projection, fitted):
    given = tail[0] if fitted else tail
    assert_allclose(ac.forward_radial(u, OUTER, tail=given), projection, rtol=2e-3)
    fit = ac.invert_radial(OUTER, projection, tail=given, smoothing=0)
    assert_allclose(fit.u, u, atol=2e-3 * u.max())
    assert fit.tail == (tail[0], pytest.approx(tail[1], rel=2e-3))


@pytest.mark.parametrize(
    ("t", "f", "options", "exact"),
    [
        (T[::-1], ramp(T[::-1]), {}, T[::-1]),
        (T + 9, ramp(T), {}, T),
        (T[1:], ramp(T[1:]), {"start": 0}, T[1:]),
        (T, np.exp(T) * ramp(T), {"kernel": lambda t, s: np.exp(t)}, T),
        (T, 18 * np.sqrt(T), {"psi": own.square, "guess": -1}, -3),
        (T, np.where(T == 0.5, np.nan, ramp(T)), {}, T),
        (T, np.ma.masked_equal(np.where(T == 0.5, 7, ramp(T)), 7), {}, T),
    ],
)
def test_clean_data_is_inverted(t, f, options, exact):
    fit = ac.invert(t, f, 0.5, smoothing=0, **options)
    assert isinstance(fit, ac.Fit) and fit.smoothing == 0 and fit.tail is None
    assert_array_equal(fit.t, t)
    assert_allclose([fit.u, fit(t)], np.broadcast_to(exact, (2, len(t))), atol=5e-5)
    with pytest.raises(ValueError):
        fit(t.max() + 1)


def test_noise_is_estimated_for_each_row():
    fit = ac.invert(T, NOISY, 0.5)
    assert {fit.u.shape, fit.std.shape, fit.fitted.shape, fit(T).shape} == {NOISY.shape}
    assert {fit.sigma.shape, fit.smoothing.shape} == {(24,)}
    assert np.median(fit.sigma) == pytest.approx(0.005, rel=0.15)
    assert np.std(fit.fitted - ramp(T)) < 0.003 and np.mean(abs(fit.u - T) <= 2 * fit.std) > 0.85
    assert_array_equal(pickle.loads(pickle.dumps(fit))(0.3), fit(0.3))


def test_a_given_sigma_and_smoothing_are_kept():
    small, large = (ac.invert(T, NOISY[0], 0.5, sigma=s, smoothing=7) for s in (0.01, 0.03))
    assert (large.sigma, large.smoothing) == (0.03, 7)
    assert_allclose(large.std[1:], 3 * small.std[1:], rtol=1e-3)


def test_bounds_and_singular_starts():
    assert ac.invert(T, NOISY[0] - ramp(T), 0.5, nonnegative=True).u.min() >= 0
    fit = ac.invert(T, np.full(81, np.pi), 0.5)
    assert fit.u[0] == np.inf and fit(0.16) == pytest.approx(2.5, rel=1e-5)
    with pytest.warns(ac.AccuracyWarning):
        assert np.isnan(ac.invert(T, -ramp(T), 0.5, psi=lambda s, u: np.cosh(u)).u).any()


@pytest.mark.parametrize("r", [R, np.linspace(-5, 5, 161)])
def test_invert_radial(r):
    projection = np.sqrt(np.pi) * bell(r)
    assert_allclose(ac.invert_radial(r, projection, smoothing=0)(R), bell(R), atol=1e-6)
    image = projection + np.random.RandomState(4).normal(0, 0.01, (3, 1, len(r)))
    fit = ac.invert_radial(r, image, sigma=0.01, nonnegative=True, tail="zero")
    assert fit.u.shape == fit.std.shape == image.shape and fit.sigma == 0.01
    assert fit.u.min() >= 0 and np.std(fit.u - bell(r)) < 0.01


def test_a_projection_that_has_not_decayed_warns():
    with pytest.warns(ac.AccuracyWarning):
        ac.invert_radial(OUTER, np.pi / OUTER)


@pytest.mark.parametrize(("options", "slope"), [({}, 2), ({"row": 0}, 1)])
def test_a_row_is_drawn_on_the_given_axes(axes, options, slope):
    fit = ac.invert(T, np.outer([1, 2, 3], ramp(T)), 0.5, smoothing=0)
    assert fit.plot(axes, **options) is axes
    t, u = axes.lines[0].get_data()
    assert_allclose(u, slope * t, atol=1e-4)
