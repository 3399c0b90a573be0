import numpy as np
import pytest

import abelcore as ac
from _abelcore import api

from ..support import equation, floats, ints


def test_the_kernel_is_integrated_for_times_inside_and_beyond_a_range():
    t = np.array([0.3, 0.5, 0.500001, 0.9])
    core = equation(ac.Problem(1.0, 0.5, kernel=lambda t, s: -t + 0 * s))
    integral, error, size = api.integrate(core, floats([0.2, 0.5]), t, ints([2]))
    exact = 2 * t * (np.sqrt(t - 0.2) - np.sqrt(np.maximum(t - 0.5, 0)))
    assert integral == pytest.approx(-exact, rel=1e-13)
    assert size == pytest.approx(exact, rel=1e-13)
    assert np.all(error < 1e-13)


def test_psi_is_inverted_along_one_branch_with_nan_for_a_miss():
    s = np.linspace(0.01, 0.99, 100)
    exact = -np.outer(1 + s, [1, 3])
    v = exact**2 + s[:, None]
    v[40, 1], exact[40, 1] = -1, np.nan
    core = equation(ac.Problem(1.0, 0.5, psi=lambda s, u: u * u + s, guess=-1.0))
    u, slopes = api.invert_psi(core, s, v)
    assert u == pytest.approx(exact, rel=1e-11, nan_ok=True)
    assert slopes == pytest.approx(2 * exact, rel=1e-4, nan_ok=True)
