import pytest

from ..support import bench, element


def test_a_power_of_the_offset_is_right_where_the_offset_itself_underflows():
    alpha, power = 0.002, 500
    found = bench(alpha=[alpha]).integrals(element(0, 3, 8, power))
    assert found["x"][0] ** power == 0
    exact = 3**alpha * found["x"] ** (power * alpha) / alpha
    assert found["matrix"][:, 0] == pytest.approx(exact, rel=1e-12)
