import numpy as np
import pytest

import abelcore as ac

from ..support import bench, floats, times


def slopes(u, f=1.0, trace=False, **functions):
    u = floats(u).reshape(len(u), -1)
    parts = bench(ac.Problem(f, 0.5, **functions), trace=trace)
    out = np.empty((len(u), u.shape[1] ** 2))
    parts.psi(times(np.full(len(u), 0.5)), u, np.zeros(u.shape[1]), np.empty_like(u), out)
    return out.ravel()


@pytest.mark.parametrize("size", [1e-60, 1, 1e60])
def test_differences_suit_the_size_of_u(size):
    u = size * np.array([-2, 0.5, 1])
    assert slopes(u, psi=lambda s, u: s * u**3) == pytest.approx(1.5 * u * u, rel=1e-4, abs=0)


def test_a_traced_function_has_exact_slopes_whatever_the_user_gives():
    found = slopes([4, 8], trace=True, psi=lambda s, u: 1e20 + u * u, dpsi=lambda s, u: 2.25 * u)
    assert found.tolist() == [8, 16]


def test_a_difference_stands_in_for_an_exact_slope_that_is_infinite():
    found = slopes([0, 4], trace=True, psi=lambda s, u: np.sqrt(u))
    assert 0 < found[0] < np.inf and found[1] == pytest.approx(0.25, rel=1e-5)


def test_the_users_derivative_is_preferred():
    assert slopes([4, 8], psi=lambda s, u: u * u, dpsi=lambda s, u: 2.25 * u).tolist() == [9, 18]


def test_also_where_curvature_or_rounding_spoils_a_difference():
    assert slopes([0, 1], psi=lambda s, u: u**3, dpsi=lambda s, u: 3 * u * u).tolist() == [0, 3]
    assert slopes([1], psi=lambda s, u: 1e20 + u, dpsi=1.0).tolist() == [1]


@pytest.mark.parametrize("wrong", [0, -4, 1, 40, np.nan, np.inf])
def test_but_not_if_it_is_far_off_at_any_point(wrong):
    dpsi = lambda s, u: np.where(u > 1.5, wrong, 2 * u)
    assert slopes([1, 2], psi=lambda s, u: u * u, dpsi=dpsi) == pytest.approx([2, 4], rel=1e-5)


def test_the_step_grows_until_it_rises_above_rounding():
    assert slopes([1, 2], psi=lambda s, u: 1e12 + u) == pytest.approx(1, rel=1e-3)


def test_the_step_turns_round_at_the_border_of_the_domain():
    psi = lambda s, u: u + (1 - u) ** 2.5
    assert slopes([0, 1], psi=psi) == pytest.approx([-1.5, 1], rel=1e-4)


def test_the_jacobian_of_a_system_has_a_row_for_each_equation():
    psi = lambda s, u: np.array([u[0] * u[1], 5 * u[0]])
    found = slopes([[2, 3]], f=[1.0, 1.0], psi=psi, kind="second")
    assert found == pytest.approx([3, 2, 5, 0], rel=1e-4)
