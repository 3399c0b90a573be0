"""Checks that each sample has been given the right time or radius."""

import warnings
from argparse import Namespace

import numpy as np

from .cells import Array
from .layout import excerpt
from .table import Table

# Not a lone t or r, which also stand for temperature and resistance.
NAMES = ("time", "radius")


def check_counted(table: Table, name: str | None) -> None:
    """Without an abscissa, a line taken the wrong way would shift every later sample."""
    for n, line in table.doubts.items():
        if name and not name.isdecimal() and line.strip(' "').lower().startswith(name.lower()):
            continue  # the user calls it the heading
        first = table.lines[0]
        remedy = f"give --lines {first}:" if n < first else "delete it"
        warnings.warn(
            f"line {n} is not read as a sample: {excerpt(line) if line else 'it is empty'}; "
            f"if it is one, write NaN there or later samples are shifted; if not, {remedy}",
            stacklevel=1,
        )
        if n > first:
            break  # one example is enough
    if not table.blanks:
        return
    message = f"line {table.blanks[0]} is empty"
    if table.width == 1:
        raise ValueError(f"{message}; write NaN there if a sample is missing, or else delete it")
    warnings.warn(f"{message}, and is not counted as a sample", stacklevel=1)


def check_assumed(
    table: Table, chosen: dict[str, int], x: Array, y: Array, args: Namespace
) -> None:
    """Question an abscissa that was taken by its position, if another column suits better."""
    name = f"column {table.label(chosen['x'])}"
    confirm = f"or --x {chosen['x'] + 1} if that is meant"
    if args.y is None:
        other, swap = f"column {table.label(chosen['y'])}", f"give --x {chosen['y'] + 1}"
        if (turn := _turn(x)) is not None and _turn(y) is None and len(set(y[~np.isnan(y)])) > 2:
            raise ValueError(
                f"{name} turns back at {table.place(turn)} while {other} is in order; {swap} "
                f"if the columns are swapped, or else "
                + (f"--x {chosen['x'] + 1}" if args.radial else "sort the rows")
            )
        if _turn(x) is None and _is_even(y) and not _is_even(x):
            message = f"{name} is taken for the abscissa, but only {other} is evenly spaced"
            warnings.warn(f"{message}; {swap}, {confirm}", stacklevel=1)
    if not table.is_named(chosen["x"], (*NAMES, "t", "r")):
        wanted = ["radius" if args.radial else "time"]
        for i in range(table.width):
            if i not in chosen.values() and table.is_named(i, wanted):
                message = f"{name} is taken for the abscissa, not column {table.label(i)}"
                warnings.warn(f"{message}; give --x {i + 1}, {confirm}", stacklevel=1)


def _turn(x: Array) -> int | None:
    """Find the first row that goes against the direction of those before it."""
    rows = np.flatnonzero(~np.isnan(x))
    steps = np.diff(x[rows])
    turns = np.flatnonzero(steps * np.sign(steps[steps != 0][:1].sum()) < 0)
    return int(rows[turns[0] + 1]) if turns.size else None


def _is_even(x: Array) -> bool:
    """Tell whether there are enough equal steps, up to their rounding, to suggest a grid."""
    steps = np.diff(x[~np.isnan(x)])
    return steps.size >= 4 and bool(np.ptp(steps) < 0.02 * abs(steps.mean()))


def check_column(table: Table, column: int, x: Array, y: Array, args: Namespace) -> None:
    name = f"column {table.label(column)}"
    for row in np.flatnonzero(np.isnan(x) & ~np.isnan(y))[:1]:
        raise ValueError(f"{table.place(row)} has a sample, but nothing in {name}")
    # A cyclic sweep's potential is easily mistaken for its time.
    if not args.radial and (turn := _turn(x)) is not None:
        raise ValueError(
            f"{name} turns back at {table.place(turn)}, so it is not the time; "
            "choose another with --x, give the time step with --dt, or sort the rows"
        )
