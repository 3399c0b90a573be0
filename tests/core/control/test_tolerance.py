import pytest

from _abelcore import testing

from ..support import element, floats


@pytest.mark.parametrize(("low", "mean"), [(5, 2), (0, 2), (0, 0)])
def test_the_allowed_error_is_the_documented_one(low, mean):
    allowed = testing.allowed_error({"relative": 1e-3, "absolute": 1e-5}, low, mean, 1)
    assert allowed == pytest.approx(1e-5 + 1e-3 * max(low, mean))


def test_a_zone_is_no_wider_than_promised():
    assert 0 < testing.zone_weights(element(0, 1, 8), 50, 1, 1)[0] <= 1e-4 * 50


@pytest.mark.parametrize("pole", [-0.5, 0, 0.3, 0.9])
def test_an_error_that_a_pole_magnifies_is_within_the_tolerance_outside_the_zone(pole):
    zone, weight, in_zone = testing.zone_weights(element(0, 0.5, 8, 2, pole), 1, 1, 1)
    assert weight == in_zone
    assert weight * max((zone / 0.5) ** -pole, 1) == pytest.approx(1)


def test_inside_a_zone_a_shorter_or_less_coupled_element_may_have_a_larger_error():
    weight = lambda length, coupling: testing.zone_weights(element(0, length, 8), 1, 2, coupling)[2]
    assert weight(1e-7, 1) == pytest.approx(100 * weight(1e-6, 1))
    assert 1 < weight(1e-6, 1) == weight(1e-6, 50) < weight(1e-6, 0.1)
    assert weight(1e-290, 0) < float("inf")


def test_the_mean_counts_the_largest_finite_forecast_unless_more_has_been_seen():
    mean = testing.RunningMean(10, floats([2]))
    assert mean.expected(1, 1) == pytest.approx(0.3)
    for integral in (8, 3, float("inf"), float("nan")):
        mean.foresee(integral)
    assert [mean.expected(1, share) for share in (1, 0.5, 0)] == pytest.approx([1, 0.5, 0.3])
