import numpy as np
import pytest

import abelcore as ac
from _abelcore.api import OUTCOMES

from ..support import bench, element, integral_of_power, march_over, series, values

X = np.linspace(0, 1, 9)


def with_solution(gamma, alpha, kind):
    """The equation with the kernel −s, or s in the first kind, whose solution is t^γ."""
    if kind == "first":
        f = lambda t: integral_of_power(t, gamma + 1, alpha)
        return ac.Problem(f, alpha, kernel=lambda t, s: s)
    f = lambda t: t**gamma + integral_of_power(t, gamma + 1, alpha)
    return ac.Problem(f, alpha, kernel=lambda t, s: -s, kind=kind)


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize(("gamma", "power", "pole"), [(3, 1, 0), (0.4, 5, 0), (-0.25, 4, 0.5)])
def test_a_solution_that_the_element_holds_is_found_to_rounding(gamma, power, pole, kind):
    step = bench(with_solution(gamma, 0.3, kind)).attempt(element(0, 1, 6, power, pole))
    assert step["u"] == pytest.approx(
        series(lambda t: t ** (gamma + pole), 0, 1, 6, power), abs=1e-11
    )


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_order_of_convergence_is_the_number_of_unknowns(n, kind):
    problem = with_solution(5, 0.5, kind)
    coarse, fine = (
        march_over(bench(problem), np.linspace(0, 1, count + 1), n, lambda t: t**5)
        for count in (16, 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(n, abs=0.3)


@pytest.mark.parametrize("members", [3, 40])
def test_members_share_one_matrix(members):
    c = np.arange(1.0, members + 1)
    problem = ac.Problem(lambda t, c: c * integral_of_power(t, 2, 0.5), 0.5, params={"c": 1})
    step = bench(problem, c=c).attempt(element(0, 1, 5))
    assert values(step["u"], X) == pytest.approx(np.outer(X**2, c), abs=1e-11)


def test_the_floor_is_the_typical_error_that_rounding_makes(rng):
    ratios = []
    for alpha in rng.uniform(0.1, 1, 30):
        parts = bench(ac.Problem(lambda t, alpha=alpha: t**alpha / alpha, alpha))
        step = parts.attempt(element(0, 1, 16))
        ratios.append(abs(values(step["u"], X) - 1).max() / step["floor"].item())
    assert 0.1 < np.median(ratios) < 10


def test_a_kernel_of_zero_is_a_fault():
    step = bench(ac.Problem(np.sqrt, 0.5, kernel=lambda t, s: 0 * s)).attempt(element(0, 1, 5))
    assert step["fault"] == [OUTCOMES["ZERO_KERNEL"]]
