"""The documented meaning of each argument and attribute of problems, solves and batches."""

import copy
import ctypes
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.polynomial import Legendre
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable, special
from scipy.special import erfcx, gamma

import abelcore as ac

from . import user_functions as own
from .conftest import ramp

T = np.array([0.05, 0.2, 0.55, 0.9, 1.0])
ROOT = ac.Problem(lambda t: 6 * np.sqrt(t) - np.pi / 2 * t, 0.5)  # u = 3 - sqrt(t)
WAVE = ac.Problem(lambda t, w: np.sin(w * t), 1.0, params={"w": 400})  # u = w cos(w t)
RATE = {"jac": own.decay_slope, "params": {"rate": 2.0}}
DOUBLE = ctypes.c_double


def switch(t, u):
    return np.where(t > 0.3, 1.0, 0.0)


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (ac.Problem(ramp, 0.5), T),
        (ac.Problem(lambda t: ramp(t + 1), 0.5, (-1, 3)), T + 1),
        (ac.Problem(np.expm1, 1.0), np.exp(T)),
        (ac.Problem(np.pi, 0.5), T**-0.5),
        (ac.Problem(lambda t: 4 / 3 * math.pow(t, 1.5), 0.5, kernel=4), T / 4),
        (ac.Problem(lambda t, alpha: t**alpha, 0.7), 0.7),
        (ac.Problem(own.parabola, 0.5, kernel=lambda t, s: s, params={"height": 3}), 3 * T),
        (ac.Problem(lambda t, **p: p["c"] * ramp(t), 0.5, params={"c": 3}), 3 * T),
        (ac.Problem(ramp, 0.5, psi=lambda s, u: np.log(u) - s), np.exp(2 * T)),
        (ac.Problem(ramp, 0.5, integrand=own.logarithm), np.exp(T)),
        (ac.Problem(ramp, 0.5, integrand=own.logarithm, dintegrand=lambda t, s, u: 1 / u), np.e**T),
        (ac.Problem(own.step, 0.5), [1, 1, 4, 4, 4]),
        (ac.Problem(lambda t: 9 * t, 1.0, psi=own.square, dpsi=own.twice), 3),
        (ac.Problem(lambda t: 9 * t, 1.0, psi=own.square, guess=-1), -3),
        (ac.Problem(lambda t: 9 * t, 1.0, psi=own.square, guess=lambda t: t - 4), -3),
        (ac.Problem(2.0, 0.5, kernel=-1.0, kind="second"), 2 * erfcx(np.sqrt(np.pi * T))),
        (ac.Problem(lambda t: [1 + 0 * t, t], 1.0, kind="second"), [np.exp(T), np.expm1(T)]),
        (ac.Problem.caputo(own.decay, 0.5, (0, 1), 5.0, **RATE), 5 * erfcx(2 * np.sqrt(T))),
        (ac.Problem.caputo(own.push, 1.3, (0, 1), 1, du0=-2), 1 - 2 * T + 3 * T**1.3 / gamma(2.3)),
        (ac.Problem.caputo(own.rotation, 1.0, (0, 1), [1, 0]), [np.cos(T), np.sin(T)]),
        (
            ac.Problem.caputo(own.rotation, 1.0, (0, 1), [1, 0], jac=[[0, -1], [1, 0]]),
            [np.cos(T), np.sin(T)],
        ),
        (
            ac.Problem.riemann_liouville(own.decay, 0.5, (0, 1), 1.0, **RATE),
            1 / np.sqrt(np.pi * T) - 2 * erfcx(2 * np.sqrt(T)),
        ),
        *(
            (make(switch, 0.8, (0, 1), 0, breakpoints=[0.3]), (T - 0.3).clip(0) ** 0.8 / gamma(1.8))
            for make in (ac.Problem.caputo, ac.Problem.riemann_liouville)
        ),
    ],
)
def test_a_problem_means_its_equation(problem, exact):
    assert_allclose(ac.solve(problem)(T), exact, rtol=1e-7, atol=1e-7)


def test_a_problem_is_a_frozen_value():
    problem = ac.Problem(own.parabola, 0.5, (0, 2), breakpoints=[1], params={"height": 2})
    for same in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert (same.alpha, tuple(same.interval), same.kind) == (0.5, (0, 2), "first")
        assert same.params == {"height": 2} and tuple(same.breakpoints) == (1,)
        assert_allclose(ac.solve(same)(T), 2 * T**2, atol=1e-7)
    with pytest.raises(AttributeError):
        problem.kind = "second"


def test_a_breakpoint_is_a_mesh_point_and_belongs_to_the_right():
    sol = ac.solve(ac.Problem(own.step, 0.5, breakpoints=[0.25]))
    assert 0.25 in sol.mesh and sol(0.25) == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"rtol": 1e-3}, {"rtol": 1e-11}, {"rtol": 0, "atol": 1e-5}, {"method": "auto"}]
    + [{"history": history} for history in ("auto", "fast", "direct")],
)
def test_a_converged_solve_is_within_its_tolerance(options):
    sol, t = ac.solve(ROOT, **options), np.linspace(0, 1, 200) ** 6
    rtol, atol, exact = options.get("rtol", 1e-8), options.get("atol", 0), 3 - np.sqrt(t)
    assert sol.converged and 0 <= sol.error_estimate <= rtol + atol
    assert np.all(abs(sol(t) - exact) <= atol + rtol * np.maximum(exact, 7 / 3))


@pytest.mark.parametrize("problem", [ROOT, ac.Problem.caputo(own.rotation, 0.7, (0, 1), [1, 0])])
@pytest.mark.parametrize("options", [{}, {"mesh": 3, "degree": [2, 5, 3]}])
def test_the_attributes_of_a_solution(problem, options):
    sol = ac.solve(problem, **options)
    lead, count = np.shape(sol(0.5)), len(sol.degrees)
    assert isinstance(sol, ac.Solution) and isinstance(sol.message, str)
    assert sol.mesh.shape == (count + 1,) and (sol.mesh[0], sol.mesh[-1]) == (0, 1)
    assert sol.coefficients.shape == (*lead, count, sol.degrees.max() + 1)
    for k, degree in enumerate(sol.degrees):
        assert not sol.coefficients[..., k, degree + 1 :].any()
        t = np.interp([0.1, 0.5, 0.8], [0, 1], sol.mesh[k : k + 2])
        series = np.atleast_2d(sol.coefficients[..., k, :])
        values = [Legendre(one, domain=sol.mesh[k : k + 2])(t) for one in series]
        assert_allclose(np.squeeze(values), sol(t), atol=1e-10)
    assert np.all(np.diff(sol.t) > 0)
    assert_allclose(sol.u, sol(sol.t))
    assert sol(np.ones((2, 3))).shape == (*lead, 2, 3) and (lead or isinstance(sol(1), float))
    assert sol.stats["elements"] == count and sol.stats["unknowns"] == sum(sol.degrees + 1)
    assert sol.stats["rejected"] >= 0 < sol.stats["calls"]
    for same in (copy.deepcopy(sol), pickle.loads(pickle.dumps(sol))):
        assert_array_equal(same(T), sol(T))
        assert same.error_estimate == sol.error_estimate
    with pytest.raises(ValueError):
        sol(1.01)


def test_scan_points_finds_a_narrow_feature():
    spike = ac.Problem(lambda t: 1 + np.exp(-1e8 * (t - 0.4321) ** 2), 0.5, kernel=0, kind="second")
    assert ac.solve(spike, rtol=1e-6, scan_points=30_000)(0.4321) == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("shown", [False, True])
def test_progress_goes_to_standard_error(shown, capsys):
    ac.solve(ROOT, progress=shown)
    assert bool(capsys.readouterr().err) == shown
    ac.solve_batch(WAVE, {"w": [1]}, T, progress=shown)
    assert bool(capsys.readouterr().err) == shown


def test_mesh_helpers():
    assert_allclose(ac.geometric_mesh(2, 3, 3), [2, 2.04, 2.2, 3])
    assert_allclose(ac.geometric_mesh(0, 9, 3, 1 / 3), [0, 1, 3, 9])
    assert_allclose(ac.graded_mesh(1, 10, 3), [1, 2, 5, 10])
    assert_allclose(ac.graded_mesh(0, 8, 2, 3), [0, 1, 8])


def test_a_fixed_mesh_is_kept():
    problem = ac.Problem(ramp, 0.5, breakpoints=[0.3])
    sol = ac.solve(problem, mesh=2)
    assert list(sol.mesh) == [0, 0.3, 0.5, 1] and list(sol.degrees) == [7, 7, 7]
    sol = ac.solve(ac.Problem(ramp, 0.5), mesh=[0, 0.4, 1], degree=[1, 3], method="gauss")
    assert list(sol.mesh) == [0, 0.4, 1] and list(sol.degrees) == [1, 3] and sol.converged
    assert_allclose(sol(T), T, atol=1e-10)
    coarse, t = ac.solve(ROOT, mesh=2, degree=2), np.linspace(0, 1, 500)
    assert 0.2 < coarse.error_estimate / np.max(abs(coarse(t) / (3 - np.sqrt(t)) - 1)) < 5


def test_a_shortfall_warns_and_a_failure_raises():
    with pytest.warns(ac.AccuracyWarning):
        sol = ac.solve(WAVE, max_elements=2)
    assert not sol.converged and sol.error_estimate > 1e-8
    with pytest.raises(ac.SolveError) as caught:
        ac.solve(ac.Problem.caputo(lambda t, u: u**2, 1.0, (0, 1), 2.0))
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.t == pytest.approx(0.5, abs=1e-4) and error.partial(0.25) == pytest.approx(4)


def test_a_batch_is_the_same_whoever_runs_it():
    w = np.linspace(1, 3, 40)
    batch = ac.solve_batch(WAVE, {"w": w}, T[::-1], workers=1)
    assert isinstance(batch, ac.BatchSolution) and len(batch) == 40 and batch.converged.all()
    assert_array_equal(batch.t, T[::-1])
    assert_allclose(batch.u, w[:, None] * np.cos(np.outer(w, batch.t)), atol=1e-7)
    assert np.all(batch.error_estimate <= 1e-8) and np.all(batch.unknowns > 0)
    assert_array_equal(pickle.loads(pickle.dumps(batch)).u, batch.u)
    with ThreadPoolExecutor(2) as pool:
        for how in ({}, {"workers": 3}, {"executor": pool}):
            assert_array_equal(ac.solve_batch(WAVE, {"w": w}, T[::-1], **how).u, batch.u)


def test_the_options_of_a_batch():
    options = {"rtol": 0, "atol": 1e-10, "history": "fast", "scan_points": 256}
    assert_allclose(ac.solve_batch(WAVE, {"w": [1]}, T, **options).u, [np.cos(T)], 0, 1e-10)
    fixed = ac.solve_batch(WAVE, {"w": [1]}, T, mesh=2, degree=6)
    assert list(fixed.unknowns) == [14] and fixed.error_estimate[0] < 1e-6
    pair = ac.Problem.caputo(own.decay, 0.9, (0, 1), [1, 3], params={"rate": 1})
    exact = np.array([np.exp(-T), erfcx(np.sqrt(T))])[:, None] * [[1], [3]]
    assert_allclose(ac.solve_batch(pair, {"alpha": [1, 0.5]}, T).u, exact, rtol=1e-7)


def test_each_member_has_its_own_status():
    growth = ac.Problem.caputo(lambda t, u, k: k * u**2, 1.0, (0, 1), 1.0)
    with pytest.warns(ac.AccuracyWarning) as caught:
        batch = ac.solve_batch(growth, {"k": [np.nan, 4, -1]}, [0.125, 1])
    assert len(caught) == 1 and len({batch.message(i) for i in range(3)}) == 3
    assert list(batch.status) == [3, 2, 0] and list(batch.converged) == [False, False, True]
    assert_allclose(batch.u, [[np.nan, np.nan], [2, np.nan], [8 / 9, 0.5]], rtol=1e-6)
    with pytest.warns(ac.AccuracyWarning):
        assert ac.solve_batch(WAVE, {"w": [400]}, T, max_elements=2).status == ac.Status.INACCURATE


def test_a_c_function_gets_the_params_in_order_and_then_alpha():
    f = ctypes.CFUNCTYPE(DOUBLE, DOUBLE, ctypes.POINTER(DOUBLE))(
        lambda t, p: p[0] / p[1] * t ** p[2]
    )
    kernel = ctypes.CFUNCTYPE(DOUBLE, DOUBLE, DOUBLE)(lambda t, s: 0.5)
    problem = ac.Problem(f, 0.25, kernel=kernel, params={"top": 6, "bottom": 3})
    assert_allclose(ac.solve(problem)(T), 1, rtol=1e-7)
    batch = ac.solve_batch(problem, {"bottom": [1, 2], "alpha": [0.5, 1]}, [0.7])
    assert_allclose(batch.u, 6, rtol=1e-7)
    with pytest.raises(TypeError):
        ac.Problem(kernel, 0.5)


def test_a_low_level_callable_keeps_its_own_data():
    slope, prototype = DOUBLE(7), ctypes.CFUNCTYPE(DOUBLE, DOUBLE, ctypes.c_void_p)
    f = prototype(lambda t, address: DOUBLE.from_address(address).value * t)
    problem = ac.Problem(LowLevelCallable(f, ctypes.c_void_p(ctypes.addressof(slope))), 1.0)
    assert_allclose(ac.solve(problem)(T), 7, rtol=1e-7)


def test_a_numba_cfunc_is_a_function():
    f = pytest.importorskip("numba").cfunc("float64(float64, CPointer(float64))")
    problem = ac.Problem(f(lambda t, p: p[0] * t), 1.0, params={"slope": 1})
    assert_allclose(ac.solve_batch(problem, {"slope": [2, 5]}, [0.5]).u, [[2], [5]], rtol=1e-7)


def test_a_solution_is_drawn_on_the_given_axes(axes):
    assert ac.solve(ROOT).plot(ax=axes) is axes
    t, u = axes.lines[0].get_data()
    assert_allclose(u, 3 - np.sqrt(t), rtol=1e-7)


def test_quadrature_rules():
    assert_allclose(ac.quadrature.gauss_jacobi(6, 0.3, -0.6), special.roots_jacobi(6, 0.3, -0.6))
    x, w = ac.quadrature.gauss_lobatto(4)
    assert_allclose([x, 6 * w], [[-1, -(0.2**0.5), 0.2**0.5, 1], [1, 5, 5, 1]])
    t = np.array([[2.0, 2.1, 7.0]])
    weights = ac.quadrature.product_weights(t, (0, 2), 4, 0.6)
    moments = np.sum(weights * (t[..., None] - (1 + x)) ** 3, axis=-1)
    assert_allclose(moments, (t**3.6 - (t - 2) ** 3.6) / 3.6, rtol=1e-12)
