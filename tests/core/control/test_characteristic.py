import numpy as np
import pytest
from scipy.special import gamma

from _abelcore import testing

from ..support import column, floats

SLOWEST = 0.05


def largest(matrix, orders):
    """For D^orders u = matrix u on an element of length 1."""
    feedback = floats(matrix) / gamma(np.add(orders, 1))[:, None]
    return testing.largest_zero(floats(feedback), column(orders), SLOWEST)


@pytest.mark.parametrize("seed", range(60))
def test_against_the_roots_of_a_polynomial(seed):
    """With orders in quarters, the determinant is a polynomial in the fourth root of z."""
    rng = np.random.default_rng(seed)
    steps = rng.integers(1, 9, 2)
    matrix = rng.normal(size=(2, 2)) * (10 ** rng.uniform(0, 4)) ** (steps[:, None] / 4)
    rows = [np.r_[1, np.zeros(k - 1), -matrix[i, i]] for i, k in enumerate(steps)]
    w = np.roots(np.polysub(np.polymul(*rows), [matrix[0, 1] * matrix[1, 0]]))
    z = w[abs(np.angle(w)) < np.pi / 8] ** 4
    exact = abs(z[(z.real > SLOWEST) & (abs(z) > 1)]).max(initial=0)
    assert exact <= largest(matrix, steps / 4) <= 1.17 * exact


def test_stiff_and_neutral_modes_do_not_grow():
    assert largest([[-1e9, 3], [1, -2]], [0.3, 1]) == 0
    assert largest([[0, 1], [-1e4, 0]], [0.5, 1.5]) == 0


def test_a_mode_too_fast_for_floats_is_still_seen():
    assert largest([[1e6, 0], [0, -1]], [0.01, 1]) > 1e200
