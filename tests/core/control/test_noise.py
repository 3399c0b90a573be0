import numpy as np
import pytest

import abelcore as ac
from _abelcore import testing

from ..support import bench, column, element

STEPS = np.arange(testing.CLUSTER)
CLUSTERS = 0.7 - np.r_[1e-4 * STEPS, 1e-8 * STEPS]


@pytest.mark.parametrize("sigma", [1e-11, 1e-4])
def test_white_noise_is_measured_without_bias(sigma, rng):
    noisy = np.exp(CLUSTERS) + sigma * rng.normal(size=(300, len(CLUSTERS)))
    levels = np.array([testing.noise_level(column(each)) for each in noisy]) / sigma
    assert 0.5 < np.median(levels) < 2
    assert np.mean((levels > 0.1) & (levels < 10)) > 0.9


@pytest.mark.parametrize("frequency", [1, 300, 2e4])
def test_a_smooth_function_shows_only_rounding_however_fast(frequency):
    assert testing.noise_level(column(np.sin(frequency * CLUSTERS))) < 1e-15 * frequency


def test_rounding_to_a_few_digits_is_noise_though_close_values_repeat():
    assert 1e-8 < testing.noise_level(column(np.exp(CLUSTERS).round(6))) < 1e-6


def test_a_constant_tells_nothing():
    assert testing.noise_level(np.ones((len(CLUSTERS), 1))) < 0


def measured(**functions):
    parts = bench(ac.Problem(alpha=0.5, kind="second", **functions))
    parts.attempt(element(0, 1, 12))
    return parts.measure_noise()


def test_noise_in_f_is_told_from_noise_in_psi(rng):
    noisy = lambda x: x + 1e-8 * rng.normal(size=np.shape(x))
    in_f, in_psi = measured(f=lambda t: noisy(np.exp(t)), psi=lambda s, u: -u)
    assert np.all((in_f > 1e-9) & (in_f < 1e-7))
    assert in_psi < 1e-14
    in_f, in_psi = measured(f=np.exp, psi=lambda s, u: noisy(-u))
    assert np.all(in_f < 1e-14)
    assert 1e-9 < in_psi < 1e-7


def test_a_jump_beside_a_node_is_not_noise():
    node = testing.rule(testing.RADAU, 12)[0][6]
    for distance in np.geomspace(1e-9, 1e-3, 13):
        in_f, _ = measured(f=lambda t, place=node - distance: np.exp(t) + (t > place))
        assert np.all(in_f < 1e-14)
