"""The linear algebra of large systems, against dense NumPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from abelcore._large.jacobian import Differences, colour_columns, compact
from abelcore._large.modes import growing_modes
from abelcore._large.shifts import Shifts
from abelcore._large.stages import as_one_matrix, by_schur_form

SIZE = 60


def _matrices():
    rng = np.random.default_rng(0)
    for offsets in [-1, 0, 1], [-3, 0, 2], [-40, 0, 1]:
        yield compact(sparse.diags([rng.normal(size=SIZE - abs(k)) for k in offsets], offsets))
    yield rng.normal(size=(SIZE, SIZE))


MATRICES = list(_matrices())


def dense(matrix):
    return matrix @ np.eye(matrix.shape[0])


def laplacian(size):
    return compact(sparse.diags([1.0, -2, 1], [-1, 0, 1], (size, size)) * (size + 1) ** 2)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("gain", [0.3, 0.2 - 0.1j, np.linspace(0.1, 0.2, SIZE)])
def test_shifted_factors_solve(matrix, gain):
    b = np.ones((SIZE, 2), np.result_type(gain))
    x = Shifts(matrix).factor(gain)(b)
    assert x - np.reshape(gain, (-1, 1)) * (matrix @ x) == pytest.approx(b)


@pytest.mark.parametrize("matrix", MATRICES)
def test_both_forms_solve_the_kronecker_system(matrix):
    rng = np.random.default_rng(1)
    weights, residual = rng.normal(size=(5, 5)) / 9, rng.normal(size=(5, SIZE))
    exact = np.linalg.solve(np.eye(5 * SIZE) - np.kron(weights, dense(matrix)), residual.ravel())
    solvers = (
        by_schur_form(weights, Shifts(matrix)),
        as_one_matrix(weights[..., None], [matrix] * 5),
    )
    for solve in solvers:
        assert solve(residual).ravel() == pytest.approx(exact)


def test_a_band_needs_as_many_colours_as_it_is_wide():
    assert colour_columns(laplacian(500)).max() == 2


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("patterned", [False, True])
def test_differences_find_the_jacobian(matrix, patterned):
    u, pattern = np.linspace(0, 1, SIZE), sparse.csc_array(matrix) if patterned else None
    found = Differences(SIZE, pattern)(lambda rows: (matrix @ np.sin(rows.T)).T, u, abs(u))
    assert dense(found) == pytest.approx(dense(matrix) * np.cos(u), abs=2e-5)


@pytest.mark.parametrize("size", [30, 2000])
@pytest.mark.parametrize("growth", [0, 50, 1e4])
def test_the_fastest_mode_is_found_among_stiff_ones(size, growth):
    spot = growth * (np.arange(size) == size // 2) * size / 30  # and one from a single point
    for extra in growth * np.ones(size), spot:
        matrix = compact(laplacian(size) + sparse.diags(extra))
        exact = eigvalsh_tridiagonal(matrix.diagonal(), matrix.diagonal(1), "i", (size - 1,) * 2)[0]
        modes = growing_modes(Shifts(matrix), np.ones(1), np.array([0.6]))
        assert modes[:, 0].max(initial=0) == pytest.approx(max(exact, 0), rel=0.05)
