import numpy as np
import pytest
from scipy.special import beta

import abelcore as ac
from _abelcore import api

from ..support import equation, integral_of_power, ints

T = np.linspace(0, 1, 301)


def run_for(problem, shape, t, **swept):
    u = np.full((*shape, len(t)), -7.0)
    core = equation(problem, **swept)
    return api.Run(core, as_in_paper=False, fast_from=64, group_width=2, times=t, u=u), u


def test_each_member_and_component_goes_to_its_place():
    rhs = lambda t, u, k: np.array([k * u[1], -k * u[0]])
    k = np.array([1.0, 2.0, 3.0])
    run, u = run_for(ac.Problem.caputo(rhs, 1, (0, 1), [0.0, 1.0], params={"k": 1}), (3, 2), T, k=k)
    run.follow(np.array([0, 0.001, 0.002, 0.7, 1]), ints([16] * 4))
    exact = np.stack([np.sin(np.outer(k, T)), np.cos(np.outer(k, T))], axis=1)
    assert abs(u - exact).max() < 1e-11


def test_a_pole_is_multiplied_back_in():
    run, u = run_for(ac.Problem(1.0, 0.3), (1, 1), T)
    run.adapt(1e-10, 0, 100, 512)
    assert u[0, 0, 1:] == pytest.approx(T[1:] ** -0.3 / beta(0.3, 0.7), rel=1e-10)
    assert np.isfinite(u[0, 0, 0])


def test_a_member_is_nan_from_where_it_failed():
    f = lambda t, end: integral_of_power(t, 1, 0.5) + 0 * np.sqrt(end - t)
    run, u = run_for(ac.Problem(f, 0.5, params={"end": 2}), (2, 1), T, end=[0.6, 2])
    run.follow(np.array([0, 0.5, 1]), ints([3, 3]))
    assert u[0, 0] == pytest.approx(np.where(T < 0.5, T, np.nan), abs=1e-12, nan_ok=True)
    assert u[1, 0] == pytest.approx(T, abs=1e-12)
