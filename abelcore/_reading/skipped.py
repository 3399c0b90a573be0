"""Lines that are left out of a table, although they could be samples.

Where a step stands for the abscissa, losing one sample shifts all that follow.
"""

import re

from .cells import MISSING, NUMBER, TEXT, kind, shape
from .delimiters import kinds, split

# Spreadsheets have errors in every language, and fill a narrow cell with hashes.
_HASHED_CELL = re.compile(r"#[^\sa-z]{2,}|#\S+[!?]")
_UNIT = re.compile(r"\(.*\)|\[.*\]")


def among(comments: dict[int, str], delimiter: str, typical: str) -> dict[int, str]:
    """Pick out the comments that have the form of a row, such as a sample put out of use."""

    def is_row(line: str) -> bool:
        cells = split(line.strip(), delimiter)
        if len(cells) >= len(typical) and _HASHED_CELL.fullmatch(cells[0].strip()):
            return True
        return kinds(line.lstrip("#%/! \t"), delimiter).rstrip(MISSING) == typical

    return {n: line for n, line in comments.items() if is_row(line)}


def could_be_first(line: str, delimiter: str, typical: str, *, under_text: bool) -> bool:
    """Tell whether the line before the data could be its first sample, and not its heading."""
    cells = [cell.strip() for cell in split(line, delimiter)] or [""]
    if typical[0] == TEXT and cells[0][:1].isdecimal():
        return True  # a time stamp
    if len(cells) < len(typical):
        return False
    places = [cell for cell, usual in zip(cells, typical, strict=False) if usual == NUMBER]
    if all(kind(shape(cell.strip("*"))) == MISSING for cell in places):
        return True
    if len(typical) > 1 or _UNIT.fullmatch(cells[0]) or not any(map(str.isalnum, line)):
        return False
    # In a single column nothing tells a name from a word in place of a number,
    # so text is in doubt if the line above it could be the name.
    has_value = any(kinds(word, "\t") != TEXT and not word.isdecimal() for word in line.split())
    return under_text or has_value
