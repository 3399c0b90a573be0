"""Finding the table in a text file: its delimiter, its header and its rows."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from statistics import mode

from .._common.advice import option
from . import delimiters, limits, skipped, stamps
from .cells import MISSING, NOT_AVAILABLE, NUMBER, SPREADSHEET_ERROR, TEXT, is_damaged, shape
from .delimiters import BLANKS, kinds, split
from .remarks import warn

_HASH = rf"(?!(?:{'|'.join(NOT_AVAILABLE)})\b|{SPREADSHEET_ERROR})#"
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%|//|!)+')
_NUMBER_SIGN = r"(?<=[^\d\s])[ \t]#[\d,;\t]"  # as in the names "error #1" and "Cycle #"
_TRAILING_COMMENT = re.compile(rf"(?!{_NUMBER_SIGN})[ \t](?:{_HASH}|//|% |! ).*")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,200}+"(?![^,;\t\n])')
_DECLARATION = re.compile(r'"?sep=([^\w\r\n".+-])"?[\r\n]', re.IGNORECASE)  # as Excel reads it
_DASH_AS_MINUS = re.compile(r"[‐‑‒–](?=\.?\d)(?:(?<!\w.)|(?<=\d[eE].))")  # not as in 2–3 keV
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")  # copied with numbers from web pages
# What introduces the names, as in "columns: t, f", or a section, as in "Segment 1:".
_CAPTION = re.compile(r"(?i)^(?:col(?:umn)?s|fields|format|(?:column )?names) ?[:=]\s*|^\w+ \d+:$")
_MAX_HEADINGS = 10


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    headers: list[list[str]]  # rows that may name the columns, the nearest to the data first
    rows: dict[int, str]  # by line number
    blanks: list[int]  # lines among the rows that hold nothing
    doubts: dict[int, str]  # other lines that are left out, but could be samples


def find(text: str, delimiter: str | None, decimal: str | None, span: range, join: bool) -> Layout:
    """Find the one table in the lines `span` of `text`, or with `join` its several sections."""
    lines, comments = _lines(text, span)
    if declared := _DECLARATION.match(text):
        lines.pop(1, None)
        # A file saved again with another delimiter may keep its old declaration.
        if any(declared[1] in line for line in lines.values()):
            delimiter = delimiter or declared[1]
    delimiter = delimiter or delimiters.detect(lines, decimal)
    described = _described(lines, delimiter)
    typical = _typical(described, lines, delimiter)
    if typical == NUMBER:  # a CSV writer quotes a lone empty cell, to tell it from a blank line
        quoted = {n: MISSING for n, line in lines.items() if line.strip() == '""'}
        described = dict(sorted((described | quoted).items())) if quoted else described
    sections = _sections(described, typical, lines, delimiter, join)
    rows = [n for section in sections for n in section]
    first, last = rows[0], rows[-1]

    filled = mode(len(described[n].rstrip(MISSING)) for n in rows)
    width = max(filled, *(row.rfind(NUMBER) + 1 for row in {described[n] for n in rows}))
    above = sorted((n for n in [*described, *comments] if n < first), reverse=True)
    texts = (comments.get(n) or lines[n] for n in above[:_MAX_HEADINGS])
    readings = [_names(text, delimiter, width) for text in texts]
    # Loggers put several rows of units and settings under the names.
    headers = [names for i, names in enumerate(readings) if names and (i < 3 or all(readings[:i]))]
    for one, following in itertools.pairwise(sections):
        for n in (n for n in range(one[-1] + 1, following[0]) if len(described.get(n, "")) > 1):
            if (names := _names(lines[n], delimiter, width)) and names not in headers:
                raise _fault(n, lines, "heads other columns")
    # Under a header, a short row has lost its last cells. Otherwise it could be any of them.
    if not headers or delimiter == BLANKS:
        if len(rows) > 2 and len(described[last]) < width:  # the recording was cut off
            rows.pop()
            last = rows[-1]
        if min(widths := [len(described[n]) for n in rows]) < width:
            usual = mode(widths)
            n = next(n for n in rows if len(described[n]) != usual)
            raise _fault(n, lines, f"has {len(described[n])} cell(s) where most have {usual}")

    # The lines next to the data could be samples with text in them.
    neighbours = [n for n in described if n > last][:1]
    if above and len(row := described.get(above[0], "")) == width and NUMBER in row:
        if len(above) > 1 and described.get(above[1]) == TEXT * width:
            raise _fault(above[0], lines)
        neighbours.insert(0, above[0])
    for n in neighbours:
        warn(f"line {n} is not read as data: {excerpt(lines[n])}")

    for n in [n for n in rows if typical[0] == MISSING and described[n][0] == TEXT][:1]:
        warn(f"line {n} is read as data, although it has a label: {excerpt(lines[n])}")

    inside = (n for section in sections for n in range(section[0], section[-1]))
    blanks = [n for n in inside if n not in described and n not in comments]
    spacing = 1
    if blanks and len(blanks) == len(rows) - 1 and rows == list(range(first, last + 1, 2)):
        blanks, spacing = [], 2
    before = first - 1 if first - 1 in lines or first - 1 in comments else first - spacing
    nearby = {n: line for n, line in comments.items() if before <= n < last}
    doubts = skipped.among(nearby, delimiter, typical)
    if before >= span.start and before not in comments:
        line, under_text = lines.get(before, ""), before - spacing in described
        if skipped.could_be_first(line, delimiter, typical, under_text=under_text):
            doubts = {before: line, **doubts}
    return Layout(delimiter, width, headers, {n: lines[n] for n in rows}, blanks, doubts)


def _lines(text: str, span: range) -> tuple[dict[int, str], dict[int, str]]:
    """Number the lines, drop the blank ones, and put the comments apart."""
    limits.check("file", max(text.count("\n"), text.count("\r")), limits.MAX_LINES, "lines")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for typeset, plain in zip("−－．０１２３４５６７８９", "--.0123456789", strict=True):
        text = text.replace(typeset, plain)
    if not text.isascii():
        text = _DASH_AS_MINUS.sub("-", _INVISIBLE.sub("", text))
    # A quoted cell may span lines. The text holds no NUL, so that can stand for its line breaks.
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text) if '"' in text else text
    lines, comments, following = {}, {}, 1
    for record in text.split("\n"):
        number, following = following, following + 1 + record.count("\0")
        line = record.replace("\0", " ")
        if number not in span or not line.strip():
            continue
        if _COMMENT.match(line):
            comments[number] = line
        elif comment := _TRAILING_COMMENT.search(line):
            lines[number] = line[: comment.start() + 1] if '"' not in comment[0] else line
        else:
            lines[number] = line
    return lines, comments


def _described(lines: dict[int, str], delimiter: str) -> dict[int, str]:
    """Give the kinds of the cells of every line that holds more than delimiters."""
    described, count = {}, 0
    for number, line in lines.items():
        row = kinds(line, delimiter)
        if row.strip(MISSING) or any(cell.strip() for cell in split(line, delimiter)):
            described[number] = row
        limits.check("table", count := count + len(row), limits.MAX_CELLS, "cells")
    return described


def _typical(described: dict[int, str], lines: dict[int, str], delimiter: str) -> str:
    """Give the kinds of the cells in a usual row of data."""
    patterns = {n: row.rstrip(MISSING) for n, row in described.items() if NUMBER in row}
    if not patterns:
        raise ValueError("there are no numbers to read")
    counts, examples = Counter(patterns.values()), {row: n for n, row in patterns.items()}

    def weight(row: str) -> float:
        # Words weigh against a pattern, so that a long list of settings does not outvote the data.
        cells = zip(split(lines[examples[row]], delimiter), row, strict=False)
        words = sum(kind == TEXT and stamps.parse(cell) is None for cell, kind in cells)
        return counts[row] * row.count(NUMBER) / (1 + 9 * words)

    return max(counts, key=weight)


def _sections(
    described: dict[int, str], typical: str, lines: dict[int, str], delimiter: str, join: bool
) -> list[list[int]]:
    """Give the line numbers of each run of data. Only with `join` may text lie between two."""
    numeric = [i for i, cell in enumerate(typical) if cell == NUMBER]
    # A time stamp marks a row of data, even one whose numbers are missing.
    labelled = (n for n, row in described.items() if typical[0] == TEXT and row == typical)
    labels = {shape(split(lines[n], delimiter)[0]) for n in labelled}
    stamp_shapes = {label for label in labels if label.lstrip().startswith("1")}
    # Under time stamps, a last line like "Total,12" has the kinds of a sample, but no stamp.
    last = max(n for n, row in described.items() if NUMBER in row)
    words = {label for label in labels if "1" not in label}
    has_footer = bool(stamp_shapes) and words == {shape(split(lines[last], delimiter)[0])}

    def is_data(n: int) -> bool:
        row = described[n]
        if n == last and has_footer:
            return False
        if TEXT not in row or row == typical:
            return True
        cells = split(lines[n], delimiter)
        if shape(cells[0]) in stamp_shapes and all(row[i : i + 1] == MISSING for i in numeric):
            return True
        # "Total,12" is a labelled value, but "1.O,12" is a sample with a typing error.
        in_place = re.match(r"\W*\d|\s*#", cells[0]) or (NUMBER not in row and is_damaged(cells[0]))
        annotated = MISSING + row[1:] == typical and described.get(n - 1) == TEXT * len(row)
        if row[0] == TEXT != typical[0] and not (in_place or annotated):
            return False
        return any(row[i] == NUMBER for i in numeric if i < len(row)) or (
            len(row) >= len(typical) and all(is_damaged(cells[i]) for i in numeric)
        )

    runs = [list(run) for data, run in itertools.groupby(described, is_data) if data]
    counted = [(run, {described[n].count(NUMBER) for n in run}) for run in runs]
    full = [run for run, found in counted if max(found) >= len(numeric)]
    table, *later = full if join else [max(full, key=len)]
    for run, found in counted:
        # A line or two of another shape in the title, such as a count, is no rival to the table.
        in_title = run[0] < table[0] and len(run) <= 2 and len(numeric) not in found
        if run not in (table, *later) and max(found) > 0 and not in_title:
            n = next(n for n in described if n > min(run[-1], table[-1]))
            raise _fault(n, lines, joinable=len(full) > 1 and not join)

    def is_rule(n: int) -> bool:
        """Dashes under the header are a rule, or say there is no unit, unless they mark gaps."""
        dashes = "-" in lines[n] and not any(map(str.isalnum, lines[n]))
        return dashes and lines[n] not in gaps

    among = itertools.dropwhile(lambda n: NUMBER not in described[n], table[:-1])
    gaps = {lines[n] for n in among if NUMBER not in described[n]}

    return [list(itertools.dropwhile(is_rule, run)) for run in (table, *later)]


def _names(line: str, delimiter: str, width: int) -> list[str] | None:
    """Read a line as the names of the columns, if it has one for each."""
    readings = []
    if _COMMENT.match(line):
        # A hash in a cell of its own may be the name or the unit of a counter.
        if delimiter != BLANKS and "#" in (cells := list(map(str.strip, split(line, delimiter)))):
            readings.append([cell.removeprefix("#") for cell in cells])
        line = _COMMENT.sub("", line, 1).strip()
    line = _CAPTION.sub("", line, 1)
    if delimiter != BLANKS:
        readings.append(split(line, delimiter)[:width])
    # Names need not be separated as the numbers are. The last pattern is for "t (s) I #1".
    readings += [split(line, mark) for mark in ",;" if ":" not in line] + [split(line, BLANKS)]
    readings += [re.split(gap, line.strip()) for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[#])")]
    return next((list(map(str.strip, names)) for names in readings if len(names) == width), None)


def _fault(n: int, lines: dict[int, str], what: str = "", joinable: bool = False) -> ValueError:
    what = what or "has text among the numbers"
    joining = f"give {option('join', True)} if the record goes on below it"
    remedy = joining if joinable else "mend it"
    remedy += f", or choose with {option('lines')}"
    return ValueError(f"line {n} {what}: {excerpt(lines[n])}; {remedy}")


def excerpt(line: str) -> str:
    return repr(line if len(line) <= 60 else line[:57] + "...")
