import numpy as np
import pytest
from scipy.special import eval_sh_legendre, roots_sh_legendre

from _abelcore import testing

from ..support import bench, element, values


def test_a_cluster_has_the_moments_of_its_leaves(rng):
    mesh = np.r_[0, np.sort(rng.random(70))]
    parts, coefficients = bench(fast_from=0), rng.normal(size=(70, 3, 1))
    for e in range(70):
        parts.add_past(element(mesh[e], mesh[e + 1], 3), 24, coefficients[e], np.ones(1))
    clusters = parts.clusters()
    assert max(leaves for _, _, leaves, _ in clusters) > 35  # they have merged, level by level
    x, weights = roots_sh_legendre(20)
    for left, length, leaves, held in clusters:
        first, degrees = np.searchsorted(mesh, left), np.arange(len(held))[:, None]
        assert length == pytest.approx(mesh[first + leaves] - left)
        exact = 0
        for e in range(first, first + leaves):
            step = mesh[e + 1] - mesh[e]
            basis = eval_sh_legendre(degrees, (mesh[e] - left + step * x) / length)
            exact += step * (basis * weights) @ values(coefficients[e], x)
        nodes, _, own_weights, _, _ = testing.rule(testing.LOBATTO, len(held))
        found = length * (eval_sh_legendre(degrees, nodes) * own_weights) @ held
        assert found == pytest.approx(exact, abs=1e-14)


@pytest.mark.parametrize(
    ("first", "last", "boundary"), [(0, 3, 3), (13, 15, 15), (0, 9, 8), (0, 100, 64), (64, 100, 96)]
)
def test_a_range_is_cut_back_to_a_round_leaf_if_it_holds_one(first, last, boundary):
    assert bench().cluster_boundary(first, last) == boundary
