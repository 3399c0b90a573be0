import numpy as np
import pytest

from _abelcore import testing


def test_neighbours_are_the_next_floats(rng):
    for x in [1.0, -1.0, 2020.0, *rng.normal(size=200) * 10 ** rng.uniform(-280, 300, 200)]:
        assert testing.neighbours(x) == (np.nextafter(x, -np.inf), np.nextafter(x, np.inf))


@pytest.mark.parametrize("x", [0.0, -0.0, 5e-324, -1e-310])
def test_neighbours_step_over_the_subnormal_floats(x):
    down, up = testing.neighbours(x)
    assert up == -down >= np.finfo(float).smallest_normal
