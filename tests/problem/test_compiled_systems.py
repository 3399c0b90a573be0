"""A compiled function of a system takes u, and gives its values, through pointers."""

import ctypes
import pickle

import numpy as np
import pytest
from scipy.special import erfcx

import abelcore as ac

T = np.linspace(0, 1, 5)
DOUBLE, POINTER = ctypes.c_double, ctypes.POINTER(ctypes.c_double)
WITH_PARAMETERS = ctypes.CFUNCTYPE(None, DOUBLE, POINTER, POINTER, POINTER)


def exact(rate):
    z = erfcx(rate * (1 + 1j) * np.sqrt(T))
    return np.array([z.real, z.imag])


def rhs(t, u, out, params):
    out[0], out[1] = params[0] * (u[1] - u[0]), -params[0] * (u[0] + u[1])


def jac(t, u, out, params):
    out[0], out[1], out[2], out[3] = -params[0], params[0], -params[0], -params[0]


def problem(function, **more):
    return ac.Problem.caputo(function, 0.5, (0, 1), [1, 0], params={"rate": 2.0}, **more)


@pytest.mark.parametrize("more", [{}, {"jac": WITH_PARAMETERS(jac)}])
def test_a_solve_and_a_batch(more):
    stated = problem(WITH_PARAMETERS(rhs), **more)
    np.testing.assert_allclose(ac.solve(stated)(T), exact(2), atol=1e-8)
    rates = np.linspace(1, 2, 9)
    batch = ac.solve_batch(stated, {"rate": rates}, T)
    np.testing.assert_allclose(batch.u, [exact(rate) for rate in rates], atol=1e-8)


def test_the_parameters_end_in_each_order():
    @WITH_PARAMETERS
    def orders(t, u, out, params):
        out[0], out[1] = params[0], params[1]

    sol = ac.solve(ac.Problem.caputo(orders, [1, 2], (0, 1), [0, 0], du0=0))
    np.testing.assert_allclose(sol(T), [T, T**2], atol=1e-12)


def test_an_integrand_and_a_matrix_kernel():
    @ctypes.CFUNCTYPE(None, DOUBLE, DOUBLE, POINTER, POINTER)
    def integrand(t, s, u, out):
        out[0], out[1] = (t - s) * u[1], u[0]

    stated = ac.Problem(lambda t: [t**2, t], 1, integrand=integrand, guess=[1, 1])
    np.testing.assert_allclose(ac.solve(stated, rtol=1e-6)(T), [1 + 0 * T, 2 + 0 * T], atol=1e-5)
    kernel, psi = np.eye(2) / np.sqrt(np.pi), WITH_PARAMETERS(rhs)
    stated = ac.Problem([1, 0], 0.5, kernel=kernel, psi=psi, kind="second", params={"rate": 1})
    np.testing.assert_allclose(ac.solve(stated)(T), exact(1), atol=1e-8)


def test_a_failure_inside_comes_out():
    @WITH_PARAMETERS
    def broken(t, u, out, params):
        raise KeyError("inside")

    with pytest.raises(KeyError, match="inside"):
        ac.solve(problem(broken))


def test_it_is_refused_for_one_equation():
    with pytest.raises(TypeError, match="compiled for a system"):
        ac.solve(ac.Problem.caputo(WITH_PARAMETERS(rhs), 0.5, (0, 1), 1.0))


def test_a_numba_system_pickles():
    cfunc = pytest.importorskip("numba").cfunc
    compiled = cfunc("void(float64, CPointer(float64), CPointer(float64), CPointer(float64))")(rhs)
    again = pickle.loads(pickle.dumps(problem(compiled)))
    np.testing.assert_allclose(ac.solve(again)(T), exact(2), atol=1e-8)


def test_a_complex_problem_refuses_compiled_functions_of_u():
    with pytest.raises(TypeError, match="compiled for real values"):
        ac.Problem.caputo(WITH_PARAMETERS(rhs), 0.5, (0, 1), [1j, 0], params={"rate": 2.0})


def test_a_rewritten_form_checks_the_signature_too():
    function = WITH_PARAMETERS(rhs)
    for stated in (
        ac.Problem.multiterm(function, [0.5, 1], [1, 1], (0, 1), 1.0),
        ac.Problem.integro_differential(lambda t, u, z: z, 0.5, (0, 1), 1.0, psi=function),
    ):
        with pytest.raises(TypeError, match="compiled for a system"):
            ac.solve(stated)


def test_a_compiled_f_is_one_equation():
    f = ctypes.CFUNCTYPE(DOUBLE, DOUBLE)(lambda t: 1.0)
    with pytest.raises(ValueError, match="alpha has 2 orders"):
        ac.solve(ac.Problem(f, [0.5, 0.9], kind="second"))


def test_a_compiled_kernel_is_given_every_order():
    kernel = ctypes.CFUNCTYPE(DOUBLE, DOUBLE, DOUBLE, POINTER)(lambda t, s, alpha: alpha[1])
    stated = ac.Problem(
        lambda t: [2 * t**0.5, 8 * t], [0.5, 1], kernel=kernel, psi=lambda s, u: u**3
    )
    assert ac.solve(stated, mesh=1, degree=1)(0.5) == pytest.approx([1, 2])
