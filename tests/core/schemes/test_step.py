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
    parts.insert_edge({"t": 0.7, "found": True, "doubt": 0})
    step = parts.integrals(element(left, left + 0.1, 4))
    assert (step["opening"], step["declared"]) == (opening, declared)


def test_only_members_with_values_that_are_not_finite_get_a_fault():
    problem = ac.Problem(lambda t, c: np.log(c - t), 0.5, kind="second", params={"c": 2})
    step = bench(problem, c=[2, 0.5, 3]).attempt(element(0, 1, 6))
    assert step["fault"] == [0, OUTCOMES["BAD_F"], 0]
    assert np.isfinite(step["u"][:, ::2]).all()
