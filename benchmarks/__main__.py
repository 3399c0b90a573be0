"""The speed suite: each row is a ratio to a baseline in the same run, with both true errors."""

import argparse
import json
import os
import platform
import sys
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import abelcore as ac

from .figures import FOLDER, figure
from .measure import Curve, Row
from .suite import BENCHMARKS, run_alone

AXIS = {"work-precision": "true error", "scaling": "unknowns"}
HEADER = (f"{'':17}{'abelcore':>9}{'error':>9}  {'baseline':17}{'time':>9}{'error':>9}"
          f"{'speed-up':>10}{'target':>8}")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def format_row(row: Row, saved: Row | None) -> str:
    notes = ["" if row.met else "MISSED", row.note]
    if saved:
        notes.append(f"{row.seconds / saved.seconds:.2f} of the saved time,"
                     f" speed-up was {saved.speedup:.4g}")
    target = "" if row.target is None else f"{row.target:.3g}"
    return (f"{row.name:17}{duration(row.seconds):>9}{row.error:9.1e}  {row.baseline:17}"
            f"{duration(row.baseline_seconds):>9}{row.baseline_error:9.1e}{row.speedup:10.2f}"
            f"{target:>8}  {'; '.join(filter(None, notes))}").rstrip()


def environment() -> dict[str, object]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    versions = {"python": platform.python_version(), "abelcore": ac.__version__}
    for package in "numpy", "scipy", "numba", "voles", "pycaputo":
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {"processor": models[0] if models else platform.processor(), "cores": os.cpu_count(),
            "system": f"{platform.system()} {platform.machine()}", "versions": versions}


def plot(curves: list[Curve], folder: Path) -> None:
    for name in {curve.figure for curve in curves}:
        chosen = [curve for curve in curves if curve.figure == name]
        panels = list(dict.fromkeys(curve.panel for curve in chosen))
        with figure(folder / f"{name}.png", len(panels)) as axes:
            for curve in chosen:
                ax = axes[panels.index(curve.panel)]
                ax.loglog(*zip(*curve.points, strict=True), "o-", markersize=4, label=curve.label)
                ax.set(title=curve.panel, xlabel=AXIS[name], ylabel="seconds")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(BENCHMARKS), metavar="NAME",
                        help=f"any of {', '.join(BENCHMARKS)}")
    parser.add_argument("--save", type=Path, default=Path("build/benchmarks.json"),
                        help="where the results go (default: %(default)s)")
    parser.add_argument("--compare", type=Path, metavar="SAVED", help="the JSON of an earlier run")
    parser.add_argument("--plot", type=Path, nargs="?", const=FOLDER, metavar="FOLDER",
                        help="draw the plots, by default into docs/figures")
    options = parser.parse_args()
    saved = {}
    if options.compare:
        try:
            earlier = json.loads(options.compare.read_text())["rows"]
            saved = {row["name"]: Row(**row) for row in earlier}
        except (OSError, ValueError, LookupError, TypeError) as error:
            parser.error(f"{options.compare} is not a saved run: {error}")

    machine = environment()
    print(*(f"{key}: {value}" for key, value in machine.items()), "", HEADER, sep="\n")
    rows, curves, complete = [], [], True
    for name in options.only or BENCHMARKS:
        try:
            results = run_alone(name)
        except (ImportError, ac.SolveError) as error:
            print(f"{name:17}not run: {error}")
            complete = False
            continue
        curves += [result for result in results if isinstance(result, Curve)]
        for row in (result for result in results if isinstance(result, Row)):
            rows.append(row)
            print(format_row(row, saved.get(row.name)), flush=True)

    options.save.parent.mkdir(parents=True, exist_ok=True)
    options.save.write_text(json.dumps(
        machine | {"rows": list(map(asdict, rows)), "curves": list(map(asdict, curves))}, indent=1))
    print(f"\nSaved {options.save}")
    if options.plot:
        plot(curves, options.plot)
    return 0 if complete and all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
