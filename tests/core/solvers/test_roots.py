import numpy as np
import pytest

from _abelcore import testing

from ..support import floats, ints


def find(function, slope, target, start, sweep, fault=None, search=False):
    target = floats(target)
    width = target.shape[1]
    x, starts = np.full(target.shape, float(start)), np.full(width, float(start))
    settled, slopes, miss = testing.find_roots(
        function, slope, target, x, np.zeros(width), 1e-14, ints(fault or [0] * width), sweep,
        starts if search else None,
    )  # fmt: skip
    return {"x": x, "settled": settled, "slopes": slopes, "miss": miss, "starts": starts}


@pytest.mark.parametrize("sweep", [True, False])
def test_roots_and_their_slopes(sweep, rng):
    exact = rng.uniform(0.6, 1.6, (7, 5))
    found = find(np.exp, np.exp, np.exp(exact), 1, sweep)
    assert all(found["settled"])
    assert not found["miss"].any()
    assert found["x"] == pytest.approx(exact, rel=1e-12)
    assert found["slopes"] == pytest.approx(np.exp(exact), rel=1e-2)


def test_a_sweep_crosses_orders_of_magnitude_for_a_power():
    exact = floats([[1e-20, 1e-3, 1e15]])
    found = find(lambda x: x**3, lambda x: 3 * x * x, exact**3, 1, True)
    assert all(found["settled"])
    assert found["x"] == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_sweep_does_not_settle_without_a_root():
    found = find(np.tanh, lambda x: np.cosh(x) ** -2, [[0.5, 2]], 0.4, True)
    assert found["settled"] == [True, False]


def test_a_walk_says_how_far_a_target_is_out_of_reach():
    found = find(np.sin, np.cos, [[0.5, 1.25]], 1, False)
    assert found["miss"][0] == pytest.approx([0, 0.25])
    assert found["x"][0] == pytest.approx([np.pi / 6, np.pi / 2], rel=1e-6)


@pytest.mark.parametrize("sweep", [True, False])
def test_a_member_with_a_fault_is_left_alone(sweep):
    assert find(np.exp, np.exp, [[2, 2]], 1, sweep, [1, 0])["x"][0] == pytest.approx([1, np.log(2)])


def test_a_useless_start_is_replaced_by_one_that_works():
    found = find(lambda x: np.log(-x), lambda x: 1 / x, [[1], [2], [3]], 1, False, search=True)
    assert found["x"].ravel() == pytest.approx(-np.exp([1, 2, 3]))
    assert found["starts"] < 0
