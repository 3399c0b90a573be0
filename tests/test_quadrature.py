import mpmath as mp
import numpy as np
import pytest

from abelcore.quadrature import gauss_jacobi, gauss_lobatto, product_weights

EPS = np.finfo(float).eps


def polished(n, a, b, x):
    """The exact node next to x, and its weight."""
    a, b, x = mp.mpf(a), mp.mpf(b), mp.mpf(x)
    for _ in range(3):
        slope = (n + a + b + 1) / 2 * mp.jacobi(n - 1, a + 1, b + 1, x, zeroprec=400)
        x -= mp.jacobi(n, a, b, x, zeroprec=400) / slope
    scale = 2 ** (a + b + 1) * mp.gammaprod([n + a + 1, n + b + 1], [n + a + b + 1, n + 1])
    return x, scale / ((1 - x * x) * slope**2)


@pytest.mark.parametrize("n", [1, 2, 7, 32, 100])
@pytest.mark.parametrize(("a", "b"), [(-0.99, 0), (-0.9, 0), (-0.5, 0), (0, 0), (1, 4)])
def test_gauss_jacobi_matches_mpmath(n, a, b):
    x, w = gauss_jacobi(n, a, b)
    assert np.all(np.diff(x) > 0)
    with mp.workdps(40):
        exact_x, exact_w = np.array([polished(n, a, b, node) for node in x]).T
    assert max(abs(x - exact_x)) <= EPS
    assert max(abs(w / exact_w - 1)) <= 1e4 * float(np.finfo(np.longdouble).eps) + 8 * EPS


@pytest.mark.parametrize("n", [2, 3, 8, 60])
def test_lobatto_is_exact_to_its_degree(n):
    x, w = gauss_lobatto(n)
    assert (x[0], x[-1]) == (-1, 1)
    for k in range(2 * n - 2):
        assert w @ x**k == pytest.approx((1 + (-1) ** k) / (k + 1), abs=1e-14)


def test_changing_a_result_does_not_change_the_cache():
    gauss_jacobi(3, 0, 0)[0][:] = 9
    assert gauss_jacobi(3, 0, 0)[0] == pytest.approx([-(0.6**0.5), 0, 0.6**0.5])


@pytest.mark.parametrize("n", [1, 2, 3, 9, 20, 32])
@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.9, 1.0])
def test_product_weights_match_mpmath_at_any_distance(n, alpha):
    gaps = [0, *10.0 ** np.arange(-14, 15, 2), 3e-4, 1e-3, 2e-3, 5e-3, 0.03, 0.2, 0.5, 0.6, 3]
    weights = product_weights(gaps, (-1, 0), n, alpha)
    with mp.workdps(60 + 16 * n):  # the closed form cancels that badly
        s = [(mp.mpf(x) - 1) / 2 for x in (gauss_lobatto(n)[0] if n > 1 else [0])]
        inverse = mp.matrix([[x**k for x in s] for k in range(n)]) ** -1
        for gap, ours in zip(gaps, weights, strict=True):
            t, a = mp.mpf(gap), mp.mpf(alpha)
            moments = [((t + 1) ** a - t**a) / a]
            for k in range(1, n):
                moments.append((k * t * moments[-1] + (-1) ** k * (t + 1) ** a) / (k + a))
            exact = np.array(list(inverse * mp.matrix(moments)), float)
            assert max(abs(ours - exact)) <= 3e-14 * max(abs(exact))


def test_product_weights_keep_the_shape_of_t():
    assert product_weights(2.0, (0, 1), 4, 0.5).shape == (4,)
    assert product_weights(np.ones((2, 3)), (0, 1), 4, 0.5).shape == (2, 3, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gauss_jacobi(0, 0, 0), "n must be"),
        (lambda: gauss_jacobi(3, -1, 0), "exponents"),
        (lambda: gauss_lobatto(1), "n must be"),
        (lambda: product_weights(0.5, (0, 1), 3, 0.5), "after the end"),
        (lambda: product_weights(np.nan, (0, 1), 3, 0.5), "finite"),
        (lambda: product_weights(2, (1, 0), 3, 0.5), "reversed"),
        (lambda: product_weights(2, (0, 1), 3, 1.5), "alpha"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
