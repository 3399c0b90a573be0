"""Batches over u0 and du0, and tables as parameters."""

import numpy as np
import pandas as pd
import pytest

import abelcore as ac
from benchmarks.closed_forms import relaxation
from benchmarks.families.laplace import mittag_leffler

caputo = ac.Problem.caputo
T = np.linspace(0.05, 1, 9)
U0 = np.linspace(-2, 3, 30)


@pytest.mark.parametrize("a", [0, 2020])
def test_u0(a):
    batch = ac.solve_batch(caputo(lambda t, u: -u, 0.5, (a, a + 1), 1.0), {"u0": U0}, a + T)
    np.testing.assert_allclose(batch.u, np.outer(U0, relaxation(T)), rtol=1e-8)


@pytest.mark.parametrize("du0", [{}, {"du0": 7.0}])
def test_du0_with_orders_on_both_sides_of_one(du0):
    alphas = np.linspace(0.6, 1.8, 30)
    problem = caputo(lambda t, u: -u, 0.5, (0, 1), 2.0, **du0)
    batch = ac.solve_batch(problem, {"du0": U0, "alpha": alphas}, T)
    for u, slope, alpha in zip(batch.u, U0, alphas, strict=True):
        start, rise = (mittag_leffler(alpha, beta, -(T**alpha)) for beta in (1, 2))
        assert u == pytest.approx(2 * start + (alpha > 1) * slope * T * rise, abs=5e-8)


def test_a_system():
    problem = caputo(lambda t, u, k: [k * u[1], -k * u[0]], 1.0, (0, 1), [0.0, 0.0])
    rates = np.linspace(1, 2, 30)
    batch = ac.solve_batch(problem, {"u0": np.c_[U0, 1 + 0 * U0], "k": rates}, T)
    exact = (U0[:, None] + 1j) * np.exp(-1j * np.outer(rates, T))
    np.testing.assert_allclose(batch.u[:, 0] + 1j * batch.u[:, 1], exact, rtol=2e-8)


def test_riemann_liouville():
    problem = ac.Problem.riemann_liouville(lambda t, u: -u, 0.5, (0, 1), 0.0)
    exact = np.outer(U0, 1 / np.sqrt(np.pi * T) - relaxation(T))
    np.testing.assert_allclose(ac.solve_batch(problem, {"u0": U0}, T).u, exact, rtol=5e-8)


def test_a_functions_own_u0_comes_first():
    batch = ac.solve_batch(caputo(lambda t, u, u0: u0 + 0 * u, 1.0, (0, 1), 5.0), {"u0": U0}, T)
    np.testing.assert_allclose(batch.u, 5 + np.outer(U0, T), rtol=1e-8)


def test_initial_values_do_not_leak_into_kwargs():
    def rhs(t, u, **params):
        assert not params
        return 0 * u

    batch = ac.solve_batch(caputo(rhs, 0.5, (0, 1), 1.0), {"u0": U0}, [1.0])
    np.testing.assert_allclose(batch.u[:, 0], U0)


def test_a_data_frame():
    table = pd.DataFrame({"u0": U0, "k": 1 + U0**2}, index=np.arange(30)[::-1])
    batch = ac.solve_batch(caputo(lambda t, u, k: -k * u, 1.0, (0, 1), 1.0), table, T)
    exact = U0[:, None] * np.exp(-np.outer(1 + U0**2, T))
    np.testing.assert_allclose(batch.u, exact, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("problem", "params", "message"),
    [
        (caputo(lambda t, u: u, 0.5, (0, 1), [1, 2]), {"u0": U0}, r"shape \(B, 2\)"),
        (caputo(lambda t, u: u, 0.5, (0, 1), 1), {"u0": np.ones((3, 1))}, "1-D"),
        (ac.Problem.riemann_liouville(lambda t, u: u, 0.5, (0, 1), 1), {"du0": U0}, "unknown"),
        (ac.Problem(1.0, 0.5), {"u0": U0}, "unknown parameter 'u0'"),
    ],
)
def test_bad_initial_values_are_named(problem, params, message):
    with pytest.raises(ValueError, match=message):
        ac.solve_batch(problem, params, T)
