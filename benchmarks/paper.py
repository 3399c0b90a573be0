"""Rerun every table and figure of the paper's numerical section with method="gauss".

Dehbozorgi and Nedaiasl count M = degree + 1 unknowns on each of N equal elements. Their E1 is a
discrete L2 error and their E2 is the largest error.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import abelcore as ac

from .figures import FOLDER, figure
from .problems import CASES, Case, example1, sample_points


class Series(NamedTuple):
    label: str
    x: Sequence[int]
    ours: list[float]
    printed: list[float]


class Panel(NamedTuple):
    title: str
    variable: str
    norm: str
    series: list[Series]


def gauss(case: Case, n: int, m: int | list[int]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AccuracyWarning)  # Example 5 is known to be unstable
        return ac.solve(ac.Problem(**case.args), mesh=n, degree=np.subtract(m, 1).tolist(),
                        method="gauss")


def e1(sol: Any, case: Case) -> float:
    """The L2 error by the Gauss rule on the collocation points."""
    assert case.exact
    total = 0.0
    for left, h, degree in zip(sol.mesh[:-1], np.diff(sol.mesh), sol.degrees, strict=True):
        x, w = np.polynomial.legendre.leggauss(degree + 1)
        t = left + h * (1 + x) / 2
        total += h / 2 * w @ (sol(t) - case.exact(t)) ** 2
    return float(np.sqrt(total))


def e2(sol: Any, case: Case) -> float:
    """The largest error, ends included."""
    assert case.exact
    t = sample_points(case, sol.mesh)
    return float(np.max(np.abs(sol(t) - case.exact(t))))


def error(norm: Callable[[Any, Case], float], case: Case, n: int, m: int | list[int]) -> float:
    try:
        return norm(gauss(case, n, m), case)
    except ac.SolveError as failure:
        print(f"{case.name}, N = {n}, M = {m}: {failure}")
        return np.nan


def h_series(label: str, norm: Any, case: Case, m: int, first: int, printed: list[float]) -> Series:
    """N doubles from `first`."""
    ns = [first * 2**k for k in range(len(printed))]
    return Series(label, ns, [error(norm, case, n, m) for n in ns], printed)


def p_series(label: str, norm: Any, case: Case, n: int, step: int, printed: list[float]) -> Series:
    """M rises from 2."""
    ms = range(2, 2 + step * len(printed), step)
    return Series(label, ms, [error(norm, case, n, m) for m in ms], printed)


def example1_panels() -> Iterator[Panel]:
    case = example1(0.3)
    yield Panel("Figure 1, left: Example 1, alpha = 0.3", "N", "E1", [h_series(
        "M = 1", e1, case, 1, 2,
        [2.24e-1, 1.19e-1, 5.99e-2, 2.96e-2, 1.47e-2, 7.32e-3, 3.65e-3, 1.83e-3])])
    yield Panel("Figure 1, right: Example 1, alpha = 0.3", "M", "E1", [p_series(
        "N = 1", e1, case, 1, 2, [2.74e-2, 1.45e-3, 3.21e-4, 1.13e-4, 5.10e-5, 2.67e-5, 1.55e-5])])
    by_elements = {
        1: [2.75e-2, 4.49e-3, 1.45e-3, 6.27e-4, 3.21e-4, 1.83e-4, 1.3e-4, 7.43e-5, 5.10e-5],
        2: [1.10e-2, 9.08e-4, 1.68e-4, 5.57e-5, 2.68e-5, 1.51e-5, 9.35e-6, 6.13e-6, 1.55e-6],
        3: [5.35e-3, 3.04e-4, 4.35e-5, 1.31e-5, 6.24e-6, 3.52e-6, 2.17e-6, 1.42e-6, 1.02e-6],
        4: [3.17e-3, 1.37e-4, 1.64e-5, 4.67e-6, 2.21e-6, 1.25e-6, 7.21e-7, 5.24e-7, 3.84e-7],
    }
    yield Panel("Figure 2: Example 1, alpha = 0.3", "M", "E1", [
        p_series(f"N = {n}", e1, case, n, 1, printed) for n, printed in by_elements.items()])
    yield Panel("Figure 3a: Example 1, alpha = 0.7", "N", "E1", [h_series(
        "M = 2", e1, example1(0.7), 2, 2,
        [2.15e-2, 7.03e-3, 2.14e-3, 6.10e-4, 1.66e-4, 4.4e-5, 1.10e-5, 2.66e-6])])
    by_order = {
        0.3: [1.10e-2, 1.68e-4, 2.68e-5, 9.35e-6, 4.12e-6, 2.43e-6],
        0.5: [2.06e-2, 1.73e-4, 1.65e-5, 4.77e-6, 1.92e-6, 9.47e-7],
        0.7: [3.25e-2, 1.45e-4, 8.61e-6, 1.96e-6, 7.02e-7, 5.16e-7],
    }
    yield Panel("Figure 3b: Example 1, N = 2", "M", "E1", [
        p_series(f"alpha = {alpha}", e1, example1(alpha), 2, 2, printed)
        for alpha, printed in by_order.items()])


def noise_panel() -> Panel:
    """Table 1, where the constant h^2.5 is added to f."""
    case = CASES["paper-2"]

    def noisy(n: int) -> Case:
        return replace(case, args=case.args | {"f": lambda t: case.args["f"](t) + n**-2.5})

    ns = [2**q for q in range(5, 12)]
    printed = [7.29e-4, 1.83e-4, 4.57e-5, 1.14e-5, 2.84e-6, 7.09e-7, 1.99e-7]
    return Panel("Table 1: Example 2, f + h^2.5", "N", "E2",
                 [Series("M = 2", ns, [error(e2, noisy(n), n, 2) for n in ns], printed)])


def example6_panel(reference: Any) -> Panel:
    # The paper's meshes are even, so N = 1 and N = 2 straddle the kernel's jumps.
    case = CASES["paper-6"]
    undeclared = replace(case, args=case.args | {"breakpoints": ()}, exact=reference)
    by_elements = {
        1: [5.76e-2, 3.38e-2, 2.24e-2, 9.42e-3, 9.21e-3],
        2: [6.37e-2, 2.92e-2, 8.30e-3, 8.27e-3, 8.29e-3],
        3: [5.30e-2, 5.91e-3, 1.71e-3, 9.72e-4, 2.62e-4],
        6: [2.05e-2, 1.95e-3, 8.82e-4, 2.54e-4, 8.88e-5],
    }
    return Panel("Figure 5: Example 6, against N = 3, M = 12", "M", "E2", [
        p_series(f"N = {n}", e2, undeclared if n % 3 else replace(case, exact=reference), n, 2,
                 printed) for n, printed in by_elements.items()])


def panels(reference: Any) -> Iterator[Panel]:
    yield from example1_panels()
    yield noise_panel()
    yield Panel("Table 2: Example 3", "N", "E2", [h_series(
        "M = 3", e2, CASES["paper-3"], 3, 10,
        [9.42e-5, 1.08e-5, 1.12e-6, 1.18e-7, 1.21e-8, 1.32e-9])])
    yield Panel("Figure 4: Example 5", "M", "E1", [p_series(
        "N = 2", e1, CASES["paper-5"], 2, 2, [3.67e-2, 4.97e-4, 2.16e-5, 3.34e-6, 2.12e-7])])
    yield example6_panel(reference)


def print_panel(panel: Panel) -> None:
    for series in panel.series:
        print(f"\n{panel.title}, {series.label}: {panel.norm}")
        print(f"  {panel.variable:8}" + "".join(f"{x:10}" for x in series.x))
        for name, values in ("ours", series.ours), ("printed", series.printed):
            line = f"  {name:8}" + "".join(f"{value:10.2e}" for value in values)
            if panel.variable == "N":
                line += f"   order {-np.polyfit(np.log(series.x), np.log(values), 1)[0]:.2f}"
            print(line)


def print_quoted_values() -> None:
    print("\nValues quoted in the text")
    quoted: list[tuple[int, int, int | list[int], Any, float]] = [
        (2, 2, 12, e2, 2.6e-7), (3, 1, 4, e2, 2.33e-15), (4, 1, 4, e2, 3.33e-16),
        (5, 2, [10, 5], e1, 3.02e-8)]
    for number, n, m, norm, printed in quoted:
        ours = error(norm, CASES[f"paper-{number}"], n, m)
        print(f"  Example {number}, N = {n}, M = {m}: {norm.__name__.upper()} is {ours:.2e},"
              f" printed {printed:.2e}")


def plot(results: list[Panel], reference: Any, path: Path) -> None:
    with figure(path, 2, 5) as axes:
        for ax, panel in zip(axes, results, strict=False):
            for k, series in enumerate(panel.series):
                ax.plot(series.x, series.ours, f"C{k}o-", markersize=4, label=series.label)
                ax.plot(series.x, series.printed, f"C{k}x:")
            ax.plot([], [], "kx:", label="printed")
            ax.set(title=panel.title, xlabel=panel.variable, ylabel=panel.norm, yscale="log",
                   xscale="log" if panel.variable == "N" else "linear")
        t = np.linspace(0, 1.5, 601)
        axes[-1].plot(t, reference(t))
        axes[-1].set(title="Figure 6: Example 6, N = 3, M = 12", xlabel="t", ylabel="u")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--plot", type=Path, nargs="?", const=FOLDER / "paper.png",
                        help="draw the figures too, by default into docs/figures")
    options = parser.parse_args()
    reference = gauss(CASES["paper-6"], 3, 12)
    results = list(panels(reference))
    for panel in results:
        print_panel(panel)
    print_quoted_values()
    if options.plot:
        plot(results, reference, options.plot)


if __name__ == "__main__":
    main()
