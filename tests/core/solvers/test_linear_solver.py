import numpy as np
import pytest

from _abelcore import testing

from ..support import floats


def solve(matrix, rhs):
    x, transposed_x, inverse = floats(rhs), floats(rhs), np.ones(np.shape(matrix))
    regular = testing.solve_linear(floats(np.transpose(matrix)), x, transposed_x, inverse)
    return regular, x, transposed_x, inverse


@pytest.mark.parametrize("n", [1, 2, 17, 130])
def test_solves_transposed_solves_and_the_inverse(n, rng):
    matrix = (rng.normal(size=(n, n)) + n * np.eye(n))[rng.permutation(n)]  # so that it must pivot
    rhs = rng.normal(size=n)
    regular, x, transposed_x, inverse = solve(matrix, rhs)
    assert regular
    assert abs(matrix @ x - rhs).max() < 1e-13
    assert abs(matrix.T @ transposed_x - rhs).max() < 1e-13
    assert abs(inverse @ matrix - np.eye(n)).max() < 1e-13


@pytest.mark.parametrize("corner", [4, np.nan, np.inf])
def test_a_singular_or_undefined_system_answers_with_zero(corner):
    regular, *answers = solve([[1, 2], [2, corner]], [1, 1])
    assert not regular
    assert not any(answer.any() for answer in answers)
