import numpy as np
import pytest
from scipy.special import lambertw

from _abelcore import testing

from ..support import floats, ints

GOAL = {"accuracy": 1e-13, "caution": 4, "iterations": 150, "absolute": 0, "pool": 1}


def scalar(function, slope, starts, fault=None, goal=GOAL):
    """One equation for each member. Returns the roots, and which members have failed."""
    x = floats([starts])
    fault = ints(fault or [0] * len(starts))
    jacobians = lambda x: floats(slope(x).T)
    failed = testing.iterate(function, jacobians, x, np.ones_like(x), fault, goal, False)
    return x[0], failed


def test_members_converge_to_their_own_roots():
    target = floats([0.1, 1, 30, 1e4])
    x, failed = scalar(lambda x: x * np.exp(x) - target, lambda x: (1 + x) * np.exp(x), [1] * 4)
    assert not any(failed)
    assert x == pytest.approx(lambertw(target).real, rel=1e-12)


def test_damping_saves_a_start_from_which_full_steps_diverge():
    x, failed = scalar(np.arctan, lambda x: 1 / (1 + x * x), [2, -30])
    assert not any(failed)
    assert x == pytest.approx(0, abs=1e-12)


def test_it_backs_off_where_the_function_is_undefined():
    x, failed = scalar(np.log, lambda x: 1 / x, [50])
    assert (x, failed) == (pytest.approx(1, rel=1e-12), [False])


def test_a_member_without_a_root_fails_alone():
    x, failed = scalar(lambda x: x * x - [4, -1, 9], lambda x: 2 * x, [1, 0.7, 1])
    assert failed == [False, True, False]
    assert x[::2] == pytest.approx([2, 3], rel=1e-12)


def test_a_member_with_a_fault_is_left_alone():
    x, _ = scalar(lambda x: x - 2, np.ones_like, [7, 7], fault=[1, 0])
    assert x == pytest.approx([7, 2])


def test_noise_above_the_goal_is_accepted(rng):
    x, failed = scalar(lambda x: x - 2 + 1e-9 * rng.normal(size=x.shape), np.ones_like, [0] * 20)
    assert not any(failed)
    assert x == pytest.approx(2, abs=1e-8)


def test_running_out_of_iterations_is_a_failure():
    assert scalar(np.expm1, np.exp, [30], goal=GOAL | {"iterations": 5})[1] == [True]


def test_an_exception_passes_through():
    with pytest.raises(ZeroDivisionError):
        scalar(lambda x: 1 // 0, np.ones_like, [0])


def test_the_iterates_do_not_depend_on_the_scale_of_the_equations():
    def path(weights):
        visited, x = [], floats([[5], [1]])

        def residual(x):
            visited.append(x.ravel())
            p, q = x.ravel()
            return weights * [p * p + q * q - 25, p * q - 12]

        def jacobians(x):
            p, q = x.ravel()
            return weights * floats([[[2 * p, q], [2 * q, p]]])

        testing.iterate(residual, jacobians, x, np.ones((1, 1)), ints([0]), GOAL, False)
        assert x.ravel() == pytest.approx([4, 3], rel=1e-12)
        return np.array(visited)

    assert path(floats([2.0**-40, 2.0**40])) == pytest.approx(path(floats([1, 1])))
