"""Does the adaptive solver keep its promise? The true error on seeded random problems."""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import abelcore as ac

from .figures import FOLDER, figure
from .problems import promise_error
from .random_problems import draw

MIN_CONVERGED, MIN_KEPT, MAX_MISS = 0.98, 0.99, 3.0


class Outcome(NamedTuple):
    name: str
    rtol: float
    converged: bool
    error: float
    seconds: float
    message: str


def attempt(seed: int, kind: str) -> Outcome:
    """Solve one random problem and measure its true error."""
    case, rtol = draw(seed, kind)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ac.AccuracyWarning)
            sol = ac.solve(ac.Problem(**case.args), rtol=rtol)
    except ac.SolveError as error:
        return Outcome(case.name, rtol, False, np.inf, time.perf_counter() - start, str(error))
    seconds = time.perf_counter() - start
    message = f"estimate {sol.error_estimate:.1e}, {sol.stats['unknowns']} unknowns"
    if not sol.converged:
        message += f": {sol.message}"
    return Outcome(case.name, rtol, sol.converged, promise_error(sol, case), seconds, message)


def report(kind: str, outcomes: list[Outcome]) -> bool:
    """Print every failure and the totals, and return whether the targets are met."""
    for o in outcomes:
        if not o.converged or o.error > o.rtol:
            print(f"{'MISSED' if o.converged else 'gave up'} {o.name}\n"
                  f"    rtol {o.rtol:.1e}, error {o.error:.1e}, {o.message}")
    ratios = np.array([o.error / o.rtol for o in outcomes if o.converged])
    if not ratios.size:
        print(f"{kind} kind: none of {len(outcomes)} converged")
        return False
    converged, kept = ratios.size / len(outcomes), np.mean(ratios <= 1)
    milliseconds = 1e3 * np.array([o.seconds for o in outcomes])
    print(f"{kind} kind, {len(outcomes)} problems\n"
          f"  converged              {converged:.2%} (target {MIN_CONVERGED:.0%})\n"
          f"  of those, within rtol  {kept:.2%} (target {MIN_KEPT:.0%})\n"
          f"  error / rtol           median {np.median(ratios):.2g}, worst {ratios.max():.2g}"
          f" (target {MAX_MISS:g})\n"
          f"  time                   median {np.median(milliseconds):.1f} ms,"
          f" worst {milliseconds.max():.0f} ms", flush=True)
    return bool(converged >= MIN_CONVERGED and kept >= MIN_KEPT and ratios.max() <= MAX_MISS)


def plot(results: dict[str, list[Outcome]], path: Path) -> None:
    with figure(path, len(results)) as axes:
        for ax, (kind, outcomes) in zip(axes, results.items(), strict=True):
            for converged, style, label in (True, ".", "converged"), (False, "x", "warned"):
                chosen = [o for o in outcomes if o.converged == converged]
                ax.loglog([o.rtol for o in chosen], [max(o.error, 1e-16) for o in chosen], style,
                          markersize=3, label=label)
            ax.loglog([1e-11, 1e-3], [1e-11, 1e-3], "k", linewidth=1, label="error = rtol")
            ax.set(title=f"{len(outcomes)} problems of the {kind} kind", xlabel="rtol",
                   ylabel="true error")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tolerance", description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="problems of each kind")
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=["first", "second"], help="default: both")
    parser.add_argument("--plot", type=Path, nargs="?", const=FOLDER / "tolerance.png",
                        help="draw the true error against rtol, by default into docs/figures")
    options = parser.parse_args()
    seeds = range(options.start, options.start + options.count)
    results, met = {}, True
    for kind in [options.kind] if options.kind else ["first", "second"]:
        results[kind] = [attempt(seed, kind) for seed in seeds]
        met &= report(kind, results[kind])
    if options.plot:
        plot(results, options.plot)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
