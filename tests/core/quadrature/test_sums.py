import numpy as np
import pytest
from scipy.special import betainc

import abelcore as ac

from ..support import bench, element, integral_of_power, pieces, series

ALPHA = 0.3


def power_up_to(end, t, gamma, alpha=ALPHA):
    """∫ (t−s)^(α−1) s^γ ds from 0 to `end`."""
    return integral_of_power(t, gamma, alpha) * betainc(gamma + 1, alpha, end / t)


def past(parts, known, length=0.25):
    """The times of the nodes on the element after the known ones, and the integrals there."""
    for on, coefficients in known:
        parts.add_past(on, 16, coefficients, np.full(coefficients.shape[1], 1e-3))
    end = known[-1][0]["right"]["value"]
    found = parts.integrals(element(end, end + length, 8))
    return end + length * found["x"][:, None], found["past"]


@pytest.mark.parametrize("length", [1e-3, 0.25])
def test_near_and_far_leaves(length):
    t, found = past(
        bench(ac.Problem(1.0, ALPHA)), pieces(np.square, [0, 1e-3, 0.3, 0.5], 3), length
    )
    assert found == pytest.approx(power_up_to(0.5, t, 2), rel=1e-11)


@pytest.mark.parametrize("kernel_power", [0, 1, 0.35])
@pytest.mark.parametrize(("power", "pole"), [(2, 0), (4, 0.75), (3.7, 0.2)])
def test_a_mapped_element_in_the_past(power, pole, kernel_power):
    kernel = (lambda t, s: s**kernel_power) if kernel_power else None
    known = [(element(0, 0.5, 6, power, pole), series(lambda x: x**3, 0, 1, 6))]
    t, found = past(bench(ac.Problem(1.0, ALPHA, kernel=kernel)), known)
    gamma = 3 / power - pole
    assert found == pytest.approx(power_up_to(0.5, t, gamma + kernel_power) / 0.5**gamma, rel=1e-11)


def test_a_leaf_that_holds_a_jump_of_the_kernel_is_refined():
    parts = bench(ac.Problem(1.0, ALPHA, kernel=lambda t, s: 1.0 + (s < 0.1234)))
    t, found = past(parts, pieces(np.square, [0, 0.2, 0.5], 3))
    assert found == pytest.approx(power_up_to(0.5, t, 2) + power_up_to(0.1234, t, 2), rel=1e-11)


def test_members_with_their_own_orders():
    alphas = np.array([0.2, 0.9])
    known = [(on, c * [1.0, 5.0]) for on, c in pieces(np.square, [0, 0.01, 0.5], 3)]
    t, found = past(bench(alpha=alphas), known)
    assert found == pytest.approx(power_up_to(0.5, t, 2, alphas) * [1, 5], rel=1e-12)
