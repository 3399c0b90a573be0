"""Which parameters a function is given, and the forms that its values may take."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest
import sympy
from scipy import stats

import abelcore as ac

T = np.linspace(0, 1, 5)


def scaled(s, u, scale):
    return scale * u


def installed(source):
    """Define functions as if a package of the user's own had been installed with them."""
    names = {}
    exec(compile(source, "/env/lib/site-packages/mine/model.py", "exec"), names)
    return names


@pytest.mark.parametrize("cdf", [stats.expon.cdf, partial(stats.gamma.cdf, a=1)])
@pytest.mark.parametrize("psi", [scaled, lambda s, u, **params: params["scale"] * u])
def test_a_library_does_not_get_the_parameter_of_another_function(cdf, psi):
    problem = ac.Problem(cdf, 1, psi=psi, params={"scale": 2})
    assert ac.solve(problem)(T) == pytest.approx(np.exp(-T) / 2)
    assert ac.solve(copy.deepcopy(problem))(T) == pytest.approx(np.exp(-T) / 2)
    assert ac.solve_batch(problem, {"scale": [4]}, T).u[0] == pytest.approx(np.exp(-T) / 4)


def test_nor_one_that_is_only_swept_after_pickling():
    problem = pickle.loads(pickle.dumps(ac.Problem(stats.expon.cdf, 1, psi=scaled)))
    assert ac.solve_batch(problem, {"scale": [4]}, T).u[0] == pytest.approx(np.exp(-T) / 4)


def test_a_library_gets_a_parameter_that_nothing_else_takes():
    params = {"scale": 2, "c": 3}
    problem = ac.Problem(stats.expon.cdf, 1, psi=lambda s, u, c: c * u, params=params)
    assert ac.solve(problem)(T) == pytest.approx(np.exp(-T / 2) / 6)


OWN = installed("""
def spelled(t, **params): return 3 * params["scale"] * t
def model(t, scale): return 3 * scale * t
def forwarding(t, **params): return model(t, **params)
def scaled(s, u, scale): return scale * u
""")


@pytest.mark.parametrize(
    ("f", "psi"),
    [
        (lambda t, **params: OWN["model"](t, **params), scaled),
        (lambda *args, **kwargs: OWN["model"](*args, **kwargs), scaled),
        (OWN["spelled"], scaled),
        (OWN["forwarding"], OWN["scaled"]),
    ],
)
def test_the_users_own_kwargs_get_everything(f, psi):
    assert ac.solve(ac.Problem(f, 1, psi=psi, params={"scale": 2}))(T) == pytest.approx(3)


t, x, y, w = sympy.symbols("t x y w")


@pytest.mark.parametrize("row", [False, True])
@pytest.mark.parametrize(
    ("entries", "exact"),
    [
        ([w * y, -w * x], lambda w: [np.sin(w * T), np.cos(w * T)]),
        ([w * y, 0], lambda w: [w * T, 1 + 0 * T]),
    ],
)
def test_a_sympy_matrix_is_a_vector(entries, exact, row):
    vector = sympy.Matrix(entries)
    rhs, jac = (
        sympy.lambdify((t, (x, y), w), matrix)
        for matrix in (vector.T if row else vector, vector.jacobian([x, y]))
    )
    problem = ac.Problem.caputo(rhs, 1.0, (0, 1), [0, 1], jac=jac, params={"w": 2.0})
    assert ac.solve(problem, mesh=2)(T) == pytest.approx(np.array(exact(2)), abs=1e-6)
    batch = ac.solve_batch(problem, {"w": [1, 2]}, T, mesh=2)
    assert batch.u == pytest.approx(np.array([exact(1), exact(2)]), abs=1e-6)


@pytest.mark.parametrize("matrix", [sympy.Matrix([1, t]), sympy.Matrix([[1, t]])])
def test_a_sympy_matrix_as_f_makes_a_system(matrix):
    sol = ac.solve(ac.Problem(sympy.lambdify(t, matrix), 1.0, kind="second"))
    assert sol(T) == pytest.approx(np.array([np.exp(T), np.expm1(T)]))


def test_a_matrix_of_one_entry_is_a_number():
    rhs = sympy.lambdify((t, x), sympy.Matrix([-x]))
    assert ac.solve(ac.Problem.caputo(rhs, 1.0, (0, 1), 1.0))(T) == pytest.approx(np.exp(-T))


def test_functions_may_fill_and_return_one_array():
    du, matrix, forcing = np.zeros(2), np.eye(2), np.zeros(2)

    def rhs(t, u):
        du[:] = u[1] - 2 * u[0], u[0] - 2 * u[1]
        return du

    def kernel(t, s):
        matrix[0, 1] = t - s
        return matrix

    def f(t):
        forcing[:] = t, 2 * t
        return forcing

    sol = ac.solve(ac.Problem.caputo(rhs, 1, (0, 1), [1, 0]), rtol=1e-6)
    assert sol(1.0) == pytest.approx((np.exp(-1) + np.array([1, -1]) * np.exp(-3)) / 2, rel=1e-6)
    sol = ac.solve(ac.Problem(f, 0.5, kernel=kernel))
    assert sol(1.0) == pytest.approx(np.array([2 / 3, 4]) / np.pi)


@pytest.mark.parametrize("reduce", [np.max, np.min, np.mean, np.sum, np.linalg.norm])
@pytest.mark.parametrize("members", [0, 20])
def test_a_reduction_over_one_number_is_not_taken_over_many(reduce, members):
    problem = ac.Problem.caputo(lambda t, u, k=1: k * t - reduce(u), 1, (0, 1), 1.0)
    k = np.linspace(1, 2, members) if members else 1
    found = ac.solve_batch(problem, {"k": k}, [1.0]).u[:, 0] if members else ac.solve(problem)(1.0)
    assert found == pytest.approx((1 + k) / np.e, rel=1e-8)


@pytest.mark.parametrize(
    "problem",
    [
        ac.Problem.caputo(lambda t, u: -u[0], 0.5, (0, 1), 1.0),
        ac.Problem.caputo(lambda t, u: np.cos(t) - u[0], 0.5, (0, 1), 1.0),
        ac.Problem.integro_differential(lambda t, u, z: -z[0] - u, 0.5, (0, 1), 1.0),
        ac.Problem.integro_differential(lambda t, u, z: t - z - u[0], 0.5, (0, 1), 1.0),
        ac.Problem.integro_differential(
            lambda t, u, z: [-z[0], u[0]], 0.5, (0, 1), [1.0, 0], psi=lambda s, u: [u[0]]
        ),
    ],
)
def test_indexing_a_number_is_an_error_and_not_its_value_at_another_time(problem):
    with pytest.raises(IndexError, match="scalar"):
        ac.solve(problem)
