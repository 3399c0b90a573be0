"""Singular starts and switches: found unaided, solved to the tolerance, and with few unknowns."""

import numpy as np
import pytest
from scipy.special import beta, erf, gamma

import abelcore as ac
from benchmarks.closed_forms import relaxation
from benchmarks.families.laplace import decay, invert, mittag_leffler, response

caputo = ac.Problem.caputo
FEW = 80  # unknowns
SHARES = np.unique(np.r_[np.linspace(0, 1, 401), np.geomspace(1e-280, 1, 141)])
OUTSIDE_ZONE = SHARES[SHARES > 1e-4]


def check(problem, exact, rtol=1e-8, t=None, mean=None):
    """Solve, and hold the solution to the promise at t."""
    a, b = problem.interval
    t = a + (b - a) * SHARES if t is None else t
    sol, u = ac.solve(problem, rtol=rtol), exact(t)
    mean = np.mean(abs(exact(np.linspace(a, b, 201)[1:]))) if mean is None else mean
    assert sol.converged
    assert np.max(abs(sol(t) - u) / np.maximum(abs(u), mean)) <= rtol
    return sol


def unknowns(sol):
    return sol.stats["solved_unknowns"]


def power(alpha, p):
    return lambda t: beta(alpha, p + 1) * t ** (p + alpha)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 1.0])
@pytest.mark.parametrize("p", [0.2, 0.37, 0.5, 0.7, np.pi / 3, 1.25, 1.5])
def test_a_power_in_the_first_kind(p, alpha, nonlinear):
    factors, psi = ((2, 4, 3, 1), lambda s, u: u + u**3) if nonlinear else ((1, 1), None)
    f = lambda t: sum(c * power(alpha, k * p)(t) for k, c in enumerate(factors))
    assert unknowns(check(ac.Problem(f, alpha, psi=psi), lambda t: 1 + t**p, 1e-10)) <= FEW


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9])
def test_a_potential_step(alpha):
    size = np.sin(np.pi * alpha) / np.pi
    sol = check(ac.Problem(1.0, alpha), lambda t: size * t**-alpha, 1e-10, OUTSIDE_ZONE)
    assert unknowns(sol) <= FEW


@pytest.mark.parametrize("p", [0.2, 0.55, 0.8])
@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
def test_a_pole_of_f_in_the_second_kind(p, rtol):
    f = lambda t: t**-p + beta(1.9, 1 - p) * t ** (1.9 - p)
    problem = ac.Problem(f, 0.9, kernel=lambda t, s: s - t, kind="second")
    assert unknowns(check(problem, lambda t: t**-p, rtol, OUTSIDE_ZONE, 1 / (1 - p))) <= 2 * FEW


ORDERS = [0.1, 0.2, 0.3, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]


@pytest.mark.parametrize("alpha", ORDERS)
def test_relaxation(alpha):
    sol = check(caputo(lambda t, u: -u, alpha, (0, 1), 1.0), lambda t: decay(alpha, 1, t), 1e-10)
    assert unknowns(sol) <= FEW


@pytest.mark.parametrize("alpha", ORDERS)
def test_logistic_growth(alpha):
    c = [0.1]  # of the series in t^α, which converges near the start
    for k in range(60):
        c.append((c[k] - np.dot(c, c[::-1])) * gamma(k * alpha + 1) / gamma((k + 1) * alpha + 1))
    t = np.linspace(0, 0.3, 50) ** (1 / alpha)
    exact = lambda t: np.polynomial.polynomial.polyval(t**alpha, c)
    sol = check(caputo(lambda t, u: u * (1 - u), alpha, (0, 1), 0.1), exact, 1e-10, t, 0.1)
    assert unknowns(sol) <= FEW


@pytest.mark.parametrize("alpha", [0.002, 0.005, 0.03])
def test_a_small_order_starts_at_its_initial_value(alpha):
    sol = check(caputo(lambda t, u: -u, alpha, (0, 1), 1.0), lambda t: decay(alpha, 1, t))
    assert sol(0.0) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.85, 1.0])
@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0), (2, -1)])
def test_a_switch(before, after, alpha, declared):
    rhs = lambda t, u: np.where(t > 1, after, before) - u
    exact = lambda t: before * response(alpha, 1, t) + (after - before) * response(alpha, 1, t - 1)
    t = np.r_[5 * SHARES, 1 + 4 * (SHARES if declared else OUTSIDE_ZONE)]
    problem = caputo(rhs, alpha, (0, 5), 0.0, breakpoints=[1] * declared)
    assert unknowns(check(problem, exact, 1e-10, t)) <= 3 * FEW


@pytest.mark.parametrize("floats", [-5, -2, 1, 3])
@pytest.mark.parametrize("where", ["rhs", "f"])
def test_a_switch_may_be_rounded_past_its_breakpoint(where, floats):
    on = lambda t: 1.0 * (t > 1.3 + floats * np.spacing(1.3))
    step = lambda t: response(0.3, 1, t - 1.3)
    problem, exact = caputo(lambda t, u: on(t) - u, 0.3, (0, 3), 0.0, breakpoints=[1.3]), step
    if where == "f":
        kernel = -1 / gamma(0.3)
        problem = ac.Problem(on, 0.3, (0, 3), kernel=kernel, kind="second", breakpoints=[1.3])
        exact = lambda t: on(t) - step(t)
    assert unknowns(check(problem, exact, 1e-10)) <= FEW


def test_a_square_wave_of_sixty_switches():
    switches = np.arange(1.0, 61)
    rhs = lambda t, u: 1 - np.floor(t) % 2 - u
    exact = lambda t: sum((-1) ** k * response(0.3, 1, t - k) for k in range(61))
    t = np.r_[np.linspace(0, 61, 150), switches + 1e-9]
    check(caputo(rhs, 0.3, (0, 61), 0.0, breakpoints=switches), exact, 1e-10, t, 0.25)


@pytest.mark.parametrize("alpha", [0.15, 0.5, 0.9, 1.5])
@pytest.mark.parametrize(("a", "length"), [(2020, 5), (1.7e9, 3600), (-1e6, 2), (2460000.5, 30)])
def test_the_start_may_lie_anywhere(a, length, alpha):
    rate, slope = 2 / length**alpha, {"du0": 0.0} if alpha > 1 else {}
    problem = caputo(lambda t, u: -rate * u, alpha, (a, a + length), 1.0, **slope)
    t = np.r_[a + length * SHARES, np.nextafter(a, np.inf)]
    assert unknowns(check(problem, lambda t: decay(alpha, rate, t - a), 1e-10, t)) <= 2 * FEW


@pytest.mark.parametrize("alpha", [0.4, 1.0])
@pytest.mark.parametrize(
    ("a", "rate", "rtol"), [(1.7e9, 1, 1e-10), (1.7e9, 20, 1e-9), (1e6, 3e4, 1e-6)]
)
def test_a_kernel_far_from_zero(a, rate, rtol, alpha):
    def exact(t):
        d = np.maximum(t - a, 1e-100)[:, None]
        return invert(lambda s: 1 / (s + s * gamma(alpha) * (s / d + rate) ** -alpha))

    kernel = lambda t, s: -np.exp(rate * (s - t))
    check(ac.Problem(1.0, alpha, (a, a + 1), kind="second", kernel=kernel), exact, rtol)


@pytest.mark.parametrize("k", [0.1, 10, 1e3, 1e6])
def test_a_catalytic_current(k):
    problem = ac.Problem(np.sqrt(np.pi), 0.5, (0, 10), kernel=lambda t, s: np.exp(k * (s - t)))
    exact = lambda t: np.sqrt(k) * erf(np.sqrt(k * t)) + np.exp(-k * t) / np.sqrt(np.pi * t)
    check(problem, exact, t=10 * OUTSIDE_ZONE)


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize(("alpha", "p"), [(0.5, -0.5), (0.8, -0.3), (0.6, 0.4)])
def test_a_kernel_with_a_power_of_s(alpha, p, kind):
    p = max(p, -0.25) if kind == "second" else p  # so that the integral starts at 0
    exact = lambda t: 1 + np.sqrt(t)
    integral = lambda t: power(alpha, p)(t) + power(alpha, p + 0.5)(t)
    f = integral if kind == "first" else lambda t: exact(t) + integral(t)
    sign = 1 if kind == "first" else -1
    check(ac.Problem(f, alpha, kind=kind, kernel=lambda t, s: sign * s**p), exact)


@pytest.mark.parametrize(("p", "q", "c", "k"), [(0.35, 0.25, 1.5, 20), (0.9, 0.3, 0.5, 2)])
def test_a_kernel_with_two_powers(p, q, c, k):
    """D^p u + c D^q u + k u = 1 from rest."""
    kernel = lambda t, s: -c / gamma(p - q) - k * (t - s) ** q / gamma(p)
    f = lambda t: t**p / gamma(1 + p)
    problem = ac.Problem(f, p - q, (0, 10), kernel=kernel, kind="second")
    exact = lambda t: invert(
        lambda s: 1 / (s * ((s / t[:, None]) ** p + c * (s / t[:, None]) ** q + k))
    )
    check(problem, exact, t=10 * SHARES[SHARES > 1e-100])


@pytest.mark.parametrize("rate", [-5, -0.5, 0.5])
@pytest.mark.parametrize("alpha", [0.1, 0.4, 0.9])
def test_riemann_liouville(alpha, rate):
    problem = ac.Problem.riemann_liouville(lambda t, u: rate * u, alpha, (0, 1), 1.0)
    exact = lambda t: t ** (alpha - 1) * mittag_leffler(alpha, alpha, rate * t**alpha)
    mean = mittag_leffler(alpha, alpha + 1, rate)
    assert unknowns(check(problem, exact, 1e-6, OUTSIDE_ZONE, mean)) <= 2 * FEW


@pytest.mark.parametrize("form", ["psi", "integrand"])
def test_logarithms_and_mixed_powers(form):
    v = lambda t: 2 + t**0.31 - t**0.77 + t * np.log(np.maximum(t, 1e-300))
    f = lambda t: 2 * t + t**1.31 / 1.31 - t**1.77 / 1.77 + t * t * (np.log(t) / 2 - 0.25)
    cube = {"psi": lambda s, u: u**3, "integrand": lambda t, s, u: u**3}[form]
    assert unknowns(check(ac.Problem(f, 1.0, **{form: cube}), lambda t: np.cbrt(v(t)))) <= 2 * FEW


def test_a_system_and_a_batch_are_mapped_too():
    problem = caputo(lambda t, u, k: [-k * u[0], -2 * u[1]], 0.5, (0, 1), [1.0, 1.0])
    rates = np.linspace(0.5, 2, 40)
    batch = ac.solve_batch(problem, {"k": rates}, SHARES, rtol=1e-10)
    np.testing.assert_allclose(batch.u[:, 0], relaxation(SHARES, rates), rtol=1e-10)
    assert batch.unknowns.max() <= FEW


@pytest.mark.parametrize("a", [0, 2020])
def test_a_mapped_element_is_read_as_legendre_series(a):
    sol = ac.solve(caputo(lambda t, u: -u, 0.5, (a, a + 1), 1.0), rtol=1e-10)
    assert sol.stats["solved_elements"] < len(sol.degrees)
    middle = (sol.mesh[1:] + sol.mesh[:-1]) / 2
    x = 2 * (middle - sol.mesh[:-1]) / np.diff(sol.mesh) - 1
    values = np.polynomial.legendre.legval(x, sol.coefficients.T, tensor=False)
    np.testing.assert_allclose(values[1:], relaxation(middle - a)[1:], rtol=1e-10)


@pytest.mark.parametrize(
    "rhs",
    [
        lambda t, u: 1e12 * (t > 1) - u,
        lambda t, u: (t > 1) * (1 + u),
        lambda t, u: abs(t - 1) ** -0.25 - u,
        lambda t, u: 1e8 * np.maximum(t - 1, 0) ** 0.1,
    ],
)
@pytest.mark.filterwarnings("ignore::abelcore.AccuracyWarning")
def test_a_steep_rise_is_no_blow_up(rhs):
    assert np.isfinite(ac.solve(caputo(rhs, 0.5, (0, 3), 0.0))(3.0))


@pytest.mark.parametrize("start", [0, 1, 2020])
def test_a_true_blow_up_is_reported_where_it_is(start):
    problem = caputo(lambda t, u: (t > start + 1) * u * u, 1.0, (start, start + 5), 0.5)
    with pytest.raises(ac.SolveError, match="blows up") as caught:
        ac.solve(problem)
    assert caught.value.t == pytest.approx(start + 3, abs=1e-5)


@pytest.mark.parametrize("orders", [[0.8, 0.2], [0.6, 0.75], [0.75, 0.75], [0.8], [0.75]])
@pytest.mark.parametrize("rtol", [1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize("power", [0.5, 2.1])
def test_what_newtons_method_leaves_at_a_kink_is_no_pole(orders, rtol, power):
    mixing = 0.7 * np.eye(len(orders)) + 0.3
    shares = np.eye(2) if len(orders) > 1 else np.ones((1, 2))

    def f(t):
        late = np.maximum(t - 0.5, 0)
        return [
            row.sum() * t**a / a
            + (row @ shares)[0] * beta(a, power + 1) * t ** (a + power)
            + (row @ shares)[1] * beta(a, 2) * late ** (a + 1)
            for row, a in zip(mixing, orders, strict=True)
        ]

    if len(orders) > 1:
        problem = ac.Problem(f, orders, kernel=mixing, psi=lambda s, u: u**2, breakpoints=[0.5])
    else:
        square = lambda t, s, u: u**2
        problem = ac.Problem(lambda t: f(t)[0], orders[0], integrand=square, breakpoints=[0.5])
    t = 0.5 + np.r_[-0.3, 0, np.geomspace(1e-15, 0.5, 15)]
    exact = np.sqrt(1 + shares @ [t**power, np.maximum(t - 0.5, 0)])
    assert ac.solve(problem, rtol=rtol)(t) == pytest.approx(exact.squeeze(), rel=rtol)


def cusp_on_a_power(seed):
    """A first-kind equation whose u has a root at an inner point, which is declared or not."""
    rng = np.random.default_rng(seed)
    alpha, p, root, at = rng.uniform([0.2, 0.3, 0.2, 0.1], [1, 4, 0.95, 0.9])
    size, rtol = 10 ** rng.uniform([-3, -9], [0.5, -4])
    late = lambda t: np.maximum(t - at, 0)
    f = lambda t: power(alpha, p)(t) + size * power(alpha, root)(late(t))
    problem = ac.Problem(f, alpha, breakpoints=[at] * (seed % 2))
    t = np.r_[SHARES, at, at + np.geomspace(1e-13, 0.1, 40)]
    return problem, rtol, t, t**p + size * late(t) ** root


@pytest.mark.filterwarnings("ignore::abelcore.AccuracyWarning")
def test_the_gap_that_an_unresolved_root_leaves_is_no_jump():
    converged = 0
    for seed in [*range(100), 292, 1000, 2850]:  # the last three place their edge late
        problem, rtol, t, u = cusp_on_a_power(seed)
        sol = ac.solve(problem, rtol=rtol)
        if sol.converged:
            assert np.max(abs(sol(t) - u) / np.maximum(u, u[: SHARES.size].max() / 2)) <= 3 * rtol
            converged += 1
    assert converged > 50  # in the rest, rounding hides the root or its place
