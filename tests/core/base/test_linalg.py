import numpy as np
import pytest

from _abelcore import testing


@pytest.mark.parametrize("add", [False, True])
@pytest.mark.parametrize(("m", "n", "k"), [(3, 5, 4), (31, 31, 31), (70, 1001, 90), (33, 9, 2000)])
def test_products_small_and_in_blocks(m, n, k, add, rng):
    a, b, c = rng.normal(size=(m, k + 2)), rng.normal(size=(k, n)), rng.normal(size=(m, n))
    exact = a[:, :k] @ b + add * c  # spare columns of a are left out
    testing.apply(a[:, :, None], b, c, add)
    assert abs(c - exact).max() < 1e-14 * k


@pytest.mark.parametrize("add", [False, True])
def test_each_column_meets_its_own_copy_of_a_matrix(add, rng):
    a, b, c = rng.normal(size=(4, 5, 3)), rng.normal(size=(5, 6)), rng.normal(size=(4, 6))
    exact = np.column_stack([a[:, :, j % 3] @ b[:, j] for j in range(6)]) + add * c
    testing.apply(a, b, c, add)
    assert c == pytest.approx(exact, abs=1e-14)


def test_eigenvalues_real_and_complex(rng):
    change = rng.normal(size=(3, 3))
    matrix = change @ [[1, -2, 0], [2, 1, 0], [0, 0, -3]] @ np.linalg.inv(change)
    found, real, imaginary = testing.eigenvalues(matrix)
    assert found
    assert np.sort(real + 1j * imaginary) == pytest.approx([-3, 1 - 2j, 1 + 2j])
