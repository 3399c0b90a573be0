"""The switches and pulses that are read from a graph, against their closed forms."""

import numpy as np
import pytest
from scipy.special import expit

import abelcore as ac
from _abelcore import api
from abelcore._trace.features import LAG, TIME, Features
from abelcore._trace.graph import Graph
from abelcore._trace.tracing import Probes, trace


def survey(function, end, axis=TIME, breakpoints=(), **swept):
    graph, probes = Graph(1), Probes((0, end), [0.6 * end, 0.2 * end, 1], [0.7 * end, 0.3 * end, 1])
    times = [graph.t, graph.s] if axis == LAG else [graph.t]
    columns = {key: graph.by_member(np.array(x))[()] for key, x in swept.items()}
    with np.errstate(all="ignore"):
        assert trace(graph, function, times, columns, (), False, probes).obstacle is None
        return Features(graph).survey(axis, [0, *breakpoints, end], [1.0], 1 / 512)


def edges(found, source, member=0):
    return [x["t"] for x in found.of(member)[1:-1] if x["source"] == api.SOURCES[source]]


def windows(starts, width):
    return np.sort(np.append(starts, starts + width))


TURNS = 2 * np.pi * np.arange(2)
SWITCHES = {
    "step": (lambda t: t > 0.3, [0.3]),
    "kink": (lambda t: abs(t - 7), [7]),
    "window of 1e-9": (lambda t: (t > 3) & (t < 3 + 2e-8), [3, 3 + 2e-8]),
    "if": (lambda t: 1 if 2 < t < 2.001 else t, [2, 2.001]),
    "mod": (lambda t: t % 0.7 < 1e-4, windows(0.7 * np.arange(15), 1e-4)[1:]),
    "stairs": (lambda t: np.floor(t / 1.5), 1.5 * np.arange(1, 7)),
    "stairs of a square": (lambda t: np.ceil(t * t / 9), 3 * np.sqrt(np.arange(1, 12))),
    "nearest": (lambda t: np.rint(t / 3), [1.5, 4.5, 7.5]),
    "square wave": (lambda t: np.sign(np.sin(t)), np.pi * np.arange(1, 4)),
    "crests": (
        lambda t: np.sin(t) > np.cos(1e-3),
        windows(np.pi / 2 - 1e-3 + TURNS, 2e-3),
    ),
    "parabola": (lambda t: np.maximum(1e-6 - (t - 4) ** 2, 0), [3.999, 4.001]),
    "clip": (lambda t: np.clip(np.exp(t / 4), 2, 5), 4 * np.log([2, 5])),
    "interp": (lambda t: np.interp(2 * t, [1, 4, 9, 30], [0, 1, -1, 2]), [0.5, 2, 4.5]),
    "equal levels": (ac.Table(np.arange(10), [0, 0, 0, 1, 1, 0, 0, 0, 0, 0], "previous"), [3, 5]),
    "a branch not taken": (lambda t: np.where(t < 5, 1, np.where(t < 2, 2, 3)), [5]),
    "seamless": (lambda t: np.where(t < 5, np.sin(2 * t), 2 * np.sin(t) * np.cos(t)), []),
    "outside": (lambda t: (t > -1) * (t < 11) * t, []),
    "at the ends": (lambda t: (t >= 0) * (t <= 10) * t, []),
    "smooth": (lambda t: np.sin(t) * np.exp(-t), []),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_switches(name):
    function, exact = SWITCHES[name]
    found = survey(function, 10.0)
    assert edges(found, "SWITCH") == pytest.approx(list(exact), rel=1e-11)
    assert found.is_complete


@pytest.mark.parametrize(
    "function", [lambda t: t > 0.3, lambda t: t >= 0.3, lambda t: t % 0.1 < 0.03]
)
def test_the_two_sides_of_a_switch_have_the_two_values(function):
    found = survey(function, 0.99).of(0)[1:-1]
    assert found
    for edge in found:
        assert function(edge["before"]) != function(edge["after"])
        assert edge["after"] - edge["before"] < 1e-14


def test_twenty_thousand_switches():
    found = edges(survey(lambda t: t % 1 < 0.01, 1e4), "SWITCH")
    np.testing.assert_allclose(found, windows(np.arange(1e4), 0.01)[1:], rtol=1e-14)


def test_too_many_switches_are_not_listed_and_that_is_known():
    found = survey(lambda t: (t + 3e-10) % 1e-9, 1.0)
    assert edges(found, "SWITCH") == []
    assert not found.is_complete


@pytest.mark.parametrize(
    ("kernel", "exact"),
    [
        (lambda t, s: (t - s > 1) * (t - s < 1.001), [1, 1.001]),
        (lambda t, s: s > t - 2, [2]),
        (lambda t, s: np.maximum(1 + (s - t) / 3, 0), [3]),
        (lambda t, s: np.interp(t - s, [1, 2, 4], [0, 1, 0]), [1, 2, 4]),
        (lambda t, s: (s > 1) * np.exp(s - t), []),
    ],
)
def test_switches_in_the_lag(kernel, exact):
    assert edges(survey(kernel, 10.0, LAG), "SWITCH") == pytest.approx(exact, rel=1e-13)


def test_each_member_has_its_own_switches():
    starts = [1.0, 2.5, 20.0]
    found = survey(lambda t, start: 1.0 * (t > start) + (t > 7), 10.0, start=starts)
    for member, exact in (2, [7]), (0, [1, 7]), (1, [2.5, 7]):
        assert edges(found, "SWITCH", member) == pytest.approx(exact)


@pytest.mark.parametrize("drift", [0, 1e-15, -1e-13, 1e-11])
def test_a_breakpoint_beside_a_switch_is_that_switch(drift):
    found = survey(lambda t: t > 3, 10.0, breakpoints=[3 + drift, 6]).of(0)
    assert [x["t"] for x in found] == pytest.approx([0, 3, 6, 10], rel=1e-15)


SHAPES = {
    "gauss": lambda x: np.exp(-x * x),
    "lorentz": lambda x: 1 / (1 + x * x),
    "sech": lambda x: 1 / np.cosh(x) ** 2,
    "two tanh": lambda x: np.tanh(x + 1) - np.tanh(x - 1),
    "two expit": lambda x: expit(x + 1) * expit(1 - x),
}


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_pulse_of_any_width_gets_an_edge(shape, width):
    found = survey(lambda t: np.cos(t) + 1e-3 * SHAPES[shape]((t - 6.1803) / width), 10.0)
    distances = np.abs(np.subtract(edges(found, "PULSE"), 6.1803))
    assert 1 <= len(distances) <= 3
    assert distances.max() < 3 * width


def test_a_train_of_pulses():
    found = survey(lambda t: np.exp(-1e8 * np.sin(np.pi * (t - 0.3)) ** 2), 50.0)
    assert edges(found, "PULSE") == pytest.approx(0.3 + np.arange(50), abs=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: np.sin(2000 * t),
        lambda t: np.exp(-((t - 5) ** 2)),
        lambda t: np.tanh(1e6 * (t - 5.1)),
        lambda t: np.exp(-1e4 * t),
    ],
)
def test_what_samples_show_is_no_pulse(function):
    assert edges(survey(function, 10.0), "PULSE") == []


@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize(("slope", "shift"), [(1, 0), (-0.37, 9.5), (3600, 1e6)])
def test_each_knot_of_a_table_is_found_through_a_straight_argument(spacing, slope, shift):
    rng = np.random.default_rng(0)
    times = np.linspace(0.01, 9.99, 300) + 0.01 * rng.uniform(-1, 1, 300) * (spacing == "uneven")
    knots, values = np.sort(slope * times + shift), rng.normal(size=300)
    found = survey(lambda t: np.interp(slope * t + shift, knots, values), 10)
    assert edges(found, "SWITCH") == pytest.approx(times, abs=1e-12)
