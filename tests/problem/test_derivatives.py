"""Derivatives that the user gives, and differences that stand in for them."""

import math
import warnings
from contextlib import suppress

import numpy as np
import pytest
from scipy.special import beta

import abelcore as ac
from benchmarks.families.laplace import decay
from benchmarks.random_problems import cubic_root

T = np.linspace(0.05, 1, 20)


@pytest.mark.parametrize("factor", [1e3, 1e6, -1e12])
@pytest.mark.parametrize("size", [1, 3, 30])
def test_a_jacobian_that_is_too_steep_in_one_equation_does_no_harm(size, factor):
    rates = np.geomspace(1, 1e3, size)
    jac = -np.diag(rates * np.r_[factor, np.ones(size - 1)])
    rhs = lambda t, u, gain: -gain * (rates * u.T).T
    problem = ac.Problem.caputo(rhs, 0.5, (0, 1), np.ones(size), jac=jac, params={"gain": 1.0})
    exact = decay(0.5, rates[:, None], T)
    assert ac.solve(problem, rtol=1e-4)(T) == pytest.approx(exact, rel=1e-3)
    batch = ac.solve_batch(problem, {"gain": [1.0, 1.0]}, T, rtol=1e-4)
    assert batch.u[1] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("factor", [30, 1e6])
def test_nor_does_such_a_derivative_of_an_integrand(factor):
    f = lambda t: 2 * np.sqrt(t) + 4 / 3 * t**1.5
    slope = lambda t, s, u: factor * 3 * u * u
    sol = ac.solve(ac.Problem(f, 0.5, integrand=lambda t, s, u: u**3, dintegrand=slope), rtol=1e-4)
    assert sol(T) == pytest.approx(np.cbrt(1 + T), rel=1e-4)


@pytest.mark.parametrize("pole", [0.0274, 0.1, 0.4])
@pytest.mark.parametrize("rtol", [1e-3, 1.7e-4, 1e-5])
def test_differences_ignore_the_size_of_u_at_a_pole(pole, rtol):
    """A step in proportion to that gave slopes of 1e19, beside which no residual showed."""
    alpha = 0.06
    f = lambda t: beta(alpha, 1 - pole) * t ** (alpha - pole) + beta(alpha, 2) * t ** (alpha + 1)
    sol = ac.solve(ac.Problem(f, alpha, integrand=lambda t, s, u: u + u**3), rtol=rtol)
    assert sol(T) == pytest.approx(cubic_root(T**-pole + T), rel=2 * rtol)


@pytest.mark.parametrize("size", [(), (3,), (30,)])
@pytest.mark.parametrize("factor", [0, 1e-4, -1])
def test_nor_does_one_that_is_too_shallow(size, factor):
    rates = np.geomspace(1e4, 1e5, math.prod(size)).reshape(size)
    jac = lambda t, u: -factor * (np.diag(rates) if size else rates)
    problem = ac.Problem.caputo(lambda t, u: -(rates * u.T).T, 0.5, (0, 1), np.ones(size), jac=jac)
    sol = ac.solve(problem, rtol=1e-5, max_elements=100)
    assert sol(T) == pytest.approx(decay(0.5, rates[..., None], T), rel=1e-4)


@pytest.mark.parametrize("size", [1, 3, 30])
@pytest.mark.parametrize("options", [{"rtol": 1e-5}, {"mesh": 10, "degree": 5}])
def test_nor_one_that_goes_wrong_later_or_in_another_member(size, options):
    rhs = lambda t, u, fault: np.cos(t) + np.sin(t) - u
    jac = lambda t, u, fault: -np.eye(size) * (fault if t > 0.6 else 1)
    problem = ac.Problem.caputo(rhs, 1, (0, 1), np.zeros(size), jac=jac, params={"fault": 1.0})
    batch = ac.solve_batch(problem, {"fault": [1, 1e14]}, T, **options)
    assert abs(batch.u - np.sin(T)).max() < 1e-5


@pytest.mark.parametrize("offsets", [[0], [0, 1], [-1, 1], [5]])
def test_a_pattern_that_lacks_entries_is_completed(offsets):
    size = 40
    x = np.arange(1, size + 1) / (size + 1)
    matrix = (np.eye(size, k=1) - 2 * np.eye(size) + np.eye(size, k=-1)) * (size + 1) ** 2
    rate = (2 * (size + 1) * np.sin(np.pi * x[0] / 2)) ** 2
    pattern = sum(np.eye(size, k=k) for k in offsets)
    problem = ac.Problem.caputo(
        lambda t, u: matrix @ u, 0.5, (0, 1), np.sin(np.pi * x), jac_sparsity=pattern
    )
    sol = ac.solve(problem, rtol=1e-6, max_elements=50)
    assert sol(T) == pytest.approx(np.outer(np.sin(np.pi * x), decay(0.5, rate, T)), rel=1e-5)


def exchange(rate):
    """A fast exchange that holds u[0] = u[1] = exp(-t), whose decay is no entry of the Jacobian."""
    return lambda t, u: [-rate * np.expm1(u[0] - u[1]) - u[0], rate * (u[0] - u[1]) - u[1]]


@pytest.mark.parametrize("slip", [None, 0, 1e-3, 0.05])
@pytest.mark.parametrize("rate", [1e6, 1e10])
def test_a_slow_mode_between_stiff_entries_is_followed(rate, slip):
    def jac(t, u):
        slope = rate * np.exp(u[0] - u[1])
        return [[-slope * (1 + slip) - 1, slope], [rate, -rate - 1]]

    problem = ac.Problem.caputo(
        exchange(rate), 1, (0, 1), [1, 1], jac=None if slip is None else jac
    )
    assert ac.solve(problem, rtol=1e-4)(T) == pytest.approx(np.exp([-T, -T]), rel=1e-4)


@pytest.mark.parametrize("tolerances", [{"rtol": 1e-2}, {"rtol": 1e-6}, {"rtol": 0, "atol": 1e-4}])
@pytest.mark.parametrize("rate", [1e14, 1e17, 1e20])
def test_one_that_no_jacobian_could_show_does_not_pass_for_a_constant(rate, tolerances):
    problem = ac.Problem.caputo(exchange(rate), 1, (0, 1), [1, 1])
    with warnings.catch_warnings(action="ignore"), suppress(ac.SolveError):
        sol = ac.solve(problem, max_elements=30, **tolerances)
        assert not sol.converged or sol(1.0) == pytest.approx(np.exp(-1), rel=0.03)
