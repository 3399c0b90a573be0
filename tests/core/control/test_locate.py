import numpy as np
import pytest

import abelcore as ac
from _abelcore.api import SOURCES

from ..support import bench

PLACE = 1 / np.e


def search(f=1.0, interval=(0, 1), swept=None, **functions):
    parts = bench(ac.Problem(f, 0.5, interval, kind="second", **functions), **swept or {})
    return parts.search(*interval, np.ones((1, len(swept["c"]) if swept else 1)))


@pytest.mark.parametrize("start", [0, -1, 2020, 1.7e9])
def test_a_jump_is_followed_to_one_float(start, rng):
    for place in start + rng.uniform(0.15, 0.85, 10):
        f = lambda t, place=place: np.sin(t - start) + (t > place)
        edge, _ = search(f, (start, start + 1))
        assert abs(edge["t"] - place) <= np.spacing(abs(place))
        assert edge["source"] not in SOURCES.values() and edge["doubt"] == 0


@pytest.mark.parametrize("exponent", [-0.5, 0.3, 1, 1.5])
def test_a_pole_cusp_or_kink_lies_within_the_stated_doubt(exponent, rng):
    for place in rng.uniform(0.15, 0.85, 10):
        edge, _ = search(lambda t, place=place: np.cos(t) + abs(t - place) ** exponent)
        assert abs(edge["t"] - place) <= edge["doubt"] + np.spacing(place)
        assert edge["doubt"] < 1e-6


@pytest.mark.parametrize("place", [0.3, 0.0, -0.125])
@pytest.mark.parametrize("shape", [lambda x: 1.0 * (x > 0), lambda x: 1.0 * (x >= 0), abs])
def test_a_round_number_is_found_exactly(place, shape):
    assert search(lambda t: 1 + shape(t - place), (-0.7, 1))[0]["t"] == place


@pytest.mark.parametrize(
    "functions",
    [
        {"psi": lambda s, u: u * (s > PLACE)},
        {"kernel": lambda t, s: 1.0 + (s > PLACE)},
        {"kernel": lambda t, s: 1.0 + (t > PLACE)},
        {"integrand": lambda t, s, u: u * (s > PLACE)},
    ],
)
def test_each_of_the_users_functions_is_searched(functions):
    assert search(**functions)[0]["t"] == pytest.approx(PLACE, abs=1e-15)


@pytest.mark.parametrize(
    "f",
    [np.exp, np.sqrt, lambda t: np.sin(300 * t), lambda t: np.exp(-(((t - PLACE) / 0.02) ** 2))],
    ids=["smooth", "singular at the end", "oscillating", "pulse"],
)
def test_nothing_is_found_where_the_inside_is_smooth(f):
    assert search(f) is None


def test_noise_is_no_singular_point(rng):
    assert search(lambda t: 1 + 1e-6 * rng.normal(size=np.shape(t))) is None


def test_a_known_edge_is_not_found_again():
    assert search(lambda t: 1.0 + (t > PLACE), breakpoints=[PLACE]) is None


@pytest.mark.parametrize(("c", "shared"), [([0.3, 0.3, 0.6], True), ([0.3, 0.5, 0.6], False)])
def test_it_says_whether_most_members_share_the_point(c, shared):
    edge, found = search(lambda t, c: 1.0 + (t > c), swept={"c": c}, params={"c": 0})
    assert (edge["t"], found) == (0.3, shared)
