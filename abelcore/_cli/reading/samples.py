"""The samples that the options pick out of a table."""

from argparse import Namespace
from dataclasses import dataclass, replace
from warnings import warn

import numpy as np

from .. import formula
from . import abscissa
from .cells import Array
from .table import Table


@dataclass(frozen=True)
class Samples:
    x: Array
    y: Array  # (n,), or (rows, n) for a matrix
    sigma: Array | float | None
    description: str


def read(args: Namespace) -> Samples:
    """Read the file that `args` names, and say in any complaint about it which file that is."""
    try:
        table = Table(args)
        samples = _matrix(table, args) if args.rows else _columns(table, args)
    except ValueError as error:
        name = "standard input" if args.file == "-" else args.file
        raise ValueError(f"{name}: {error}") from None
    if args.transform is None:
        return samples
    return replace(samples, y=_transformed(args.transform, samples.x, samples.y))


def _matrix(table: Table, args: Namespace) -> Samples:
    columns = range(1 if table.width > 2 and table.has_index() else 0, table.width)
    y = table.numbers(columns)
    if len(y) > 1 and len(columns) > 2:
        _check_first_row(table, y)
    abscissa.check_counted(table, None)
    description = f"{len(y)} row(s) of {len(columns)} samples{_extent(table, y)}"
    if columns.start:
        description += ", after the row index in column 1"
    return Samples(_even_grid(len(columns), args), y, args.sigma, description)


def _check_first_row(table: Table, y: Array) -> None:
    """Notice the numbers that pandas writes above unnamed columns, with or without an index."""
    first = y[0, 1:] if np.isnan(y[0, 0]) else y[0]
    is_text = table.unit == "line" or table.sheet
    if is_text and not table.headers and np.array_equal(first, range(len(first))):
        warn(
            f"{table.place(0)} is read as data, but counts the columns; "
            f"if it is a header, give --lines {table.lines[1]}:"
            + (" and delete the first column, if that is an index" if np.isnan(y[0, 0]) else "")
        )


def _columns(table: Table, args: Namespace) -> Samples:
    chosen = _chosen_columns(table, args)
    if args.x is None and args.dt is None:
        chosen["x"] = abscissa.better_column(table, chosen, args.radial)
    values = {role: table.numbers([column])[:, 0] for role, column in chosen.items()}
    if args.dt is not None:
        abscissa.check_counted(table, args.y)
        values["x"] = _even_grid(len(table.lines), args)
    else:
        if args.x is None and args.y is None:
            abscissa.check_order(table, chosen, values["x"], values["y"], args.radial)
        abscissa.check_column(table, chosen["x"], values["x"], values["y"], args.radial)
        values = {role: column[~np.isnan(values["x"])] for role, column in values.items()}
        values["x"] -= _origin(args)
    roles = ", ".join(f"{role} from column {table.label(i)}" for role, i in chosen.items())
    description = f"{len(values['y'])} samples{_extent(table, values['y'])}; {roles}"
    return Samples(values["x"], values["y"], values.get("sigma", args.sigma), description)


def _chosen_columns(table: Table, args: Namespace) -> dict[str, int]:
    """Give the column for each role. The data column is only assumed when no other is left."""
    keys = {"x": args.x, "y": args.y, "sigma": args.sigma_column}
    chosen = {role: table.index(key) for role, key in keys.items() if key is not None}
    if len(set(chosen.values())) < len(chosen):
        raise ValueError("the same column is chosen twice")
    free = [i for i in range(table.width) if i not in chosen.values() and not table.is_idle(i)]
    if args.dt is None and "x" not in chosen:
        if len(free) < (1 if "y" in chosen else 2):
            raise ValueError("there is no column for the abscissa; give its step with --dt or --dr")
        if "y" in chosen and free[0] > chosen["y"] and len(free) > 1:
            raise ValueError(f"choose the abscissa with --x; the columns are {table.listing()}")
        chosen = {"x": free.pop(0), **chosen}
    if "y" not in chosen:
        if len(free) != 1:
            raise ValueError(
                f"choose the data with --y, or give --rows if each row is a data set; "
                f"the columns are {table.listing()}"
            )
        if table.is_named(free[0], abscissa.NAMES):
            raise ValueError(
                f"column {table.label(free[0])} looks like the abscissa, not the data; "
                "choose the columns with --x and --y"
            )
        chosen["y"] = free[0]
    return chosen


def _even_grid(count: int, args: Namespace) -> Array:
    return (np.arange(count, dtype=float) - _origin(args)) * args.dt


def _origin(args: Namespace) -> float:
    """An origin that is yet to be found shifts nothing."""
    return 0.0 if args.origin == "auto" else args.origin


def _extent(table: Table, y: Array) -> str:
    missing = np.count_nonzero(np.isnan(y))
    extent = f" on {table.unit}s {table.lines[0]} to {table.lines[-1]}"
    extent += f" of sheet {table.sheet!r}" if table.sheet else ""
    return extent + (f", {missing} missing" if missing else "")


def _transformed(text: str, x: Array, y: Array) -> Array:
    try:
        function = formula.parse(text, ("x", "y"))
    except ValueError as error:
        raise ValueError(f"--transform: {error}") from None
    if not callable(function) or "y" not in formula.names(text):
        raise ValueError("--transform must use y, the data")
    result = np.where(np.isnan(y), np.nan, function(x, y))
    for index in np.argwhere(~np.isfinite(result) & ~np.isnan(y))[:1]:
        raise ValueError(f"--transform is not finite at x = {x[index[-1]]:g}, y = {y[*index]:g}")
    return result
