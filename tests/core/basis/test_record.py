import numpy as np
import pytest

from _abelcore import testing

from ..support import column, element, time, values


def test_values_on_elements_of_mixed_degree_and_map(rng):
    mesh = np.cumsum(rng.random(40))
    shapes = [(int(rng.integers(1, 20)), rng.choice([1, 2.5]), rng.choice([0, 0.4])) for _ in mesh]
    pieces = [
        (element(mesh[e], mesh[e + 1], *shapes[e]), rng.normal(size=(shapes[e][0], 2)))
        for e in range(39)
    ]
    record = testing.Piecewise(2, pieces)
    for e, share in enumerate(rng.uniform(0.1, 0.9, 39)):
        _, power, pole = shapes[e]
        exact = share**-pole * values(pieces[e][1], share ** (1 / power))[0, 1]
        t = time(mesh[e] + share * (mesh[e + 1] - mesh[e]))
        assert record.value(t, 1) == pytest.approx(exact, abs=1e-9)


def test_a_mesh_point_belongs_to_the_element_on_its_right():
    record = testing.Piecewise(1, [(element(k, k + 1, 1), column([k])) for k in range(3)])
    assert [record.value(time(t), 0) for t in range(4)] == [0, 1, 2, 2]
    assert record.value(time(1, -1e-30), 0) == 0


@pytest.mark.parametrize("power", [1, 2, 50])
def test_the_value_at_a_pole_is_large_but_finite(power):
    record = testing.Piecewise(1, [(element(0, 1, 1, power, 0.5), column([1]))])
    assert 1e8 < record.value(time(0), 0) < np.inf
