import numpy as np
import pytest
from scipy import sparse

import abelcore as ac

from ..support import bench, element, march_over

SIZE = 30


def chain(rates):
    return sparse.diags([rates, np.ones(SIZE - 1)], [0, 1], format="csc")


@pytest.mark.parametrize("hint", ["jac", "jac_sparsity", None])
def test_elements_reproduce_a_polynomial(hint):
    matrix, shape = chain(-np.geomspace(1, 1e6, SIZE)), np.linspace(1, 2, SIZE)[:, None]
    exact = lambda t: 1 + shape * t**2
    rhs = lambda t, u: 2 * t * shape + matrix @ (u - exact(t))
    problem = ac.Problem.caputo(rhs, 1, (0, 1), np.ones(SIZE), **{hint: matrix} if hint else {})
    assert march_over(bench(problem), [0, 0.3, 1], 6, exact) < 1e-12


def test_it_reports_a_growing_mode():
    matrix = chain(np.r_[3.0, -np.geomspace(1, 1e6, SIZE - 1)])
    parts = bench(ac.Problem.caputo(lambda t, u: matrix @ u, 0.5, (0, 1), np.ones(SIZE)))
    parts.attempt(element(0, 0.5, 12))
    assert parts.fastest_mode()["size"] == pytest.approx(9 * 0.5, rel=1e-2)


def test_a_rhs_that_is_undefined_is_a_fault():
    problem = ac.Problem.caputo(lambda t, u: np.sqrt(-u), 0.5, (0, 1), np.ones(SIZE))
    with np.errstate(invalid="ignore"):
        assert bench(problem).attempt(element(0, 0.5, 8))["fault"] != [0]
