"""Errors that the equation magnifies are followed, or owned up to."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import abelcore as ac

caputo = ac.Problem.caputo


def reference(rhs, end, start, atol=1e-14):
    return solve_ivp(rhs, (0, end), start, "DOP853", rtol=1e-12, atol=atol, dense_output=True).sol


def error(found, exact):
    return np.max(abs(found - exact) / np.maximum(abs(exact), abs(exact).mean(-1, keepdims=True)))


def right_or_owned_up_to(problem, exact, rtol):
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        sol = ac.solve(problem, rtol=rtol)
    t = np.linspace(*problem.interval, 200)
    off = error(sol(t), exact(t))
    assert off <= 3 * rtol if sol.converged else sol.error_estimate >= min(off, 1) / 100


def right(problem, exact, rtol):
    t = np.linspace(*problem.interval, 200)
    assert error(ac.solve(problem, rtol=rtol)(t), exact(t)) <= rtol


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
@pytest.mark.parametrize("depth", [4, 12, 18, 40, 100])
def test_a_trough(depth, rtol):
    problem = caputo(lambda t, u: -depth * np.sin(t) * u, 1, (0, 2 * np.pi), 1.0)
    right(problem, lambda t: np.exp(depth * (np.cos(t) - 1)), rtol)


@pytest.mark.parametrize("days", [80, 150, 240])
def test_an_epidemic_comes_back_after_a_lockdown(days):
    def rhs(t, u):
        infections = np.where((t > 15) & (t < 15 + days), 0.03, 0.7) * u[0] * u[1]
        return [-infections, infections - 0.25 * u[1]]

    end, start = 2 * days + 60, [1, 1e-5]
    right(caputo(rhs, 1, (0, end), start), reference(rhs, end, start, 1e-70), 1e-6)


@pytest.mark.parametrize(("pump", "seed"), [(0.9, 2e-6), (0.6, 1e-5), (1.2, 1e-7)])
def test_parametric_resonance(pump, seed):
    def stiffness(t):
        return 1 + pump * np.cos(2 * t)

    grown = reference(lambda t, v: [v[1], -stiffness(t) * v[0]], 60, [1, 0])
    problem = caputo(lambda t, u: stiffness(t) * (1 - u), 2, (0, 60), 1 + seed, du0=0.0)
    t = np.linspace(0, 60, 200)
    assert error(ac.solve(problem, rtol=1e-4)(t), 1 + seed * grown(t)[0]) < 3e-4


@pytest.mark.parametrize(("gain", "seed"), [(14, 3e-7), (11, 1e-5), (18, 1e-8)])
def test_lagged_feedback(gain, seed):
    """The kernel is three lags in a row, which oscillate from a gain of 8."""
    lags = np.array([[-1, 0, -gain, 1], [1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 0, 0]])
    problem = ac.Problem(1 + seed, 1, (0, 60), kind="second", psi=lambda s, u: u - 1,
                         kernel=lambda t, s: -gain / 2 * (t - s) ** 2 * np.exp(s - t))  # fmt: skip
    t = np.linspace(0, 60, 50)
    exact = 1 + seed * (1 - gain * expm(t[:, None, None] * lags)[:, 2, 3])
    assert error(ac.solve(problem, rtol=1e-5)(t), exact) < 3e-5


@pytest.mark.parametrize(("rate", "end"), [(500, 86400), (1e4, 3600), (2, 3e7)])
def test_a_long_decay_raises_no_doubt(rate, end):
    t = np.append(np.linspace(0, 10 / rate, 50), end)
    sol = ac.solve(caputo(lambda t, u: -rate * u, 1, (0, end), 1.0))
    assert error(sol(t), np.exp(-rate * t)) < 3e-8
    assert sol.accurate_until == end


def test_chaos_says_how_long_the_tolerance_holds():
    def lorenz(t, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    start = [-8.0, 7, 27]
    problem = caputo(lorenz, 1, (0, 50), start)
    with pytest.warns(ac.AccuracyWarning, match="local"):
        sol = ac.solve(problem, rtol=1e-4)
    assert 3 < sol.accurate_until < 40
    t = np.linspace(0, min(sol.accurate_until, 15), 200)  # as far as the reference is good
    exact = reference(lorenz, t[-1], start)(t)
    assert error(sol(t), exact) < 3e-4
    local = ac.solve(problem, rtol=1e-6, control="local")
    assert local.converged
    assert error(local(t[:20]), exact[:, :20]) < 1e-4
    assert 22 < local(np.linspace(0, 50, 2000))[2].mean() < 25  # on the attractor


@pytest.mark.parametrize("rtol", np.geomspace(1e-3, 1e-5, 5))
def test_an_oscillation_that_a_few_more_unknowns_resolve_needs_no_probe(rtol, monkeypatch):
    def rhs(t, u):
        return [1 - 4 * u[0] + u[0] ** 2 * u[1], 3 * u[0] - u[0] ** 2 * u[1]]

    monkeypatch.setattr("abelcore._problem.equation.probe", None)
    sol = ac.solve(caputo(rhs, [1.3, 0.8], (0, 220), [1.2, 2.8], du0=[1, 0]), rtol=rtol)
    assert sol(220.0) == pytest.approx([1.0097684171, 2.1581264031], rel=rtol)  # as published
