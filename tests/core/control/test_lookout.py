import numpy as np
import pytest

import abelcore as ac

from ..support import bench

CELL = 1 / 16381  # of the first look


def look(f, trace=False):
    again, marks = bench(ac.Problem(f, 0.5, kind="second"), trace=trace).look()
    return again, np.array(marks)


@pytest.mark.parametrize("shape", [lambda x: 1.0 * (abs(x) < 1), lambda x: np.exp(-x * x)])
def test_a_pulse_between_the_scan_points_is_marked(shape, rng):
    for place in rng.uniform(0.1, 0.9, 5):
        again, marks = look(lambda t, place=place: np.cos(t) + shape((t - place) / CELL))
        assert again and abs(marks - place).max() < 5 * CELL


def test_one_pulse_that_is_seen_by_luck_leads_to_the_others(rng):
    places = np.sort(rng.uniform(0, 1, 40))
    _, marks = look(lambda t: 1.0 * np.any(abs(np.subtract.outer(t, places)) < CELL / 8, axis=-1))
    assert abs(np.subtract.outer(places, marks)).min(axis=1).max() < CELL / 8


@pytest.mark.parametrize("f", [np.exp, lambda t: np.sin(2000 * t), lambda t: 1 / (0.01 + t * t)])
def test_a_smooth_function_gets_no_mark(f):
    again, marks = look(f)
    assert not again and not marks.size


def test_noise_gets_none(rng):
    assert not look(lambda t: 1 + 1e-4 * rng.normal(size=np.shape(t)))[1].size


def test_a_traced_function_needs_no_look():
    parts = bench(ac.Problem(lambda t: 1.0 * (abs(t - 0.3) < 1e-9), 0.5, kind="second"), trace=True)
    assert parts.look() == (False, [])
    assert [edge["t"] for edge in parts.edges()] == pytest.approx(
        [0, 0.3 - 1e-9, 0.3 + 1e-9, 1], abs=1e-15
    )
