"""What an error estimate alone would miss: pulses, growing modes, and functions that mislead."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly
from scipy.special import beta, betainc, erf, gamma, gammainc

import abelcore as ac
from benchmarks.closed_forms import relaxation
from benchmarks.families import DESCRIPTIONS, engineering
from benchmarks.families.laplace import decay, mittag_leffler, response
from benchmarks.tolerance import Summary, attempts

caputo = ac.Problem.caputo
T = np.linspace(0, 1, 801)
CELL = 1 / 512  # of the default scan


def check(problem, exact, rtol=1e-8):
    a, b = problem.interval
    t = a + (b - a) * T
    sol, u = ac.solve(problem, rtol=rtol), exact(t)
    assert sol.converged
    assert np.max(abs(sol(t) - u) / np.maximum(abs(u), abs(u).mean(-1, keepdims=True))) <= rtol


def quietly(problem, **options):
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        return ac.solve(problem, **options)


@pytest.mark.parametrize("family", DESCRIPTIONS)
def test_a_slice_of_the_benchmark(family):
    outcomes = [o for seed in range(2) for o in attempts(family, seed, limit=600)]
    assert Summary.of(outcomes).worst <= 1
    if family == "thin-section":  # a weak root away from t = 0 does most of its rise between floats
        outcomes = [o for o in outcomes if o.converged or not 0.1 < o.estimate / o.error < 10]
    # Rounding can hide where an undeclared kink lies, which no family's floor accounts for.
    assert [o.message for o in outcomes if o.failed and "declare it" not in o.message] == []


@pytest.mark.parametrize("alpha", [0.5, 1.0])
@pytest.mark.parametrize("start", [0, 0.0007, 0.3001, 0.61234, 1 - 1.01 * CELL])
def test_a_dose_that_touches_one_scan_point(start, alpha):
    stop = start + 1.01 * CELL
    rhs = lambda t, u: ((t > start) & (t < stop)) - u
    exact = lambda t: response(alpha, 1, t - start) - response(alpha, 1, t - stop)
    check(caputo(rhs, alpha, (0, 1), 0.0), exact, 1e-6)


def test_a_train_of_two_hundred_pulses():
    rhs = lambda t, u: 1.0 * (200 * t % 1 < 0.45)
    exact = lambda t: 1 + (0.45 * np.floor(200 * t) + np.minimum(200 * t % 1, 0.45)) / 200
    check(caputo(rhs, 1.0, (0, 1), 1.0), exact)


@pytest.mark.parametrize(("size", "dosed"), [(40, 1), (1100, 0.5), (5000, 0.002)])
def test_a_dose_in_any_member(size, dosed):
    rng = np.random.default_rng(0)
    start, dose = rng.uniform(0.05, 0.9, size), 1.0 * (rng.random(size) < dosed)
    rhs = lambda t, u, start, dose: dose / 0.003 * ((t > start) & (t < start + 0.003))
    problem = caputo(rhs, 1.0, (0, 1), 1.0)
    batch = ac.solve_batch(problem, {"start": start, "dose": dose}, [1.0], rtol=1e-4)
    np.testing.assert_allclose(batch.u[:, 0], 1 + dose, rtol=1e-4)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
@pytest.mark.parametrize(("alpha", "lag"), [(0.5, 0.415), (0.8, 0.013), (1.0, 0.97)])
def test_a_kernel_that_jumps_at_a_lag(alpha, lag, rtol):
    def f(t):
        z = np.minimum(lag / t, 1)
        constant, slope = (1 + betainc(alpha, k, z) for k in (1, 2))
        return t**alpha / alpha * (constant + slope * t / (1 + alpha)) / 2

    kernel = lambda t, s: np.where(t - s < lag, 1.0, 0.5)
    check(ac.Problem(f, alpha, kernel=kernel), lambda t: 1 + t, rtol)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-5, 1e-9])
@pytest.mark.parametrize(("alpha", "end"), [(0.5, 30), (1.0, 20), (1.5, 10), (1.9, 25)])
def test_growth_is_followed(alpha, end, rtol):
    problem = caputo(lambda t, u: u, alpha, (0, end), 1.0, **({"du0": 0.0} if alpha > 1 else {}))
    check(problem, lambda t: decay(alpha, -1, t), rtol)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
@pytest.mark.parametrize(("alpha", "seed"), [(0.437, 2.0**-27), (0.9, 2.0**-20), (1.0, 2.0**-27)])
def test_a_small_growing_mode_is_not_damped(alpha, seed, rtol):
    def exact(t):
        small, large = mittag_leffler(alpha, 1, t**alpha) * seed, decay(alpha, 1, t)
        return np.array([small + large, small - large])

    check(caputo(lambda t, u: u[::-1], alpha, (0, 23.3), [1 + seed, seed - 1]), exact, rtol)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-7])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e-9, 1, 1e9)])
@pytest.mark.parametrize("alpha", [0.6, 1.0])
def test_a_stiff_system_needs_no_jacobian(alpha, units, rtol):
    modes = np.array(units)[:, None] * [[1, 1, 0], [-1, 0, 1], [0.25, -1, -1.5]]
    rates, weights = np.array([1, 4e3, 4e4]), np.array([1, 0.2, -0.3])
    matrix = modes @ np.diag(-rates) @ np.linalg.inv(modes)
    problem = caputo(lambda t, u: matrix @ u, alpha, (0, 5), modes @ weights)
    check(problem, lambda t: modes * weights @ [decay(alpha, rate, t) for rate in rates], rtol)


def test_the_units_of_a_system_do_not_choose_its_pivots():
    modes = np.array([[1e-9], [1], [1e9]]) * [[1, 1, 0], [-1, 0, 1], [0.25, -1, -1.5]]
    matrix = modes @ np.diag([-1, -4e3, -4e4]) @ np.linalg.inv(modes)
    problem = caputo(lambda t, u: matrix @ u, 1.0, (0, 5), modes @ [1, 0.2, -0.3])
    assert max(len(ac.solve(problem, rtol=r).mesh) for r in np.geomspace(1e-2, 1e-5, 100)) < 50


@pytest.mark.parametrize("form", ["psi", "integrand"])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.55, 0.6, 0.75])
def test_a_guess_picks_the_solution_that_is_not_zero(alpha, form):
    root = {"psi": lambda s, u: np.sqrt(u), "integrand": lambda t, s, u: np.sqrt(u)}[form]
    size = (gamma(alpha) * gamma(1 + alpha) / gamma(1 + 2 * alpha)) ** 2
    guess = lambda t: 1.2 * size * t ** (2 * alpha)
    problem = ac.Problem(0.0, alpha, kind="second", guess=guess, **{form: root})
    check(problem, lambda t: guess(t) / 1.2)


@pytest.mark.filterwarnings("ignore::abelcore.AccuracyWarning")
def test_so_does_every_guess_nearby_for_an_integrand():
    size, root = np.pi**2 / 4, lambda t, s, u: np.sqrt(u)
    for excess in np.linspace(1.15, 1.3, 40):
        guess = lambda t, slope=excess * size: slope * t
        problem = ac.Problem(0.0, 0.5, kind="second", guess=guess, integrand=root)
        sol = ac.solve(problem, rtol=1e-10, max_elements=2)
        assert sol.stats["solved_elements"] == 1  # u is a straight line
        assert sol(1.0) == pytest.approx(size, rel=1e-10 if sol.converged else 1e-8)


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize("alpha", [0.3, 0.8, 1])
@pytest.mark.parametrize("power", [0.5, 1, 1.3, 3])
def test_an_integrand_may_be_undefined_below_the_zero_from_which_u_rises(kind, alpha, power):
    def f(t):
        integral = (1 + t) * beta(alpha, 1.5 * power + 1) * t ** (alpha + 1.5 * power)
        return t**power * (kind == "second") + (integral if kind == "second" else -integral)

    problem = ac.Problem(f, alpha, kind=kind, integrand=lambda t, s, u: -(1 + t) * u**1.5)
    check(problem, lambda t: t**power)


@pytest.mark.xfail(strict=True, raises=ac.SolveError, reason="u is far below its series' rounding")
def test_so_may_one_whose_slope_is_infinite_there():
    f = lambda t: t**3 + beta(0.3, 2.5) * t**1.8
    check(ac.Problem(f, 0.3, kind="second", integrand=lambda t, s, u: -np.sqrt(u)), lambda t: t**3)


def test_a_u_that_truly_falls_below_that_zero_has_no_solution():
    with pytest.raises(ac.SolveError, match="NaN"):
        ac.solve(ac.Problem(lambda t: -t, 0.5, kind="second", integrand=lambda t, s, u: u**1.5))


@pytest.mark.parametrize("guess", [None, 1, 2.0, 5.0])
def test_a_constant_guess_counts_in_the_second_kind(guess):
    problem = ac.Problem(0.0, 0.5, psi=lambda s, u: np.sqrt(u), kind="second", guess=guess)
    assert ac.solve(problem)(1.0) == pytest.approx(0 if guess is None else np.pi**2 / 4)


@pytest.mark.parametrize("knots", [21, 201])
@pytest.mark.parametrize("sort", ["linear", "monotone", "cubic"])
@pytest.mark.parametrize("trace", [True, False])
def test_a_tabulated_kernel_takes_bounded_work(sort, knots, trace):
    lags = np.linspace(0, 1, knots)
    values = 0.3 + np.exp(-2 * lags) * np.cos(3 * lags)
    spline = {
        "linear": lambda x, y: PPoly([np.diff(y) / np.diff(x), y[:-1]], x),
        "monotone": PchipInterpolator,
        "cubic": CubicSpline,
    }[sort](lags, values)
    once, twice, points = spline.antiderivative(), spline.antiderivative(2), []

    def kernel(t, s):
        points.append(np.size(t - s))
        return spline(t - s)

    sol = quietly(ac.Problem(lambda t: once(t) + twice(t), 1.0, kernel=kernel), trace=trace)
    assert np.max(abs(sol(T) - 1 - T)) / 1.5 <= (1e-8 if sol.converged else 1e-5)
    assert sum(points) < 3e7


@pytest.mark.parametrize(
    "args",
    [
        {"f": lambda t: (2 * np.sqrt(t) + np.pi / 2 * t).astype(np.float32)},
        {"f": lambda t: np.round(2 * np.sqrt(t) + np.pi / 2 * t, 9)},
        {"f": lambda t: 2 * np.sqrt(t) + np.pi / 2 * t},
    ],
    ids=["single", "rounded", "double"],
)
def test_a_tighter_tolerance_never_does_much_worse(args):
    best = np.inf
    for rtol in 10.0 ** -np.arange(3, 17, 2):
        sol = quietly(ac.Problem(alpha=0.5, **args), rtol=rtol)
        error = max(np.max(abs(sol(T) - 1 - np.sqrt(T))) / 1.67, 1e-15)
        assert error <= 30 * max(best, 1e-14)
        assert error <= rtol if sol.converged else sol.error_estimate <= 300 * error
        best = min(best, max(error, rtol))


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("p", [0.03, 0.06, 0.12])
def test_a_weak_root_does_not_pass_for_a_jump(p, declared):
    f = lambda t: t + np.maximum(t - 0.6, 0) ** (1 + p) / (1 + p)
    sol = quietly(ac.Problem(f, 1.0, breakpoints=[0.6] * declared), rtol=1e-3)
    t = 0.6 + np.geomspace(1e-13, 0.1, 50)
    assert not sol.converged or np.max(abs(sol(t) - 1 - (t - 0.6) ** p)) < 2e-3


@pytest.mark.parametrize("p", [0.005, 0.012, 0.03, 0.08])
def test_a_start_that_underflow_hides_is_right_or_says_so(p):
    f = lambda t: 1 + t**p + np.sqrt(t) * (2 + beta(0.5, 1 + p) * t**p)
    sol = quietly(ac.Problem(f, 0.5, kernel=-1, kind="second"), rtol=1e-6)
    assert abs(sol(0.0) - 1) <= (2e-6 if sol.converged else 30 * sol.error_estimate)
    assert sol.converged or p < 0.05


@pytest.mark.parametrize("batch", [False, True])
def test_an_estimate_does_not_come_from_functions_that_have_changed(batch):
    factor = [1]
    problem = ac.Problem(lambda t, c: c * factor[0] * t**1.5, 0.5, params={"c": 1})
    sweep = ({"c": [1]}, [1]) if batch else ()
    result = (ac.solve_batch if batch else ac.solve)(problem, *sweep, mesh=4)
    factor[0] = 2
    with pytest.warns(ac.AccuracyWarning, match="no longer"):
        assert np.isnan(result.error_estimate)


def test_an_adaptive_result_never_calls_the_functions_again():
    calls = []
    sol = ac.solve(caputo(lambda t, u: calls.append(t) or -u, 0.5, (0, 1), 1.0))
    count = len(calls)
    assert sol.error_estimate < 1e-8 and len(sol.degrees) and sol.stats
    assert sol.u[-1] == pytest.approx(relaxation(1))
    assert len(calls) == count


@pytest.mark.parametrize("p", [0.2, 0.35, 0.5])
def test_extinction_in_finite_time_is_not_blamed_on_noise(p):
    rhs = lambda t, u: -(np.maximum(u, 0) ** p) / (0.9 * (1 - p))
    check(caputo(rhs, 1.0, (0, 1), 1.0), lambda t: np.maximum(1 - t / 0.9, 0) ** (1 / (1 - p)))


def test_mild_and_stiff_members_may_share_a_group():
    rates = np.r_[np.linspace(-1.5, 3, 50), 40, 3e4]
    problem = caputo(lambda t, u, k: -k * u, 0.5, (0, 1), 1.0)
    batch = ac.solve_batch(problem, {"k": rates}, T, rtol=1e-10)
    exact = relaxation(T, rates)
    assert np.max(abs(batch.u - exact) / np.maximum(exact, exact.mean(1, keepdims=True))) < 1e-10


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize(("start", "rate"), [(1, 1e3), (0, 1e6), (-50, 1e4)])
def test_a_thin_layer_does_not_hide_a_pole(start, rate, rtol):
    kernel = lambda t, s: np.exp(rate * (s - t)) / np.sqrt(np.pi)
    sol = ac.solve(ac.Problem(1.0, 0.5, (start, start + 2), kernel=kernel), rtol=rtol)
    t = np.geomspace(3e-4, 2, 30)
    exact = np.exp(-rate * t) / np.sqrt(np.pi * t) + np.sqrt(rate) * erf(np.sqrt(rate * t))
    assert sol.converged and sol(start + t) == pytest.approx(exact, rel=rtol)


@pytest.mark.parametrize("form", ["rhs", "integrand", "two orders"])
@pytest.mark.parametrize("rtol", [1e-2, 8e-4, 1e-5])
def test_a_second_wave_grows_out_of_a_deep_trough(form, rtol):
    """The infected fall to 2e-10, where no norm sees them, and the equation turns unstable."""
    u0, t, converged = [1 - 1.6e-7, 1.6e-7], np.linspace(0, 120, 241), []

    def rhs(t, u):
        return [0.006 * (1 - u[0] - u[1]) - rate * u[0] * u[1], (rate * u[0] - 1) * u[1]]

    in_logs = lambda t, y: [rhs(t, [y[0], np.exp(y[1])])[0], rate * y[0] - 1]
    problem = caputo(rhs, [1, 1 - 1e-13] if form == "two orders" else 1, (0, 120), u0)
    if form == "integrand":
        problem = ac.Problem(u0, 1, (0, 120), integrand=lambda t, s, u: rhs(s, u), kind="second")
    # Whether one element steps over the trough is chance, so there are several rates.
    for rate in np.linspace(3.9, 3.95, 6 if form == "integrand" else 2):  # noqa: B007 (in rhs)
        start = [u0[0], np.log(u0[1])]
        exact = np.exp(
            solve_ivp(in_logs, (0, 120), start, "DOP853", t, rtol=1e-13, atol=1e-14).y[1]
        )
        with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
            sol = ac.solve(problem, rtol=rtol)
        error = np.max(abs(sol(t)[1] - exact) / np.maximum(exact, exact.mean()))
        assert error <= rtol or not sol.converged
        converged.append(sol.converged)
    assert np.mean(converged) >= 0.5


def test_a_jacobian_that_falls_with_time_is_no_high_order():
    """Taken for one, it got nodes that crowd to the right, and magnify rounding 1e7 times."""
    integrand = lambda t, s, u: [-u[0] * u[1], -u[1]]
    problem = ac.Problem([1, 1], 1, (0, 40), integrand=integrand, kind="second")
    t = np.linspace(0, 40, 81)
    sol = ac.solve(problem, rtol=1e-12)
    assert sol(t)[0] == pytest.approx(np.exp(np.expm1(-t)), rel=1e-12)


@pytest.mark.parametrize("centre", [0.2362, 0.5, 0.8111])
def test_a_faint_pulse_at_a_fixed_s_in_the_kernel_shows_in_u(centre):
    weight = lambda s: 1 + 0.004 * np.maximum(1 - abs(s - centre) / CELL, 0)
    sol = ac.solve(
        ac.Problem(lambda t: t**0.2 / 0.2, 0.2, kernel=lambda t, s: weight(s)), rtol=3e-4
    )
    t = centre + CELL * np.linspace(-2, 2, 41)
    assert sol(t) == pytest.approx(1 / weight(t), rel=3e-4)


@pytest.mark.parametrize("seed", [5011, 5152, 5166, 5289])
def test_what_iterations_leave_is_measured_too(seed):
    """It shifts the time at which a flame ignites, so the second solution must not inherit it."""
    assert Summary.of(attempts("batch-ignition", seed, limit=600)).worst <= 1


@pytest.mark.parametrize("gap", np.geomspace(0.03, 0.3, 12))
def test_a_fall_like_a_pole_that_follows_a_layer_is_no_pole(gap):
    """The density of a first passage, which is flat at 0, peaks and then falls like t^-1.5."""
    f = lambda t: np.exp(-(gap**2) / (2 * t)) / np.sqrt(t)
    sol = ac.solve(ac.Problem(f, 0.5, (0, 5)), rtol=1e-4)
    assert abs(sol(np.r_[0, np.geomspace(1e-300, 1e-7, 30)])).max() < 1e-4 * 0.2


@pytest.mark.parametrize("seed", range(20))
def test_a_root_after_a_breakpoint_is_right_at_the_breakpoint_or_says_so(seed):
    """The first element shrinks until noise hides the root's slow tail."""
    p, c, weight, digits = np.random.default_rng(seed).uniform(
        [0.28, 0.2, 0.03, 6.5], [0.4, 0.7, 1, 8]
    )
    root = lambda t: np.maximum(t - c, 0) ** (p + 0.5)
    f = lambda t: beta(0.5, 2.3) * t**1.8 + weight * beta(0.5, p + 1) * root(t)
    sol = quietly(ac.Problem(f, 0.5, breakpoints=[c]), rtol=10**-digits)
    mean = 1 / 2.3 + weight * (1 - c) ** (p + 1) / (p + 1)
    assert not sol.converged or abs(sol(c) - c**1.3) <= 10**-digits * max(c**1.3, mean)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        *(("epidemic-waves", seed) for seed in (5153, 7008, 7264)),
        ("seed-on-a-level", 50024),
        ("small-growing-mode", 40013),
    ],
)
def test_amplified_rounding_does_not_pass_by_chance(family, seed):
    assert Summary.of(attempts(family, seed, limit=600)).worst <= 3


@pytest.mark.parametrize("stiffness", [1e8, 1e13])
@pytest.mark.parametrize("others", [1, 24, 60])
@pytest.mark.parametrize("coupling", [0, 1])
def test_a_stiff_equation_hides_no_growth_in_another(stiffness, others, coupling):
    def rhs(t, u):
        return np.concatenate(
            [100 * u[:1] * (1 - u[:1]), stiffness * (1 + coupling * u[:1] - u[1:])]
        )

    problem = ac.Problem.caputo(rhs, 1, (0, 1), [1e-14] + [1.0] * others)
    t = np.array([0.35, 1])
    exact = 1 / (1 + (1e14 - 1) * np.exp(-100 * t))
    assert ac.solve(problem, rtol=1e-4)(t)[0] == pytest.approx(exact, rel=1e-4)
    with warnings.catch_warnings(action="ignore"):
        assert ac.solve(problem, rtol=1e-6, atol=1e-8)(1.0)[0] == pytest.approx(1)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("role", ["f", "first f", "psi", "rhs", "system"])
@pytest.mark.parametrize("place", [0.13, 0.43, 0.871])
def test_a_narrow_gap_in_a_function_is_not_bridged(value, role, place):
    gap = lambda t: np.where(abs(t - place) < 1.1e-3, value, 1.0)
    problem = {
        "f": ac.Problem(lambda t: gap(t) + t, 1, kernel=-1, kind="second"),
        "first f": ac.Problem(lambda t: gap(t) * t**1.5, 0.5),
        "psi": ac.Problem(lambda t: t**0.5, 0.5, psi=lambda s, u: gap(s) * u),
        "rhs": ac.Problem.caputo(lambda t, u: gap(t) - u, 0.7, (0, 1), 0),
        "system": ac.Problem.caputo(lambda t, u: [u[1], gap(t) - u[0]], 0.7, (0, 1), [0, 1]),
    }[role]
    with pytest.raises(ac.SolveError, match="NaN or infinity") as failure:
        ac.solve(problem)
    assert failure.value.t == pytest.approx(place - 1.1e-3, abs=1e-6)


@pytest.mark.parametrize("place", np.linspace(0.3, 0.6, 12))
@pytest.mark.parametrize("bend", [1e-3, 1e-2, 0.3])
def test_a_kink_that_is_found_only_roughly_does_not_pass_for_a_jump(place, bend):
    late = lambda t: bend * np.maximum(t - place, 0)
    problem = ac.Problem(lambda t: np.sin(t) + late(t) ** 2 / (2 * bend), 1)
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        sol = ac.solve(problem, rtol=1e-10)
    t = place + np.outer([-1, 1], np.geomspace(1e-12, 0.2, 80)).ravel()
    assert abs(sol(t) - np.cos(t) - late(t)).max() < 3 * max(sol.error_estimate, 1e-10)


def test_nor_does_a_cusp_at_which_an_attempt_has_failed():
    trial = engineering.leaching_pair(np.random.default_rng(17))
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        sol = ac.solve(trial.problem(), rtol=trial.rtol)
    assert not sol.converged or trial.errors(sol)[1].max() < 3 * trial.rtol


def gamma_delay(shape, rate):
    """The kernel of a delay with a gamma distribution, which vanishes on the diagonal."""
    size = rate**shape / gamma(shape)
    return lambda t, s: size * (t - s) ** (shape - 1) * np.exp(rate * (s - t))


@pytest.mark.parametrize("shape", [2, 4, 6])
@pytest.mark.parametrize("pieces", [1, 10])
@pytest.mark.parametrize("start", [0.1234, 0.443])
def test_a_pulse_that_acts_only_after_a_delay(shape, pieces, start):
    stop, height, rate = start + 1.5 * CELL, 1e-3, 2.0 * shape
    problem = ac.Problem(
        1.0,
        1,
        kind="second",
        kernel=gamma_delay(shape, rate),
        psi=lambda s, u: 0 * u + height * ((start < s) & (s < stop)),
        breakpoints=np.arange(1, pieces) / pieces,
    )
    arrived = lambda lag: gammainc(shape, rate * np.maximum(lag, 0))
    check(problem, lambda t: 1 + height * (arrived(t - start) - arrived(t - stop)), 1e-7)


@pytest.mark.parametrize("shape", [3, 4, 6])
def test_a_kernel_that_is_flat_on_the_diagonal_costs_the_second_kind_little(shape):
    psi = lambda s, u: 1 / (1 + u**4)

    def chain(t, y):
        return np.r_[4 * y[-1] - y[0], shape * (np.r_[psi(t, y[0]), y[1:-1]] - y[1:])]

    start = [0.5] + [0] * shape
    exact = solve_ivp(chain, (0, 10), start, "DOP853", 10 * T, rtol=1e-13, atol=1e-15).y[0]
    problem = ac.Problem.integro_differential(
        lambda t, u, z: 4 * z - u, 1, (0, 10), 0.5, psi=psi, kernel=gamma_delay(shape, shape)
    )
    sol = ac.solve(problem, max_elements=100)
    assert sol(10 * T) == pytest.approx(exact, abs=1e-8 * exact.mean(), rel=1e-8)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("worn-indenter", 11020),
        ("hollow-plasma", 9264),
        ("overpotential", 13004),
        ("stratified-tank", 13043),
    ],
)
def test_a_root_that_hides_in_the_coefficients_is_no_jump_nor_a_pole(family, seed):
    (outcome,) = attempts(family, seed)
    assert not outcome.converged or outcome.ratio <= 1


@pytest.mark.parametrize("seed", [21000, 21004, 21038, 21054, 21083, 21106, 21116, 21166])
def test_the_noise_that_one_element_leaves_is_no_error_of_the_next(seed):
    """A kernel that jumps is integrated only as well as a loose tolerance needs."""
    (outcome,) = attempts("delay", seed, limit=600, trace=True)
    assert outcome.converged
    assert outcome.ratio <= 1


@pytest.mark.parametrize("gap", [4e-4, 1e-3, 3e-3, 6e-3, 2e-2])
@pytest.mark.parametrize("trace", [True, False])
def test_a_kink_just_beyond_the_zone_of_a_jump_is_seen(gap, trace):
    """The input stops at t = 1, and its first echo arrives a little later."""
    lag, t = 1 + gap, 1 + np.geomspace(2.1e-4, 0.9, 60)
    kernel = lambda t, s: 3.0 * (t - s > lag)
    problem = ac.Problem(
        lambda t: 1.0 * (t < 1), 1, (0, 2), kernel=kernel, kind="second", breakpoints=[1]
    )
    sol = ac.solve(problem, rtol=1e-4, trace=trace)
    assert sol(t) == pytest.approx(3 * np.maximum(t - lag, 0), rel=1e-4, abs=1.3e-4)


def test_the_first_kind_iterates_until_the_next_element_can_bear_what_is_left():
    (outcome,) = attempts("cloud-chamber", 40003, limit=600)
    assert outcome.converged
    assert outcome.ratio <= 1


def test_a_step_of_one_rounding_in_f_earns_no_zone():
    assert Summary.of(attempts("textbook-logarithm", 90048, limit=600)).worst <= 1


def test_a_pole_of_the_kernel_on_a_tiny_first_element_is_not_taken_for_rounding():
    assert Summary.of(attempts("ferroelectric-sweep", 90034, limit=600)).worst <= 1


@pytest.mark.xfail(strict=True, reason="u(0) is 17 times rtol off under t^0.03 log t, unwarned")
def test_the_start_of_a_logarithm_with_a_tiny_power_is_right_or_warned_of():
    assert Summary.of(attempts("textbook-logarithm", 100052, limit=600)).worst <= 1
