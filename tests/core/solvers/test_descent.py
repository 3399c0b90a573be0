import numpy as np
import pytest

from _abelcore import testing

from ..support import floats, ints
from .test_newton import GOAL


def descend(residual, jacobians, x, fault):
    x = floats(x)
    testing.iterate(residual, jacobians, x, np.ones((1, len(fault))), ints(fault), GOAL, True)
    return x


def test_it_follows_rosenbrocks_valley():
    x = descend(
        lambda x: floats([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: floats([[[-20 * p, -1], [10, 0]] for p in x[0]]),
        [[-1.2, 3], [1, -2]],
        [0, 0],
    )
    assert x == pytest.approx(1, abs=1e-8)


def test_without_a_root_it_finds_the_least_residual_and_spares_solved_members():
    x = descend(lambda x: (x - 2) ** 2 + 1, lambda x: floats(2 * (x - 2).T), [[5, 5]], [0, 1])
    assert abs(x[0, 0] - 2) < 0.05
    assert x[0, 1] == 5
