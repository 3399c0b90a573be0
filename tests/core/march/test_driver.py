import numpy as np
import pytest
from _abelcore.testing import SOLVED

import abelcore as ac
from _abelcore.api import OUTCOMES

from .test_output import T, run_for


def test_unlike_members_each_get_a_report_of_their_own():
    c = np.array([-1, 2, 0.5, 4, -30])  # u = 1 / (1 − c t)
    problem = ac.Problem.caputo(lambda t, u, c: c * u * u, 1, (0, 1), 1.0, params={"c": 1})
    run, u = run_for(problem, (5, 1), T, c=c)
    run.adapt(1e-8, 0, 1000, 512)
    good, reports = c < 1, run.reports
    assert reports["outcome"].tolist() == np.where(good, SOLVED, OUTCOMES["BLOW_UP"]).tolist()
    assert reports["place"][~good] == pytest.approx(1 / c[~good], rel=1e-6)
    assert np.all(reports["estimate"][good] <= 1e-8)
    assert u[good, 0] == pytest.approx(1 / (1 - np.outer(c[good], T)), rel=1e-8, abs=1e-9)
    assert run.means[good, 0] == pytest.approx(-np.log1p(-c[good]) / c[good], rel=0.05)


@pytest.mark.parametrize(("rate", "outcome"), [(12, SOLVED), (60, OUTCOMES["SENSITIVE"])])
def test_errors_that_grow_are_made_up_for_or_reported(rate, outcome):
    rhs = lambda t, u: rate * (u - np.cos(9 * t)) - 9 * np.sin(9 * t)
    run, u = run_for(ac.Problem.caputo(rhs, 1, (0, 1), 1.0), (1, 1), T)
    run.adapt(1e-6, 0, 1000, 512)
    assert run.reports["outcome"] == outcome
    assert (abs(u - np.cos(9 * T)).max() < 1e-6) == (outcome == SOLVED)
