import numpy as np
import pytest

from _abelcore import testing


def test_arrays_keep_their_contents_as_they_grow_in_any_order(rng):
    memory, held = testing.Memory(), [np.empty((0, 3))] * 4
    for slot in rng.integers(4, size=100):
        old = held[slot]
        held[slot] = rng.normal(size=(len(old) + rng.integers(200), 3))
        assert np.array_equal(memory.resize(slot, *held[slot].shape)[: len(old)], old)
        memory.write(slot, held[slot])


def test_a_request_that_is_too_large_raises_and_loses_nothing():
    memory = testing.Memory()
    memory.resize(0, 2, 2)
    memory.write(0, np.eye(2))
    with pytest.raises(MemoryError, match="not enough memory"):
        memory.resize(0, 2**29, 2**29)
    assert np.array_equal(memory.resize(0, 2, 2), np.eye(2))
