import multiprocessing
import os
import threading

import pytest

from abelcore._common.cached import cached_property


class Slow:
    def __init__(self, work):
        self.work = work

    @cached_property
    def value(self):
        """What the work gives."""
        return self.work()


def test_it_is_computed_once_and_keeps_its_docstring():
    slow = Slow(object)
    assert slow.value is slow.value and slow.value is not Slow(object).value
    assert Slow.value.__doc__ == "What the work gives."


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_is_forked_during_the_work_can_read_it():
    inside, release = threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: Slow(lambda: (inside.set(), release.wait())).value)
    thread.start()
    inside.wait()
    child = multiprocessing.get_context("fork").Process(target=lambda: Slow(int).value, daemon=True)
    child.start()
    release.set()
    thread.join()
    child.join(60)
    assert child.exitcode == 0
