from itertools import pairwise

import numpy as np
import pytest

import abelcore as ac
from _abelcore import testing
from _abelcore.api import OUTCOMES

from ..support import bench, column, element, estimate, floats

RTOL = 1e-6
MESH = [0, 0.25, 0.5, 0.5 + 1e-6, 1]  # the third element would lie inside a zone at 0.5


def score(u=(1, 1, 1, 1), errors=(0, 0, 0, 0), distances=(0, 0, 0, 0), edge=None):
    """Score a made-up march that is constant on each element. Errors are in units of RTOL.

    `edge` is the doubt in the place of an edge at 0.5, if there is one.
    """
    parts, second = bench(ac.Problem(1.0, 0.5, kind="second"), rtol=RTOL), []
    if edge is not None:
        parts.insert_edge(0.5, edge)
    entry = {"weight": 1, "zone_weight": 1e4, "margin": 2, "limit": OUTCOMES["ROUNDING"]}
    for e, (left, right) in enumerate(pairwise(MESH)):
        coefficients = u[e] * column(np.eye(6)[0])
        parts.enter(
            element(left, right, 6),
            coefficients,
            entry,
            estimate(coefficients, floor=RTOL * errors[e]),
        )
        second.append(
            (element(left, right, 8), (u[e] + RTOL * distances[e]) * column(np.eye(8)[0]))
        )
    integral = floats([np.abs(u) @ np.diff(MESH)])
    local, whole, zones = parts.score(testing.Piecewise(1, second), integral)
    return local, whole, zones.ravel().tolist()


def test_small_errors_pass():
    local, whole, _ = score(errors=[0.1] * 4, distances=[0.2] * 4)
    assert 0.1 <= local["ratio"] < 1
    assert 0.2 <= whole["ratio"] < 1
    assert whole["relative"] == pytest.approx(RTOL * whole["ratio"])


def test_a_local_error_is_placed_and_blamed_on_what_limited_its_element():
    local, whole, _ = score(errors=[0, 30, 0, 2])
    assert 30 <= local["ratio"] == whole["ratio"] < 300
    assert (whole["place"], whole["cause"]) == (0.25, OUTCOMES["ROUNDING"])


def test_errors_that_have_grown_show_only_in_the_second_solution():
    local, whole, _ = score(errors=[0.1] * 4, distances=[0, 3, 0, -30])
    assert local["ratio"] < 1
    assert 30 <= whole["ratio"] < 300
    assert (whole["place"], whole["cause"]) == (1, OUTCOMES["SENSITIVE"])


def test_an_error_is_relative_to_the_larger_of_u_and_its_mean():
    ratio = lambda u: score(u=u, errors=[1, 0, 0, 0])[1]["ratio"]
    assert ratio([100, 1, 1, 1]) == pytest.approx(ratio([1, 1, 1, 1]) / 100)
    assert ratio([0, 4, 0, 0]) == pytest.approx(ratio([1, 1, 1, 1]))


def test_a_second_solution_that_is_not_finite_does_not_pass():
    assert score(distances=[0, np.inf, 0, 0])[1]["ratio"] > 1


@pytest.mark.parametrize("doubt", [0, 1e-12])
def test_an_error_is_excused_only_beside_an_edge_at_which_u_jumps(doubt):
    errors = [0, 0, 100, 0]
    _, whole, zones = score(u=[1, 1, 2, 2], errors=errors, edge=doubt)
    assert whole["ratio"] < 1
    assert zones == [0.5]
    for options in ({"u": [1, 1, 2, 2]}, {"edge": 1e-12}):
        _, whole, zones = score(errors=errors, **options)
        assert whole["ratio"] > 1
        assert zones == []


def test_a_gap_that_shrinks_in_the_second_solution_is_an_error():
    u = np.array([1, 1, 1 + 5 * RTOL, 1 + 5 * RTOL])
    assert score(u=u, edge=0)[1]["ratio"] < 1
    _, whole, _ = score(u=u, distances=[0, 0, -0.3, -0.3], edge=0)
    assert whole["ratio"] == pytest.approx(5, rel=1e-3)


def test_a_zone_excuses_neither_its_neighbours_nor_gross_pollution():
    assert score(u=[1, 1, 2, 2], errors=[0, 0, 0, 100], edge=1e-12)[1]["ratio"] > 1
    assert score(u=[1, 1, 20, 20], errors=[0, 0, 1e6, 0], edge=1e-12)[1]["ratio"] > 1
