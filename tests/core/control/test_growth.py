import numpy as np
import pytest
from scipy.special import gamma

import abelcore as ac
from _abelcore import testing

from ..support import bench, element


@pytest.mark.parametrize("order", [0.3, 1, 1.8])
@pytest.mark.parametrize("z", [3, 0.2 + 5j, 40 - 9j])
def test_a_mode_is_recovered_from_its_eigenvalue(z, order):
    w = complex(z) ** order / gamma(order + 1)
    mode = testing.mode_of(w.real, w.imag, order)
    assert (mode["size"], mode["growth"]) == pytest.approx((abs(z), z.real))


@pytest.mark.parametrize("order", [0.3, 1, 1.8])
def test_modes_grow_just_inside_matignons_sector(order):
    inside, outside = np.exp(1j * order * np.pi / 2 * np.array([0.99, 1.01]))
    assert testing.mode_of(inside.real, inside.imag, order)["growth"] > 0
    assert testing.mode_of(outside.real, outside.imag, order) == {"size": 0, "growth": 0}


def test_a_huge_mode_stays_finite():
    assert 1e100 < testing.mode_of(1e10, 0, 0.01)["size"] < np.inf


def fastest(rhs, alpha, u0):
    parts = bench(ac.Problem.caputo(rhs, alpha, (0, 1), u0))
    parts.attempt(element(0, 0.5, 12))
    mode = parts.fastest_mode()
    return mode["size"] / 0.5, mode["growth"] / 0.5


@pytest.mark.parametrize(("rate", "exact"), [(2, 4), (-1e4, 0)])
def test_one_equation_grows_as_mittag_lefflers_function_does(rate, exact):
    assert fastest(lambda t, u: rate * u, 0.5, 1.0) == pytest.approx((exact, exact), rel=1e-3)


@pytest.mark.parametrize(("real", "exact"), [(3, (5, 3)), (0, (0, 0))])
def test_a_system_shows_its_growing_pair_and_not_its_stiff_mode(real, exact):
    matrix = np.array([[real, -4, 0], [4, real, 0], [1, 0, -500]])
    assert fastest(lambda t, u: matrix @ u, 1, [1.0, 1.0, 1.0]) == pytest.approx(exact, rel=1e-2)


@pytest.mark.parametrize("alpha", [0.6, 1, 1.5])
def test_no_growing_mode_is_taken_for_dissipation(alpha, rng):
    for _ in range(40):
        twist = rng.normal(size=(3, 3))
        matrix = 2 * (twist - twist.T) + rng.normal(size=(3, 3)) - rng.uniform(0, 3) * np.eye(3)
        matrix[:, 2] *= rng.random() < 0.5  # No equation may read the last component.
        w = np.linalg.eigvals(matrix).astype(complex)
        z = w[abs(np.angle(w)) < alpha * np.pi / 2] ** (1 / alpha)
        problem = ac.Problem.caputo(lambda t, u, a=matrix: a @ u, alpha, (0, 1), np.ones(3), du0=0)
        parts = bench(problem)
        parts.attempt(element(0, 0.5, 12))
        assert parts.fastest_mode()["size"] / 0.5 == pytest.approx(abs(z).max(initial=0), abs=1e-3)
