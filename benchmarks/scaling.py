"""Time and memory against the unknowns of one long solve, and the members of one batch."""

import sys
from collections.abc import Iterator

import numpy as np
from scipy.special import hyp1f1

import abelcore as ac

from .batches import caputo
from .measure import Curve, Row, best_time
from .problems import Array, Case, promise_error
from .random_problems import cubic_root

DEGREE = 3
MEMORY_LIMIT = 1000  # MB


def _f(t: Array) -> Array:
    return np.sqrt(t) * (2 * hyp1f1(1, 1.5, t * t) + 4 / 3 * t * hyp1f1(2, 2.5, t * t))


CASE = Case("long", {"f": _f, "alpha": 0.5, "kernel": lambda t, s: np.exp(t * s),
                     "psi": lambda s, u: u + u * u * u}, lambda t: cubic_root(1 + t))


def run(unknowns: int, history: str, budget: float) -> tuple[float, ac.Solution]:
    problem, elements = ac.Problem(**CASE.args), unknowns // (DEGREE + 1)
    return best_time(lambda: ac.solve(problem, mesh=elements, degree=DEGREE, history=history),
                     budget)


def peak_megabytes() -> float:
    """The most memory that this process has held, the interpreter and libraries included."""
    import resource  # not on Windows

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def long_solve() -> Iterator[Row | Curve]:
    short_seconds, short = run(10**5, "auto", 2)
    seconds, sol = run(10**6, "auto", 6)
    memory = peak_megabytes()
    yield Row("million-unknowns", seconds, promise_error(sol, CASE), "10 solves of 1e5",
              10 * short_seconds, promise_error(short, CASE), tolerance=1e-8, target=10 / 13,
              note=f"{seconds / short_seconds:.1f} times the time, peak {memory:.0f} MB",
              within_limits=memory < MEMORY_LIMIT)
    panel, sizes = "Kernel exp(ts), psi = u + u^3, degree 3", [100, 300, 1000, 3000, 10_000]
    points = [(n, run(n, "auto", 0.3)[0]) for n in [*sizes, 30_000]]
    yield Curve("scaling", panel, "default", [*points, (10**5, short_seconds), (10**6, seconds)])
    direct = [(n, run(n, "direct", 0.3)[0]) for n in sizes]
    yield Curve("scaling", panel, 'history="direct"', direct)


def huge_batch() -> Iterator[Row | Curve]:
    """The Caputo batch at its last time only, on every core. The errors are those of a sample."""
    sweep, spare = caputo(), []

    def run(size: int) -> tuple[float, float]:
        rates = np.resize(sweep.values, size)
        seconds, batch = best_time(lambda: ac.solve_batch(
            sweep.problem(1.0), {"rate": rates}, [1.0], rtol=1e-10, progress=False), 0)
        held = rates, batch.u, batch._reports, batch.status, batch.converged
        spare.append(peak_megabytes() - sum(x.nbytes for x in held) / 1e6)
        errors = abs(batch.u[-1000:, 0] / sweep.exact(1.0, rates[-1000:]) - 1)
        return seconds, float(errors.max()) if batch.converged.all() else np.inf

    short_seconds, short_error = run(10**6)
    yield Row("ten-million", *run(10**7), "10 batches of 1e6", 10 * short_seconds, short_error,
              1e-10, target=10 / 13, within_limits=spare[1] < 1.2 * spare[0],
              note=f"peak beyond the results {spare[1]:.0f} MB, was {spare[0]:.0f}")
