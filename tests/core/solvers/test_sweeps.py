import numpy as np
import pytest

from _abelcore import testing

from ..support import floats, ints

GOAL = {"accuracy": 1e-12, "caution": 4, "iterations": 30}


def sweep(matrix, rates, mild=None, fault=None):
    """Solve x = 1 + rate · matrix x for each rate, from x = 1."""
    x, count = np.ones((len(matrix), len(rates))), len(rates)
    residual = lambda x: x - 1 - rates * (matrix @ x)
    left = testing.sweep(
        residual, x, ints(fault or [0] * count), floats([mild or [1] * count]), GOAL
    )
    return x, left


def test_a_volterra_operator_settles_although_its_first_sweeps_grow():
    matrix, rates = np.tri(12, k=-1) / 12, np.array([-4, -1, 0, 0.5, 4])
    x, left = sweep(matrix, rates)
    assert not any(left)
    assert x == pytest.approx((1 + rates / 12) ** np.arange(12)[:, None], rel=1e-11, abs=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_members_that_contract_slowly_or_not_at_all_are_left():
    x, left = sweep(np.eye(1), np.array([0.3, 0.95, -1.5, 1e200, np.nan]))
    assert left == [False, True, True, True, True]
    assert x[0, 0] == pytest.approx(1 / 0.7, rel=1e-12)


def test_other_members_are_not_moved():
    x, left = sweep(np.eye(1), np.full(3, 0.25), mild=[1, 0, 0], fault=[0, 0, 5])
    assert left == [False, True, False]
    assert x[0] == pytest.approx([4 / 3, 1, 1], rel=1e-12)
