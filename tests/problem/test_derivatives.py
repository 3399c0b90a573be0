"""Derivatives that the user gives, and differences that stand in for them."""

import math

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
@pytest.mark.parametrize("factor", [1, 1e-4])
def test_a_wrong_jacobian_is_named_when_the_solve_falls_short(size, factor):
    rates = np.geomspace(1e4, 1e5, math.prod(size)).reshape(size)
    rhs = lambda t, u: np.sin(300 * t) - (rates * u.T).T
    jac = lambda t, u: -factor * (np.diag(rates) if size else rates)
    problem = ac.Problem.caputo(rhs, 0.6, (0, 1), np.ones(size), jac=jac)
    with pytest.raises((ac.AccuracyWarning, ac.SolveError)) as failure:  # warnings are errors here
        ac.solve(problem, max_elements=4)
    assert ("jac disagrees with differences of rhs" in str(failure.value)) == (factor != 1)
