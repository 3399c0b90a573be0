import numpy as np
import pytest
from scipy.special import eval_sh_legendre

from _abelcore import testing


@pytest.mark.parametrize("n", [1, 2, 3, 24, 128])
def test_both_tables_match_scipy(n, rng):
    x = np.r_[0, 1, rng.random(11)]
    by_point, by_degree = np.empty((len(x), n)), np.empty((n, len(x)))
    testing.vandermondes(x, by_point, by_degree)
    exact = eval_sh_legendre(np.arange(n), x[:, None])
    assert by_point == pytest.approx(exact, abs=1e-12)
    assert by_degree == pytest.approx(exact.T, abs=1e-12)
