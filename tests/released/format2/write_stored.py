"""Writes the files in stored/. Run it as a script, with commit 2aee53f installed
and the folder of user_functions.py on PYTHONPATH.

Each result is saved and pickled before anything is read from it, since reading settles what is
lazy. expected.npz then records what that commit read back from each file.
"""

import gzip
import importlib
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import abelcore as ac

FOLDER = Path(__file__).with_name("stored")
PLACES = [0.013, 0.29, 0.58, 0.91]
FIELDS = {
    "Solution": "t u mesh degrees coefficients converged error_estimate message",
    "BatchSolution": "t u converged status error_estimate unknowns",
    "Fit": "t u std fitted residuals outliers sigma smoothing background origin",
}
STATS = "unknowns elements rejected calls solved_unknowns solved_elements"
NOISE = "kind sigma constant gain relative step correlation drifts outliers"
LAGS = np.linspace(0, 1, 40)


def contents(result):
    """Return all that a user can read from a result, by name."""
    if isinstance(result, ac.SolveError):
        partial = {} if result.partial is None else contents(result.partial)
        return {"str": str(result), "t": result.t} | {f"partial.{k}": v for k, v in partial.items()}
    if isinstance(result, ac.SampledKernel):
        return {"longest": result.longest, "values": result(1.0, np.array(PLACES))}
    found = {name: getattr(result, name) for name in FIELDS[type(result).__name__].split()}
    if isinstance(result, ac.BatchSolution):
        return found | {"messages": [result.message(i) for i in range(len(result))]}
    if isinstance(result, ac.Solution):
        found |= {f"stats.{key}": result.stats[key] for key in STATS.split()}
    else:
        found |= {f"noise.{key}": getattr(result.noise, key) for key in NOISE.split()}
        found["tail.model"], found["tail.parameter"] = result.tail or ("none", 0.0)
        if result.tail:
            found["beyond the edge"] = result(1.5 * np.nanmax(result.t))
    return found | {"values": result(PLACES)}


def problems():
    own, numba = map(importlib.import_module, ("user_functions", "numba"))
    caputo, multiterm = ac.Problem.caputo, ac.Problem.multiterm
    with_memory, rate = ac.Problem.integro_differential, {"params": {"rate": 2.0}}
    yield "plain", ac.Problem(own.parabola, 0.5, (0, 2), kernel=2.0, params={"height": 6.0})
    branch = {"psi": own.square, "dpsi": own.twice, "guess": -1.0}
    yield "branch", ac.Problem(own.step, 0.5, breakpoints=[0.25], **branch)
    integrand = {"integrand": own.faded, "dintegrand": own.faded_slope}
    yield "integrand", ac.Problem(own.faded_root, 0.5, **integrand)
    yield "kernel", ac.Problem(own.faded_root, 0.5, kernel=own.fading)
    measured = ac.SampledKernel(LAGS, np.exp(-LAGS))
    yield "sampled_kernel", ac.Problem(own.faded_root, 0.5, kernel=measured)
    yield "second_kind", ac.Problem(1.0, 1.0, kernel=-1.0, kind="second")
    yield "complex_second_kind", ac.Problem(1.0, 1.0, kernel=2j, kind="second", dtype=complex)
    yield "first_kind_system", ac.Problem(own.mixed, 1.0, kernel=own.mixing)
    yield "matrix_kernel", ac.Problem([1.0, 0.0], 1.0, kernel=[[0, -1], [1, 0]], kind="second")
    yield "caputo", caputo(own.decay, 0.5, (0, 1), 1.0, jac=own.decay_slope, **rate)
    yield "caputo_du0", caputo(own.push, 1.5, (0, 1), 1.0, du0=-2.0)
    yield "caputo_system", caputo(own.rotation, 1.0, (0, 1), [1, 0], jac=own.rotation_slope)
    yield "several_orders", caputo(own.decay, [0.5, 1.0], (0, 1), [1, 1], **rate)
    yield "complex", caputo(own.turning, 1.0, (0, 1), 1 + 0j, jac=own.turning_slope, **rate)
    diagonal = sparse.diags(-np.arange(1.0, 25), format="csr")
    yield "sparse_jac", caputo(own.spreading, 0.5, (0, 1), np.ones(24), jac=diagonal)
    yield "sparsity", caputo(own.spreading, 0.5, (0, 1), np.ones(24), jac_sparsity=diagonal)
    yield "riemann_liouville", ac.Problem.riemann_liouville(own.decay, 0.5, (0, 1), 1.0, **rate)
    loaded = {"du0": 0.0, "params": {"load": 3.0}}
    yield "multiterm", multiterm(own.plate, [2, 1.5, 0], [1, 1, 1], (0, 1), 1.0, **loaded)
    yield "varying_coefficient", multiterm(own.push, [1], [own.rising], (0, 1), 0.0)
    yield "memory", with_memory(own.excess_of_memory, 0.5, (0, 1), 0.0)
    yield "memory_of_order_2", with_memory(own.against_memory, 1.0, (0, 1), 1.0, order=2, du0=-1.0)
    yield "fading_memory", with_memory(own.against_memory, 1.0, (0, 1), 1.0, kernel=own.fading)
    yield "memory_integrand", with_memory(own.against_memory, 1.0, (0, 1), 1.0, integrand=own.faded)
    yield "cfunc", ac.Problem(numba.cfunc("float64(float64)", error_model="numpy")(own.ramp), 0.5)
    pointers = ", ".join(["CPointer(float64)"] * 3)
    compiled = numba.cfunc(f"void(float64, {pointers})")(own.compiled_rotation)
    yield "cfunc_system", caputo(compiled, 1.0, (0, 1), [1, 0], params={"speed": 1.0})


def solutions():
    stated = dict(problems())
    root = ac.Problem(lambda t: 6 * np.sqrt(t) - np.pi / 2 * t, 0.5)  # u = 3 - sqrt(t)
    yield "adaptive", ac.solve(root, rtol=1e-5)
    yield "fixed_mesh", ac.solve(root, mesh=[0, 0.1, 0.5, 1], degree=[4, 2, 3])
    yield "unbounded", ac.solve(ac.Problem(1.0, 0.5), rtol=1e-4)
    yield "unconverged", ac.solve(ac.Problem(lambda t: np.sin(400 * t), 1.0), max_elements=2)
    for name in "branch", "complex", "several_orders", "multiterm", "memory":
        yield f"solved_{name}", ac.solve(stated[name], rtol=1e-4)
    pair = ac.Problem.caputo(lambda t, u: 1j * u[::-1], 1.0, (0, 1), [1j, 2])
    yield "complex_system", ac.solve(pair, rtol=1e-4)


def batches():
    t = np.linspace(0, 1, 6)
    growth = ac.Problem.caputo(lambda t, u, k: k * u**2, 1.0, (0, 1), 1.0)
    yield "batch_with_failures", ac.solve_batch(growth, {"k": [0.25, 4.0, np.nan]}, t)
    fold = ac.Problem(lambda t, c: t - c * t * t, 1.0, psi=lambda s, u: u * u)
    yield "batch_with_a_fold", ac.solve_batch(fold, {"c": [0.2, 0.8]}, t)
    wave = ac.Problem(lambda t, w: np.sin(w * t), 1.0)
    yield "batch_inaccurate", ac.solve_batch(wave, {"w": [0.1, 400]}, t, max_elements=3)
    yield "batch_at_rounding", ac.solve_batch(wave, {"w": [3, 40]}, t, rtol=1e-15)
    yield "batch_fixed_mesh", ac.solve_batch(wave, {"w": [1, 2]}, t, mesh=2, degree=3)
    hole = ac.Problem(lambda t, c: t * np.sqrt(c - t), 1.0)
    yield "batch_with_bad_f", ac.solve_batch(hole, {"c": [2, -1]}, t)
    blind = ac.Problem(lambda t: t, 1.0, kernel=lambda t, s, c: np.sqrt(c) + 0 * t)
    yield "batch_with_bad_kernels", ac.solve_batch(blind, {"c": [1, 0, -1]}, t)
    pair = ac.Problem.caputo(lambda t, u: 1j * u[::-1], 0.8, (0, 1), [1j, 2])
    yield "batch_complex_system", ac.solve_batch(pair, {"u0": [[1j, 2], [3, 1 - 1j]]}, t, rtol=1e-5)


def fits():
    random = np.random.RandomState(7)
    t, long, r = np.linspace(0, 1, 40), np.linspace(0, 1, 1150), np.linspace(0, 4, 30)
    f = 4 / 3 * t**1.5
    noisy = f + random.normal(0, 0.01, (2, 40))
    yield "fit", ac.invert(t, noisy[0], 0.5)
    yield "fit_rows", ac.invert(t[::-1], noisy[:, ::-1], 0.5, sigma=np.full(40, 0.01), smoothing=3)
    yield "fit_clean", ac.invert(t[1:], 2 * np.sqrt(t[1:]), 0.5, start=0, smoothing=0)
    yield "fit_unbounded", ac.invert(t, np.ones(40), 0.5)
    yield "fit_masked", ac.invert(t, np.ma.masked_where(t == t[9], noisy[0]), 0.5, nonnegative=True)
    yield "fit_spike", ac.invert(t, 2 + noisy[1] + (t == t[17]), 0.5, background="constant")
    yield "fit_rounded", ac.invert(np.linspace(0, 1, 150), np.linspace(0, 1.1, 150).round(1), 0.5)
    drift = np.convolve(random.normal(0, 0.01, 104), np.ones(5), "valid")
    slow = np.linspace(0, 1, 100)
    yield "fit_correlated", ac.invert(slow, slow**1.5 + drift, 0.5, noise="correlated")
    square = importlib.import_module("user_functions").square
    yield "fit_psi", ac.invert(t, noisy[0] + 8 * np.sqrt(t), 0.5, psi=square, guess=-1.0)
    yield "fit_lambda", ac.invert(t, noisy[0] + 8 * np.sqrt(t), 0.5, psi=lambda s, u: u**3)
    yield "fit_sampled_kernel", ac.invert(t, noisy[0], 0.5, kernel=dict(kernels())["kernel"])
    yield "fit_long", ac.invert(long, (4 / 3 * long**1.5 + random.normal(0, 0.01, 1150)), 0.5)
    bell = np.sqrt(np.pi) * np.exp(-r * r)
    bells = bell + random.normal(0, 0.01, (2, 2, 30))
    yield "radial", ac.invert_radial(r, bells[0, 0])
    yield "radial_clean", ac.invert_radial(r, bell, smoothing=0)
    yield "radial_stack", ac.invert_radial(r, bells, sigma=0.01, smoothing=2, tail="zero")
    yield "radial_background", ac.invert_radial(r, bells[0] + 0.5, background="constant")
    yield "radial_fitted_tail", ac.invert_radial(r[:12], bells[0, :, :12], tail="gaussian")
    yield "radial_exponential_tail", ac.invert_radial(r, np.exp(-r), tail=("exponential", 1.0))
    x = np.linspace(-4, 4, 48)
    counts = random.poisson(900 * np.exp(-((x - 0.21) ** 2)), (2, 48))
    yield "radial_counts", ac.invert_radial(x, counts, origin="auto")
    wide = np.geomspace(0.01, 30, 40)
    cusp = (wide**-0.5 / (1 + wide) ** 2) * random.normal(1, 0.02, 40)
    yield "radial_cusp", ac.invert_radial(wide, cusp, tail="power", noise="relative")


def kernels():
    noisy = np.exp(-LAGS) + np.random.RandomState(3).normal(0, 0.01, LAGS.size)
    yield "kernel", ac.SampledKernel(LAGS, noisy)
    yield "kernel_with_sigma", ac.SampledKernel(LAGS, noisy, 0.01)


def errors():
    for name, problem in [
        ("error", ac.Problem.caputo(lambda t, u: u**2, 1.0, (0, 2), 1.0)),
        ("error_at_the_start", ac.Problem(lambda t: t * np.nan, 0.5)),
    ]:
        try:
            ac.solve(problem, rtol=1e-3)
        except ac.SolveError as error:
            yield name, error


def store(name, value):
    data = pickle.dumps(value)
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(data, mtime=0))
    return pickle.loads(data)


def main():
    warnings.simplefilter("ignore")
    opened = {}
    for group in solutions, batches, fits, kernels, errors:
        for name, result in group():
            opened[f"{name}.pickle.gz"] = store(name, result)
            if hasattr(result, "save"):
                result.save(FOLDER / f"{name}.npz")
                opened[f"{name}.npz"] = ac.load(FOLDER / f"{name}.npz")
    expected = {}
    for file, result in opened.items():
        name = file.partition(".")[0]
        for key, value in contents(result).items():
            # A value is kept for the .npz file only where it differs from that of the pickle.
            first = expected.setdefault(f"{name} {key}", np.asarray(value))
            if first.tobytes() != np.asarray(value).tobytes():
                expected[f"{file} {key}"] = value
    np.savez_compressed(FOLDER / "expected.npz", **expected)

    for name, problem in problems():
        store(f"problem_{name}", problem)
    labelled = [dict(solutions())["adaptive"], dict(batches())["batch_fixed_mesh"]]
    for result in labelled:
        result.label = {"run": 7}
    store("labelled", labelled)
    store("statuses", list(ac.Status))
    store("warning", ac.AccuracyWarning("too rough"))

    lines = ["solve --alpha 1 --f t^2/2 --points 21 -o u.npy.xz"]
    lines += ["forward u.npy.xz --alpha 0.5 -o f.csv.xz"]
    lines += ["invert f.csv.xz --alpha 0.5 --smoothing 0 -o fit.csv.gz"]
    for line in lines:
        subprocess.run([sys.executable, "-m", "abelcore", *line.split()], cwd=FOLDER, check=True)


if __name__ == "__main__":
    main()
