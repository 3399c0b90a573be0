"""Bins, blur, deflection, absorption and breakpoints, against data from closed forms or SciPy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf, gamma

import abelcore as ac

from .sampled import coverage, exponential, noisy, power, projected, rms

ROOT_PI = np.sqrt(np.pi)


def gaussian(r):
    return np.exp(-(r**2))


def gaussian_blur(width):
    return lambda distance: np.exp(-((distance / width) ** 2) / 2)


def seen(kind, edges):
    """The options of an instrument, and what it makes of u = exp(-r^2) in bins with these edges."""
    y, wider, width = (edges[1:] + edges[:-1]) / 2, 1 + 2 * 0.3**2, np.diff(edges)
    along, around = (
        projected(y / np.sqrt(wider)) / np.sqrt(wider),
        projected(y / np.sqrt(wider)) / wider,
    )
    annuli = {"geometry": "annuli"}

    def absorbed(mu, depth):
        def line(y):
            end = np.sqrt(
                abs(edges[[0, -1]] + width[[0, -1]] * [0.5, -0.5]).max() ** 2 - y * y + 1e-12
            )
            light = lambda z: gaussian(np.hypot(y, z)) * np.exp(depth(y, z) - depth(y, end))
            return quad(light, -end, end)[0]

        return {"absorption": mu}, np.array([line(y) for y in y])

    return {
        "bins": lambda: ({"bins": edges}, np.pi / 2 * np.diff(erf(edges)) / width),
        "annuli": lambda: (
            annuli | {"bins": edges},
            -np.diff(projected(edges)) / np.diff(edges**2),
        ),
        "blur": lambda: ({"blur": 0.3}, along),
        "blur function": lambda: ({"blur": gaussian_blur(0.3)}, along),
        "round blur": lambda: (annuli | {"blur": 0.3}, around),
        "round blur function": lambda: (annuli | {"blur": gaussian_blur(0.3)}, around),
        "deflection": lambda: ({"measured": "deflection"}, -2 * y * projected(y)),
        "all at once": lambda: (
            {"measured": "deflection", "bins": edges, "blur": 0.3},
            np.diff(projected(edges / np.sqrt(wider))) / np.sqrt(wider) / width,
        ),
        "absorption": lambda: absorbed(0.4, lambda y, z: 0.4 * z),
        "self-absorption": lambda: absorbed(gaussian, lambda y, z: projected(y) * erf(z) / 2),
    }[kind]()


KINDS = ["bins", "annuli", "blur", "blur function", "round blur", "round blur function"]
KINDS += ["deflection", "all at once", "absorption", "self-absorption"]
GRIDS = {
    "one side": np.linspace(0, 5, 31),
    "uneven, descending": 5 * np.linspace(1, 0, 61) ** 1.4,
    "both sides": np.linspace(-5, 5, 121) + 0.03,
}
CASES = [(k, g) for k in KINDS for g in GRIDS if not (k == "annuli" and g == "both sides")]


def case(kind, grid):
    edges = GRIDS[grid] if isinstance(grid, str) else grid
    return (edges[1:] + edges[:-1]) / 2, *seen(kind, edges)


@pytest.mark.parametrize(("kind", "grid"), CASES)
def test_forward(kind, grid):
    r, options, data = case(kind, grid)
    np.testing.assert_allclose(ac.forward_radial(gaussian, r, **options), data, atol=1e-4)
    np.testing.assert_allclose(ac.forward_radial([gaussian(r)], r, **options)[0], data, atol=2e-4)


@pytest.mark.parametrize(("kind", "grid"), CASES)
def test_noisy_data(kind, grid):
    r, options, data = case(kind, grid)
    sigma = 0.002 * np.abs(data).max()
    fit = ac.invert_radial(r, noisy(data, sigma, (12,)), sigma=sigma, **options)
    assert rms(fit.u - gaussian(r)) < (0.008 if "blur" in options else 0.003)
    assert coverage(fit, gaussian(r)) > 0.88
    assert rms(fit.fitted - data) < 0.8 * sigma


@pytest.mark.parametrize("smoothing", ["auto", 0, 0.3])
@pytest.mark.parametrize("kind", KINDS)
def test_clean_data(kind, smoothing):
    r, options, data = case(kind, np.linspace(0, 5, 51))
    fit = ac.invert_radial(r, data, smoothing=smoothing, tail="zero", **options)
    # Without automatic smoothing, a deconvolution magnifies the least error, and std says so.
    assert np.all(
        abs(fit.u - gaussian(r)) < 2e-4 + fit.std * ("blur" in options and smoothing != "auto")
    )


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("kind", ["annuli", "deflection"])
def test_long_rows(kind, sigma):
    r, options, data = case(kind, np.linspace(0, 5, 2401))
    fit = ac.invert_radial(r, noisy(data, sigma), **options)
    assert rms(fit.u - gaussian(r)) < sigma / 5 + 1e-4


@pytest.mark.parametrize("kind", ["bins", "deflection", "all at once"])
def test_errors_do_not_grow_from_window_to_window(kind):
    edges = np.linspace(0, 4, 1501)
    options = {"bins": edges} if kind != "deflection" else {}
    options |= {"measured": "deflection"} if kind != "bins" else {}
    options |= {"blur": 0.002} if kind == "all at once" else {}
    r, u = (edges[1:] + edges[:-1]) / 2, lambda r: gaussian(r) * (1 + 0.05 * np.cos(40 * r))
    fit = ac.invert_radial(
        r, ac.forward_radial(u, r, **options), smoothing=0, tail="zero", **options
    )
    assert len(fit._curve.pieces) > 3
    assert rms(fit.u - u(r)) < 1e-3


def test_the_axis_and_the_offset_of_deflections():
    x = np.arange(240.0)
    r = (x - 110.3) / 25
    data = noisy(0.3 - 2 * r * projected(r), 0.02, (6,))
    fit = ac.invert_radial(x, data, measured="deflection", origin="auto", background="constant")
    assert fit.origin == pytest.approx(110.3, abs=0.05)
    np.testing.assert_allclose(fit.background, 0.3, atol=0.005)
    assert rms(fit.u - gaussian(r)) < 0.004
    assert rms(fit.residuals) == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("tail", ["gaussian", ("gaussian", 1.0)])
def test_deflections_with_a_tail(tail):
    r = np.linspace(0.5, 1.8, 100)
    fit = ac.invert_radial(r, noisy(-2 * r * projected(r), 1e-3), measured="deflection", tail=tail)
    np.testing.assert_allclose(fit.u, gaussian(r), atol=1e-3)


def test_deflections_that_are_cut_off_are_reported():
    r = np.linspace(0, 1.5, 100)
    with pytest.warns(ac.AccuracyWarning, match="deflection has not decayed"):
        ac.invert_radial(r, noisy(-2 * r * projected(r), 1e-3), measured="deflection")


@pytest.mark.parametrize(("sides", "size"), [("left", 0.8), ("right", 1.2)])
def test_one_side(sides, size):
    r = np.linspace(-4, 4, 160) + 0.01
    fit = ac.invert_radial(r, noisy(projected(r) * (1 + 0.2 * np.sign(r)), 0.005), sides=sides)
    assert rms(fit.u - size * gaussian(r)) < 0.004


@pytest.mark.parametrize("sigma", [0, 1e-4])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 1])
def test_means_over_bins_in_time(alpha, sigma):
    edges = np.linspace(0, 1, 26)
    t, sums = (edges[1:] + edges[:-1]) / 2, exponential(-3, alpha + 1, edges) / alpha
    fit = ac.invert(t + 7, noisy(np.diff(sums) / np.diff(edges), sigma), alpha, bins=edges + 7)
    np.testing.assert_allclose(fit(edges[1:] + 7), np.exp(-3 * edges[1:]), atol=1e-4 + 200 * sigma)


def test_a_blur_in_time():
    t, width = np.linspace(0, 1, 200), 0.03
    pulse = lambda width: 0.04 / width * gaussian((t - 0.5) / width / np.sqrt(2))
    data = 0.04 * np.sqrt(np.pi / 2) * (1 + erf((t - 0.5) / np.hypot(0.04, width) / np.sqrt(2)))
    fit = ac.invert(t, noisy(data, 1e-4, (8,)), 1, blur=width)
    assert rms(fit.u - pulse(0.04)) < 0.005
    assert coverage(fit, pulse(0.04)) > 0.88


@pytest.mark.parametrize("n", [201, 3000])
@pytest.mark.parametrize(
    ("smoothing", "sigma"), [("auto", 0.003), (30, 0.003), ("auto", 0), (0, 0)]
)
@pytest.mark.parametrize("alpha", [0.5, 1])
def test_a_heater_switched_at_known_times(alpha, smoothing, sigma, n):
    t, on, off = np.linspace(0, 2, n), 0.5, 1.2345
    data = sum(
        size * power(p, alpha, np.maximum(t - time, 0))
        for size, p, time in ((1, 0, on), (-1, 0, off), (0.5, 1, off))
    )
    fit = ac.invert(t, noisy(data, sigma), alpha, breakpoints=[on, off, 9], smoothing=smoothing)
    truth = (t > on) * 1.0 - (t > off) + 0.5 * np.maximum(t - off, 0)
    assert np.all(
        np.abs(fit.u - truth) < 1e-5 + (25 * sigma if smoothing == "auto" else 4.5 * fit.std)
    )
    assert fit.integral(0, 1)[0] == pytest.approx(0.5, abs=1e-5 + sigma)


@pytest.mark.parametrize("alpha", [0.5, 0.8])
def test_a_corner_that_is_not_declared_is_named(alpha):
    t = np.arange(101) / 10
    with pytest.warns(ac.AccuracyWarning, match=r"bend near t = [13].*breakpoints"):
        ac.fractional_derivative(np.clip(t - 1, 0, 2), t, alpha)
    exact = sum(s * np.maximum(t - c, 0) ** (1 - alpha) for s, c in ((1, 1), (-1, 3)))
    found = ac.fractional_derivative(np.clip(t - 1, 0, 2), t, alpha, breakpoints=[1, 3])
    np.testing.assert_allclose(found, exact / gamma(2 - alpha), atol=1e-4)


R = np.linspace(0.05, 4.95, 50)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bins": R}, "51 for 50 samples"),
        ({"bins": np.linspace(1, 6, 51)}, "bins do not match the samples"),
        ({"bins": np.r_[0, R[::-1]]}, "strictly increasing or decreasing"),
        ({"bins": np.r_[np.nan, R]}, "bins must be finite"),
        ({"blur": -0.1}, "blur must be a standard deviation"),
        ({"blur": 50}, "blur must be a standard deviation"),
        ({"blur": np.nan}, "blur must be finite"),
        ({"blur": lambda d: -d}, "blur must be finite and at least 0"),
        ({"geometry": "sphere"}, "geometry must be one of"),
        ({"measured": "phase"}, "measured must be one of"),
        ({"sides": "top"}, "sides must be one of"),
        ({"sides": "left"}, "too few points"),
        ({"absorption": -1}, "absorption must be finite and at least 0"),
        ({"absorption": 100}, "opaque"),
    ],
)
@pytest.mark.parametrize(
    "function", [ac.invert_radial, lambda r, u, **k: ac.forward_radial(u, r, **k)]
)
def test_bad_input(function, change, words):
    with pytest.raises(ValueError, match=words):
        function(R, projected(R), **change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"breakpoints": [np.nan]}, "breakpoints must be finite"),
        ({"breakpoints": [1, 1.01]}, "between each two breakpoints"),
        ({"bins": np.linspace(0, 5, 51), "start": 0.02}, "start .* is after"),
        ({"hum": 50}, "hum must be 0, or frequencies"),
    ],
)
def test_bad_input_in_time(change, words):
    with pytest.raises(ValueError, match=words):
        ac.invert(R, R, 0.5, **change)
