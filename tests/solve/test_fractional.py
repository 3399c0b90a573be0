"""Second-kind equations, systems and fractional differential equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfcx, gamma

import abelcore as ac
from benchmarks.families.laplace import mittag_leffler
from benchmarks.problems import CASES, diethelm_rhs, promise_error

T = np.array([0, 1e-9, 1e-4, 0.01, 0.3, 0.7, 1])


def relaxation(alpha, beta, rate, t):
    return t ** (beta - 1) * mittag_leffler(alpha, beta, rate * t**alpha)


CAPUTO_FORMS = {
    # The half derivative of the example's f, less its integral term
    "nag-d05bd-1": (lambda t, u: np.sqrt(np.pi) * (0.5 + t**1.5 - u**3), 0.0),
    "radiation": (lambda t, u: -(u**4), 1.0),
    "stiff-relaxation": (lambda t, u: -1000 * u, 1.0),
    "diethelm": (diethelm_rhs, 0.0),
}


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("name", CAPUTO_FORMS)
def test_caputo_forms_keep_the_promise(name, rtol):
    rhs, u0 = CAPUTO_FORMS[name]
    sol = ac.solve(ac.Problem.caputo(rhs, 0.5, CASES[name].interval, u0), rtol=rtol)
    assert promise_error(sol, CASES[name]) <= rtol


@pytest.mark.parametrize("alpha", [0.1, 0.6, 1.0, 1.3, 1.95])
@pytest.mark.parametrize("rate", [-1.2, 1.0])
def test_caputo_matches_mittag_leffler(alpha, rate):
    problem = ac.Problem.caputo(lambda t, u: rate * u, alpha, (0, 1), 2.0, du0=3.0)
    exact = 2 * relaxation(alpha, 1, rate, T) + 3 * (alpha > 1) * relaxation(alpha, 2, rate, T)
    assert ac.solve(problem, rtol=1e-10)(T) == pytest.approx(exact, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("alpha", [0.15, 0.5, 0.9])
def test_riemann_liouville_matches_mittag_leffler(alpha):
    problem = ac.Problem.riemann_liouville(lambda t, u: -u, alpha, (0, 1), 2.0)
    exact = 2 * relaxation(alpha, alpha, -1, T[2:])
    assert ac.solve(problem, rtol=1e-9)(T[2:]) == pytest.approx(exact, rel=1e-9, abs=2e-9)


def test_riemann_liouville_without_a_solution():
    problem = ac.Problem.riemann_liouville(lambda t, u: u**3, 0.4, (0, 1), 1.0)
    with pytest.raises(ac.SolveError) as caught:
        ac.solve(problem)
    assert caught.value.t < 1e-20


MODES = np.array([[1.0, 2.0], [1.0, -1.0]])
STIFF = MODES @ np.diag([-1, -1e4]) @ np.linalg.inv(MODES)


@pytest.mark.parametrize(
    "problem",
    [
        ac.Problem.caputo(lambda t, u: STIFF @ u, 0.5, (0, 1), [3, 0]),
        ac.Problem.caputo(lambda t, u: STIFF @ u, 0.5, (0, 1), [3, 0], jac=STIFF),
        ac.Problem.caputo(lambda t, u: STIFF @ u, 0.5, (0, 1), [3, 0], jac=lambda t, u: STIFF),
        ac.Problem([3, 0], 0.5, kind="second", integrand=lambda t, s, u: STIFF @ u / gamma(0.5)),
    ],
)
def test_a_stiff_system(problem):
    exact = MODES @ [erfcx(np.sqrt(T)), erfcx(1e4 * np.sqrt(T))]
    assert ac.solve(problem, rtol=1e-10)(T) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(("alpha", "rate"), [(0.1, 1e3), (0.5, 1e12), (1.0, 1e9), (1.8, 1e3)])
def test_stiff_tracking(alpha, rate):
    def rhs(t, u):
        return 2 * t ** (2 - alpha) / gamma(3 - alpha) - rate * (u**3 - (1 + t * t) ** 3)

    sol = ac.solve(ac.Problem.caputo(rhs, alpha, (0, 1), 1.0, du0=0.0))
    assert sol(T) == pytest.approx(1 + T * T, rel=1e-8)


@pytest.mark.parametrize(("alpha", "rate"), [(0.1, 1e3), (0.5, 1e12), (1.0, 1e15)])
def test_a_thin_initial_layer_is_not_stepped_over(alpha, rate):
    sol = ac.solve(ac.Problem.caputo(lambda t, u: rate * (1 - u), alpha, (0, 1), 2.0), rtol=1e-5)
    assert sol(0) == pytest.approx(2, rel=1e-5)
    assert sol(rate ** (-1 / alpha)) == pytest.approx(1 + mittag_leffler(alpha, 1, -1), rel=1e-5)


def test_fast_growth_from_a_tiny_seed_is_not_damped():
    problem = ac.Problem.caputo(lambda t, u: 200 * (u - 1) * (2 - u), 1.0, (0, 1), 1 + 1e-6)
    assert ac.solve(problem, rtol=1e-3)(1) == pytest.approx(2, rel=1e-3)


def brusselator(t, u):
    x, y = u
    return [1 - 4 * x + x * x * y, 3 * x - x * x * y]


def test_a_brusselator_agrees_between_tolerances():
    problem = ac.Problem.caputo(brusselator, 0.8, (0, 200), [1.2, 2.8])
    coarse, fine = (ac.solve(problem, rtol=rtol) for rtol in (1e-8, 1e-11))
    scale = np.maximum(fine.u, fine.u.mean(axis=1, keepdims=True))
    assert np.max(abs(coarse(fine.t) - fine.u) / scale) < 1e-8


def robertson(t, u):
    slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
    return [-slow, slow - fast, fast]


@pytest.mark.parametrize(
    ("rhs", "end", "u0"),
    [
        (brusselator, 20, [1.2, 2.8]),
        (robertson, 1e4, [1, 0, 0]),
        (lambda t, u: [u[1], 20 * (1 - u[0] ** 2) * u[1] - u[0]], 25, [2, 0]),
        (lambda t, u: [1, u[0]], 1, [0, 0]),
        (lambda t, u: -u * np.linalg.norm(u) + np.array([1, 2]), 3, [1, 0]),
        (lambda t, u: -u * np.sum(u), 3, [1, 2]),
        (lambda t, u: -u, 3, [1]),
    ],
)
def test_order_one_matches_solve_ivp(rhs, end, u0):
    t = end * T
    theirs = solve_ivp(rhs, (0, end), u0, "LSODA", t_eval=t, rtol=1e-12, atol=1e-18).y
    ours = ac.solve(ac.Problem.caputo(rhs, 1.0, (0, end), u0))(t)
    assert ours.shape == theirs.shape
    assert np.max(abs(ours - theirs) / abs(theirs).max(axis=1, keepdims=True)) < 1e-8


def test_a_system_puts_the_component_first():
    problem = ac.Problem(lambda t: [1 + 0 * t, t], 1.0, kind="second", psi=lambda s, u: u[::-1])
    sol = ac.solve(problem)
    assert sol(0.5).shape == (2,)
    assert sol(np.zeros((3, 4))).shape == (2, 3, 4)
    assert sol.u.shape == (2, len(sol.t))
    assert sol.coefficients.shape[:2] == (2, len(sol.degrees))
    assert sol(1.0) == pytest.approx([2 * np.cosh(1) - 1, 2 * np.sinh(1)])
    fixed = ac.solve(problem, mesh=2, degree=2)
    assert 1e-4 < fixed.error_estimate < 1e-2


def test_a_linear_system_without_psi():
    sol = ac.solve(ac.Problem([1, 2], 0.5, kind="second", kernel=-1 / gamma(0.5)))
    assert sol(T) == pytest.approx(np.outer([1, 2], erfcx(np.sqrt(T))), rel=1e-8)


@pytest.mark.parametrize("rhs", [lambda t, u: u * u, lambda t, u: u**3, lambda t, u: np.exp(u)])
@pytest.mark.parametrize("alpha", [0.3, 0.7, 1.5])
def test_blow_up_is_located(rhs, alpha):
    problem = ac.Problem.caputo(rhs, alpha, (0, 5), 1.0, du0=0.0)
    times = []
    for rtol in (1e-5, 1e-9):
        with pytest.raises(ac.SolveError, match=r"blows? up") as caught:
            ac.solve(problem, rtol=rtol)
        times.append(caught.value.t)
        assert caught.value.partial.u.max() > 5
        assert caught.value.partial(0) == pytest.approx(1, rel=10 * rtol)
    assert times[0] == pytest.approx(times[1], rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.Problem.caputo(brusselator, 2.0, (0, 1), 1), "alpha"),
        (lambda: ac.Problem.caputo(brusselator, 1.5, (0, 1), 1), "du0"),
        (lambda: ac.Problem.caputo(brusselator, 1.5, (0, 1), [1, 2], du0=[1, 2, 3]), "du0"),
        (lambda: ac.Problem.caputo(brusselator, 0.5, (0, 1), [[1, 2]]), "u0"),
        (lambda: ac.Problem.caputo(brusselator, 0.5, (0, 1), np.nan), "u0"),
        (lambda: ac.Problem.riemann_liouville(brusselator, 1.0, (0, 1), 1), "alpha"),
        (lambda: ac.solve(ac.Problem.caputo(lambda t, u: u[:2], 0.5, (0, 1), [1, 2, 3])), "rhs"),
        (lambda: ac.solve(ac.Problem.caputo(brusselator, 0.5, (0, 1), [1, 2], jac=[1, 2])), "jac"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
