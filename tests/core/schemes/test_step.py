import numpy as np
import pytest

import abelcore as ac
from _abelcore.api import OUTCOMES

from ..support import bench, element


@pytest.mark.parametrize(
    ("left", "opening", "declared"),
    [(0, True, True), (0.2, False, False), (0.5, True, True), (0.7, True, False)],
)
def test_a_step_knows_what_kind_of_point_it_starts_at(left, opening, declared):
    parts = bench(ac.Problem(1.0, 0.5, breakpoints=[0.5]))
    parts.insert_edge(0.7)
    step = parts.integrals(element(left, left + 0.1, 4))
    assert (step["opening"], step["declared"]) == (opening, declared)


def test_only_members_with_values_that_are_not_finite_get_a_fault():
    problem = ac.Problem(lambda t, c: np.log(c - t), 0.5, kind="second", params={"c": 2})
    step = bench(problem, c=[2, 0.5, 3]).attempt(element(0, 1, 6))
    assert step["fault"] == [0, OUTCOMES["BAD_F"], 0]
    assert np.isfinite(step["u"][:, ::2]).all()


def test_recent_feedback_shows_growth_that_cancels_in_the_whole_integral():
    parts = bench(ac.Problem(1.0, 1.0, kernel=lambda t, s: 2 * s - 1, kind="second"))
    parts.attempt(element(0, 1, 10))
    feedback, x = parts.recent_feedback()
    assert feedback[0, 0] == pytest.approx(0, abs=1e-14)
    # With the weight 9 (s / t)^8, the mean of s is 0.9 t. The order is measured, and is not 1.
    assert np.sign(feedback[1:4, 0]).tolist() == np.sign(1.8 * x[[3, 6, 9]] - 1).tolist()
    assert feedback[3, 0] == pytest.approx(0.8, rel=0.3)
