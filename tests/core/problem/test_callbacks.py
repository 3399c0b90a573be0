import ctypes

import numpy as np
import pytest
from scipy import LowLevelCallable

import abelcore as ac

from ..support import bench, times

T, S = np.array([0.5, 0.7, 0.9]), np.array([0.1, 0.2, 0.6])


def kernel_values(parts, copies=1):
    out = np.empty((len(T), copies))
    parts.kernel(times(T), times(S), False, out)
    return out


def test_python_and_compiled_functions_take_t_and_then_s():
    python = lambda t, s: t + 10 * s
    compiled = LowLevelCallable(ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(python))
    for kernel in (python, compiled):
        parts = bench(ac.Problem(1.0, 0.5, kernel=kernel))
        assert kernel_values(parts).ravel() == pytest.approx(T + 10 * S)


def test_each_member_gets_its_own_parameter():
    problem = ac.Problem(1.0, 0.5, kernel=lambda t, s, k: k * t + s, params={"k": 1})
    exact = np.outer(T, [2, 3]) + S[:, None]
    assert kernel_values(bench(problem, k=[2, 3]), 2) == pytest.approx(exact)


def test_a_constant_vector_is_spread_over_points_and_members():
    parts = bench(ac.Problem([2.0, 3.0], 0.5, kind="second"), alpha=[0.3, 0.5, 0.7])
    out = np.empty((3, 6))
    parts.forcing(times(T), False, out, np.zeros_like(out))
    assert np.array_equal(out, [[2, 2, 2, 3, 3, 3]] * 3)


def test_a_function_may_keep_its_arguments():
    kept = []

    def kernel(t, s):
        kept.append((t, np.copy(t)))
        return t + s

    parts = bench(ac.Problem(1.0, 0.5, kernel=kernel))
    kernel_values(parts)
    parts.kernel(times(T + 0.01), times(S), False, np.empty((3, 1)))
    assert all(np.array_equal(*pair) for pair in kept)
