import numpy as np
import pytest

import abelcore as ac

from ..support import bench, time


@pytest.fixture
def parts():
    return bench(ac.Problem(1.0, 0.5, (1, 5), breakpoints=[2, 4]))


def test_edges_stay_in_order_as_they_are_found(parts, rng):
    found = rng.uniform(1, 5, 30)
    for t in found:
        parts.insert_edge(t)
    edges = np.sort([1, 2, 4, *found])
    for t in [*edges, *rng.uniform(1, 5, 50)]:
        segment, holds, is_open, _ = parts.edges_at(time(t))
        assert segment == np.searchsorted(edges, t, "right") - 1
        assert holds == (t in edges) != is_open


def test_the_rest_of_a_time_decides_its_side_of_an_edge(parts):
    assert parts.edges_at(time(2, -1e-30))[:2] == (0, False)
    assert parts.edges_at(time(2, 1e-30))[:2] == (1, False)


@pytest.mark.parametrize("t", [0, 1, 5, 6])
def test_functions_are_not_called_at_the_ends_or_beyond(parts, t):
    assert not parts.edges_at(time(t))[2]


@pytest.mark.parametrize("side", [-1, 1])
def test_the_neighbour_lies_towards_the_true_time_but_never_on_an_edge(parts, side):
    assert parts.edges_at(time(3, side * 1e-17))[3] == np.nextafter(3, 3 + side)
    beside = np.nextafter(4, 4 + side)
    assert parts.edges_at(time(beside, -side * 1e-17))[3] == np.nextafter(beside, 4 + side)
