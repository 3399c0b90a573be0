import numpy as np
import pytest
from scipy.special import hyp1f1

import abelcore as ac

from ..support import bench, element
from .test_history import ALPHA, sweep
from .test_local import integrate_power


def counted(kernel):
    sizes = []

    def counting(t, s):
        sizes.append(np.size(s))
        return kernel(t, s)

    return counting, sizes


def test_a_looser_tolerance_takes_fewer_samples_and_is_still_met():
    def samples(rtol):
        kernel, sizes = counted(lambda t, s: 1.0 + (s < 0.001))
        parts = bench(ac.Problem(1.0, 1, kernel=kernel), rtol)
        sizes.clear()
        t, found = integrate_power(parts, element(0, 1, 4), 0)
        assert found.ravel() == pytest.approx(t + 0.001, rel=rtol)
        return sum(sizes)

    assert samples(1e-3) < samples(1e-12)


def test_on_a_fine_mesh_a_patch_answers_for_the_kernel_on_most_elements():
    mesh = np.linspace(0, 1, 1001)
    kernel, sizes = counted(lambda t, s: np.exp((s - t) / 10))
    t, found = sweep(kernel, mesh, 0)
    up_to = lambda lag: lag**ALPHA / ALPHA * hyp1f1(ALPHA, 1 + ALPHA, -lag / 10)
    assert found == pytest.approx(up_to(t) - up_to(t - mesh[:-1, None]), abs=1e-12)
    assert len(sizes) < 1500  # without it, each element calls the kernel twice
