import numpy as np
import pytest

from _abelcore import testing

BRACKETS = [(k, k + 0.1) for k in (3, 1, 5, 2, 4)]


def test_brackets_are_kept_in_order_and_apart():
    rng = np.random.default_rng(0)
    lows = rng.random(300)
    kept, _ = testing.central_kink(np.c_[lows, lows + 0.01 * rng.random(300)], 0, 1)
    assert len(kept) > 50
    assert np.all(np.diff(np.ravel(kept)) >= 0)


def test_the_narrower_of_two_that_overlap_is_kept():
    for brackets in ([(1, 2), (1.4, 1.5)], [(1.4, 1.5), (1, 2)]):
        assert testing.central_kink(brackets, 0, 3) == ([(1.4, 1.5)], (1.4, 1.5))


@pytest.mark.parametrize(
    ("low", "high", "found"),
    [(0, 6, 3), (0, 3.5, 2), (4.5, 9, 5), (1, 2.1, None), (1.05, 2.05, None), (6, 7, None)],
)
def test_the_central_one_lies_strictly_inside(low, high, found):
    assert testing.central_kink(BRACKETS, low, high)[1] == (found and (found, found + 0.1))
