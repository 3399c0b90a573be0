import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from _abelcore import testing

from ..support import mapping


def maps_for(exponents, pole=0.0, rtol=1e-10):
    smooth, power, maps = testing.maps_for(exponents, pole, 1, True, rtol)
    return smooth, power, maps["list"][: maps["count"]], maps["level"]


def fits(exponents, power, smooth):
    p = power * np.asarray(exponents)
    return np.all((abs(p - p.round()) < 1e-6) | (p > smooth - 1e-6))


@pytest.mark.parametrize(
    ("exponents", "power"),
    [([], 1), ([1, 2], 1), ([9.3], 1), ([0.5], 2), ([0.3], 1 / 0.3), ([1.5], 4 / 3),
     ([0.5, 1 / 3], 6), ([0.5, 0.5, -1, np.nan], 2)],
)  # fmt: skip
def test_the_least_power_for_simple_exponents(exponents, power):
    assert maps_for(exponents)[1] == pytest.approx(power)


def test_every_map_fits_the_exponents_and_each_is_more_general_than_the_last(rng):
    for _ in range(300):
        exponents = rng.uniform(0.02, 2, rng.integers(1, 4))
        pole = rng.choice([0, 0.5])
        smooth, least, maps, level = maps_for(exponents, pole, 10 ** rng.uniform(-14, -2))
        assert maps[0] == mapping()
        assert level == 1
        powers = [each["power"] for each in maps[1:]]
        assert powers == sorted(set(powers))
        assert least <= powers[0]
        assert all(fits(exponents, power, smooth) for power in [least, *powers])
        assert all(each["pole"] == pole for each in maps[1:])
        assert powers[-1] * min(exponents) >= smooth - 1e-6


def test_a_smooth_start_stays_on_the_ordinary_element_but_has_a_map_to_turn_to():
    _, _, maps, level = maps_for([1])
    assert level == 0
    assert maps[-1]["power"] > 1


def test_a_tighter_tolerance_asks_for_more_smoothness():
    assert 1 < maps_for([], rtol=1e-3)[0] < maps_for([], rtol=1e-12)[0]


def test_a_vanishing_exponent_gives_a_bounded_power():
    assert all(each["power"] < 1e8 for each in maps_for([1e-12])[2])


@pytest.mark.parametrize("spread", [1e-7, 1e-4, 1e-2, 0.3])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-11])
def test_a_nearly_whole_exponent_is_as_low_as_interpolation_allows(spread, rtol):
    def miss(p):
        x, exponents = np.linspace(0, 1, 200) ** 2, p * (1 + spread * np.linspace(0, 1, 9))
        fits = (Chebyshev.interpolate(np.power, 31, (0, 1), args=(k,))(x) - x**k for k in exponents)
        return max(abs(fit).max() for fit in fits)

    p = testing.nearly_whole_exponent(spread, rtol)
    assert miss(p) < 5 * rtol
    assert p == 1 or miss(p - 1) > rtol / 5
