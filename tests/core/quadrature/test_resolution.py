import numpy as np
import pytest
from _abelcore.testing import ALONG_S, ALONG_T

import abelcore as ac

from ..support import bench

WIDTH = 2e-3


def bump(x):
    return 1 + np.exp(-(((x - 0.3) / WIDTH) ** 2))


def scanned(kernel):
    return bench(ac.Problem(1.0, 0.5, kernel=kernel))


@pytest.mark.parametrize("kernel", [None, lambda t, s: np.exp(t * s)])
def test_a_smooth_kernel_sets_no_limit(kernel):
    parts = scanned(kernel)
    assert parts.limit(ALONG_S, 0, 1) == parts.limit(ALONG_T, 0, 1) == np.inf


@pytest.mark.parametrize(
    ("kernel", "along", "across"),
    [(lambda t, s: bump(s), ALONG_S, ALONG_T), (lambda t, s: bump(t), ALONG_T, ALONG_S)],
)
def test_a_narrow_feature_limits_only_the_pieces_that_cover_it(kernel, along, across):
    parts = scanned(kernel)
    assert WIDTH < parts.limit(along, 0.29, 0.31) < 30 * WIDTH
    assert parts.limit(along, 0.5, 1) == parts.limit(across, 0, 1) == np.inf


def test_the_limit_follows_the_wavelength_and_not_the_amplitude():
    def limit(amplitude, k):
        return scanned(lambda t, s: 1 + amplitude * np.sin(k * s)).limit(ALONG_S, 0.4, 0.6)

    assert limit(1e-3, 400) == pytest.approx(limit(1, 400), rel=0.01)
    assert limit(1, 400) == pytest.approx(2 * limit(1, 800), rel=0.2)
