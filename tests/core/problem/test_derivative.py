import numpy as np
import pytest

import abelcore as ac

from ..support import bench, floats, times


def slopes(u, f=1.0, **functions):
    u = floats(u).reshape(len(u), -1)
    parts, out = bench(ac.Problem(f, 0.5, **functions)), np.empty((len(u), u.shape[1] ** 2))
    parts.psi(times(np.full(len(u), 0.5)), u, np.zeros(u.shape[1]), np.empty_like(u), out)
    return out.ravel()


@pytest.mark.parametrize("size", [1e-60, 1, 1e60])
def test_differences_suit_the_size_of_u(size):
    u = size * np.array([-2, 0.5, 1])
    assert slopes(u, psi=lambda s, u: s * u**3) == pytest.approx(1.5 * u * u, rel=1e-4, abs=0)


def test_the_users_derivative_is_preferred():
    assert slopes([1, 2], psi=lambda s, u: u, dpsi=lambda s, u: 7 * u).tolist() == [7, 14]


def test_the_step_grows_until_it_rises_above_rounding():
    assert slopes([1, 2], psi=lambda s, u: 1e12 + u) == pytest.approx(1, rel=1e-3)


def test_the_step_turns_round_at_the_border_of_the_domain():
    psi = lambda s, u: u + (1 - u) ** 2.5
    assert slopes([0, 1], psi=psi) == pytest.approx([-1.5, 1], rel=1e-4)


def test_the_jacobian_of_a_system_has_a_row_for_each_equation():
    psi = lambda s, u: np.array([u[0] * u[1], 5 * u[0]])
    found = slopes([[2, 3]], f=[1.0, 1.0], psi=psi, kind="second")
    assert found == pytest.approx([3, 2, 5, 0], rel=1e-4)
