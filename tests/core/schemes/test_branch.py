import numpy as np
import pytest

from ..support import bench, element, march_over
from .test_first_kind import with_density_one_plus_t


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_guess_chooses_the_branch(sign):
    problem = with_density_one_plus_t(lambda s, u: u * u, guess=sign * 3.0)
    assert march_over(bench(problem), [0, 0.3, 1], 14, lambda t: sign * np.sqrt(1 + t)) < 1e-10


def test_another_start_is_sought_where_psi_is_undefined_at_the_guess():
    problem = with_density_one_plus_t(lambda s, u: np.log(-u))
    assert march_over(bench(problem), [0, 0.3, 1], 14, lambda t: -np.exp(1 + t)) < 1e-10


def test_a_solution_does_not_leap_over_a_fold_to_a_root_beyond():
    psi = lambda s, u: 1.3 + (u**3 - 3 * u) / 4  # it rises to 1.8, falls to 0.8, and rises again
    parts = bench(with_density_one_plus_t(psi, guess=-2.0))
    assert parts.attempt(element(0, 0.5, 8))["fault"] == [0]
    parts.accept()
    assert parts.attempt(element(0.5, 1, 8))["fault"] != [0]
