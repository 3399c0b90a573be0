import numpy as np
import pytest

from _abelcore import testing


def test_another_type_is_refused():
    with pytest.raises(TypeError, match="wrong type"):
        testing.entry(np.ones(3, np.float32), 1, 0)


def test_a_strided_array_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        testing.entry(np.ones(6)[::2], 1, 0)
