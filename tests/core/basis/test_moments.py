import numpy as np
import pytest
from numpy.polynomial import Legendre, Polynomial
from scipy.special import beta

from _abelcore import testing


def moments(alpha, power, pole=0.0):
    return testing.mapped_moments({"alpha": alpha, "gap": 0, "power": power, "pole": pole})


@pytest.mark.parametrize(("alpha", "power", "pole"), [(0.5, 2, 0), (0.07, 14.3, 0), (1.6, 3, 0.4)])
def test_low_moments_are_sums_of_beta_functions(alpha, power, pole):
    for degree in range(4):
        terms = Legendre.basis(degree, [0, 1]).convert(kind=Polynomial).coef
        exact = terms @ beta(alpha, 1 - pole + np.arange(degree + 1) / power)
        assert moments(alpha, power, pole)[degree] == pytest.approx(exact, abs=1e-12)


def test_kept_moments_are_the_ones_that_would_be_found():
    first = moments(0.31, 3.3)
    assert np.array_equal(moments(0.31, 3.3), first)
    for alpha in np.linspace(0.4, 0.9, 100):  # more than are kept
        assert moments(alpha, 3.3)[0] == pytest.approx(1 / alpha)
    assert np.array_equal(moments(0.31, 3.3), first)
