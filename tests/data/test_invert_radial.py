"""`invert_radial` against closed forms."""

import pickle

import numpy as np
import pytest
from scipy.special import k1

import abelcore as ac

from .sampled import coverage, noisy, projected, rms

R = np.linspace(0, 6, 101)
GRIDS = {
    "from the axis": R,
    "bin centres": R + 0.03,
    "off the axis": R + 0.5,
    "descending": R[::-1],
    "both sides": np.linspace(-6, 6, 201),
    "both sides, off centre": np.linspace(-6, 6, 201) + 0.017,
    "uneven": 6 * np.linspace(0, 1, 151) ** 1.5,
    "long": np.linspace(0, 6, 1400),
}
TAILS = {
    ("exponential", 2.0): (lambda r: np.exp(-r / 2), lambda y: 2 * y * k1(y / 2)),
    ("gaussian", 5.0): (lambda r: np.exp(-r * r / 25), lambda y: 5 * projected(y / 5)),
    ("power", 3.0): (lambda r: r**-3, lambda y: 2 / y**2),
}


def gaussian(r):
    return np.exp(-(r**2))


def disc(y, radius):
    return 2 * np.sqrt(np.maximum(radius**2 - y**2, 0))


@pytest.mark.parametrize("smoothing", [0, "auto"])
@pytest.mark.parametrize("grid", GRIDS)
def test_clean_gaussian(grid, smoothing):
    r = GRIDS[grid]
    fit = ac.invert_radial(r, projected(r), smoothing=smoothing)
    assert np.abs(fit.u - gaussian(r)).max() < (1e-8 if grid == "from the axis" else 1e-7)
    np.testing.assert_allclose(fit([-1.234, 99]), gaussian(np.array([1.234, 99])), atol=1e-7)


@pytest.mark.parametrize("grid", GRIDS)
def test_noisy_gaussian(grid):
    r = GRIDS[grid]
    fit = ac.invert_radial(r, noisy(projected(r), 0.02, (40,)))
    assert rms(fit.u - gaussian(r)) < 0.007
    assert 0.9 < coverage(fit, gaussian(r)) < 0.995
    assert fit.sigma.mean() == pytest.approx(0.02, rel=0.05)


@pytest.mark.parametrize("sigma", [0.008, 0.08, 0.4])
def test_automatic_beats_the_best_fixed_smoothing_at_a_jump(sigma):
    radii = np.linspace(3.963, 4.017, 10)[:, None]  # the error depends on where in a step it is
    data, truth = noisy(disc(R, radii), sigma, (4, 10)), radii > R
    fit = ac.invert_radial(R, data)
    best = min(
        rms(ac.invert_radial(R, data, smoothing=s).u - truth) for s in 2.0 ** np.arange(-4, 5)
    )
    assert rms(fit.u - truth) < best
    assert coverage(fit, truth) > 0.9


@pytest.mark.parametrize(
    ("profile", "limit"),
    [(lambda r: np.exp(-((r / 3.3) ** 6)), 0.022), (lambda r: np.maximum(1 - r / 4.8, 0), 0.028)],
    ids=["flat top", "cone"],
)
def test_an_outline_in_heavy_noise(profile, limit):
    # The limits are 1.1 times the error of Daun's method, tuned against the truth for each draw.
    r = np.linspace(0, 6, 201)
    exact = ac.forward_radial(profile(r), r)
    fit = ac.invert_radial(r, noisy(exact, 0.05 * exact.max(), (100,)))
    assert rms(fit.u - profile(r)) < limit


def test_a_wall_just_inside_the_edge_does_not_swing_the_last_sample():
    radii = np.linspace(5.5, 5.9, 30)[:, None]
    fit = ac.invert_radial(R, noisy(disc(R, radii), 0.003, (30,)), tail="zero")
    assert np.abs(fit.u[:, -1]).max() < 1.5


def test_two_sides_that_nearly_mirror_each_other():
    r = np.linspace(-5, 5, 500) + 1e-6
    fit = ac.invert_radial(r, noisy(projected(r), 0.01))
    assert rms(fit.u - gaussian(r)) < 0.005


def test_the_axis_is_reached_only_from_near_it():
    assert ac.invert_radial(R + 0.03, projected(R + 0.03))(0) == pytest.approx(1, abs=1e-7)
    with pytest.raises(ValueError, match=r"radii below 0\.5"):
        ac.invert_radial(R + 0.5, projected(R + 0.5))(0.2)


def test_profiles_that_end_at_the_last_sample():
    np.testing.assert_allclose(ac.invert_radial(R, disc(R, 6), smoothing=0).u, 1, atol=1e-8)
    dome = ac.invert_radial(R, np.pi / 2 * (36 - R**2), smoothing=0)
    np.testing.assert_allclose(dome.u, np.sqrt(36 - R**2), atol=1e-6)


@pytest.mark.parametrize("smoothing", [0, 3, "auto"])
def test_an_image_agrees_with_its_rows(smoothing):
    r = np.arange(-120, 130.0)
    image = noisy(projected(r / 30), 0.01, (60,))
    image[20:40] += 0.5
    image[5, [0, 17, 249]] = np.nan
    given = image.copy()
    fit = ac.invert_radial(r, given, smoothing=smoothing, tail="zero")
    given[:] = 0  # whatever is computed later must not see this
    for row in (0, 5, 30):
        alone = ac.invert_radial(r, image[row], smoothing=smoothing, tail="zero")
        for name in ("u", "std", "fitted", "sigma"):
            np.testing.assert_allclose(getattr(fit, name)[row], getattr(alone, name), atol=1e-7)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit))(r), fit.u, atol=1e-9)


def test_counts():
    r = np.arange(200.0)
    counts = np.random.default_rng(0).poisson(300 * projected(r / 40) + 0.02, (30, 200))
    sigma = np.sqrt(300 * projected(r / 40) + 1)
    fit = ac.invert_radial(r, counts, sigma=sigma)
    assert rms(fit.u - 7.5 * gaussian(r / 40)) < 0.12
    assert coverage(fit, 7.5 * gaussian(r / 40)) > 0.88
    assert rms(ac.invert_radial(r, counts[:12]).u - 7.5 * gaussian(r / 40)) < 1.5


def test_nonnegative():
    data = noisy(disc(R, 4.01) - disc(R, 3.01), 0.1, (5,))
    truth = (R < 4.01) & (R > 3.01)
    free, fit = ac.invert_radial(R, data), ac.invert_radial(R, data, nonnegative=True)
    assert free.u.min() < 0 <= fit.u.min()
    assert rms(fit.u - truth) < rms(free.u - truth)


def test_truncated_profile_has_a_value_and_an_error_bar_in_its_last_bin():
    r = 21.1145 + 42.229 * np.arange(21)
    data = noisy(0.0036 + 0.05 * gaussian(r / 230), 3e-4)
    with pytest.warns(ac.AccuracyWarning, match="has not decayed"):
        fit = ac.invert_radial(r, data)
    # A plateau that is cut off at the end of the last bin. The data cannot tell how u is spread
    # within that bin, so this is only a rough truth.
    truth = 0.0036 / (np.pi * np.sqrt((21 * 42.229) ** 2 - r[-1] ** 2))
    assert fit.u[-1] == pytest.approx(truth, rel=0.5)
    assert 0.03 * truth < fit.std[-1] < 0.5 * truth
    for tail in ("exponential", "gaussian", "power"):
        fit = ac.invert_radial(r, data, tail=tail)
        assert abs(fit.u[-1]) < truth
        assert 0 < fit.std[-1] < truth


def test_a_wall_at_the_end_of_the_last_bin():
    r = np.arange(50) + 0.5
    np.testing.assert_allclose(ac.invert_radial(r, disc(r, 50), tail="zero").u, 1, atol=1e-6)


@pytest.mark.parametrize("n", [101, 1300])
@pytest.mark.parametrize("tail", TAILS)
def test_tails(tail, n):
    r, (profile, projection) = np.linspace(2, 6, n), TAILS[tail]
    for given in (tail, tail[0]):
        fit = ac.invert_radial(r, projection(r), smoothing=0, tail=given)
        assert fit.tail == (tail[0], pytest.approx(tail[1], rel=1e-4))
        np.testing.assert_allclose(fit.u, profile(r), rtol=1e-4)
        assert fit(7.0) == pytest.approx(profile(7.0), rel=1e-4)


def test_error_bars_include_the_doubt_about_a_fitted_tail():
    r, (profile, projection) = np.linspace(1, 4, 60), TAILS["exponential", 2.0]
    fits = [
        ac.invert_radial(r, row, tail="exponential") for row in noisy(projection(r), 0.03, (20,))
    ]
    assert np.mean([coverage(fit, profile(r)) for fit in fits]) > 0.87  # 0.84 without it


def test_missing_outer_samples_follow_the_tail():
    r, (profile, projection) = np.linspace(2, 8, 121), TAILS["exponential", 2.0]
    fit = ac.invert_radial(r, np.where(r > 6, np.nan, projection(r)), tail=("exponential", 2))
    np.testing.assert_allclose([fit.u, fit.fitted], [profile(r), projection(r)], rtol=1e-6)


@pytest.mark.parametrize("n", range(5, 14))
@pytest.mark.parametrize("smoothing", ["auto", 0, 1])
def test_few_points(n, smoothing):
    r = np.linspace(0, 1, n)
    fit = ac.invert_radial(r, noisy(disc(r, 1), 1e-5), smoothing=smoothing)
    np.testing.assert_allclose(fit.u, 1, atol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r": np.arange(-3, 4), "projection": np.ones(7)}, r"too few points.*distinct \|r\|"),
        ({"projection": np.ones((101, 3))}, "last axis of projection"),
        ({"tail": "linear"}, "tail must be"),
        ({"tail": 3.0}, "tail must be"),
        ({"tail": ("power", 1)}, "above 1"),
        ({"tail": ("exponential", -2)}, "above 0"),
        ({"tail": "power", "projection": 0 * R}, "to fit a tail"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ac.invert_radial(**{"r": R, "projection": projected(R), **change})


def test_replicates_that_mirror_each_other_to_rounding():
    x = np.repeat(np.linspace(0, 9, 46), 3)
    fit = ac.invert_radial(x, noisy(projected(x - 4.3), 0.005), origin=4.3)
    assert rms(fit.u - gaussian(x - 4.3)) < 0.01
