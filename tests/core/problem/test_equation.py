import numpy as np
import pytest

import abelcore as ac

from ..support import bench, times

START = 1.7e9
FLOAT = np.spacing(START)


def forcing(f, t, rests, precise):
    out, noise = np.empty((len(t), 1)), np.zeros((len(t), 1))
    parts = bench(ac.Problem(f, 0.5, (START, START + 1)))
    parts.forcing(times(t, rests), precise, out, noise)
    return out.ravel(), noise.ravel()


def test_f_is_interpolated_between_floats_if_asked(rng):
    t, rests = START + rng.random(20), FLOAT * rng.uniform(-0.5, 0.5, 20)
    f = lambda t: np.sin(t - START)
    assert np.array_equal(forcing(f, t, rests, False)[0], f(t))
    assert forcing(f, t, rests, True)[0] == pytest.approx(np.sin(t - START + rests), abs=1e-13)


def test_the_noise_covers_the_error_of_interpolation_to_a_small_factor():
    steps = np.array([1, 3, 10, 1000])
    shares = np.array([-0.9, 0.5, 0.5, 0.5])
    out, noise = forcing(lambda t: np.sqrt(t - START), START + steps * FLOAT, shares * FLOAT, True)
    error = abs(out - np.sqrt((steps + shares) * FLOAT))
    assert np.all(error < 2 * noise)
    assert np.all(noise < 20 * error)


def test_a_kernel_is_interpolated_in_both_times(rng):
    t, s = START + rng.uniform(0.5, 1, 20), START + rng.uniform(0, 0.5, 20)
    t_rests, s_rests = FLOAT * rng.uniform(-0.5, 0.5, (2, 20))
    parts = bench(ac.Problem(1.0, 0.5, (START, START + 1), kernel=lambda t, s: np.exp(s - t)))
    out = np.empty((20, 1))
    parts.kernel(times(t, t_rests), times(s, s_rests), True, out)
    assert out.ravel() == pytest.approx(np.exp((s - t) + (s_rests - t_rests)), abs=1e-13)


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize(("t", "s"), [(1, 1), (2, 1), (3, 2)])
def test_a_kernel_is_never_called_on_the_diagonal_or_at_the_start(t, s, precise):
    def kernel(t, s):
        assert np.all((s > START) & (s < t))
        return 1 + 0 * t

    parts, out = bench(ac.Problem(1.0, 0.5, (START, START + 1), kernel=kernel)), np.empty((1, 1))
    t, s = times([START + t * FLOAT], -0.3 * FLOAT), times([START + s * FLOAT], -0.4 * FLOAT)
    parts.kernel(t, s, precise, out)
    assert out == 1
