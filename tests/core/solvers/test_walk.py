import numpy as np
import pytest

from _abelcore import testing


def walk(function, x, slope=np.nan):
    """The root, or None. The search must end in either case."""
    walker = testing.Walker(x, function(np.float64(x)), slope, 0)
    for _ in range(2500):
        state = walker.state
        if state["mode"] >= testing.FOUND:
            return state["best"]["x"] if state["mode"] == testing.FOUND else None
        walker.observe(function(np.float64(state["trial"])), 1e-14)
    raise AssertionError("the walk goes on")


@pytest.mark.parametrize("root", [1e-90, -1e-9, 0.3, -7, 1e12, 1e90])
@pytest.mark.parametrize("start", [0, 1, -1e5])
def test_it_works_at_any_scale(root, start):
    assert walk(lambda x: x**3 - root**3, start) == pytest.approx(root, rel=1e-12, abs=0)


def test_it_stays_on_the_monotonic_piece_where_it_starts(rng):
    for start, target in rng.uniform([-20, -0.999], [20, 0.999], (100, 2)):
        piece = round(start / np.pi)
        exact = piece * np.pi + (-1) ** piece * np.arcsin(target)
        root = walk(lambda x, target=target: np.sin(x) - target, start, np.cos(start))
        assert root == pytest.approx(exact, abs=1e-10)


def test_it_backs_off_where_the_function_is_undefined():
    assert walk(lambda x: np.log(x) + 40, 5, 0.2) == pytest.approx(np.exp(-40), rel=1e-11, abs=0)


def test_a_wrong_slope_only_delays_it():
    assert walk(lambda x: np.exp(x) - 2, 3, -1) == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    "function",
    [lambda x: x * x + 1, lambda x: np.tanh(x) - 2, lambda x: 1.0, lambda x: np.nan],
    ids=["valley", "asymptote", "constant", "undefined"],
)
def test_a_miss_is_reported(function):
    assert walk(function, 0.7) is None
