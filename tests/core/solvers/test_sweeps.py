import numpy as np
import pytest

from _abelcore import testing

from ..support import floats, ints

GOAL = {"accuracy": 1e-12, "caution": 4, "iterations": 30, "absolute": 0, "pool": 1}


def sweep(matrix, rates, alike=None, fault=None):
    """Solve x = 1 + rate · matrix x for each rate, from x = 1, with the first one's Jacobian."""
    x, count, unit = np.ones((len(matrix), len(rates))), len(rates), np.eye(len(matrix))
    residual = lambda x: x - 1 - rates * (matrix @ x)
    jacobians = lambda x: floats([(unit - rate * matrix).T for rate in rates])
    fault, alike = ints(fault or [0] * count), floats([alike or [1] * count])
    return x, testing.sweep(residual, jacobians, x, fault, alike, GOAL)


def test_mild_members_settle_whatever_the_signs_of_their_rates():
    matrix, rates = np.tri(12, k=-1) / 12, np.array([0.5, -1, 0, 1, 2])
    x, left = sweep(matrix, rates)
    assert not any(left)
    assert x == pytest.approx((1 + rates / 12) ** np.arange(12)[:, None], rel=1e-11, abs=1e-12)


def test_stiff_members_settle_if_they_are_alike():
    rates = -1e6 * np.array([1, 0.9, 1.2, 2.5])
    x, left = sweep(np.eye(1), rates)
    assert left == [False, False, False, True]
    assert x[0] == pytest.approx([*1 / (1 - rates[:3]), 1], rel=1e-11)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_members_that_contract_slowly_or_not_at_all_are_left_as_they_were():
    x, left = sweep(np.eye(1), np.array([0, 0.3, 0.95, -1.5, 1e200, np.nan]))
    assert left == [False, False, True, True, True, True]
    assert x[0] == pytest.approx([1, 1 / 0.7, 1, 1, 1, 1], rel=1e-12)


def test_other_members_are_not_moved():
    x, left = sweep(np.eye(1), np.full(3, 0.25), alike=[1, 0, 0], fault=[0, 0, 5])
    assert left == [False, True, False]
    assert x[0] == pytest.approx([4 / 3, 1, 1], rel=1e-12)


def test_a_singular_jacobian_settles_nobody():
    assert sweep(np.eye(1), np.array([1.0, 0.5]))[1] == [True, True]
