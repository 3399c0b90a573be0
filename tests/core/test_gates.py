import numpy as np
import pytest
from scipy.special import expit

from _abelcore import gates

BINS, CELLS, ROWS, FEATURES = 41, 6, 3, 10


def single(values):
    return np.array(values, np.float32, order="C")


def judge(bands, weights):
    ones = np.ones((CELLS, ROWS), np.float32)
    unit_noise = np.ones((BINS, 1), np.float32)
    return gates.judge(single(bands), unit_noise, single(ones[:, 0]), ones[0], ones, None, weights)[
        0
    ]


def test_gates_are_interpolated_between_cells(rng):
    bands, opened = rng.normal(size=(BINS, 2 * ROWS)), rng.random((CELLS, 2 * ROWS))
    x, cells = np.linspace(0, 1, BINS), np.linspace(0, 1, CELLS)
    gated = bands * np.column_stack([np.interp(x, cells, each) for each in opened.T])
    bands = single(bands)
    gates.apply_gates(bands, single(opened))
    assert bands[:, :ROWS] == pytest.approx(gated[:, ROWS:] - gated[:, :ROWS], abs=1e-5)


@pytest.mark.parametrize("odds", [-100, -3, 0.4, 100])
def test_a_gate_is_the_logistic_function_of_its_odds(odds):
    weights = np.zeros((FEATURES, 2), np.float32)
    weights[0] = odds, -odds
    opened = judge(np.ones((BINS, 2 * ROWS)), weights)
    assert opened[:, :ROWS] == pytest.approx(expit(odds), rel=0.01, abs=1e-9)
    assert opened[:, ROWS:] == pytest.approx(expit(-odds), rel=0.01, abs=1e-9)


def test_what_stands_far_above_the_noise_is_not_dropped():
    weights = np.zeros((FEATURES, 2), np.float32)
    weights[0] = 100
    assert np.all(judge(np.full((BINS, 2 * ROWS), 30), weights)[:, :ROWS] < 1e-3)
