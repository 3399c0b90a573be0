"""Writes the files in stored/. Run it as a script, with commit 5d95c70 installed.

Each result is pickled before anything is read from it, since reading settles what is lazy.
expected.json.gz then records what that commit read back from each pickle.
"""

import gzip
import importlib
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import abelcore as ac

FOLDER = Path(__file__).with_name("stored")
PLACES = [0.004, 0.31, 0.62, 0.87]
FIELDS = {
    "Solution": "t u mesh degrees coefficients converged error_estimate message stats",
    "BatchSolution": "t u converged status error_estimate unknowns",
    "Fit": "t u std fitted sigma smoothing tail",
}


def contents(result):
    """Return all that a user can read from a result, by name."""
    if isinstance(result, ac.SolveError):
        partial = {} if result.partial is None else contents(result.partial)
        return {"str": str(result), "t": result.t} | {f"partial.{k}": v for k, v in partial.items()}
    found = {name: getattr(result, name) for name in FIELDS[type(result).__name__].split()}
    if isinstance(result, ac.BatchSolution):
        return found | {"messages": [result.message(i) for i in range(len(result))]}
    return found | {"values": result(PLACES)}


def solutions():
    root = ac.Problem(lambda t: 6 * np.sqrt(t) - np.pi / 2 * t, 0.5)  # u = 3 - sqrt(t)
    yield "adaptive", ac.solve(root, rtol=1e-5)
    yield "fixed_mesh", ac.solve(root, mesh=[0, 0.1, 0.5, 1], degree=[4, 2, 3])
    yield "unbounded", ac.solve(ac.Problem(1.0, 0.5), rtol=1e-4)
    yield "unconverged", ac.solve(ac.Problem(lambda t: np.sin(400 * t), 1.0), max_elements=2)
    system = ac.Problem.caputo(lambda t, u: [-u[1], u[0]], 0.9, (0, 1), [1, 0])
    yield "system", (sol := ac.solve(system, rtol=1e-4))
    sol.u  # noqa: B018, it is cached from here on
    yield "system_after_use", sol


def batches():
    t = np.linspace(0, 1, 6)
    growth = ac.Problem.caputo(lambda t, u, k: k * u**2, 1.0, (0, 1), 1.0)
    yield "batch_with_failures", ac.solve_batch(growth, {"k": [0.25, 4.0, np.nan]}, t)
    fold = ac.Problem(lambda t, c: t - c * t * t, 1.0, psi=lambda s, u: u * u)
    yield "batch_with_a_fold", ac.solve_batch(fold, {"c": [0.2, 0.8]}, t)
    wave = ac.Problem(lambda t, w: np.sin(w * t), 1.0)
    yield "batch_inaccurate", ac.solve_batch(wave, {"w": [0.1, 400]}, t, max_elements=3)
    hole = ac.Problem(lambda t, c: t * np.sqrt(c - t), 1.0)
    yield "batch_with_bad_f", ac.solve_batch(hole, {"c": [2, -1]}, t)
    yield "batch_fixed_mesh", ac.solve_batch(wave, {"w": [1, 2]}, t, mesh=2, degree=3)
    pair = ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 1), [1, 3])
    yield "batch_system", ac.solve_batch(pair, {"alpha": [0.4, 1]}, t, rtol=1e-5)


def fits():
    noise = np.random.RandomState(5).normal
    t, long, r = np.linspace(0, 1, 25), np.linspace(0, 1, 1100), np.linspace(0, 4, 25)
    f = 4 / 3 * t**1.5 + noise(0, 0.01, (2, 25))
    yield "fit", (fit := ac.invert(t, f[0], 0.5))
    fit.std  # noqa: B018, it is settled from here on
    yield "fit_after_use", fit
    yield "fit_rows", ac.invert(t[::-1], f[:, ::-1], 0.5, sigma=np.full(25, 0.01), smoothing=3)
    yield "fit_clean", ac.invert(t[1:], 2 * np.sqrt(t[1:]), 0.5, start=0, smoothing=0)
    yield "fit_unbounded", ac.invert(t, np.ones(25), 0.5)
    yield "fit_gap", ac.invert(t, np.where(np.arange(25) == 9, np.nan, f[0]), 0.5, nonnegative=True)
    square = importlib.import_module("user_functions").square
    yield "fit_psi", ac.invert(t, f[0] + 8 * np.sqrt(t), 0.5, psi=square, guess=-1.0)
    yield "fit_long", ac.invert(long, 4 / 3 * long**1.5 + noise(0, 0.01, 1100), 0.5)
    bells = np.sqrt(np.pi) * np.exp(-r * r) + noise(0, 0.01, (16, 25))
    yield "radial", ac.invert_radial(r, bells[0])
    yield "radial_clean", ac.invert_radial(r, np.sqrt(np.pi) * np.exp(-r * r), smoothing=0)
    yield "radial_image", ac.invert_radial(r, bells, sigma=0.01, smoothing=2, tail="zero")
    yield "radial_fitted_tail", ac.invert_radial(r[:10], bells[:2, :10], tail="gaussian")
    yield "radial_power_tail", ac.invert_radial(r, 2 / (1 + r * r), tail=("power", 3))
    both = np.linspace(-4, 4, 33)
    bell = np.sqrt(np.pi) * np.exp(-both * both) + noise(0, 0.01, 33)
    yield "radial_two_sided", ac.invert_radial(both, bell, nonnegative=True)


def errors():
    for name, problem in [
        ("error", ac.Problem.caputo(lambda t, u: u**2, 1.0, (0, 2), 1.0)),
        ("error_at_the_start", ac.Problem(lambda t: t * np.nan, 0.5)),
    ]:
        try:
            ac.solve(problem, rtol=1e-4)
        except ac.SolveError as error:
            yield name, error


def problems():
    own, numba = map(importlib.import_module, ("user_functions", "numba"))
    rate = {"jac": own.decay_slope, "params": {"rate": 2.0}}
    yield "plain", ac.Problem(own.parabola, 0.5, (0, 2), kernel=2.0, params={"height": 6.0})
    branch = {"psi": own.square, "dpsi": own.twice, "guess": -1.0}
    yield "branch", ac.Problem(own.step, 0.5, breakpoints=[0.25], **branch)
    yield "integrand", ac.Problem(own.ramp, 0.5, integrand=own.logarithm)
    yield "second_kind", ac.Problem(1.0, 1.0, kernel=-1.0, kind="second")
    yield "caputo", ac.Problem.caputo(own.decay, 0.5, (0, 1), 1.0, **rate)
    yield "caputo_system", ac.Problem.caputo(own.rotation, 1.0, (0, 1), [1, 0])
    yield "caputo_du0", ac.Problem.caputo(own.push, 1.5, (0, 1), 1.0, du0=-2.0)
    yield "riemann_liouville", ac.Problem.riemann_liouville(own.decay, 0.5, (0, 1), 1.0, **rate)
    yield "cfunc", ac.Problem(numba.cfunc("float64(float64)")(own.ramp), 0.5)


def store(name, value):
    data = pickle.dumps(value)
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(data, mtime=0))
    return pickle.loads(data)


def main():
    warnings.simplefilter("ignore", ac.AccuracyWarning)
    expected = {
        name: contents(store(name, result))
        for group in (solutions, batches, fits, errors)
        for name, result in group()
    }
    text = json.dumps(expected, default=lambda array: array.tolist())
    (FOLDER / "expected.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    for name, problem in problems():
        store(f"problem_{name}", problem)
    store("statuses", list(ac.Status))
    store("warning", ac.AccuracyWarning("too rough"))

    np.save(FOLDER / "rows.npy", np.outer([1, 2], np.linspace(0, 1, 21)))
    lines = [f"solve --alpha 1 --f t^2/2 --points 21 -o u.{end}" for end in ("csv", "npy")]
    lines += [f"solve --alpha 1 --f t^2/2 --points 21 -o u.csv.{end}" for end in ("gz", "bz2")]
    lines += ["forward u.csv --alpha 0.5 -o f.csv"]
    lines += [f"invert f.csv --alpha 0.5 --smoothing 0 -o fit.{end}" for end in ("csv", "npy")]
    lines += [
        f"forward rows.npy --alpha 0.5 --rows --dt 0.05 -o f_rows.{e}" for e in ("csv", "npy")
    ]
    for line in lines:
        subprocess.run([sys.executable, "-m", "abelcore", *line.split()], cwd=FOLDER, check=True)
    (FOLDER / "rows.npy").unlink()


if __name__ == "__main__":
    main()
