import pytest

from _abelcore import testing

from ..support import element


@pytest.mark.parametrize("power", [1, 2, 7.3])
def test_position_inverts_the_map(power, rng):
    for x in [0, 1, 1e-20, *rng.random(10)]:
        offset, position, _ = testing.offset_position_time(element(2, 5, 8, power), x)
        assert offset == pytest.approx(3 * x**power, rel=1e-15, abs=0)
        assert position == pytest.approx(x, rel=1e-13, abs=0)


@pytest.mark.parametrize("left", [-4.0, 1.0, 2020.0])
@pytest.mark.parametrize("x", [0, 1e-30, 0.3, 1])
def test_a_time_has_its_float_strictly_inside_and_keeps_the_true_offset(left, x):
    offset, _, t = testing.offset_position_time(element(left, left + 2, 8), x)
    assert left < t["value"] < left + 2
    assert (t["value"] - left) + t["rest"] == pytest.approx(offset, rel=3e-16, abs=1e-27)
