import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import beta, hyp1f1

import abelcore as ac
from abelcore._solve.batch import _stable_order
from benchmarks import batches
from benchmarks.closed_forms import relaxation

T = np.linspace(0, 1, 41)
RNG = np.random.default_rng(0)


def exponential(t, rate, alpha):
    """The Abel integral of exp(rate * s)."""
    return t**alpha / alpha * hyp1f1(1, alpha + 1, rate * t)


def cubic(t, c):
    """The half integral of u + u^3 for u = exp(c s)."""
    return exponential(t, c, 0.5) + exponential(t, 3 * c, 0.5)


CUBIC = ac.Problem(cubic, 0.5, psi=lambda s, u: u + u**3, params={"c": 1.0})


def errors(batch, exact):
    return np.max(
        abs(batch.u - exact) / np.maximum(abs(exact), abs(exact).mean(1)[:, None]), axis=1
    )


SWEEPS = {
    "f": (CUBIC, {"c": RNG.uniform(-3, 3, 1500)}, lambda c: np.exp(c * T)),
    "frequency": (
        ac.Problem(lambda t, w: 2 * t + np.sin(w * t) / w, 1.0, psi=lambda s, u: np.log(u)),
        {"w": RNG.permutation(np.linspace(1, 200, 300))},
        lambda w: np.exp(2 + np.cos(w * T)),
    ),
    "exponent": (
        ac.Problem(lambda t, p: 2 * t**0.5 + beta(0.5, p + 1) * t ** (p + 0.5), 0.5),
        {"p": np.linspace(0.2, 4, 200)},
        lambda p: 1 + T**p,
    ),
    "jump": (
        ac.Problem(lambda t, at: 2 * t**0.5 + 2 * np.maximum(t - at, 0) ** 0.5, 0.5),
        {"at": np.linspace(0.101, 0.901, 33)},
        lambda at: 1.0 + (at < T),
    ),
    "pulse": (
        ac.Problem(lambda t, w: t + w * np.exp(-(((t - 0.7243) / w) ** 2)), 1.0),
        {"w": np.r_[np.full(1100, 0.1), 1e-3]},
        lambda w: 1 - 2 * (T - 0.7243) / w * np.exp(-(((T - 0.7243) / w) ** 2)),
    ),
    "kernel": (
        ac.Problem(
            lambda t, k: np.exp(-k * t) * exponential(t, k + 1, 0.5),
            0.5,
            kernel=lambda t, s, k: np.exp(k * (s - t)),
        ),
        {"k": np.geomspace(0.1, 300, 200)},
        lambda k: np.exp(T + 0 * k),
    ),
    "delay": (
        ac.Problem(
            lambda t, lag: t - 0.5 * np.maximum(t - lag, 0),
            1.0,
            kernel=lambda t, s, lag: np.where(t - s < lag, 1, 0.5),
        ),
        {"lag": np.linspace(0.2, 0.8, 24)},
        lambda lag: 1 + 0 * lag * T,
    ),
    "alpha": (
        ac.Problem(lambda t, alpha: t**alpha / alpha + beta(alpha, 1.5) * t ** (alpha + 0.5), 0.5),
        {"alpha": np.linspace(0.05, 1, 100)},
        lambda alpha: 1 + np.sqrt(T) + 0 * alpha,
    ),
    "integrand": (
        ac.Problem(lambda t, c, alpha: exponential(t, c, alpha) + t * exponential(t, 2 * c, alpha),
                   0.5, integrand=lambda t, s, u: u + t * u * u),
        {"c": RNG.uniform(-2, 2, 200), "alpha": RNG.uniform(0.1, 1, 200)},
        lambda c, alpha: np.exp(c * T),
    ),
    "caputo": (
        ac.Problem.caputo(lambda t, u, rate: -rate * u, 0.5, (0, 1), 1.0),
        {"rate": np.geomspace(0.1, 1e3, 100)},
        lambda rate: relaxation(T, np.ravel(rate)),
    ),
}  # fmt: skip


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
@pytest.mark.parametrize("name", SWEEPS)
def test_every_member_keeps_the_promise(name, rtol):
    problem, params, exact = SWEEPS[name]
    batch = ac.solve_batch(problem, params, t=T, rtol=rtol)
    assert batch.converged.all()
    assert (batch.error_estimate <= rtol).all()
    assert errors(batch, exact(**{k: v[:, None] for k, v in params.items()})).max() <= rtol


@pytest.mark.parametrize("name", ["f", "kernel", "alpha", "integrand", "caputo"])
@pytest.mark.parametrize("mesh", [4, 70])
def test_a_fixed_mesh_matches_solve(name, mesh):
    problem, params, _ = SWEEPS[name]
    params = {key: values[:40] for key, values in params.items()}
    batch = ac.solve_batch(problem, params, t=T, mesh=mesh, degree=3)
    for i in (0, 39):
        one = ac.solve_batch(
            problem, {k: v[[i]] for k, v in params.items()}, T, mesh=mesh, degree=3
        )
        assert batch.u[i] == pytest.approx(one.u[0], rel=1e-10)
    single = ac.solve(CUBIC, mesh=mesh, degree=3)
    assert ac.solve_batch(CUBIC, {"c": [0, 1]}, T, mesh=mesh, degree=3).u[1] == pytest.approx(
        single(T), rel=1e-11
    )


def test_a_fixed_mesh_has_an_estimate_and_pickles():
    c = np.array([0.5, 2])
    batch = pickle.loads(pickle.dumps(ac.solve_batch(CUBIC, {"c": c}, T, mesh=4, degree=2)))
    assert batch.error_estimate == pytest.approx(errors(batch, np.exp(np.outer(c, T))), rel=0.05)


def test_a_system():
    problem = ac.Problem.caputo(lambda t, u, w: [u[1], -w * w * u[0]], 1.0, (0, 1), [1, 0])
    w = np.linspace(1, 9, 30)[:, None]
    batch = ac.solve_batch(problem, {"w": w[:, 0]}, T)
    assert batch.u == pytest.approx(np.stack([np.cos(w * T), -w * np.sin(w * T)], 1), abs=1e-7)


def test_alpha_may_cross_one():
    problem = ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 1), 1.0, du0=2.0)
    batch = ac.solve_batch(problem, {"alpha": [0.5, 1, 1.6]}, T)
    steep = ac.solve(ac.Problem.caputo(lambda t, u: -u, 1.6, (0, 1), 1.0, du0=2.0))
    assert batch.u == pytest.approx(np.array([relaxation(T), np.exp(-T), steep(T)]), rel=3e-8)


@pytest.mark.parametrize("options", [{}, {"mesh": 40, "degree": 3}])
@pytest.mark.parametrize("size", [3, 200])
def test_a_failure_spoils_only_its_member(options, size):
    problem = ac.Problem(lambda t, c: t - c * t * t, 1.0, psi=lambda s, u: u * u)  # u² = 1 - 2ct
    c = np.linspace(0, 0.1, size)
    c[1:3] = 1.04, np.nan
    with pytest.warns(ac.AccuracyWarning, match=f"2 of {size}") as caught:
        batch = ac.solve_batch(problem, {"c": c}, T, **options)
    assert len(caught) == 1
    assert list(batch.status[:3]) == [
        ac.Status.CONVERGED,
        ac.Status.FAILED,
        ac.Status.BAD_PARAMETER,
    ]
    assert "range" in batch.message(1)
    assert "NaN" in batch.message(2)
    assert np.isnan(batch.u[1, T > 0.49]).all()
    assert np.isnan(batch.u[2]).all()
    assert batch.u[1, :10] == pytest.approx(np.sqrt(1 - 2.08 * T[:10]), rel=1e-6)
    assert batch.u[batch.converged] ** 2 == pytest.approx(1 - 2 * np.outer(c[batch.converged], T))


def test_members_that_blow_up_at_different_times():
    rate = np.linspace(0.21, 3, 40)
    with pytest.warns(ac.AccuracyWarning):
        batch = ac.solve_batch(
            ac.Problem.caputo(lambda t, u, rate: rate * u * u, 1.0, (0, 1), 1.0), {"rate": rate}, T
        )
    gap = 1 - np.outer(rate, T)
    assert (batch.converged == (rate < 1)).all()
    assert (np.isnan(batch.u) == (gap <= 0)).all()
    assert batch.u[gap > 0.01] == pytest.approx(1 / gap[gap > 0.01], rel=1e-6)


def test_a_hard_member_does_not_refine_the_rest():
    problem, w = SWEEPS["frequency"][0], np.full(200, 2.0)
    easy = ac.solve_batch(problem, {"w": w}, T).unknowns
    w[77] = 300
    mixed = ac.solve_batch(problem, {"w": w}, T).unknowns
    assert mixed[77] > 20 * easy[77]
    assert np.delete(mixed, 77).max() <= 2 * easy.max()


@pytest.mark.parametrize(
    "f",
    [
        lambda t, c: float(c) * np.sqrt(t),
        lambda t, c: c * t**0.5 if c > 0 else 0 * t,
        lambda t, c: c * t**0.5 if t > 0 else 0,
        lambda t, c: np.array([c * x**0.5 for x in t]) if np.ndim(c) == 0 else c * np.sqrt(t),
        lambda t, c: np.sum([c * np.sqrt(t) / 2] * 2),
        lambda t, c: np.sqrt(t) * np.max(c),
        lambda t, **params: params["c"] * np.sqrt(t),
    ],
)
@pytest.mark.parametrize("trace", [True, False])
def test_functions_that_do_not_broadcast(f, trace):
    c = np.arange(1.0, 20)
    batch = ac.solve_batch(ac.Problem(f, 0.5, params={"c": 1}), {"c": c}, [0.5], trace=trace)
    assert batch.u[:, 0] == pytest.approx(c / 2)


def test_times_may_come_in_any_order():
    batch = ac.solve_batch(CUBIC, {"c": [1, 2]}, [1, 0, 0.5, 1])
    assert batch.u == pytest.approx(np.exp(np.outer([1, 2], [1, 0, 0.5, 1])))


def test_an_empty_batch():
    batch = ac.solve_batch(CUBIC, {"c": []}, T)
    assert batch.u.shape == (0, len(T))
    assert batch.converged.shape == batch.error_estimate.shape == batch.status.shape == (0,)


def test_nearby_orders_share_one_element():
    sweep = batches.caputo_in_alpha()
    sweep = replace(sweep, values=np.linspace(0.7, 0.71, 64))
    batch = ac.solve_batch(sweep.problem(0.7), {"alpha": sweep.values}, batches.T, rtol=1e-10)
    assert sweep.error(batch.u) < 1e-10
    assert batch.unknowns.max() <= 42


def test_working_memory_does_not_grow_with_the_batch():
    problem, extra = ac.Problem(lambda t, c: c * t, 1.0), []
    for size in (70_000, 280_000):
        c = np.linspace(1, 2, size)
        tracemalloc.start()
        batch = ac.solve_batch(problem, {"c": c}, T, workers=1)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append(peak - kept)
        assert batch.converged.all()
    assert extra[1] - extra[0] < 0.03 * batch.u.nbytes


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"c": [1, 2], "alpha": [0.5]}, {}, "one length"),
        ({"k": [1]}, {}, "unknown parameter 'k'"),
        ({"c": [[[1]]]}, {}, "1-D or 2-D"),
        ({"c": 1}, {}, "1-D"),
        ({"c": [1j]}, {}, "complex"),
        ({}, {}, "at least one"),
        ({"c": [1]}, {"t": [2]}, "outside"),
        ({"c": [1]}, {"workers": 0}, "workers"),
        ({"c": [1]}, {"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_named(params, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ac.solve_batch(CUBIC, params, **({"t": T} | options))


def test_progress_is_shown_only_when_asked(capsys):
    ac.solve_batch(CUBIC, {"c": np.ones(100)}, T)
    assert not capsys.readouterr().err
    ac.solve_batch(CUBIC, {"c": np.ones(100)}, T, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_a_member_that_has_left_a_group_does_not_disturb_the_iterations_of_the_rest(seed):
    rng = np.random.default_rng(seed)
    alpha, rate = rng.uniform(0.3, 1, 9), 10 ** rng.uniform(-2, 3.8, 9)
    problem = ac.Problem.caputo(lambda t, u, rate: np.sqrt(rate - 0.005) - rate * u, 0.5, (0, 8), 2)
    batch = ac.solve_batch(problem, {"alpha": alpha, "rate": rate}, T)
    with pytest.warns(ac.AccuracyWarning):  # The last has no real right-hand side.
        spoilt = ac.solve_batch(problem, {"alpha": [*alpha, 0.6], "rate": [*rate, 0]}, T)
    assert spoilt.converged[:-1].all()
    assert spoilt.u[:-1] == pytest.approx(batch.u, rel=1e-7)
    assert spoilt.unknowns.max() < 2 * batch.unknowns.max()


@pytest.mark.parametrize("count", [23, 31, 57])
def test_the_blow_up_of_some_members_casts_no_doubt_on_the_others(count):
    rate, problem = np.linspace(0.2, 2.9, count), lambda t, u, rate: rate * u * u
    with pytest.warns(ac.AccuracyWarning):
        batch = ac.solve_batch(ac.Problem.caputo(problem, 1.0, (0, 1), 1.0), {"rate": rate}, [1.0])
    assert (batch.converged == (rate < 1)).all()
    assert batch.u[rate < 1, 0] == pytest.approx(1 / (1 - rate[rate < 1]), rel=1e-8)


def test_members_with_equal_keys_keep_their_order():
    for keys in (RNG.random(999), RNG.integers(0, 9, 999) * 1.0, np.tile([np.nan, 2, 1], 99)):
        assert np.array_equal(_stable_order(keys), np.argsort(keys, kind="stable"))
