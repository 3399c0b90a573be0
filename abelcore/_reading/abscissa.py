"""Checks that each sample has been given the right time or radius."""

from collections.abc import Container
from contextlib import suppress
from warnings import catch_warnings

import numpy as np

from .._common.advice import option
from . import times
from .cells import Array
from .layout import excerpt
from .remarks import warn
from .table import Table

# Not a lone t or r, which also stand for temperature and resistance.
NAMES = ("time", "radius")
_COUNTERS = ("index", "n", "no", "no.", "nr", "nr.", "point", "pt", "record", "row", "sample")


def check_counted(table: Table, name: str | None) -> None:
    """Without an abscissa, a line taken the wrong way would shift every later sample."""
    for n, line in table.layout.doubts.items():
        if name and not name.isdecimal() and line.strip(' "').lower().startswith(name.lower()):
            continue  # the user calls it the heading
        first = table.lines[0]
        remedy = "give " + option("lines", f"{first}:") if n < first else "delete it"
        warn(
            f"line {n} is not read as a sample: {excerpt(line) if line else 'it is empty'}; "
            f"if it is one, write NaN there or later samples are shifted; if not, {remedy}"
        )
        if n > first:
            break  # one example is enough
    if not table.layout.blanks:
        return
    message = f"line {table.layout.blanks[0]} is empty"
    if table.width == 1:
        raise ValueError(f"{message}; write NaN there if a sample is missing, or else delete it")
    warn(f"{message}, and is not counted as a sample")


def check_order(table: Table, chosen: dict[str, int], x: Array, y: Array, radial: bool) -> None:
    """Question two columns that were taken by their position, if they suit better when swapped."""
    name, other = (f"column {table.label(chosen[role])}" for role in "xy")
    swap, keep = "give " + option("x", chosen["y"] + 1), option("x", chosen["x"] + 1)
    if (turn := _turn(x)) is not None and _turn(y) is None and len(set(y[~np.isnan(y)])) > 2:
        raise ValueError(
            f"{name} turns back at {table.place(turn)} while {other} is in order; {swap} "
            f"if the columns are swapped, or else {keep if radial else 'sort the rows'}"
        )
    if _turn(x) is None and _is_even(y) and not _is_even(x):
        message = f"{name} is taken for the abscissa, but only {other} is evenly spaced"
        warn(f"{message}; {swap}, or {keep} if that is meant")


def better_column(table: Table, first: int, used: Container[int], radial: bool) -> int:
    """Return the abscissa: the first column, unless that only counts the rows."""
    names = ("radius", "r") if radial else ("time", "t")
    if table.is_named(first, (*NAMES, "t", "r")):
        return first
    x, name = table.numbers([first])[:, 0], f"column {table.label(first)}"
    unused = [i for i in range(table.width) if i not in used]
    rivals = [i for i in unused if x[0] in (0, 1) and all(np.diff(x) == 1) and _rises(table, i)]
    if named := [i for i in rivals if table.is_named(i, names)]:
        better = f"column {table.label(named[0])}"
        warn(f"{name} only counts the rows, so {better} is taken for {option('x')}")
        return named[0]
    if rivals and table.is_named(first, _COUNTERS):
        raise ValueError(
            f"{name} only counts the rows; choose {option('x')} among {table.listing()}"
        )
    named = [i for i in unused if table.is_named(i, names[:1])]
    for i in named or ([] if table.headers else rivals[:1]):
        remedy = f"give {option('x', i + 1)}, or {option('x', first + 1)} if that is meant"
        warn(f"{name} is taken for the abscissa, not column {table.label(i)}; {remedy}")
    return first


def _rises(table: Table, column: int) -> bool:
    with suppress(ValueError), catch_warnings(action="ignore"):
        group = times.columns(table, column)
        x = times.read(table, group).seconds if group else table.numbers([column])[:, 0]
        return bool(np.all(np.diff(x) > 0))
    return False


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


def check_column(table: Table, name: str, x: Array, y: Array, radial: bool) -> None:
    """Check the abscissa x, which messages call by this name."""
    for row in np.flatnonzero(np.isnan(x) & ~np.isnan(y))[:1]:
        raise ValueError(f"{table.place(row)} has a sample, but nothing in {name}")
    # A cyclic sweep's potential is easily mistaken for its time.
    if not radial and (turn := _turn(x)) is not None:
        raise ValueError(
            f"{name} turns back at {table.place(turn)}, so it is not the time; "
            f"choose another with {option('x')}, give the time step with {option('step')}, "
            f"give {option('radial', True)} if it is a radius, or sort the rows"
        )
