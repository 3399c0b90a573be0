import numpy as np
import pytest


@pytest.fixture(autouse=True)
def quiet_floats():
    """As in a solve, since trial values may leave a function's domain."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)
