"""Programs written for the release that introduced format 2, checked against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import erfcx, gamma, wofz

import abelcore as ac

from ..conftest import ramp

T = np.array([0.1, 0.45, 1.0])
GRID = np.linspace(0, 1, 120)


def noise(size, shape, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def bell(r):
    """The projection of u = exp(-r²)."""
    return np.sqrt(np.pi) * np.exp(-r * r)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_orders_on_both_sides_of_one_in_a_system():
    def rhs(t, u):  # u = (t², 1 + t + t³)
        misfit = u[0] * u[1] - t * t * (1 + t + t**3)
        return [2 * t**1.3 / gamma(2.3) + misfit, 6 * t**1.4 / gamma(2.4) - misfit]

    sol = ac.solve(ac.Problem.caputo(rhs, [0.7, 1.6], (0, 1), [0, 1], du0=[0, 1]))
    assert sol.converged and sol.u.shape == (2, len(sol.t))
    assert_allclose(sol(T), [T**2, 1 + T + T**3], atol=1e-7)


def test_a_nonlinear_system_of_the_first_kind_follows_its_guess():
    problem = ac.Problem(
        lambda t: [14 * np.sqrt(t), 18 * np.sqrt(t)],
        0.5,
        kernel=[[1, 1], [0, 3]],
        psi=lambda s, u: [u[0] ** 2, u[1]],
        guess=[-1, 1],
    )
    assert_allclose(ac.solve(problem)(T), np.outer([-2, 3], [1, 1, 1]), rtol=1e-7)


def test_a_kernel_for_each_equation():
    problem = ac.Problem([1.0, 1.0], [0.5, 1], kernel=[-(np.pi**-0.5), -3], kind="second")
    assert_allclose(ac.solve(problem)(T), [erfcx(np.sqrt(T)), np.exp(-3 * T)], atol=1e-7)


def test_complex_values():
    linear = ac.Problem.caputo(lambda t, u: 1j * u, 0.5, (0, 1), 1.0, dtype=complex)
    assert_allclose(ac.solve(linear)(T), wofz(np.sqrt(T)), atol=1e-7)
    cubic = ac.Problem.caputo(lambda t, u: 1j * u * np.conj(u) * u, 1.0, (0, 1), 2 + 0j)
    assert_allclose(ac.solve(cubic)(T), 2 * np.exp(4j * T), atol=1e-7)
    with pytest.raises((TypeError, ValueError), match="complex"):
        ac.solve(ac.Problem.caputo(lambda t, u: 1j * u, 0.5, (0, 1), 1.0))


def test_a_complex_parameter_is_swept():
    problem = ac.Problem.caputo(lambda t, u, k: k * u, 0.5, (0, 1), 1 + 0j)
    rates = np.array([-1 + 2j, 0.5j, -3])
    batch = ac.solve_batch(problem, {"k": rates}, T)
    assert_allclose(batch.u, wofz(-1j * np.outer(rates, np.sqrt(T))), atol=1e-7)


def test_the_orders_and_starts_of_a_system_are_swept():
    problem = ac.Problem.caputo(lambda t, u: -u, [0.5, 0.5], (0, 1), [1, 1])
    batch = ac.solve_batch(problem, {"alpha": [[0.5, 1], [1, 0.5]], "u0": [[1, 2], [3, 4]]}, T)
    slow, fast = erfcx(np.sqrt(T)), np.exp(-T)
    assert_allclose(batch.u, [[slow, 2 * fast], [3 * fast, 4 * slow]], atol=1e-7)


@pytest.mark.parametrize("given", ["jac", "jac_sparsity", "function", "nothing"])
def test_a_large_system(given):
    n = 30
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    matrix = sparse.diags([1.0, -2, 1], [-1, 0, 1], (n, n), "csr") * 100
    rate = 400 * np.sin(np.pi / (2 * n + 2)) ** 2
    options = {"function": {"jac": lambda t, u: matrix}, "nothing": {}}.get(given, {given: matrix})
    problem = ac.Problem.caputo(lambda t, u: matrix @ u, 0.5, (0, 1), mode, **options)
    assert_allclose(ac.solve(problem)(T), np.outer(mode, erfcx(rate * np.sqrt(T))), atol=1e-7)


def test_several_terms_with_a_coefficient_that_varies():
    def rhs(t, u):  # u = t²
        return 2 * t + (1 + t) * 2 * t**1.7 / gamma(2.7) + t**4 - u * u

    problem = ac.Problem.multiterm(rhs, [1, 0.3], [1, lambda t: 1 + t], (0, 1), 0.0)
    assert_allclose(ac.solve(problem)(T), T**2, atol=1e-7)


def test_several_terms_in_a_system_with_a_switch():
    problem = ac.Problem.multiterm(
        lambda t, u: [1.0 * (t < 0.3), 0 * t],
        [1, 0],
        [[1, 2], [[0, 0], [0, 4]]],
        (0, 1),
        [0, 1],
        breakpoints=[0.3],
    )
    assert_allclose(ac.solve(problem)(T), [np.minimum(T, 0.3), np.exp(-2 * T)], atol=1e-7)


def test_a_memory_with_more_components_than_u():
    def rhs(t, u, z):  # u = t
        return t**0.4 / gamma(1.4) + z[0] - ramp(t) + z[1] - t**3 / 3

    problem = ac.Problem.integro_differential(
        rhs, [0.5, 1], (0, 1), 0.0, order=0.6, psi=lambda s, u: [u, u * u]
    )
    assert_allclose(ac.solve(problem)(T), T, atol=1e-7)


def test_an_interval_in_unix_time():
    start = 1.7e9
    sol = ac.solve(ac.Problem.caputo(lambda t, u: -u, 0.5, (start, start + 64), 1.0))
    assert_allclose(sol(start + np.array([1, 16, 64])), erfcx([1, 4, 8]), atol=1e-7)


@pytest.mark.parametrize("alpha", [0.4, 1.0, 1.5])
def test_derivatives_of_a_function(alpha):
    u = lambda t: 2 + 3 * t + t**3
    cubic, linear = 6 * T ** (3 - alpha) / gamma(4 - alpha), 3 * T ** (1 - alpha) / gamma(2 - alpha)
    assert_allclose(ac.fractional_derivative(u, T, alpha), cubic + linear * (alpha <= 1), atol=1e-6)
    whole = cubic + linear + 2 * T**-alpha / gamma(1 - alpha)
    found = ac.fractional_derivative(u, T, alpha, definition="riemann_liouville", rtol=1e-7)
    assert_allclose(found, whole, atol=1e-5)


def test_a_derivative_with_a_start_a_slope_and_a_kink():
    found = ac.fractional_derivative(lambda t: t + (t - 2) ** 2, T + 2, 1.5, start=2, du0=1.0)
    assert_allclose(found, 2 * np.sqrt(T) / gamma(1.5), atol=1e-6)
    found = ac.fractional_derivative(lambda t: np.maximum(t - 0.3, 0), T, 0.5, breakpoints=[0.3])
    assert_allclose(found, np.sqrt(np.maximum(T - 0.3, 0)) / gamma(1.5), atol=1e-6)


def test_derivatives_of_samples():
    exact = 2 * GRID**1.5 / gamma(2.5)
    rows = ac.fractional_derivative(np.outer([1 + 1j, 2 - 1j], GRID**2), GRID, 0.5, smoothing=0)
    assert_allclose(rows, np.outer([1 + 1j, 2 - 1j], exact), atol=1e-4)
    assert rms(ac.fractional_derivative(GRID**2 + noise(0.002, 120), GRID, 0.5) - exact) < 0.01


@pytest.mark.parametrize("alpha", [0.3, 1.0, 2.5])
def test_fractional_integrals(alpha):
    exact = 2 * GRID ** (2 + alpha) / gamma(3 + alpha)
    assert_allclose(ac.fractional_integral(np.square, GRID, alpha), exact, atol=1e-9)
    assert_allclose(ac.fractional_integral(GRID**2, GRID + 5, alpha, start=5), exact, atol=1e-9)
    step = ac.fractional_integral(lambda t: 1.0 * (t > 0.3), T, alpha, breakpoints=[0.3])
    assert_allclose(step, np.maximum(T - 0.3, 0) ** alpha / gamma(1 + alpha), atol=1e-9)


@pytest.mark.parametrize("background", ["constant", 2.0])
def test_a_baseline(background):
    fit = ac.invert(GRID, 2 + ramp(GRID) + noise(0.003, 120), 0.5, background=background)
    assert abs(fit.background - 2) < 0.02 and rms(fit.u - GRID) < 0.03
    assert_allclose(fit.fitted + fit.residuals, 2 + ramp(GRID) + noise(0.003, 120))


def test_a_spike_is_left_out_unless_the_noise_is_said_to_be_white():
    f = ramp(GRID) + noise(0.003, 120)
    fit = ac.invert(GRID, f + (np.arange(120) == 50), 0.5)
    assert np.flatnonzero(fit.outliers).tolist() == [50] and fit.noise.outliers == 1
    assert rms(fit.u - GRID) < 0.02 and abs(fit.residuals[50] - 1) < 0.02
    white = ac.invert(GRID, f, 0.5, noise="white")
    assert white.noise.kind == "white" and not white.outliers.any()
    assert white.noise.sigma == pytest.approx(0.003, rel=0.25)


def test_counts_are_recognised():
    r = np.linspace(0, 3.5, 200)
    fit = ac.invert_radial(r, 3 * np.random.default_rng(1).poisson(1000 * bell(r)))
    assert fit.noise.kind == "counts" and fit.noise.gain == pytest.approx(3, rel=0.4)
    assert "count" in str(fit.noise) and rms(fit.u / 3000 - np.exp(-r * r)) < 0.02


def test_relative_noise_on_logarithmic_radii():
    r = np.geomspace(0.02, 20, 90)
    projection = np.pi / 2 * (1 + r * r) ** -1.5 * (1 + noise(0.02, 90))
    fit = ac.invert_radial(r, projection, noise="relative", tail="power")
    assert fit.noise.kind == "relative" and fit.noise.relative == pytest.approx(0.02, rel=0.4)
    assert np.median(np.abs(fit.u * (1 + r * r) ** 2 - 1)) < 0.03


def test_correlated_noise():
    t = np.linspace(0, 1, 500)
    filtered = np.convolve(noise(0.002, 504), np.ones(5), "valid")
    fit = ac.invert(t, ramp(t) + filtered, 0.5, noise="correlated")
    assert fit.noise.kind == "correlated" and abs(fit.noise.correlation - 0.8) < 0.2
    assert rms(fit.u - t) < 0.02


def test_rounding_is_recognised():
    t = np.linspace(0, 1, 400)
    fit = ac.invert(t, np.round(ramp(t) / 0.05) * 0.05, 0.5)
    assert fit.noise.kind == "rounded" and fit.noise.step == pytest.approx(0.05)
    assert rms(fit.u - t) < 0.03


def test_a_mask_marks_a_missing_sample():
    f = np.ma.array(ramp(GRID) + noise(0.003, 120))
    f[40:43] = 99.0
    f[40:43] = np.ma.masked
    fit = ac.invert(GRID, f, 0.5)
    assert rms(fit.u - GRID) < 0.02
    assert np.flatnonzero(np.isnan(fit.residuals)).tolist() == [40, 41, 42]


@pytest.mark.parametrize("origin", ["auto", 0.37])
def test_an_axis_off_centre_under_a_dark_level(origin):
    x = np.linspace(-4, 5, 130)
    rows = bell(x - 0.37) + 0.4 + noise(0.005, (3, 130))
    fit = ac.invert_radial(x, rows, origin=origin, background="constant")
    assert abs(fit.origin - 0.37) < 0.005 and rms(fit.u - np.exp(-((x - 0.37) ** 2))) < 0.01
    assert_allclose(fit.background, [0.4] * 3, atol=0.01)
    assert_allclose(fit(fit.origin), [1] * 3, atol=0.05)


def test_a_measured_kernel_serves_wherever_a_kernel_does():
    kernel = ac.SampledKernel(GRID, np.exp(-GRID) + noise(0.001, 120), sigma=0.001)
    f = lambda t: 2 * np.sqrt(t) * np.exp(-t)
    assert_allclose(kernel(1.0, 1 - T), np.exp(-T), atol=0.002)
    assert_allclose(ac.forward(np.exp(-GRID), GRID, 0.5, kernel=kernel), f(GRID), atol=0.002)
    assert_allclose(ac.invert(GRID, f(GRID), 0.5, kernel=kernel).u, np.exp(-GRID), atol=0.005)
    assert_allclose(ac.solve(ac.Problem(f, 0.5, kernel=kernel))(T), np.exp(-T), atol=0.005)


def test_results_are_saved_and_loaded(tmp_path):
    problem = ac.Problem(lambda t, c: c * ramp(t), 0.5, params={"c": 1.0})
    ac.solve(problem).save(tmp_path / "solution")
    ac.solve_batch(problem, {"c": [1, 2]}, T).save(path=str(tmp_path / "batch"))
    ac.invert(GRID, ramp(GRID), 0.5).save(tmp_path / "fit")
    assert_allclose(ac.load(tmp_path / "solution")(T), T, atol=1e-7)
    assert_allclose(ac.load(path=str(tmp_path / "batch")).u, [T, 2 * T], atol=1e-7)
    assert_allclose(ac.load(tmp_path / "fit")(T), T, atol=1e-5)
    with np.load(tmp_path / "batch") as file:
        assert file["abelcore"] == "BatchSolution"
        assert_array_equal(file["t"], T)


def test_the_command_inverts_an_image(command):
    tifffile = pytest.importorskip("tifffile")
    x = np.arange(90) * 0.1 - 4.23
    frames = np.outer([1, 2], [1, 3, 5])[..., None] * bell(x) + 7 + noise(0.005, (2, 3, 90))
    tifffile.imwrite("stack.tif", frames, photometric="minisblack")
    options = "--frame 2 --origin auto --background constant --noise white"
    u = command(f"invert stack.tif --radial --rows --dr 0.1 {options}").matrix
    assert rms(u - np.outer([2, 6, 10], np.exp(-x * x))) < 0.02


def test_the_command_reads_a_channel(command):
    image = pytest.importorskip("PIL.Image")
    image.new("RGB", (8, 2), (10, 20, 30)).save("flat.png")
    integrals = command("forward flat.png --alpha 1 --rows --dt 1 --channel blue").matrix
    assert_allclose(integrals, np.outer([30, 30], range(8)), atol=1e-9)


def test_the_command_reads_a_sheet(command):
    book = pytest.importorskip("openpyxl").Workbook()
    for slope in 1, 2:
        sheet = book.create_sheet(f"run{slope}")
        for row in [("t", "u"), *((t, slope * t) for t in range(8))]:
            sheet.append(row)
    book.save("runs.xlsx")
    integral = command("forward runs.xlsx --alpha 1 --sheet run2").columns["f"]
    assert_allclose(integral, np.arange(8) ** 2, atol=1e-9)


def test_the_command_joins_sections(command, tmp_path):
    sections = (f"Segment {k}:\n" + "".join(f"{4 * k + t},2.0\n" for t in range(4)) for k in (0, 1))
    (tmp_path / "sweep.csv").write_text("t,u\n" + "".join(sections))
    integral = command("forward sweep.csv --alpha 1 --join").columns["f"]
    assert_allclose(integral, 2 * np.arange(8), atol=1e-9)
