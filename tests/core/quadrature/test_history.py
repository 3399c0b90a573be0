from itertools import pairwise

import numpy as np
import pytest

import abelcore as ac

from ..support import bench, column, element, integral_of_power
from .test_sums import ALPHA, power_up_to


def sweep(kernel, mesh, fast_from):
    """For the density 1: the times of all nodes, and the integrals over the past there."""
    parts = bench(ac.Problem(1.0, ALPHA, kernel=kernel), fast_from=fast_from)
    t, found = [], []
    for left, right in pairwise(mesh):
        rows = parts.integrals(element(left, right, 2))
        t.append(left + (right - left) * rows["x"])
        found.append(rows["past"].ravel())
        size = column([integral_of_power(right - left, 0, ALPHA)])
        parts.add_past(element(left, right, 2), 8, column([1, 0]), size)
    return np.array(t), np.array(found)


@pytest.mark.parametrize("grading", [1, 3])
def test_windows_and_clusters_are_right_to_rounding_on_an_uneven_mesh(grading, rng):
    mesh = np.cumsum(np.r_[0, rng.uniform(1, 3, 400)])
    mesh = (mesh / mesh[-1]) ** grading
    t, found = sweep(lambda t, s: np.exp(t) * s, mesh, 0)
    assert found == pytest.approx(np.exp(t) * power_up_to(mesh[:-1, None], t, 1), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "kernel", [lambda t, s: 1.0 + (t > 0.6123), lambda t, s: 1 + abs(s - 0.2123)], ids=["t", "s"]
)
def test_the_fast_sum_is_the_direct_one_where_the_kernel_is_no_polynomial(kernel):
    mesh = np.linspace(0, 1, 120)
    assert sweep(kernel, mesh, 0)[1] == pytest.approx(sweep(kernel, mesh, 10**9)[1], rel=1e-11)


def test_the_work_grows_about_linearly():
    def work(elements):
        points = []

        def kernel(t, s):
            points.append(np.size(s))
            return np.exp(s - t)

        sweep(kernel, np.linspace(0, 1, elements + 1), 0)
        return sum(points)

    assert work(1200) < 7 * work(300)  # the direct sum takes 16 times as much
