import copy
import ctypes
import math
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numba import cfunc, njit, types
from scipy import LowLevelCallable

import abelcore as ac

DOUBLE, DOUBLES = ctypes.c_double, ctypes.POINTER(ctypes.c_double)
T = np.linspace(0, 1, 5)


@cfunc("float64(float64, CPointer(float64))")
def f(t, p):
    """For u = rate · t under the kernel and psi below. p is (rate, gain, alpha)."""
    return (
        p[1] * p[0] ** 3 * 6 * t ** (3 + p[2]) * math.gamma(p[2]) / math.gamma(4 + p[2]) * (1 + t)
    )


@cfunc("float64(float64, float64, CPointer(float64))")
def kernel(t, s, p):
    return p[1] * (1 + t)


@cfunc("float64(float64, float64)")
def psi(s, u):
    return u**3


@cfunc("float64(float64, float64, float64, CPointer(float64))")
def integrand(t, s, u, p):
    return p[1] * (1 + t) * u**3


PARAMS = {"rate": 2.0, "gain": 3.0}
WRAPPERS = [lambda c: c, lambda c: c.ctypes, lambda c: LowLevelCallable(c.ctypes)]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("parts", [{"kernel": kernel, "psi": psi}, {"integrand": integrand}])
def test_numba_functions_with_parameters(wrap, parts):
    problem = ac.Problem(wrap(f), 0.4, params=PARAMS, **{k: wrap(c) for k, c in parts.items()})
    assert ac.solve(problem)(T) == pytest.approx(2 * T, abs=1e-8)
    assert ac.solve(problem, mesh=2, degree=4, method="gauss")(T) == pytest.approx(2 * T, abs=1e-6)
    rate, alpha = np.linspace(1, 2, 50), np.linspace(0.2, 1, 50)
    batch = ac.solve_batch(problem, {"alpha": alpha, "rate": rate}, T)
    assert batch.u == pytest.approx(np.outer(rate, T), abs=2e-8)


def test_compiled_and_python_functions_mix():
    problem = ac.Problem(f, 0.4, kernel=lambda t, s, gain: gain * (1 + t), psi=psi, params=PARAMS)
    assert ac.solve(problem)(T) == pytest.approx(2 * T, abs=1e-8)
    assert ac.forward(lambda s: 2 * s, 1.0, 1.0, psi=psi) == pytest.approx(2)


def test_numba_functions_travel_to_other_processes():
    problem = ac.Problem(f, 0.4, kernel=kernel, psi=psi, params=PARAMS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        batch = ac.solve_batch(problem, {"rate": [1, 2]}, T, executor=pool)
    assert batch.u == pytest.approx(np.outer([1, 2], T), abs=2e-8)


def test_user_data_replaces_the_parameters():
    data = (DOUBLE * 1)(5.0)
    function = ctypes.CFUNCTYPE(DOUBLE, DOUBLE, ctypes.c_void_p)(
        lambda t, p: ctypes.cast(p, DOUBLES)[0] * t
    )
    problem = ac.Problem(LowLevelCallable(function, ctypes.cast(data, ctypes.c_void_p)), 1.0)
    assert ac.solve(problem)(0.5) == pytest.approx(5)


def test_a_compiled_caputo_equation():
    rhs = cfunc("float64(float64, float64)")(lambda t, u: -u)
    assert ac.solve(ac.Problem.caputo(rhs, 1.0, (0, 1), 1.0))(T) == pytest.approx(np.exp(-T))
    with pytest.raises(TypeError, match="compiled for one equation"):
        ac.solve(ac.Problem.caputo(rhs, 1.0, (0, 1), [1, 2]))


def test_a_jitted_scalar_function_is_looped_over():
    assert ac.solve(ac.Problem(njit(lambda t: math.sin(t)), 1.0))(T) == pytest.approx(np.cos(T))


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize(
    "signature", [types.float64(types.float64), types.float32(*[types.float32] * 2)]
)
def test_a_wrong_signature_is_told_the_right_ones(wrap, signature):
    wrong = cfunc(signature)((lambda t: t) if len(signature.args) == 1 else lambda t, s: t)
    with pytest.raises(TypeError, match=r"kernel .* 'double \(double, double\)'"):
        ac.Problem(1.0, 0.5, kernel=wrap(wrong))


def reciprocal(t):
    return t / (1 + 1 / (1 / (t - t)))


def rounded(t):
    slope = 2.9 + 0 * t
    return slope * t


@pytest.mark.parametrize(
    ("function", "options", "slope"),
    [
        (reciprocal, {"error_model": "numpy"}, 1),
        (rounded, {"locals": {"slope": types.int64}, "fastmath": {"nsz"}}, 2),
    ],
)
def test_the_options_of_a_cfunc_are_pickled(function, options, slope):
    problem = ac.Problem(cfunc("f8(f8)", **options)(function), 1.0)
    twice = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem))))
    assert ac.solve(twice)(T) == pytest.approx(slope)


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_a_deep_copy_shares_the_machine_code(wrap):
    problem = ac.Problem(wrap(f), 0.4, kernel=wrap(kernel), psi=wrap(psi), params=PARAMS)
    twin = copy.deepcopy(problem)
    assert twin.f is problem.f and ac.solve(twin)(T) == pytest.approx(2 * T, abs=1e-8)
    growth = copy.deepcopy(ac.Problem.caputo(wrap(psi), 1.0, (0, 1), 0.5))
    assert ac.solve(growth)(T) == pytest.approx((4 - 2 * T) ** -0.5)


def test_the_cython_example_builds_and_runs(tmp_path):
    root = Path(__file__).parents[2]
    shutil.copytree(root / "examples" / "compiled", tmp_path, dirs_exist_ok=True)
    options = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    quick = os.environ | {"CFLAGS": "-O0"}
    subprocess.run([sys.executable, "setup.py", "build_ext", "--inplace"], env=quick, **options)
    assert float(subprocess.run([sys.executable, "sweep.py"], **options).stdout.split()[-1]) < 2e-8
