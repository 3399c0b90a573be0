"""A compiled function that fails gives its exception, and never a value."""

import ctypes
import math
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import cfunc
from scipy import LowLevelCallable

import abelcore as ac
from abelcore._problem.swallowed import SwallowedErrors

DOUBLE = ctypes.c_double
T = np.linspace(0, 1, 11)
ARITY = {"f": 1, "guess": 1, "kernel": 2, "psi": 2, "integrand": 3}


def in_c(function, arity):
    return ctypes.CFUNCTYPE(DOUBLE, *[DOUBLE] * arity)(function)


def failing(role, error):
    """A function that works at first, so that there is a plausible result to return."""

    def function(*arguments):
        if arguments[0] > 0.6:
            raise error
        return arguments[-1] if role in ("psi", "integrand") else 1 + arguments[0]

    return in_c(function, ARITY[role])


def problem_with(role, error):
    base = {"f": lambda t, c: c * t} | ({"psi": lambda s, u: u**3} if role == "guess" else {})
    return ac.Problem(alpha=0.5, params={"c": 1}, **base | {role: failing(role, error)})


def sweep(problem, **options):
    return ac.solve_batch(problem, {"alpha": np.linspace(0.4, 0.6, 40)}, T, **options)


@pytest.fixture(autouse=True)
def _hook_is_restored():
    before = sys.unraisablehook
    yield
    assert sys.unraisablehook is before


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
@pytest.mark.parametrize("role", ["kernel", "psi", "integrand", "guess"])
@pytest.mark.parametrize(
    "run",
    [
        ac.solve,
        lambda problem: ac.solve(problem, mesh=4, degree=3, method="gauss"),
        lambda problem: sweep(problem, workers=1),
        lambda problem: sweep(problem, workers=2, mesh=4),
    ],
)
def test_a_solve_raises_it(run, role, error):
    with pytest.raises(error, match="mine"):
        run(problem_with(role, error("mine")))


@pytest.mark.parametrize("error", [KeyError, ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize(
    "run",
    [
        lambda error: ac.solve(ac.Problem(failing("f", error), 0.5, psi=in_c(max, 2))),
        lambda error: ac.solve(ac.Problem(LowLevelCallable(failing("f", error)), 0.5)),
        lambda error: ac.forward(failing("f", error), T, 0.5),
        lambda error: ac.forward(np.sin, T, 0.5, psi=failing("psi", error)),
        lambda error: ac.forward(T, T, 0.5, kernel=failing("kernel", error)),
        lambda error: ac.forward(T, T, 0.5, integrand=failing("integrand", error)),
        lambda error: ac.forward_radial(failing("f", error), T),
        lambda error: ac.invert(T, T, 0.5, kernel=failing("kernel", error)),
    ],
)
def test_away_from_trial_values_a_domain_error_is_raised_too(run, error):
    with pytest.raises(error, match="mine"):
        run(error("mine"))


def test_inverting_psi_raises_it():
    with pytest.raises(KeyError):
        ac.invert(T, T, 0.5, psi=failing("psi", KeyError))


def test_numba_raises_it():
    with pytest.raises(ZeroDivisionError):
        ac.solve(ac.Problem(cfunc("f8(f8)")(lambda t: t / (t < 0.5)), 0.5))


def test_a_result_that_is_no_number_is_an_error():
    with pytest.raises(TypeError):
        ac.solve(ac.Problem(in_c(lambda t: None, 1), 0.5))


def test_a_real_interrupt_ends_work_that_would_take_days():
    pressed = []

    def f(t):
        if not pressed:
            pressed.append(t)
            signal.default_int_handler(signal.SIGINT, None)
        return t

    with pytest.raises(KeyboardInterrupt):
        ac.solve(ac.Problem(in_c(f, 1), 0.5), mesh=10**6, degree=2, history="direct")


@pytest.mark.parametrize("options", [{}, {"mesh": 4}, {"mesh": 4, "method": "gauss"}])
def test_the_solver_backs_off_from_a_domain_error(options):
    tried = []
    psi = in_c(lambda s, u: tried.append(u) or math.log(u), 2)
    sol = ac.solve(ac.Problem(lambda t: -5 * t, 1.0, psi=psi), **options)
    assert min(tried) <= 0 and sol(T) == pytest.approx(math.exp(-5))


def test_inverting_psi_backs_off_too():
    fit = ac.invert(T, -5 * T, 1.0, psi=in_c(lambda s, u: math.log(u), 2), smoothing=0)
    assert fit.u == pytest.approx(math.exp(-5))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_domain_error_everywhere_fails_that_member_alone(workers):
    rhs = cfunc("f8(f8, f8, CPointer(f8))")(lambda t, u, p: -p[0] * u / p[1])
    problem = ac.Problem.caputo(rhs, 1.0, (0, 1), 1.0, params={"gain": 2.0, "tau": 0.0})
    with pytest.raises(ac.SolveError):
        ac.solve(problem)
    tau = np.arange(40.0)
    with pytest.warns(ac.AccuracyWarning, match="1 of 40"):
        batch = ac.solve_batch(problem, {"tau": tau}, T[1:], workers=workers)
    assert batch.status[0] == ac.Status.FAILED and np.isnan(batch.u[0]).all()
    assert batch.u[1:] == pytest.approx(np.exp(-2 * T[1:] / tau[1:, None]))


def test_each_thread_gets_its_own_errors():
    together = threading.Barrier(2)

    def run(t):
        with SwallowedErrors():
            together.wait()
            failing("f", KeyError)(t)
            together.wait()

    with ThreadPoolExecutor(2) as pool:
        good, bad = pool.submit(run, 0.0), pool.submit(run, 1.0)
    assert good.exception() is None and isinstance(bad.exception(), KeyError)


def test_other_reports_go_to_the_hook_that_was_there():
    class Leaky:
        def __del__(self):
            raise OSError

    seen = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "unraisablehook", lambda report: seen.append(report.exc_type))
        with SwallowedErrors(), ThreadPoolExecutor(1) as pool:
            pool.submit(failing("f", KeyError), 1.0).result()
            Leaky()
    assert seen == [KeyError, OSError]
