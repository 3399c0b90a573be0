"""A sheet of an .xlsx workbook as tab-separated text, so that it is read like any other table."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from .._common.advice import option
from . import limits
from .extra import decoding, library
from .remarks import warn

_NUMERIC = re.compile(r"(?m)^(?:[^\t\n]*\t)*? ?[+−-]?[.,]?\d")  # a line with a cell like a number
# How a workbook says that the values saved with its formulas are not up to date (ECMA-376, calcPr).
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false)""")
_FEWEST_ROWS = 3  # of numbers; a sheet with fewer holds notes, unless no sheet has more


def read(data: bytes, wanted: str | None) -> tuple[str, str]:
    """Return the text and the name of the wanted sheet, or of the only one that holds data."""
    with decoding("workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        limits.check("workbook", sum(part.file_size for part in parts), limits.MAX_BYTES, "bytes")
        settings = [archive.read(part) for part in parts if part.filename.endswith("workbook.xml")]
    if not settings:
        raise ValueError("this is a zip archive but no .xlsx workbook; save it as .xlsx or CSV")
    stale = _STALE.search(settings[0]) is not None
    book = _open(data, computed=True)
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        keys = {str(k): name for k, name in enumerate(names, 1)} | {name: name for name in names}
        if wanted not in keys:
            raise ValueError(f"there is no sheet {wanted!r}; the sheets are {_listing(names)}")
        names = [keys[wanted]]
    sheets = {name: _text(book[name], data, stale=stale) for name in names}
    counts = {name: len(_NUMERIC.findall(text)) for name, (text, _) in sheets.items()}
    enough = min(max(counts.values(), default=0), _FEWEST_ROWS)
    filled = [name for name in names if counts[name] >= max(enough, 1)]
    if len(filled) > 1:
        raise ValueError(
            f"choose a sheet with {option('sheet')}; there are numbers in {_listing(filled)}"
        )
    if not filled:
        return "", ""
    text, doubtful = sheets[filled[0]]
    if doubtful:
        warn(
            f"the workbook asks to be calculated again, so formulas such as {doubtful} may hold "
            "old values; open the file in a spreadsheet, and save it again"
        )
    return text, filled[0]


def _listing(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _open(data: bytes, *, computed: bool) -> Any:
    load = library("openpyxl").load_workbook
    with decoding("workbook"):
        return load(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare a size that would cut the table short
    width = 0
    with decoding("workbook"):
        for count, row in enumerate(sheet.iter_rows(), 1):
            width = max(width, len(row))
            limits.check("sheet", count, limits.MAX_LINES, "rows")
            limits.check("sheet", count * width, limits.MAX_CELLS, "cells")
            yield row


def _text(sheet: Any, data: bytes, *, stale: bool) -> tuple[str, str | None]:
    """Return a sheet as text, and the place of a formula whose value may be old, if it has one."""
    rows, vacant, doubtful = [], set(), None
    for i, row in enumerate(_rows(sheet)):
        rows.append([_spelled(cell.value) for cell in row])
        # A script that writes a formula cannot calculate it. It stores no value, or else it
        # stores 0 and marks the workbook as stale.
        stored = (cell for cell in row if hasattr(cell, "column") and cell.data_type == "n")
        vacant |= {(i, c.column - 1) for c in stored if c.value is None or (stale and not c.value)}
    if vacant or stale:
        for i, row in enumerate(_rows(_open(data, computed=False)[sheet.title])):
            for j, cell in enumerate(row):
                if cell.data_type == "f" and (i, j) in vacant:
                    rows[i][j] = "=formula"
                elif cell.data_type == "f" and stale:
                    doubtful = doubtful or cell.coordinate
    width = max(map(len, rows), default=0)
    return "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows), doubtful


def _spelled(value: Any) -> str:
    if isinstance(value, float):  # with an exponent, 1.234 cannot pass for 1234
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    text = "" if value is None else " ".join(str(value).split())
    # Quotes keep a cell's text from starting a comment, which would hide the cells after it.
    return '"' + text.replace('"', '""') + '"' if re.search(r'["#%!]|//', text) else text
