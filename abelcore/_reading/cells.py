"""What one cell of a text table holds, and how its number is spelled."""

import functools
import re

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The kinds of cell. A row is described by a string of them.
NUMBER, MISSING, TEXT = "n", "-", "t"

NOT_AVAILABLE = ("#N/A", "#NA", "#NV", "#N/D", "#N/B", "#Н/Д")  # in a spreadsheet's languages
_GAPS = frozenset(
    ("", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "<na>", "null")
) | {"none", "missing", "-", "--", "---", "–", "—", ".", "?", *map(str.lower, NOT_AVAILABLE)}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_GROUPING = "'’ \u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"""[+-]?  # then 1234 or 1,234, decimals, and an exponent
        (?: (?: \d+ | [1-9]\d{{0,2}} ([{other}{_GROUPING}]) \d{{3}} (?:\1\d{{3}})* (?![eEdD]) )
            (?: [{mark}]\d* )?
          | [{mark}]\d+ )
        (?: [eEdD][+-]?\d+ )?  # Fortran writes D
        (?<!,)""",
        re.ASCII | re.VERBOSE,
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "dD", ".ee", other + _GROUPING)
    for mark, other in _OTHER_MARK.items()
}
SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]"
_DAMAGED = re.compile(
    rf"[(<>~]?[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?([)%*-]| \S{{1,3}})?|{SPREADSHEET_ERROR}"
    r"|(?i:over(flow|load|range)?|under(flow|range)|ovf|ovld)"  # what a meter shows off its scale
)
_ONES = bytes.maketrans(b"023456789", b"1" * 9)


def shape(text: str) -> str:
    """Make all digits alike. A file has few shapes of cell, so their kinds can be cached."""
    return text.encode(errors="replace").translate(_ONES).decode()  # str.translate is far slower


@functools.lru_cache(maxsize=4096)
def kind(cell_shape: str) -> str:
    """Tell NUMBER, MISSING or TEXT, under either decimal mark."""
    cell = cell_shape.strip()
    if cell.lower() in _GAPS:
        return MISSING
    return NUMBER if marks(cell) else TEXT


def marks(cell: str) -> list[str]:
    """List the decimal marks under which a cell is a number: "." or "," or both or neither."""
    return [mark for mark in ".," if _SPELLINGS[mark].fullmatch(cell) or _INFINITY.fullmatch(cell)]


def is_doubtful(cell: str) -> bool:
    """Tell whether the value depends on the decimal mark, as that of 1,234 or 1.234 does."""
    return ("." in cell or "," in cell) and len(marks(cell)) == 2


def is_damaged(cell: str) -> bool:
    """Tell whether text stands for a sample and not for a title, as (1.5), 3 mA and #REF! do."""
    return _DAMAGED.fullmatch(cell.strip()) is not None


def value(cell: str, mark: str) -> float | None:
    """Read a cell with this decimal mark: NaN if it is missing, None if it is not a number."""
    if cell.lower() in _GAPS:
        return float("nan")
    if _SPELLINGS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return float(cell) if _INFINITY.fullmatch(cell) else None
