"""Solve the paper's six examples to a tolerance, and print their true errors and times."""

import argparse
import sys
from functools import partial

import abelcore as ac

from .measure import best_time
from .problems import PAPER, promise_error


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.examples", description=__doc__)
    parser.add_argument("--rtol", type=float, default=1e-8)
    rtol = parser.parse_args().rtol
    print(f"ac.solve(problem, rtol={rtol:g}) on the examples of Dehbozorgi and Nedaiasl\n")
    print(f"{'example':20}{'true error':>11}{'estimate':>10}{'elements':>10}{'unknowns':>10}"
          f"{'time':>11}")
    kept = True
    for case in PAPER:
        seconds, sol = best_time(partial(ac.solve, ac.Problem(**case.args), rtol=rtol), 0.1)
        error = promise_error(sol, case)
        kept &= sol.converged and error <= rtol
        print(f"{case.name:20}{error:11.1e}{sol.error_estimate:10.1e}{sol.stats['solved_elements']:10}"
              f"{sol.stats['solved_unknowns']:10}{1e3 * seconds:8.2f} ms"
              f"{'' if sol.converged else '  not converged'}")
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
