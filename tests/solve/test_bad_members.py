"""A bad parameter is the trouble of its own member of a batch, and of no other."""

import numpy as np
import pytest

import abelcore as ac
from benchmarks.closed_forms import relaxation

T = np.array([0.2, 1.0])
GOOD = {"rate": 2.0, "stop": 5.0, "alpha": 0.5, "u0": 1.0}
BAD = [(key, bad) for key in GOOD for bad in (np.nan, np.ma.masked)]
BAD += [("alpha", x) for x in (-0.3, 0.0, 2.5, np.inf)] + [("rate", np.inf), ("u0", -np.inf)]


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("position", [0, 2])
@pytest.mark.parametrize(("key", "bad"), BAD, ids=str)
def test_only_the_bad_member_fails(key, bad, position, trace):
    rhs = lambda t, u, rate, stop: -rate * u * (t < stop)
    problem = ac.Problem.caputo(rhs, 0.5, (0, 1), 1.0, params={"rate": 2.0, "stop": 5.0})
    values, is_good = np.ma.array([GOOD[key]] * 4), np.arange(4) != position
    values[position] = bad
    with pytest.warns(ac.AccuracyWarning, match="1 of 4"):
        batch = ac.solve_batch(problem, {key: values}, T, trace=trace)
    assert list(batch.converged) == list(is_good)
    may_be_meant = key != "alpha" and bad in (np.inf, -np.inf)  # so it fails only in the march
    assert batch.status[position] == (ac.Status.FAILED if may_be_meant else ac.Status.BAD_PARAMETER)
    assert np.isnan(batch.u[position]).all()
    assert batch.u[is_good] == pytest.approx(np.tile(relaxation(T, 2.0), (3, 1)), rel=1e-7)
