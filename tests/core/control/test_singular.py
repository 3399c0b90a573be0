import numpy as np
import pytest

from _abelcore import testing

from ..support import pieces, time

DISTANCES = 2.0 ** -np.arange(41)
SHAPES = {
    "pole": (lambda d: d**-0.5, True),
    "weak pole": (lambda d: -5 - d**-0.05, True),
    "logarithm": (np.log, True),
    "root": (lambda d: 2 - d**0.3, False),
    "smooth": (np.exp, False),
    "constant": (np.ones_like, False),
    "thin layer": (lambda d: (d + 1e-4) ** -0.5, False),
}


def towards_zero(shape, side):
    """A record of shape(|t|) on a mesh that is graded towards 0 from one side."""
    return testing.Piecewise(1, pieces(lambda t: shape(abs(t)), np.sort(side * DISTANCES), 10))


def is_unbounded(shape, side=1, error=1e-7):
    errors = np.full((len(DISTANCES) - 1, 1), float(error))
    return towards_zero(shape, side).is_unbounded(errors, time(0), side * 0.1, 1e-10)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_unbounded_growth_is_told_from_a_steep_approach(name, side):
    shape, unbounded = SHAPES[name]
    assert is_unbounded(shape, side) == unbounded


def test_growth_within_the_errors_or_too_steep_to_integrate_does_not_count():
    assert not is_unbounded(np.log, error=1)
    assert not is_unbounded(lambda d: d**-1.5)


@pytest.mark.parametrize("name", SHAPES)
def test_only_unbounded_growth_is_a_blow_up(name):
    shape, unbounded = SHAPES[name]
    assert towards_zero(shape, -1).blows_up(1e-9) == unbounded


def test_an_empty_record_does_not_blow_up():
    assert not testing.Piecewise(1, []).blows_up(1e-9)
