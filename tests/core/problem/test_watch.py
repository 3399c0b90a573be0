import time

import numpy as np
import pytest

import abelcore as ac

from ..support import bench, element, times


def work_for_a_while(parts):
    t, out = times(np.full(10**4, 0.5)), np.zeros((10**4, 1))
    for _ in range(500):
        time.sleep(0.01)
        parts.forcing(t, False, out, out)


def test_the_watcher_is_told_the_progress_and_may_stop_the_work():
    def watcher(progress):
        if progress:
            raise InterruptedError(progress)

    parts = bench(ac.Problem(1.0, 0.5, (2, 6), kind="second"), watcher=watcher)
    parts.attempt(element(2, 3, 8))
    parts.accept()
    with pytest.raises(InterruptedError, match=r"^0\.25$"):
        work_for_a_while(parts)
