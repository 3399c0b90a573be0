import mpmath as mp
import numpy as np
import pytest

from _abelcore import api, testing

from ..support import EPS


@pytest.fixture(autouse=True, params=[False, True], ids=["plain", "wide"])
def instruction_set(request):
    api.use_wide_vectors(request.param)
    yield
    api.use_wide_vectors(True)


@pytest.mark.parametrize("exponent", [-1.0, -0.99, -0.5, -0.3, 0.0, 0.5, 0.7, 1.0])
def test_powers_are_right_to_rounding_at_any_size(exponent, rng):
    x = np.r_[1.0, 10 ** rng.uniform(-290, 290, 30), rng.uniform(0.5, 2, 30)]
    with mp.workdps(30):
        exact = [float(mp.mpf(each) ** exponent) for each in x]
    testing.raise_to(x, exponent)
    assert x == pytest.approx(exact, rel=4 * EPS, abs=0)


@pytest.mark.parametrize("add", [False, True])
def test_small_products_of_every_ragged_shape(add, rng):
    for m, n, k in np.ndindex(6, 19, 3):
        a, b, c = (rng.normal(size=s) for s in [(m + 1, k + 1), (k + 1, n + 1), (m + 1, n + 1)])
        exact = a @ b + add * c
        testing.apply(a[:, :, None], b, c, add)
        assert abs(c - exact).max() < 1e-14
