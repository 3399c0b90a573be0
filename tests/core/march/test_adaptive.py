from itertools import pairwise

import numpy as np
import pytest
from scipy.special import erfcx

import abelcore as ac
from _abelcore import testing
from _abelcore.api import OUTCOMES

from ..support import bench, time


def error(pieces, exact, t):
    record = testing.Piecewise(1, pieces)
    return abs(np.array([record.value(time(each), 0) for each in t]) - exact(t)).max()


def relaxation(t):
    return erfcx(np.sqrt(t))


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_one_march_tiles_the_interval_and_meets_the_tolerance(rtol):
    pieces = bench(ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 100), 1.0), rtol).run()
    elements = [each for each, _ in pieces]
    assert (elements[0]["left"], elements[-1]["right"]) == (time(0), time(100))
    assert all(one["right"] == other["left"] for one, other in pairwise(elements))
    assert error(pieces, relaxation, np.geomspace(1e-9, 100, 200)) < rtol


@pytest.mark.parametrize("breakpoints", [[], [1.0]], ids=["found", "declared"])
def test_a_switch_gets_a_mesh_point_and_a_mapped_element(breakpoints):
    problem = ac.Problem.caputo(lambda t, u: (t > 1) - u, 0.5, (0, 3), 0.0, breakpoints=breakpoints)
    pieces = bench(problem).run()
    (after,) = [each for each, _ in pieces if each["left"] == time(1)]
    assert after["map"]["power"] > 1
    assert error(pieces, lambda t: 1 - relaxation(np.maximum(t - 1, 0)), np.linspace(0, 3)) < 1e-10


def test_a_faint_growing_mode_is_resolved():
    pieces = bench(ac.Problem.caputo(lambda t, u: u, 1, (0, 200), 1e-80), 1e-8).run()
    assert pieces[-1][1].sum() == pytest.approx(1e-80 * np.exp(200), rel=1e-5)


def test_a_march_keeps_to_its_number_of_elements_and_still_reaches_the_end():
    pieces = bench(
        ac.Problem(lambda t: np.sin(2000 * t), 0.5, kind="second"), max_elements=10
    ).run()
    assert len(pieces) <= 10
    assert pieces[-1][0]["right"] == time(1)


def test_a_march_stops_at_a_blow_up():
    parts = bench(ac.Problem.caputo(lambda t, u: u * u, 1, (0, 2), 1.0), 1e-8)
    assert parts.run()[-1][0]["right"]["value"] == pytest.approx(1, abs=1e-6)
    assert parts.outcomes() == [OUTCOMES["BLOW_UP"]]
