from fractions import Fraction

import pytest

from _abelcore import testing

from ..support import time


def test_an_offset_from_a_float_is_exact(rng):
    for origin in [0.0, -3.0, 2020.0, 1.7e9]:
        for offset in rng.normal(size=50) * 10 ** rng.uniform(-40, 3, 50):
            late, _ = testing.after_and_between(time(origin), offset)
            assert late["value"] == origin + offset
            true = Fraction(origin) + Fraction(offset)
            assert Fraction(late["value"]) + Fraction(late["rest"]) == true


def test_offsets_far_below_one_float_add_up():
    now = time(2020.0)
    for _ in range(10):
        now, elapsed = testing.after_and_between(now, 1e-30)
        assert elapsed == pytest.approx(1e-30, rel=1e-14, abs=0)
    assert now == time(2020.0, pytest.approx(1e-29, rel=1e-14, abs=0))
