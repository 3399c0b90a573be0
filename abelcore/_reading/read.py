"""The readers of tables and images, for use from Python."""

import math
import operator
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import options, samples
from .cells import Array
from .source import File
from .table import Table

Column = str | int


def read_table(
    path: File,
    x: Column | None = None,
    y: Column | Iterable[Column] | None = None,
    *,
    step: float | None = None,
    radial: bool = False,
    time_format: str | None = None,
    lines: str | None = None,
    join: bool = False,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Array, Array]:
    """Read times or radii, and the data at them, from a text table, a workbook or an .npy file.

    The format and the layout are found from the contents. Where a file could be read in two ways,
    a warning or an error names the line, and the argument that settles it.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed with gzip, bzip2 or xz. A workbook needs the extra ``files``.
    x : str or int, optional
        The column of times or radii, by its name or by its number counted from 1. A name may
        leave out case and units. By default it is the first column.
    y : str, int or a list of those, optional
        The column of data, or several. By default it is the only one left.
    step : float, optional
        The step between samples, where no column holds their times. They then start at 0.
    radial : bool
        Whether x is a radius. Radii may come in any order, while times must rise or fall.
    time_format : str, optional
        The format of dates or clock times, as for `datetime.datetime.strptime`, if it cannot be
        detected. ``"number"`` says that digits like 20250417 are no date.
    lines : str, optional
        Read only these lines, counted from 1 and with both ends included: ``"31:600"``, ``"31:"``.
    join : bool
        Read on where titles divide one record into sections.
    sheet : str or int, optional
        The sheet of a workbook, by name or counted from 1. By default the only one with data.
    delimiter, decimal, encoding : str, optional
        These override what is detected in text.

    Returns
    -------
    x : ndarray, shape (n,)
        Dates and clock times become seconds from the earliest sample.
    y : ndarray, shape (n,)
        NaN marks a missing sample. For a list of columns, there is a row for each.

    Raises
    ------
    ValueError
        If the file is damaged, or cannot be read without a guess.

    Examples
    --------
    >>> import io
    >>> import abelcore as ac
    >>> log = io.StringIO("when;heat (W)\\n17.04.2025 08:00;1,5\\n17.04.2025 08:30;2,25\\n")
    >>> ac.read_table(log, y="heat")
    (array([   0., 1800.]), array([1.5 , 2.25]))
    """
    if step is not None and x is not None:
        raise ValueError("give either x or step, not both")
    if step is not None and not (math.isfinite(step) and step != 0):
        raise ValueError(f"step must be finite and not 0, not {step}")
    several = isinstance(y, Iterable) and not isinstance(y, str)
    keys: list[Any] = list(y) if several else [y]  # type: ignore[arg-type]
    if not keys:
        raise ValueError("y is an empty list of columns")
    roles = ["y", *(f"y{k}" for k in range(1, len(keys)))]
    text = _text_options(lines, sheet, delimiter, decimal, encoding)
    chosen = options.Options(join=join, time_format=_text("time_format", time_format), **text)
    with naming(_name(path)):
        table = Table(path, chosen)
        wanted = {"x": x, **dict(zip(roles, keys, strict=True))}
        given = {role: table.index(_key(role[0], k)) for role, k in wanted.items() if k is not None}
        y_name = keys[0] if isinstance(keys[0], str) else None
        found = samples.columns(
            table, given, counted=step is not None, radial=radial, y_name=y_name
        ).values
    data = np.array([found[role] for role in roles])
    return found["x"] * (1.0 if step is None else float(step)), data if several else data[0]


def read_image(
    path: File,
    frame: int | None = None,
    channel: str | None = None,
    *,
    lines: str | None = None,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """Read a TIFF or PNG image, or a matrix in text, a workbook or an .npy file.

    Pixels are read as they are stored, with no scaling and no gamma correction.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed with gzip, bzip2 or xz. Images and workbooks need the extra ``files``.
    frame : int, optional
        Which image of a stack, counted from 1.
    channel : {"red", "green", "blue", "index"}, optional
        Which colour of a colour image. ``"index"`` gives the places in a palette.
    lines, sheet, delimiter, decimal, encoding : optional
        As for `read_table`. ``lines`` also picks the rows of an image.

    Returns
    -------
    ndarray of float, shape (rows, columns)
        NaN marks a transparent pixel or a missing cell.

    Raises
    ------
    ValueError
        If the file is damaged, or if a frame or a channel must be chosen.

    Examples
    --------
    >>> import io
    >>> import abelcore as ac
    >>> ac.read_image(io.StringIO("3 5 4\\n2 nan 1\\n"))
    array([[ 3.,  5.,  4.],
           [ 2., nan,  1.]])
    """
    if channel not in (None, *options.CHANNELS):
        raise ValueError(f"channel must be one of {', '.join(options.CHANNELS)}, not {channel!r}")
    number = None if frame is None else _whole("frame", frame, "a whole number")
    text = _text_options(lines, sheet, delimiter, decimal, encoding)
    with naming(_name(path)):
        table = Table(path, options.Options(frame=number, channel=channel, **text))
        return samples.matrix(table)[0]


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in any complaint about a file which file it is."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _name(path: File) -> str:
    if isinstance(path, str | os.PathLike):
        return os.fsdecode(path)
    if not hasattr(path, "read"):
        raise TypeError(f"path must be a file's name or an open file, not {type(path).__name__}")
    return str(getattr(path, "name", "the file"))


def _text_options(
    lines: object, sheet: object, delimiter: object, decimal: object, encoding: object
) -> dict[str, Any]:
    """Check the arguments that both readers take, and put them as `Options` wants them."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    found: dict[str, Any] = {"decimal": decimal, "encoding": _text("encoding", encoding)}
    found["sheet"] = None if sheet is None else _key("sheet", sheet)
    readers = ("lines", lines, options.span), ("delimiter", delimiter, options.delimiter)
    for name, value, convert in readers:
        if (text := _text(name, value)) is not None:
            with naming(name):
                found[name] = convert(text)
    return found


def _text(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"{name} must be a string, not {value!r}")


def _key(name: str, value: object) -> str:
    """Write a name, or a number counted from 1, as the command is given it."""
    if isinstance(value, str):
        return value
    if (number := _whole(name, value, "a name or a whole number")) < 1:
        raise ValueError(f"{name} is counted from 1, so it cannot be {number}")
    return str(number)


def _whole(name: str, value: Any, expected: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be {expected}, not {value!r}")
    return operator.index(value)
