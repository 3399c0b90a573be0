"""Gradients of a solution. `test_verification.py` runs their families, for each form."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import abelcore as ac
from benchmarks.families.gradients import slope
from benchmarks.families.laplace import decay, response

caputo = ac.Problem.caputo
T = np.linspace(0.1, 2, 12)
VALUES = {"alpha": 0.65, "k": 1.3, "u0": 0.7}
RELAXATION = caputo(lambda t, u, k: -k * u, 0.65, (0, 2), 0.7, params={"k": 1.3})
VECTOR = caputo(lambda t, u, p: p[0] - p[1] * u, 0.6, (0, 2), 0.0, params={"p": [2.0, 0.5]})
SWITCH = caputo(lambda t, u, on: (t > on) - u, 0.5, (0, 2), 0.0, params={"on": 0.5})


def relaxation(t, alpha, k, u0):
    return u0 * decay(alpha, k, t)


def filling(t, p):
    return p[0] * response(0.6, p[1], t)


def in_switch(t, on):
    lag = np.where(t > on, t - on, 1)
    return (t > on) * (erfcx(lag**0.5) - (np.pi * lag) ** -0.5)


def close(found, exact, rtol=3e-8):
    assert np.shape(found) == np.shape(exact)
    assert np.max(abs(found - exact) / np.maximum(abs(exact), abs(exact).mean())) <= rtol


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_order_rate_and_start_meet_the_tolerance(rtol, trace):
    sol = ac.solve(RELAXATION, rtol=rtol, wrt=list(VALUES), trace=trace)
    for name, found in sol.gradient(T).items():
        close(found, slope(relaxation, VALUES, name, T), rtol)


@pytest.mark.parametrize("trace", [True, False])
def test_a_nonlinear_system_against_its_sensitivity_equations(trace):
    def rhs(t, u, a, b):
        return np.array([u[0] * (a - u[1]), u[1] * (u[0] - b)])

    def extended(t, y):  # u, and a column for each of a, b and u0
        u, jacobian = y[:2], np.array([[1.5 - y[1], -y[0]], [y[1], y[0] - 0.8]])
        forcing = [[u[0], 0, 0, 0], [0, -u[1], 0, 0]]
        return np.r_[rhs(t, u, 1.5, 0.8), (jacobian @ y[2:].reshape(2, 4) + forcing).ravel()]

    start = np.r_[1, 0.5, np.eye(2, 4, 2).ravel()]
    y = solve_ivp(extended, (0, 8), start, "DOP853", 4 * T, rtol=1e-12, atol=1e-13).y
    exact = y[2:].reshape(2, 4, -1).transpose(0, 2, 1)
    problem = caputo(rhs, 1, (0, 8), [1, 0.5], params={"a": 1.5, "b": 0.8})
    found = ac.solve(problem, wrt=["a", "b", "u0"], trace=trace).gradient(4 * T)
    close(np.dstack([found["a"], found["b"], found["u0"]]), exact)


def test_a_parameter_at_zero_and_one_without_effect():
    problem = caputo(lambda t, u, c, idle: c - u, 0.5, (0, 2), 0.0, params={"c": 0, "idle": 1.0})
    found = ac.solve(problem, wrt=["c", "idle"]).gradient(T)
    close(found["c"], response(0.5, 1, T))
    assert not found["idle"].any()


def test_a_function_that_cannot_be_traced():
    problem = caputo(lambda t, u, k: -float(f"{k:.17g}") * u, 0.65, (0, 2), 0.7, params={"k": 1.3})
    close(ac.solve(problem, wrt="k").gradient(T)["k"], slope(relaxation, VALUES, "k", T))


def test_a_dense_mass_matrix():
    mass = np.array([[2.0, 1], [1, 3]])
    problem = caputo(lambda t, u, k: -k * (mass @ u), 0.65, (0, 2), [0.7, 1.4], mass=mass,
                     params={"k": 1.3})  # fmt: skip
    for name, found in ac.solve(problem, wrt=["k", "alpha"]).gradient(T).items():
        close(found, np.outer([1, 2], slope(relaxation, VALUES, name, T)))


def diffusion(size):
    """A problem that starts in its slowest mode, that mode, and its rate."""
    matrix = sparse.diags([1.0, -2, 1], [-1, 0, 1], (size, size), format="csr") * size**2 / 10
    mode = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    problem = caputo(lambda t, u, k: k * (matrix @ u), 0.6, (0, 2), mode, params={"k": 1.3})
    return problem, mode, -(matrix @ mode)[0] / mode[0]


def test_a_large_sparse_system():
    problem, mode, rate = diffusion(60)
    exact = slope(lambda t, k: np.outer(mode, decay(0.6, k * rate, t)), {"k": 1.3}, "k", T)
    close(ac.solve(problem, rtol=1e-6, wrt="k").gradient(T)["k"], exact, 1e-6)
    with pytest.raises(ValueError, match="no gradient in an order"):
        ac.solve(problem, wrt="alpha")


@pytest.mark.parametrize(
    "step",
    [lambda x: x > 0, lambda x: np.where(x < 0, 0, 1), lambda x: (1 + np.sign(x)) / 2,
     lambda x: np.heaviside(x, 1), lambda x: np.floor(x / 5) + 1],
)  # fmt: skip
def test_each_way_to_write_a_switch_that_moves(step):
    problem = caputo(lambda t, u, on: step(t - on) - u, 0.5, (0, 2), 0.0, params={"on": 0.5})
    close(ac.solve(problem, wrt="on").gradient(T)["on"], in_switch(T, 0.5))


def test_a_pulse_that_moves_and_widens():
    problem = caputo(lambda t, u, on, width: ((t > on) & (t < on + width)) - u, 0.5, (0, 2), 0.0,
                     params={"on": 0.5, "width": 0.7})  # fmt: skip
    found = ac.solve(problem, wrt=["on", "width"]).gradient(T)
    close(found["on"], in_switch(T, 0.5) - in_switch(T, 1.2))
    close(found["width"], -in_switch(T, 1.2))


def test_a_threshold_in_u():
    """u rises at 2 to the level, and at 1 from there."""
    problem = caputo(lambda t, u, level: 1.0 + (u < level), 1, (0, 2), 0.0, params={"level": 1.0})
    close(ac.solve(problem, wrt="level").gradient(T)["level"], 0.5 * (T > 0.5))


@pytest.mark.parametrize("alpha", [0.5, 1.0])
@pytest.mark.parametrize(("rhs", "rtol", "what"), [
    (lambda t, u, on: (t > on) - u, 1e-3, "jump"),
    (lambda t, u, on: 0.01 * (t > on) + 1 - on * u, 1e-3, "jump"),
    (lambda t, u, on: on + (u > 0.5), 1e-3, "jump"),
    (lambda t, u, on: np.maximum(t - on, 0) - u, 1e-8, "kink"),
    (lambda t, u, on: np.clip(3 * (on - u), -1, 1), 1e-8, "kink"),
])  # fmt: skip
def test_a_switch_that_moves_unseen_gives_no_wrong_gradient(rhs, rtol, what, alpha):
    problem = caputo(rhs, alpha, (0, 2), 0.0, params={"on": 0.5})
    with pytest.raises(ValueError, match=f"a {what} moves"):
        ac.solve(problem, wrt="on", rtol=rtol, trace=False)


def test_differences_serve_a_jump_that_stays_and_a_kink_at_few_digits():
    rhs = lambda t, u, on: (t > 0.3) + np.maximum(t - on, 0) - u
    sol = ac.solve(caputo(rhs, 0.5, (0, 2), 0.0), params={"on": 0.5}, wrt="on", rtol=1e-4,
                   trace=False)  # fmt: skip
    assert sol.gradient(T)["on"] == pytest.approx(-response(0.5, 1, T - 0.5), abs=1e-4)


def test_a_batch_gives_each_member_its_gradient():
    rng = np.random.default_rng(0)
    swept = dict(zip(VALUES, rng.uniform(0.4, 0.95, (3, 9)), strict=True))
    batch = ac.solve_batch(RELAXATION, swept, T, wrt=list(VALUES))
    for k in range(9):
        for name in VALUES:
            own = {key: x[k] for key, x in swept.items()}
            close(batch.gradient[name][k], slope(relaxation, own, name, T))


def test_a_batch_in_names_that_it_does_not_sweep():
    batch = ac.solve_batch(RELAXATION, {"k": [0.4, 1.3]}, T, wrt=["alpha", "u0"])
    for name in "alpha", "u0":
        close(batch.gradient[name][1], slope(relaxation, VALUES, name, T))


@pytest.mark.parametrize("trace", [True, False])
def test_a_batch_of_vectors_with_its_own_times(trace):
    p, t = np.array([[1.0, 2], [3, 0.5]]), np.array([T, T[::-1] / 2])
    batch = ac.solve_batch(VECTOR, {"p": p, "alpha": 0.6}, t, wrt="p", trace=trace)
    for k in range(2):
        close(batch.u[k], filling(t[k], p[k]))
        close(batch.gradient["p"][k], slope(filling, {"p": p[k]}, "p", t[k]))


def test_a_batch_of_switches():
    times = [0.2, 0.5, 1.2]
    found = ac.solve_batch(SWITCH, {"on": times}, T, wrt="on").gradient["on"]
    close(found, np.array([in_switch(T, on) for on in times]))


def test_a_bad_member_has_no_gradient():
    with pytest.warns(ac.AccuracyWarning):
        batch = ac.solve_batch(RELAXATION, {"k": [np.nan, 1.3]}, T, wrt="k")
    assert np.isnan(batch.gradient["k"][0]).all()
    close(batch.gradient["k"][1], slope(relaxation, VALUES, "k", T))


def test_other_values_for_one_solve():
    sol = ac.solve(VECTOR, params={"p": [1, 3]}, wrt="p")
    close(sol.gradient(T)["p"], slope(filling, {"p": [1, 3]}, "p", T))
    close(ac.solve(VECTOR)(T), filling(T, [2, 0.5]))


def test_a_fixed_mesh():
    mesh = np.r_[0, np.geomspace(1e-9, 2, 25)]
    for name, found in ac.solve(RELAXATION, mesh=mesh, degree=9, wrt=VALUES).gradient(T).items():
        close(found, slope(relaxation, VALUES, name, T), 1e-6)
    with pytest.raises(ValueError, match="fixed mesh"):
        ac.solve(SWITCH, mesh=8, degree=4, wrt="on")


def test_a_whole_order_among_many_terms_has_no_gradient():
    problem = ac.Problem.multiterm(lambda t, u: -u, [1, 0.5], [1, 1], (0, 2), 1.0)
    assert np.isnan(ac.solve(problem, wrt="orders").gradient(1.0)["orders"]).tolist() == [1, 0]


def test_a_delay_has_no_gradient():
    problem = caputo(lambda t, u, old: -old, 1, (0, 2), 1.0, delays=lambda t, lag: lag,
                     params={"lag": 0.7})  # fmt: skip
    with pytest.raises(ValueError, match="delay takes"):
        ac.solve(problem, wrt="lag")


def test_gradients_are_stored(tmp_path):
    sol = ac.solve(VECTOR, wrt=["p", "alpha"])
    batch = ac.solve_batch(VECTOR, {"u0": [0, 1]}, T, wrt=["p", "alpha"])
    for result, read in (sol, lambda x: x.gradient(T)), (batch, lambda x: x.gradient):
        result.save(tmp_path / "result.npz")
        for copy in ac.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result)):
            np.testing.assert_equal(read(copy), read(result))


@pytest.mark.parametrize("options", [{"wrt": ["rate"]}, {"params": {"rate": 1}}])
def test_an_unknown_name_lists_the_known_ones(options):
    with pytest.raises(ValueError, match=r"'rate'.* alpha, .*k, u0"):
        ac.solve(RELAXATION, **options)


def test_a_gradient_must_be_asked_for():
    with pytest.raises(ValueError, match="wrt"):
        ac.solve(RELAXATION).gradient(1.0)
    with pytest.raises(TypeError, match="wrt"):
        ac.solve(RELAXATION, wrt=3)


def chain(alpha, u0):
    return caputo(lambda t, u, a, b: [-a * u[0], a * u[0] - b * u[1]], alpha, (0, 24), u0)


RATES = np.random.default_rng(0).uniform(0.1, 3, (12, 2))


@pytest.mark.parametrize("alpha", [0.8, 1])
def test_a_derivative_that_is_zero_stays_exactly_so(alpha):
    for a, b in RATES:
        sol = ac.solve(chain(alpha, [1.0, 0]), params={"a": a, "b": b}, wrt=["a", "b"], rtol=1e-6)
        assert sol.converged and not sol.gradient(T)["b"][0].any()


@pytest.mark.parametrize("alpha", [0.8, 1])
def test_a_component_that_is_zero_stays_exactly_so(alpha):
    batch = ac.solve_batch(chain(alpha, [0, 1.0]), dict(zip("ab", RATES.T, strict=True)), T)
    assert batch.converged.all() and not batch.u[:, 0].any()
    for a, b in RATES:
        sol = ac.solve(chain(alpha, [0, 1.0]), params={"a": a, "b": b})
        assert not sol(T)[0].any()
        close(sol(T)[1], decay(alpha, b, T))


@pytest.mark.parametrize(("psi", "inverse"), [
    (np.log, np.exp), (np.sqrt, np.square), (np.reciprocal, np.reciprocal)
])  # fmt: skip
def test_the_first_kind_with_a_psi_that_is_singular_at_zero(psi, inverse):
    problem = ac.Problem(lambda t, c: c * (2 * t**0.5 + 4 / 3 * t**1.5), 0.5, (0, 2),
                         psi=lambda s, u: psi(u), params={"c": 0.7})  # fmt: skip
    exact = inverse((0.7 + 1e-30j) * (1 + T)).imag * 1e30
    close(ac.solve(problem, wrt="c").gradient(T)["c"], exact)


@pytest.mark.parametrize("alpha", [0.6, 1])
@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-11])
@pytest.mark.parametrize("end", [5, 200])
def test_a_derivative_that_is_zero_by_cancellation_spoils_no_other(alpha, rtol, end):
    """The third state is fed by the total of the others, which no rate changes."""

    def rhs(t, u, k):
        return [0.7 * u[1] - k * u[0], k * u[0] - 0.7 * u[1], u[0] + u[1] - 0.3 * u[2]]

    def first(t, k):
        rest = 1.2 * 0.7 / (k + 0.7)
        return rest + (1 - rest) * decay(alpha, k + 0.7, t)

    t, step = np.linspace(0.1, end, 9), 1e-3
    exact = np.dot([1, -8, 8, -1], [first(t, 2 + j * step) for j in (-2, -1, 1, 2)]) / (12 * step)
    problem = caputo(rhs, alpha, (0, end), [1, 0.2, 0], params={"k": 2.0})
    found = ac.solve(problem, wrt=["k"], rtol=rtol).gradient(t)["k"]
    assert found[:2] == pytest.approx(np.array([exact, -exact]), abs=max(rtol, 1e-10))
    assert abs(found[2]).max() < 1e-12


def test_the_derivative_of_a_tiny_state_keeps_its_own_digits():
    problem = caputo(
        lambda t, u, k: [-k * u[0], -1e-30 * k * u[0]], 0.6, (0, 2), [1, 0], params={"k": 1.3}
    )
    found = ac.solve(problem, wrt=["k"]).gradient(T)["k"]
    assert found[1] * 1e30 == pytest.approx(found[0], rel=1e-7)
