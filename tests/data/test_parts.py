"""The parts of the noise model and the operator, each on its own."""

import numpy as np
import pytest
from scipy import signal

from abelcore._data.fitting import cache
from abelcore._data.noise import bands, check, correlation, model, outliers, rounding
from abelcore._data.noise.differences import Differences, even_coordinate, trimmed_mean
from abelcore._data.noise.variance import Scatter
from abelcore._data.observe.equation import Equation, nodes
from abelcore._data.observe.integrate import integrate, integrate_directly
from abelcore._data.observe.interpolate import StartTerms, interpolate
from abelcore._data.observe.tail import Tail, fit_tail
from abelcore._data.prior.splines import Basis, local_spacing, place_knots
from abelcore._data.records.axis import find_axis
from abelcore._data.records.edge import Edge, edge_states
from abelcore._data.records.record import Points, Record
from abelcore._data.result.psi import Branch

from .sampled import noisy, power, projected, rms

X = np.linspace(0, 1, 400)
UNEVEN = np.sort(np.random.default_rng(0).random(400))


@pytest.mark.parametrize("power", [1, 2])
def test_differences_on_an_even_grid_are_binomial(power):
    y, stencil = noisy(0 * X, 1, (3,)), np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
    expected = [np.convolve(row, stencil**power, "valid") for row in y]
    np.testing.assert_allclose(Differences(X, 4)(y, power), expected, atol=1e-9)


def test_differences_remove_polynomials_and_keep_the_variance_of_noise():
    differences = Differences(UNEVEN, 6)
    assert np.abs(differences(UNEVEN[None] ** 5)).max() < 1e-9
    assert rms(differences(noisy(0 * X, 1, (50,)))) == pytest.approx(1, rel=0.05)


def test_only_a_logarithmic_grid_is_warped():
    assert even_coordinate(X) is X
    assert even_coordinate(UNEVEN) is UNEVEN
    steps = np.diff(even_coordinate(np.geomspace(1e-3, 10, 50)))
    np.testing.assert_allclose(steps, steps[-1], rtol=0.01)


def test_the_trimmed_mean_ignores_spikes():
    squares = noisy(0 * X, 1, (20,)) ** 2
    squares[:, ::40] = 1e6
    assert trimmed_mean(squares, squares > 0).mean() == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("law", [(1e-4, 0, 0), (0, 1e-4, 0), (0, 0, 1e-4)])
def test_the_law_of_the_variance(law):
    f = np.exp(-5 * X)
    variance = np.polyval(law[::-1], f)
    scatter = Scatter(Differences(X, 6), noisy(f, np.sqrt(variance), (10,)))
    found = scatter.best_law(["white", "counts", "relative", "mixed"])[0]
    np.testing.assert_allclose(np.median(found, axis=0), variance, rtol=0.5)


def test_a_chance_run_of_empty_bins_keeps_the_mean_of_sparse_counts():
    y = np.random.default_rng(0).poisson(0.8, (10, 400)).astype(float)
    y[:, 200:211] = 0
    assert Scatter(Differences(X, 6), y).count_variance(np.ones((10, 1)))[:, 205].mean() > 0.35


@pytest.mark.parametrize("step", [1e-4, 0.0123])
def test_the_step_is_found_after_printing_too(step):
    y = step * np.round(np.sin(X) / step)
    np.testing.assert_allclose(rounding.find_step(np.array([y, y.round(7)])), step, rtol=1e-3)
    assert rounding.find_step(noisy(X, 0.01)[None]) == 0


def test_undoing_rounding_removes_most_of_its_error():
    f = np.sin(1.3 * X)
    y = np.round(f * 20) / 20
    assert rms(rounding.undo_rounding(X, y, 0.05, None)[0] - f) < rms(y - f) / 4


def test_correlation_is_told_from_white_noise_and_from_a_tone():
    x = np.linspace(0, 1, 2000)
    white = noisy(0 * x, 0.01)
    rows = x + np.array(
        [signal.lfilter([0.5], [1, -0.5], white), white, white + np.sin(300 * x) / 20]
    )
    found = correlation.find_correlation(x, rows, np.full(rows.shape, 0.01), forced=False)[0]
    np.testing.assert_allclose(found[0], [1, 1 / 3, 1 / 6], rtol=0.3)
    assert not found[1:].any()


def test_the_quiet_power_of_a_band_ignores_a_burst():
    x, parts = np.linspace(0, 1, 2000), bands.Bands(2000)
    y = noisy(0 * x, 3, (40,)) + 100 * (np.arange(2000) == 900)
    transform = parts.transform(x, y, np.ones_like(y))
    levels, shares, _ = parts.measure(np.abs(transform) ** 2 / 2000, transform)
    np.testing.assert_allclose(levels.mean(axis=0)[-6:], 9, rtol=0.15)
    assert shares[:, -6:].mean() < 0.8


def test_only_an_end_that_stands_alone_is_doubted():
    rows = noisy(np.cos(3 * X), 0.01, (3,))
    rows[1, 0], rows[2, -1] = 2, -2
    assert np.argwhere(outliers.lone_ends(X, rows, 0.01 + 0 * rows, 0.0)).tolist() == [
        [1, 0],
        [2, len(X) - 1],
    ]


def test_two_spikes_in_a_window_get_their_least_squares_sizes():
    z, price = np.linspace(-1, 1, outliers.WINDOW), np.full(1, 20.0)
    smooth = np.linalg.qr(np.polynomial.legendre.legvander(z, 7))[0][None]
    spikes = 900 * (z == z[6]) - 400 * (z == z[7])
    data, atoms = (50 * z**3 + spikes)[None], np.eye(len(z))[None]
    sizes = outliers._describe(data, smooth, atoms, price, price, 200)[1]
    np.testing.assert_allclose(sizes[0], spikes, atol=1e-8)


def test_an_outlier_gets_the_value_of_its_neighbours():
    y, zero = noisy(X, 0.01)[None], np.zeros(1)
    y[0, 123] += 1
    arguments = y, 0.01 + 0 * y, zero, zero, X, Differences(X, 6), 0.5, None
    _, places, values, _ = outliers.find_outliers(*arguments)
    assert set(places) == {123}
    np.testing.assert_allclose(values, X[123], atol=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda z: z, ""),
        (lambda z: 2 * z, "times the noise"),
        (lambda z: z + 10 * (X[50] == X), "stands out"),
        (lambda z: z + np.sin(20 * X), "keep their sign"),
        (lambda z: z * np.where(X < 0.16, 3, 0.3), "one part"),
    ],
)
def test_the_check_of_residuals(change, words):
    scores = change(noisy(0 * X, 1, (1,)))
    count, text = check.check_residuals(X, scores, np.ones_like(scores), np.zeros(1), 1, 1, 0)
    assert (count, words in text) == (bool(words), True)


def test_the_axis_has_an_honest_error():
    x, sd = np.linspace(-4, 4, 120), np.full((1, 120), 0.02)
    rows = noisy(projected(x - 0.3), 0.02, (25,))
    axes, errors = np.transpose([find_axis(x, row[None], sd) for row in rows])
    assert 0.6 < rms((axes - 0.3) / errors) < 1.5


def test_the_state_of_the_edge():
    rows = noisy(np.array([projected(5 * (1 - X)), projected(1 - X)]), 0.001, (2,))
    assert edge_states(X, rows, np.ones_like(X)).tolist() == [Edge.DECAYED, Edge.TRUNCATED]


@pytest.mark.parametrize("x", [X, UNEVEN])
@pytest.mark.parametrize("method", [integrate, integrate_directly])
def test_integration(method, x):
    equation = Equation(0.3, 0.0)
    edges = equation.panels(x, graded=False)
    found = method(equation, edges, nodes(edges).reshape(-1, 1) ** 3, x)[:, 0]
    np.testing.assert_allclose(found, power(3, 0.3, x), atol=1e-12)


def test_interpolation_has_high_order_on_smooth_uneven_samples():
    s = X[10:-10]
    np.testing.assert_allclose(
        interpolate(UNEVEN, np.sin(5 * UNEVEN)[:, None], s)[:, 0], np.sin(5 * s), atol=1e-8
    )


def test_the_projection_of_a_tail():
    y = np.array([1.0, 1.5])
    np.testing.assert_allclose(Tail("gaussian", 1, 1).projection(y), np.e * projected(y))


def test_the_parameter_of_a_tail():
    r = np.linspace(3, 1, 60)
    found = fit_tail("gaussian", r, projected(r / 2)[None], np.ones(60), Tail.projection)[0]
    assert found == pytest.approx(2, rel=1e-4)


def test_the_model_of_each_row_is_its_own():
    f = 0.1 + X**2
    rows = np.array([noisy(f, 0.01), np.random.default_rng(0).poisson(200 * f) / 200])
    rows[0, 7], rows[0, 99] = np.nan, 5
    found = model.identify(X, rows, None, "auto", 0.5, None)
    assert np.argwhere(found.outliers).tolist() == [[0, 99]]
    assert found.trust.tolist() == [model.ROUGH, model.KNOWN]
    assert found.sd[0, 7] == np.inf
    np.testing.assert_allclose(found.sd[0, 8:], 0.01, rtol=0.15)
    assert rms(found.sd[1] / np.sqrt(f / 200) - 1) < 0.05


@pytest.mark.parametrize("mean", [0.5, 50])
def test_block_scores_of_counts_have_no_long_tail(mean):
    scores = (np.random.default_rng(0).poisson(mean + 1e-9, (200, 1001)) - mean - 1e-9) / mean**0.5
    for sums in check.block_scores(scores, np.full(scores.shape, mean**-0.5), 2):
        assert 0.75 < rms(sums) < 1.1
        assert sums.max() < 5


def test_clipping_is_told_from_noise():
    rows = noisy(np.array([X, X]), 0.01, (2,))
    rows[1] = np.minimum(rows[1], 0.9)
    assert check.clipping(rows, np.full(2, 0.01)).tolist() == [False, True]


def test_knots_fill_a_gap_and_skip_a_close_pair():
    x = np.r_[0:20, 19.01, 40:60]
    np.testing.assert_allclose(local_spacing(x), 1, rtol=0.15)
    steps = np.diff(place_knots(x, np.ones_like(x)))
    assert 1 <= steps.min() < steps.max() < 2.5


def test_the_roughness_of_a_cubic():
    basis = Basis(X[::21], 5, np.zeros(0), 1.0)
    cubic = np.linalg.lstsq(basis.at(X).toarray(), X**3, rcond=None)[0]
    assert np.sum((basis.roughness(3, np.ones_like) @ cubic) ** 2) == pytest.approx(36)


def test_only_a_singular_start_gets_powers():
    terms = StartTerms(0.5, X, np.c_[np.cos(X), 1 + np.sqrt(X)])
    assert not terms.amounts[:, 0].any()
    np.testing.assert_allclose(terms.at(X[:9]) @ terms.amounts[:, 1], np.sqrt(X[:9]), atol=1e-5)


def test_the_cache_forgets_the_least_recent(monkeypatch):
    monkeypatch.setattr(cache, "_entries", type(cache._entries)())
    monkeypatch.setattr(cache, "MOST_BYTES", 2_000_000)
    built = []
    for key in "abacab":
        cache.cached(key, lambda key=key: built.append(key) or np.zeros(100_000))
    assert built == list("abcb")


def test_replicates_merge_by_weight_and_come_back_in_order():
    record = Record(("r", "y"), [2, -1, 1, 0], [5, 1, 6, np.nan], None, exact=False)
    points = Points(record, -np.abs(record.x), least=2)
    y, weights = points.merge(record.y, np.array([1, 1, 2, 1]))
    np.testing.assert_allclose([y[0], weights[0] ** 2], [[5, 5, 0], [1, 5, 0]])
    assert points.restore(points.x[None]).tolist() == [-2, -1, -1, 0]


def test_a_branch_of_psi():
    branch, x, v = (
        Branch(lambda s, u: 3 - u**2, Equation(0.5, 0.0), 1.0),
        X[:3],
        np.full((1, 3), -1.0),
    )
    u, slope = branch.solve(x, v)
    np.testing.assert_allclose([u[0], slope[0]], [[2] * 3, [-4] * 3], rtol=1e-5)
    np.testing.assert_allclose(branch.spread(x, v, 0.004 + 0 * v, u, slope), 0.001, rtol=0.01)
    assert branch.bound(x).tolist() == [[-1] * 3, [3] * 3]
