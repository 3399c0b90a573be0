import numpy as np
import pytest

import abelcore as ac

from ..support import bench, element, march_over, values
from .test_first_kind import with_density_one_plus_t


def test_a_guess_that_is_a_function_steers_every_element():
    side = lambda t: np.where(t < 0.5, 1.0, -1.0)
    parts = bench(with_density_one_plus_t(lambda s, u: u * u, guess=side))
    assert march_over(parts, [0, 0.5], 14, lambda t: np.sqrt(1 + t)) < 1e-10
    assert march_over(parts, [0.5, 1], 14, lambda t: -np.sqrt(1 + t)) < 1e-10


def test_a_member_that_has_failed_leaves_only_harmless_values_behind():
    f = lambda t, c: 1 + 0 * np.log(t + c)  # undefined at first if c < 0
    problem = ac.Problem(f, 1, psi=lambda s, u: -u, kind="second", params={"c": 1})
    parts = bench(problem, c=[1, -0.25])
    assert parts.attempt(element(0, 0.5, 12))["fault"][1]
    parts.accept()
    step = parts.attempt(element(0.5, 1, 12))
    assert np.isfinite(step["u"]).all()
    assert values(step["u"], 1.0)[0, 0] == pytest.approx(np.exp(-1), rel=1e-11)
