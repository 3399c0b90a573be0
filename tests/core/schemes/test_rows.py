import numpy as np
import pytest

import abelcore as ac

from ..support import EPS, bench, column, element


@pytest.mark.parametrize(("kind", "sign"), [("first", -1), ("second", 1)])
def test_the_known_side_is_f_and_the_past_and_its_noise_is_their_rounding(kind, sign):
    parts = bench(ac.Problem(np.exp, 0.5, kind=kind))
    parts.add_past(element(0, 0.5, 1), 8, column([1]), np.ones(1))
    rows = parts.integrals(element(0.5, 1, 6))
    t = column(0.5 + rows["x"] / 2)
    assert rows["rhs"] == pytest.approx(np.exp(t) + sign * 2 * (t**0.5 - (t - 0.5) ** 0.5), 1e-13)
    assert np.all((rows["noise"] > EPS / 4) & (rows["noise"] < 100 * EPS))


def test_initial_values_keep_their_digits_wherever_the_interval_starts():
    start = 1.7e9
    problem = ac.Problem.caputo(lambda t, u: u, 1.5, (start, start + 1), 0.0, du0=1.0)
    rows = bench(problem).integrals(element(start, start + 1, 8, 10))
    assert rows["rhs"].ravel() == pytest.approx(rows["x"] ** 10, rel=1e-14, abs=0)
