import numpy as np
from _abelcore.testing import DEFERRED, SOLVED

import abelcore as ac

from ..support import bench, element, estimate


def rank(defects, floors=0.0):
    """Rank members with these errors over the tolerance. Returns their outcomes too."""
    count = len(defects)
    parts = bench(ac.Problem(lambda t, c: c * t, 0.5, params={"c": 1}), c=np.ones(count))
    parts.attempt(element(0, 1, 8))
    constants = np.outer(np.eye(8)[0], np.ones(count))
    return *parts.rank(estimate(constants, floor=floors, defect=defects)), parts.outcomes()


def test_the_hardest_member_decides():
    assert rank([0.01, 5, 40, 0.1]) == (2, 2, False, [SOLVED] * 4)
    assert rank([0.01, 0.1, 0.001]) == (1, 0, False, [SOLVED] * 3)


def test_one_that_refining_can_help_comes_before_one_at_its_noise():
    assert rank([0, 3], floors=[1e6, 0])[:2] == (1, 1)


def test_a_few_members_that_are_far_harder_are_deferred():
    defects = np.where(np.arange(64) == 5, 1e12, 2)
    *_, deferred, outcomes = rank(defects)
    assert deferred
    assert outcomes == [DEFERRED if b == 5 else SOLVED for b in range(64)]


def test_many_hard_members_stay():
    assert rank([1e12, 0.1] * 32)[2:] == (False, [SOLVED] * 64)
    assert rank([1e12] * 64)[2:] == (False, [SOLVED] * 64)


def test_a_member_that_overflows_is_the_worst():
    assert rank([1e12, np.inf, 1])[0] == 1
