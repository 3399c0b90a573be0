"""Splitting lines into cells, and finding what separates them."""

import csv
import functools
import re
from collections import defaultdict

from .._common.advice import option
from .cells import NUMBER, TEXT, kind, marks, shape

BLANKS = "blanks"  # any run of spaces and tabs, which cannot enclose an empty cell

# In order of preference, among those that read a line equally well.
CANDIDATES = ("\t", ";", ",", "|", BLANKS)

_SAMPLE_LINES = 200
_SAMPLE_LENGTH = 500
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def split(line: str, delimiter: str) -> list[str]:
    """Cut a line into cells, which keep their padding but lose their quotes."""
    if delimiter == BLANKS:
        if '"' in line or not line.isascii():  # a no-break space groups digits
            return [quoted or bare for quoted, bare in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
        except csv.Error:
            return [line]
    return line.split(delimiter)


def kinds(line: str, delimiter: str) -> str:
    """Describe a line by the kind of each cell."""
    return _kinds_of_shape(shape(line), delimiter)


@functools.lru_cache(maxsize=1024)
def _kinds_of_shape(line: str, delimiter: str) -> str:
    return "".join(map(kind, split(line, delimiter)))


def detect(lines: dict[int, str], decimal: str | None) -> str:
    """Find the delimiter by a vote among the lines, in which titles count for little."""
    texts = list(lines.values())
    votes: dict[str, float] = defaultdict(float, {"\t": 0.0})
    for line in texts[:: -(len(texts) // _SAMPLE_LINES + 1)]:
        delimiter, weight = _vote(line[:_SAMPLE_LENGTH])
        votes[delimiter] += weight
    best = max(votes, key=votes.__getitem__)
    if best == ",":
        return "\t" if _is_one_column(lines, decimal) else ","
    # Repeated tabs may only align the columns, and repeated spaces may enclose an empty cell.
    rival = {"\t": BLANKS, BLANKS: " "}.get(best)
    if rival and not _is_even(texts, best) and _is_even(texts, rival):
        return rival
    return best


def _vote(line: str) -> tuple[str, float]:
    """Choose the delimiter that leaves least text in a line, and weigh the choice."""
    rows = {delimiter: kinds(line, delimiter) for delimiter in CANDIDATES}
    if re.search(r"\d \d", line) and '"' not in line and TEXT not in rows[BLANKS]:
        del rows[","]  # it would read "1,5 100,5" as 1, 5100 and 5
    splitting = [d for d, row in rows.items() if NUMBER in row and len(row) > 1]
    best = min(splitting, key=lambda d: rows[d].count(TEXT), default="\t")
    return best, rows[best].count(NUMBER) / (1 + 3 * rows[best].count(TEXT))


def _is_even(lines: list[str], delimiter: str) -> bool:
    """Tell whether all lines of numbers have the same number of cells."""
    rows = (kinds(line, delimiter) for line in lines)
    widths = {len(row) for row in rows if NUMBER in row and TEXT not in row}
    return len(widths) <= 1


def _is_one_column(lines: dict[int, str], decimal: str | None) -> bool:
    """Decide whether a file of lines like 12,5 has one number on each, or two."""
    pairs = {}
    for number, line in lines.items():
        if "," not in line or line.lstrip()[:1].isalpha():
            continue
        if "," in marks(line.strip()):
            pairs[number] = line.strip()
        elif NUMBER in kinds(line, ","):
            return False
    if not pairs or decimal:
        return bool(pairs) and decimal == ","
    if any(re.search(r",0\d", line) for line in pairs.values()):
        return True  # nobody writes the integer 5 as 05
    first = min(pairs)
    above = [line for number, line in lines.items() if number < first and kinds(line, "\t") == TEXT]
    above = [line for line in above if not line.rstrip().endswith(":")]  # such a title is no name
    if above and len(names := split(above[-1], ",")) <= 2 and all(names):
        return len(names) == 1
    raise ValueError(
        f"line {first}: {pairs[first]!r} could be one number or two; "
        f"give {option('decimal', ',')} or {option('delimiter', ',')}"
    )
