"""An end of the interval is still that end when it is given in a lower precision."""

import numpy as np
import pytest

import abelcore as ac

A, B = 0.7, 1.1  # single precision rounds both outwards
LINE = {"f": lambda t, c: c * (t * t - A * A) / 2, "alpha": 1.0, "interval": (A, B)}
PROBLEM = ac.Problem(**LINE, params={"c": 1})  # u = t


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, np.longdouble])
def test_rounded_ends_are_accepted(kind):
    ends, close = np.array([A, B], kind), pytest.approx([A, B], abs=1e-3)
    assert ac.solve(PROBLEM)(ends) == close and [ac.solve(PROBLEM)(t) for t in ends] == close
    assert ac.forward(np.ones_like, ends, 1.0, start=A) + A == close
    assert ac.solve_batch(PROBLEM, {"c": [1]}, ends).u[0] == close


def test_a_mesh_and_breakpoints_may_end_on_them():
    points = np.linspace(A, B, 3, dtype=np.float32)
    assert list(ac.solve(PROBLEM, mesh=points).mesh) == [A, points[1], B]
    assert ac.Problem(**LINE, breakpoints=points).breakpoints == (points[1],)


@pytest.mark.parametrize("t", [np.float32(1.10001), float(np.float32(B)), np.float32("nan")])
def test_more_than_rounding_is_outside(t):
    with pytest.raises(ValueError, match="outside the interval"):
        ac.solve(PROBLEM)([t])
