import numpy as np
import pytest
from scipy.special import eval_sh_legendre, roots_jacobi

from _abelcore import testing


@pytest.mark.parametrize("n", [2, 5, 24])
@pytest.mark.parametrize(
    ("family", "ends"),
    [(testing.GAUSS, []), (testing.LOBATTO, [0, 1]), (testing.LEFT_RADAU, [0]),
     (testing.RADAU, [1])],
)  # fmt: skip
def test_each_end_that_a_rule_holds_costs_it_one_degree(family, ends, n):
    x, back, weights, _, _ = testing.rule(family, n)
    assert [end for end in (0, 1) if end in x] == ends
    assert x + back == pytest.approx(1, abs=3e-16)
    moments = eval_sh_legendre(np.arange(2 * n - len(ends) + 1)[:, None], x) @ weights
    assert moments[:-1] == pytest.approx(np.eye(len(moments) - 1)[0], abs=1e-14)
    assert abs(moments[-1]) > 0.01


@pytest.mark.parametrize(("lean", "gamma"), [(0, 0), (1, 2), (2, 4), (3, 8)])
def test_leaning_nodes_are_the_right_end_and_zeros_of_jacobi_polynomials(lean, gamma):
    x = testing.rule(testing.RADAU + lean, 9)[0]
    assert 2 * x - 1 == pytest.approx([*roots_jacobi(8, 1, gamma)[0], 1], abs=1e-15)


@pytest.mark.parametrize("n", [1, 2, 12])
@pytest.mark.parametrize("family", range(testing.FAMILIES))
def test_analysis_undoes_synthesis(family, n):
    x, _, _, synthesis, analysis = testing.rule(family, n)
    assert synthesis == pytest.approx(eval_sh_legendre(np.arange(n), x[:, None]), abs=1e-13)
    assert analysis @ synthesis == pytest.approx(np.eye(n), abs=1e-11)


@pytest.mark.parametrize("n", [-1, 0, 10**6])
def test_a_size_outside_the_cache_is_refused(n):
    with pytest.raises(ValueError, match="nodes"):
        testing.rule(testing.GAUSS, n)
