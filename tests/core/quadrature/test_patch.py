import numpy as np
import pytest

from _abelcore import testing

from ..support import times


def patch(kernel, size, rng):
    t = np.repeat(rng.uniform(1, 1 + size, 5), 3)
    s = t - rng.uniform(0, size, 15)
    sample = lambda t, s: kernel(t[:, 0], s[:, 0])
    valid, values = testing.patch_values(sample, 1, 1 + size, size, times(t), times(s))
    return valid, abs(values.ravel() / kernel(t, s) - 1).max()


@pytest.mark.parametrize(
    "kernel", [lambda t, s: np.exp(t * s), lambda t, s: 2 + np.cos(9 * (t - s)) * t]
)
def test_a_patch_is_valid_when_small_and_then_equals_the_kernel(kernel, rng):
    results = [patch(kernel, size, rng) for size in np.logspace(-5, -0.5, 20)]
    assert any(valid for valid, _ in results)
    assert not results[-1][0]
    assert max(error for valid, error in results if valid) < 1e-14


@pytest.mark.parametrize(
    "kernel",
    [
        lambda t, s: 1 + np.sqrt(t - s),
        lambda t, s: 1.0 + (s > 1),
        lambda t, s: np.where(s > 1, np.nan, 1),
    ],
    ids=["root", "jump", "undefined"],
)
def test_no_patch_stands_in_for_a_rough_kernel(kernel, rng):
    assert not patch(kernel, 1e-4, rng)[0]
