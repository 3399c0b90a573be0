"""The parts of the model, each on its own, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest

import abelcore as ac
from _abelcore.active_set import ActiveSet, Covariance, Runs, moments
from abelcore._data.fitting import long, windows
from abelcore._data.fitting.fixed import linear_map, whitened
from abelcore._data.fitting.model import Model
from abelcore._data.fitting.task import Estimate, Task, evaluate
from abelcore._data.infer import threads
from abelcore._data.infer.adaptive import Adaptive, Prior, Weighting
from abelcore._data.infer.bound import least_step
from abelcore._data.infer.dictionary import Dictionary
from abelcore._data.noise.model import KNOWN
from abelcore._data.observe.equation import Equation

from .sampled import coverage, exponential, noisy, power, projected, rms

X = np.linspace(0, 1, 101)


def task_of(y, sigma, x=X, **more):
    y = np.atleast_2d(y)
    grid = {"x": x, "spacing": np.gradient(x), "extent": np.ones_like(x), "sides": 0 * x}
    noise = {"sd": sigma + 0 * y, "weights": 1 / sigma + 0 * y, "count": np.zeros(len(y))}
    each = {"trust": np.full(len(y), KNOWN), "memory": np.zeros(len(y))}
    return Task(equation=Equation(0.5, 0.0), y=y, **each, **grid, **noise, **more)


def random_set(count, level):
    """Some of 200 random atoms, made active in two goes, and what they stand for."""
    rng = np.random.default_rng(0)
    atoms, weights = rng.normal(size=(200, 300)), rng.uniform(0.5, 2, 300)
    places, trends, mean = rng.random(200), rng.normal(size=(1, 200)), rng.normal(level, 1, 200)
    tables = np.reshape([1.0, 2.0, 3.0], (3, 1, 1))
    covariance = Covariance(np.zeros(200, int), places, tables, np.full(200, 0.5))
    full = 1 + 2 * np.exp(-3 * abs(places - places[:, None])) + np.eye(200) / 2 + trends.T @ trends
    y = noisy(np.zeros(300), 1, (count,), 1)
    y += rng.normal(size=(count, 100)) * np.exp(level / 2) @ atoms[1:200:2] * (level < 9)
    dictionary = Dictionary(atoms, np.tile(np.arange(200), (2, 1)), np.zeros(200, int))
    state = ActiveSet(dictionary, covariance, count)
    state.start(y, mean, trends, Weighting(weights, KNOWN))
    state.admit(np.arange(100))
    state.keep(np.arange(100) % 3 > 0)
    state.admit(np.arange(100, 190))
    used = state.used[: state.size]
    return state, atoms[used] * weights, y * weights, mean[used], full[np.ix_(used, used)]


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("level", [-4, 24], ids=["normal equations", "QR"])
def test_the_posterior_for_given_variances(count, level):
    state, atoms, y, theta, _ = random_set(count, level)
    state.solve()
    covariance = np.linalg.inv(atoms @ atoms.T + np.diag(np.exp(-theta)))
    mean = y @ atoms.T @ covariance
    np.testing.assert_allclose(state.w[:, : state.size], mean, atol=1e-9)
    slopes = covariance * np.sqrt(np.mean(mean**2, axis=0)) / np.exp(theta)  # dw / dθ
    covariance += 2 * slopes @ slopes.T
    root = state.covariance_root(np.full(state.size, 2.0))
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-10)


@pytest.mark.parametrize("count", [1, 3])
def test_theta_settles_where_its_posterior_is_level(count):
    state, atoms, y, mean, prior = random_set(count, -4)
    state.settle(200)
    theta = state.theta[: state.size]
    inverse = np.linalg.inv(np.eye(300) + atoms.T * np.exp(theta) @ atoms)
    pull = np.sum((y @ inverse @ atoms.T) ** 2, axis=0) - count * np.diag(atoms @ inverse @ atoms.T)
    gradient = np.exp(theta) * pull / 2 - np.linalg.solve(prior, theta - mean)
    assert np.abs(gradient).max() < 0.05 * count  # the floors of the update leave this much


def test_the_cost_and_its_change_with_the_data():
    state, atoms, y, mean, prior = random_set(1, -4)
    state.settle(3)
    state.solve()
    theta = state.theta[: state.size]
    spread = np.eye(300) + atoms.T * np.exp(theta) @ atoms
    inverse = np.linalg.inv(spread)
    cost = y[0] @ inverse @ y[0] + np.linalg.slogdet(spread)[1]
    cost += (theta - mean) @ np.linalg.solve(prior, theta - mean)
    cost += np.linalg.slogdet(np.eye(state.size) + prior * state.dof[: state.size] ** 2 / 2)[1]
    assert state.cost() == pytest.approx(cost)
    _, linear, square = state.answer(np.eye(300))
    weights = np.sqrt(square.diagonal() / inverse.diagonal())
    np.testing.assert_allclose(square, weights * inverse * weights[:, None], atol=1e-10)
    np.testing.assert_allclose(linear, weights * (inverse @ y[0]), atol=1e-9)


def test_correlated_noise_is_whitened_along_each_chain_of_samples():
    rng, index = np.random.default_rng(0), np.arange(40)
    atoms, weights, y = rng.normal(size=(9, 40)), rng.uniform(0.5, 2, 40), rng.normal(size=(1, 40))
    covariance = Covariance(np.zeros(9, int), np.zeros(9), np.ones((3, 1, 1)), np.ones(9))
    state = ActiveSet(Dictionary(atoms, np.zeros((2, 9), int), np.zeros(9, int)), covariance)
    noise = Weighting(weights, KNOWN, correlation=0.7, before=index - 2)
    state.start(y, np.zeros(9), np.zeros((0, 9)), noise)
    state.admit(np.arange(8))
    state.solve()
    lags = np.abs(index - index[:, None])
    spread = 0.7 ** (lags / 2) * (lags % 2 == 0) / np.outer(weights, weights)
    pull = np.linalg.solve(spread + atoms[:8].T @ atoms[:8], y[0])
    np.testing.assert_allclose(state.w[0, :8], atoms[:8] @ pull)
    assert state.demand(9)[8] == pytest.approx((atoms[8] @ pull) ** 2, rel=1e-4)


def test_moments_are_those_of_the_chosen_rows():
    rng, used = np.random.default_rng(0), np.array([7, 2, 5])
    mean, root, values = (rng.normal(size=shape) for shape in [(1, 3), (4, 3), (9, 101)])
    expected = mean[0] @ values[used], np.linalg.norm(root @ values[used], axis=0)
    np.testing.assert_allclose(moments(mean, root, values, used), expected)
    with pytest.raises(IndexError):
        moments(mean, root, values, used + 2)


def test_runs_drop_what_is_faint_in_any_units():
    matrix = np.array([[0.01, 3, 0, -4, 0.01], [0, 0, 0, 0, 0], [0, 1e-3, 0, 0, 0]])
    runs = Runs(1e100 * matrix, 0.05, np.full(3, 1e98))
    np.testing.assert_allclose(runs.norms, [5e100, 0, 0], rtol=1e-6)


def test_a_ripple_is_matched_against_the_residual():
    model, y = Model(task_of(X, 1.0)), noisy(0 * X, 1, (1,))
    state, weights = ActiveSet(model.dictionary, model.covariance), 1 + X
    state.start(
        y,
        np.full(len(model.atoms), -40.0),
        np.zeros((0, len(model.atoms))),
        Weighting(weights, KNOWN),
    )
    state.admit(np.arange(3))
    state.solve()
    k = model.atoms.finest[50]
    ripple = model.images[model.atoms.neighbours()[:, k]].sum(axis=0) - 2 * model.images[k]
    ripple *= weights * (np.abs(ripple) > 0.05 * np.abs(ripple).max())
    norm = np.linalg.norm(ripple)
    expected = abs(ripple @ (y[0] * weights)) / norm, norm
    np.testing.assert_allclose(state.match(0.0)[:, k], expected, rtol=1e-4)


@pytest.mark.parametrize(("most", "spare"), [(3, 50), (50, 2), (50, 0)])
def test_the_greatest_demands_are_wanted_as_far_as_there_is_room(most, spare):
    state = random_set(1, -4)[0]
    state.settle(3)
    demand, staying = state.demand(200), np.arange(200) < 5
    busy = np.maximum(state.dof, state.power)[: state.size] > 0.15
    busy |= state.used[: state.size] < 5
    found, wanted, greatest = state.review(staying, 0.15, 4, most, busy.sum() + spare)
    np.testing.assert_array_equal(found, busy)
    assert set(wanted) == set(np.argsort(-demand)[: min(most, spare)])
    assert greatest == pytest.approx(demand[wanted].max(initial=0))


def test_rows_that_are_solved_by_case_come_back_in_order():
    def solve(part, case):
        return replace(Estimate.blank(*part.y.shape), v=case * part.y)

    task, cases = task_of(np.outer([1, 2, 3, 4], X), 1.0), np.array([5, 0, 5, 2])
    np.testing.assert_array_equal(Estimate.by_case(task, cases, solve).v, cases[:, None] * task.y)


def test_the_compiled_loop_refuses_arrays_of_the_wrong_size():
    state = random_set(1, 0)[0]
    with pytest.raises(IndexError):
        state.admit(np.array([200]))
    with pytest.raises(ValueError, match="shape"):
        state.keep(np.ones(3, bool))


def test_the_atoms_hold_what_their_coefficients_say_and_span_a_smooth_function():
    model = Model(task_of(X, 1.0))
    amounts = np.random.default_rng(0).normal(size=(1, len(model.atoms)))
    coefficients = model.atoms.coefficients(amounts, np.arange(len(model.atoms)))
    np.testing.assert_allclose(coefficients @ model.design.matrix.T, amounts @ model.images)
    broad = model.atoms.widths > 0.05
    broad[model.atoms.terms] = False
    amounts = np.linalg.lstsq(model.values[broad].T, np.cos(7 * X), rcond=None)[0]
    exact = exponential(7j, 0.5, X).real
    np.testing.assert_allclose(amounts @ model.images[broad], exact, atol=1e-5)


def test_rows_that_share_theta_find_what_one_row_cannot():
    model, u = Model(task_of(X, 1.0)), np.cos(60 * X)
    signs = np.resize([1, -1], (30, 1))
    y = noisy(signs * exponential(60j, 0.5, X).real, 0.8, (30,))
    prior = Prior(*model.sizes.moments(np.ones(101)), np.zeros(len(model.atoms)))
    prior.mean[model.atoms.terms] = -np.inf

    def error(rows):
        engine = Adaptive(model.dictionary, model.sizes.covariance(), len(rows))
        found = engine.fit(y[rows], prior, Weighting(np.full(101, 1 / 0.8), KNOWN))
        return rms(found.mean @ model.values[found.used] - signs[rows] * u)

    assert error(np.arange(30)) < np.mean([error([k]) for k in range(30)])


def test_fixed_smoothing_is_tikhonov_with_the_stated_degrees_of_freedom():
    matrix, penalty = np.tril(np.ones((40, 40))), np.diff(np.eye(40), 2, axis=0)
    free, damped = whitened(penalty)
    inverse = np.vstack([free, damped]).T @ linear_map(free @ matrix.T, damped @ matrix.T, 3.0)
    assert np.trace(matrix @ inverse) == pytest.approx(2 + 38 / 4)
    left, right = matrix.T @ (np.eye(40) - matrix @ inverse), penalty.T @ penalty @ inverse
    np.testing.assert_allclose(left, right * np.sum(left * right) / np.sum(right**2), atol=1e-8)


def test_the_least_step_inside_a_bound():
    np.testing.assert_allclose(least_step(np.eye(3), np.array([-2.0, 1, -0.5])), [2, 0, 0.5])


def test_the_number_of_threads_is_put_back():
    get, put = threads._controls()
    before = get()
    put(2)
    wanted = get()
    with pytest.raises(KeyError), threads.one_thread(), threads.one_thread():
        assert get() == 1
        raise KeyError
    assert get() == wanted
    put(before)


def test_windows_join_without_a_seam():
    x = np.linspace(0, 1, 1200)
    estimate = windows.invert_windows(task_of(exponential(9j, 0.5, x).real, 1e-3, x, smoothing=0.0))
    assert len(estimate.pieces) > 2
    found = evaluate(estimate.pieces, 1, x[1:] - 4e-4)[0]
    np.testing.assert_allclose(found, np.cos(9 * (x[1:] - 4e-4)), atol=1e-7)


def test_bins_lose_nothing_of_a_smooth_record():
    x = np.linspace(0, 1, 2000)
    task = task_of(power(2.5, 0.5, x), 1e-6, x)
    binned = long._binned(task, np.ones(2000), np.full(2000, 32))
    assert rms(long._invert_bins(task, binned).v - x**2.5) < 1e-5


def test_bins_are_split_only_around_a_misfit():
    scores, sizes = noisy(np.zeros(4096), 1, (1,)), np.full(4096, 32)
    scores[:, 2000:2004] += 4
    finer = long._split(sizes, long._suspicious(scores, 0 * scores, sizes)[0]) < sizes
    assert finer[2000]
    assert finer.mean() < 0.1


@pytest.mark.parametrize("n", [130, 900])
def test_a_row_of_a_large_image_is_as_if_alone(n):
    r, widths = np.linspace(0, 5, n), np.linspace(0.1, 1.3, 40)[:, None]
    counts = np.random.default_rng(0).poisson(300 * projected(r / widths))
    fit = ac.invert_radial(r, counts)
    for row in (0, 17, 39):
        alone = ac.invert_radial(r, counts[row])
        assert np.all(abs(fit.u[row] - alone.u) <= 1e-3 * alone.std)
    assert coverage(fit, 300 / widths * np.exp(-((r / widths) ** 2))) > 0.88


def test_a_known_background_keeps_the_quick_path_of_fixed_smoothing():
    r = np.linspace(0, 5, 60)
    data = noisy(projected(r), 0.01, (20,))
    fit = ac.invert_radial(r, data + 3, smoothing=4, background=3)
    assert "std" not in vars(fit)
    np.testing.assert_allclose(fit.u, ac.invert_radial(r, data, smoothing=4).u, atol=1e-10)
    np.testing.assert_allclose(fit.background, 3)
