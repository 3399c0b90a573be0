import numpy as np
import pytest

import abelcore as ac

from ..support import bench, element, integral_of_power, march_over

FORMS = [{}, {"psi": lambda s, u: u + u**3}, {"integrand": lambda t, s, u: u + u**3}]


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize("form", FORMS)
def test_a_rejected_attempt_leaves_no_trace(form, kind):
    def second_element(detours):
        parts = bench(ac.Problem(lambda t: t**0.5 * (1 + t) / 20, 0.5, kind=kind, **form))
        for on in (element(0, 0.25, 10), element(0.25, 0.5, 10)):
            for n, power in detours:
                parts.attempt(element(on["left"]["value"], 1, n, power))
            u = parts.attempt(on)["u"]
            parts.accept()
        return u

    assert second_element([(20, 1), (6, 3)]) == pytest.approx(second_element([]), abs=1e-12)


def test_the_points_change_to_keep_a_kernel_that_vanishes_on_the_diagonal_stable():
    problem = ac.Problem(
        lambda t: integral_of_power(t, 5, 2.5), 0.5, kernel=lambda t, s: (t - s) ** 2
    )
    assert march_over(bench(problem), np.linspace(0, 1, 61), 4, lambda t: t**5) < 1e-4
