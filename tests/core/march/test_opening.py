import numpy as np
from _abelcore.testing import DEFERRED, ISOLATED, SOLVED, Controller

import abelcore as ac

from ..support import bench, element, mapping


def opened(problem, **swept):
    parts = bench(problem, **swept)
    control = Controller(1e-10, parts.first_proposal(True, 1))
    parts.attempt(element(0, 1, 8))
    return parts, control


def test_an_edge_is_measured_once():
    parts, control = opened(ac.Problem(lambda t: t, 0.5))
    assert control.state["next"]["map"] == mapping()
    assert parts.measure_start(control, 0)
    assert control.state["next"]["map"] == mapping(2)
    assert not parts.measure_start(control, 0)


def test_no_second_attempt_if_the_suggested_map_was_right():
    parts, control = opened(ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 1), 1.0))
    assert not parts.measure_start(control, 0)


def test_a_retreat_ends_at_the_ordinary_element():
    parts, control = opened(ac.Problem(lambda t: t, 0.5))
    parts.measure_start(control, 0)
    assert parts.retreat(control)
    assert control.state["next"]["map"] == mapping()
    assert not parts.retreat(control)


def outcomes_with_exponents(exponents):
    problem = ac.Problem(lambda t, c: t**c, 0.5, params={"c": 0})
    parts, control = opened(problem, c=np.array(exponents))
    parts.measure_start(control, 0)
    return parts.outcomes()


def test_members_share_a_pole_only_if_it_is_the_same():
    assert outcomes_with_exponents([0, 0.25, 0, 1]) == [SOLVED, DEFERRED, SOLVED, DEFERRED]
    assert outcomes_with_exponents([0, 0.1, 0.2]) == [SOLVED, ISOLATED, ISOLATED]
    assert outcomes_with_exponents([1, 0.75, 2]) == [SOLVED] * 3
