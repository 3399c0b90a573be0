import numpy as np
import pytest

from _abelcore import testing

from ..support import floats, ints

MATRIX = np.array([[2.0, 1], [1, 3]])


def solve(function, slopes, target, members=1):
    target = floats(target)
    x, noise = np.ones_like(target), np.full_like(target, 1e-3)
    fault = ints([0] * members)
    found, errors = testing.find_vector_roots(function, slopes, target, x, fault, noise)
    return x, found, errors


def test_roots_that_lie_a_hundred_decades_apart():
    exact = np.outer([1e-60, 1, 1e60], [3, -2])
    slopes = lambda x: np.tile(MATRIX.ravel(), (len(x), 1))
    x, found, errors = solve(lambda x: x @ MATRIX, slopes, exact @ MATRIX)
    assert np.all(found) and x == pytest.approx(exact, rel=1e-13, abs=0)
    assert errors[1] == pytest.approx(1e-3 * abs(np.linalg.inv(MATRIX)).sum(axis=1), rel=1e-5)


def test_a_member_without_a_root_fails_alone():
    def function(x):  # columns are [component][member]
        return np.hstack([np.exp(x[:, :2]), x[:, 2:] * x[:, :2]])

    def slopes(x):
        return np.hstack([np.exp(x[:, :2]), 0 * x[:, :2], x[:, 2:], x[:, :2]])

    x, found, _ = solve(function, slopes, [[np.e**2, -1, 6, 1]], members=2)
    assert found == [[True, False]] and x[0, ::2] == pytest.approx([2, 3])
