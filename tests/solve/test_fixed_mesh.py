import math

import numpy as np
import pytest
from scipy.special import gamma, hyp1f1

import abelcore as ac
from benchmarks.problems import CASES, example1, promise_error

EXAMPLE = {1: example1(0.3)} | {k: CASES[f"paper-{k}"] for k in range(2, 7)}


def discrete_l2(sol, exact):
    """The paper's E1."""
    total = 0
    for left, right, degree in zip(sol.mesh, sol.mesh[1:], sol.degrees, strict=False):
        x, w = np.polynomial.legendre.leggauss(degree + 1)
        t = left + (right - left) * (1 + x) / 2
        total += (right - left) / 2 * w @ (sol(t) - exact(t)) ** 2
    return math.sqrt(total)


def worst(sol, exact):
    return np.max(abs(sol.u - exact(sol.t)))


def exponential(alpha, rate):
    """The Abel integral of exp(rate * s)."""
    return lambda t: t**alpha / alpha * hyp1f1(1, alpha + 1, rate * t)


@pytest.mark.filterwarnings("ignore:the kernel vanishes")
@pytest.mark.parametrize(
    ("example", "mesh", "degree", "expected"),
    [
        (1, 1, 5, 1.016e-4),
        (1, 2, 5, 3.009e-5),
        (1, 4, 9, 1.273e-6),
        (2, 32, 1, 3.207e-4),
        (2, 2, 11, 6.361e-9),
        (3, 10, 2, 2.112e-5),
        (3, 40, 2, 3.497e-7),
        (3, 1, 3, 0),
        (4, 1, 3, 0),
        (5, 2, 9, 2.506e-9),
        (5, 2, [9, 4], 3.662e-8),
    ],
)
def test_gauss_matches_an_independent_run_of_the_scheme(example, mesh, degree, expected):
    case = EXAMPLE[example]
    sol = ac.solve(ac.Problem(**case.args), mesh=mesh, degree=degree, method="gauss")
    assert discrete_l2(sol, case.exact) == pytest.approx(expected, rel=0.02, abs=5e-15)


@pytest.mark.parametrize("method", ["auto", "gauss"])
def test_example_6_converges(method):
    case, problem = EXAMPLE[6], ac.Problem(**EXAMPLE[6].args)
    start = ac.geometric_mesh(0, 0.5, 24, 0.3)
    mesh = np.r_[start, 0.75, 1, 1.25, 1.5]
    errors = [
        promise_error(ac.solve(problem, mesh=mesh, degree=degree, method=method), case)
        for degree in (4, 8, 16)
    ]
    assert errors[0] > 10 * errors[1]
    assert errors[2] < 1e-6


def test_gauss_warns_where_it_is_unstable():
    with pytest.warns(ac.AccuracyWarning, match="unstable"):
        sol = ac.solve(ac.Problem(**EXAMPLE[5].args), mesh=32, degree=3, method="gauss")
    assert not sol.converged


def test_the_default_is_stable_there():
    sol = ac.solve(ac.Problem(**EXAMPLE[5].args), mesh=64, degree=5)
    assert worst(sol, EXAMPLE[5].exact) < 1e-6


@pytest.mark.parametrize("form", ["linear", "psi", "integrand", "second"])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_the_order_is_degree_plus_one(form, alpha, degree):
    problem = {
        "linear": ac.Problem(exponential(alpha, -2), alpha),
        "psi": ac.Problem(exponential(alpha, -4), alpha, psi=lambda s, u: u * u),
        "integrand": ac.Problem(exponential(alpha, -4), alpha, integrand=lambda t, s, u: u * u),
        "second": ac.Problem(
            lambda t: np.exp(-2 * t) + exponential(alpha, -4)(t),
            alpha,
            psi=lambda s, u: -u * u,
            kind="second",
        ),
    }[form]
    coarse, fine = (
        worst(ac.solve(problem, mesh=n, degree=degree), lambda t: np.exp(-2 * t))
        for n in ((32, 64) if degree == 3 else (128, 256))  # asymptotic, but above rounding
    )
    assert math.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize(
    ("order", "degree"), [(1.5, 2), (1.8, 1), (2, 3), (2.5, 1), (2.5, 3), (3, 3)]
)
def test_a_vanishing_kernel_gets_stable_points(order, degree):
    power = math.ceil(order) - 1
    problem = ac.Problem(
        exponential(order, -3), order - power, kernel=lambda t, s: (t - s) ** power
    )
    coarse, fine = (
        worst(ac.solve(problem, mesh=n, degree=degree), lambda t: np.exp(-3 * t)) for n in (12, 24)
    )
    assert fine < coarse / 2**degree


def test_an_order_too_high_for_the_degree_gets_a_warning():
    problem = ac.Problem(exponential(2.5, -3), 0.5, kernel=lambda t, s: (t - s) ** 2)
    with pytest.warns(ac.AccuracyWarning, match="higher degree"):
        ac.solve(problem, mesh=8, degree=0)


@pytest.mark.parametrize("degree", [0, 1, 2, 5])
@pytest.mark.parametrize("method", ["auto", "gauss"])
def test_a_vanishing_slope_at_the_start_needs_no_guess(degree, method):
    case = EXAMPLE[1]
    sol = ac.solve(ac.Problem(**case.args), mesh=16, degree=degree, method=method)
    assert worst(sol, case.exact) < 0.1 / (degree + 1) ** 2


def test_gauss_goes_on_where_its_first_element_has_no_root():
    case = example1(0.7)
    coarse, fine = (
        discrete_l2(ac.solve(ac.Problem(**case.args), mesh=n, degree=1, method="gauss"), case.exact)
        for n in (16, 32)
    )
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.3)


def test_a_geometric_mesh_converges_exponentially():
    case, degrees = EXAMPLE[1], np.linspace(3, 15, 16).round().astype(int)
    sol = ac.solve(ac.Problem(**case.args), mesh=ac.geometric_mesh(0, 1, 16, 0.3), degree=degrees)
    assert worst(sol, case.exact) < 1e-9
    assert list(sol.degrees) == list(degrees)


def test_a_graded_mesh_keeps_the_order():
    case = CASES["square-root"]
    coarse, fine = (
        worst(
            ac.solve(ac.Problem(**case.args), mesh=ac.graded_mesh(0, 1, n, 6), degree=2), case.exact
        )
        for n in (16, 32)
    )
    assert math.log2(coarse / fine) == pytest.approx(3, abs=0.2)


def test_the_highest_degree_works():
    sol = ac.solve(ac.Problem(exponential(0.5, 1), 0.5), mesh=2, degree=64)
    assert worst(sol, np.exp) < 1e-11


def test_breakpoints_join_the_mesh():
    problem = ac.Problem(lambda t: t, 1.0, breakpoints=[0.3, 0.55])
    assert list(ac.solve(problem, mesh=2, degree=[1, 2]).degrees) == [1, 1, 2, 2]
    mesh = ac.solve(problem, mesh=10, degree=1).mesh  # its 0.30000000000000004 gives way
    assert len(mesh) == 12
    assert {0.3, 0.55} <= set(mesh)


@pytest.mark.parametrize("name", ["paper-2", "square-root", "paper-5", "nag-d05bd-1", "cottrell"])
@pytest.mark.parametrize("degree", [1, 6])
def test_the_estimate_is_near_the_true_error(name, degree):
    sol = ac.solve(ac.Problem(**CASES[name].args), mesh=8, degree=degree)
    assert sol.error_estimate == pytest.approx(promise_error(sol, CASES[name]), rel=0.5)


@pytest.mark.parametrize(
    "kernel",
    [
        lambda t, s: np.exp(s - t) * (1 + t * s),
        lambda t, s: 2 + np.cos(300 * (t - s)),
        lambda t, s: 2 + np.sin(200 * t * s),
        lambda t, s: np.exp(-400 * (t - s)),
        lambda t, s: np.where(s < 0.3712, 1.0, 2.0),
        lambda t, s: np.where(t < 0.6181, 1.0, 1.001),
        lambda t, s: np.where(t - s < 0.2931, 1.0, 0.5),
        lambda t, s: 1 + np.exp(-(((s - 0.2) / 1e-3) ** 2)),
        lambda t, s: 1 + np.exp(-(((t - s - 0.4) / 1e-3) ** 2)),
    ],
)
@pytest.mark.parametrize("mesh", [300, ac.graded_mesh(0, 1, 300, 3)], ids=["even", "graded"])
def test_fast_and_direct_history_agree(kernel, mesh):
    problem = ac.Problem(lambda t: np.sqrt(t) * np.cos(3 * t), 0.5, kernel=kernel)
    fast, direct = (ac.solve(problem, mesh=mesh, degree=2, history=h) for h in ("fast", "direct"))
    assert np.max(abs(fast.u - direct.u)) < 1e-11 * np.max(abs(direct.u))


@pytest.mark.parametrize("kind", ["first", "second"])
def test_fast_history_serves_an_integrand(kind):
    problem = ac.Problem(
        np.sqrt, 0.5, integrand=lambda t, s, u: -np.sinh(u * (1 + t * s)), kind=kind
    )
    fast, direct = (ac.solve(problem, mesh=200, degree=2, history=h) for h in ("fast", "direct"))
    assert np.max(abs(fast.u - direct.u)) < 1e-12


def test_the_work_of_fast_history_grows_linearly():
    points = []

    def kernel(t, s):
        points[-1] += t.size
        return np.exp(-t * s)

    for mesh in (1000, 8000):
        points.append(0)
        ac.solve(ac.Problem(np.sqrt, 0.5, kernel=kernel), mesh=mesh, degree=2)
    assert points[1] < 9.5 * points[0]


def test_a_fold_is_reported_on_a_fixed_mesh():
    problem = ac.Problem(lambda t: t - t * t, 1.0, psi=lambda s, u: u**3 - u)  # psi = 1 - 2t
    with pytest.raises(ac.SolveError, match="fold") as caught:
        ac.solve(problem, mesh=50, degree=3)
    assert caught.value.t == pytest.approx((1 + 2 / 27**0.5) / 2, abs=0.021)


def test_the_unit_of_gamma_is_not_hidden():
    sol = ac.solve(ac.Problem(lambda t: t**0.3, 0.3), mesh=1, degree=0)
    assert sol(0.5) == pytest.approx(gamma(1.3) / gamma(0.3))


KERNELS = {  # The first three read only the lag. The others are like them, but do not.
    "fading": lambda t, s, k: np.exp(k * (s - t)),
    "waving": lambda t, s, k: 1.5 + np.cos(9 * k * (t - s)),
    "kinked": lambda t, s, k: np.maximum(1 - k * (t - s), 0.6),
    "skewed": lambda t, s, k: np.exp(s - k * t),
    "ageing": lambda t, s, k: np.exp(k * (s - t)) * (1 + 1e-6 * s),
}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize("interval", [(0, 1), (0.3, 1.4)])
def test_what_is_remembered_on_an_even_mesh_is_what_would_be_computed(kernel, kind, interval):
    f = lambda t: (t - interval[0]) ** 2.4
    problem = ac.Problem(f, 0.4, interval, kernel=KERNELS[kernel], kind=kind, params={"k": 1.7})
    for mesh in (256, 300):
        afresh = ac.solve(problem, mesh=mesh, degree=2, trace=False, history="direct")
        assert ac.solve(problem, mesh=mesh, degree=2).u == pytest.approx(afresh.u, 1e-12, 2e-11)


def test_no_group_is_given_the_kernel_of_the_one_before():
    problem = ac.Problem(lambda t: t**2.4, 0.4, kernel=KERNELS["fading"], params={"k": 1.0})
    rates, t = np.linspace(0.5, 3, 130), np.linspace(0, 1, 7)  # groups of 64, 64 and 1 in a chunk
    batch = ac.solve_batch(problem, {"k": rates}, t, mesh=64, degree=2)
    for k in (0, 64, 129):
        alone = ac.solve(problem, params={"k": rates[k]}, mesh=64, degree=2, trace=False)
        assert batch.u[k] == pytest.approx(alone(t), abs=1e-12)
