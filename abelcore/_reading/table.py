"""Columns of numbers, from an array or from text."""

import array
import itertools
import re
from collections.abc import Container, Iterator, Sequence

import numpy as np

from .._common.advice import option
from . import cells, layout, source
from .cells import Array
from .delimiters import split
from .options import Options
from .remarks import warn

_SMALL_INTEGER = re.compile(r"\s*[+-]?[1-9]\d{0,2}\s*")
_NAME = re.compile(r"(?![\d=+-]).*(?<!:)")  # and not a setting, its value or a rule


class Table:
    """The contents of a file. Only the columns asked for need to hold numbers."""

    def __init__(self, file: source.File, options: Options) -> None:
        contents, self.sheet = source.load(file, options)
        self.unit = "line" if isinstance(contents, str) and self.sheet is None else "row"
        self.options, self._array, self._decimal = options, None, options.decimal
        if isinstance(contents, str):
            delimiter = options.delimiter or ("\t" if self.sheet else None)
            found = layout.find(contents, delimiter, options.decimal, options.lines, options.join)
        else:
            rows = {n: "" for n in range(1, len(contents) + 1) if n in options.lines}
            if not rows:
                raise ValueError(f"the array has only {len(contents)} rows")
            self._array = contents[min(rows) - 1 : max(rows)]
            found = layout.Layout("", contents.shape[1], [], rows, [], {})
        self.layout, self.headers, self.width = found, found.headers, found.width
        self.lines = list(found.rows)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def label(self, column: int) -> str:
        """Give a column's number and name, with any rows of units under that, for messages."""
        above = itertools.takewhile(lambda row: all(map(_NAME.fullmatch, row)), self.headers[1:])
        names = [names[column] for names in [*self.headers[:1], *above] if names[column]]
        return f"{column + 1} ({', '.join(reversed(names))})" if names else str(column + 1)

    def listing(self, most: int = 12) -> str:
        labels = ", ".join(map(self.label, range(min(self.width, most))))
        return labels + (f", ... {self.width}" if self.width > most else "")

    def index(self, key: str) -> int:
        """Find a column that must be there."""
        if (column := self.find(key)) is None:
            hint = "" if self.headers else "; the lines read have no header, so give a number"
            raise ValueError(f"there is no column {key!r}; the columns are {self.listing()}{hint}")
        return column

    def find(self, key: str) -> int | None:
        """Find a column by its number, counted from 1, or by its name, with or without a unit."""
        if key.isdecimal() and 1 <= int(key) <= self.width:
            return int(key) - 1
        for simplify in (str, str.casefold, _without_unit):
            wanted = key.strip() if simplify is str else key.strip().casefold()
            for names in self.headers:
                found = [i for i, name in enumerate(names) if name and simplify(name) == wanted]
                if len(found) == 1:
                    return found[0]
                if found:
                    labels = " and ".join(map(self.label, found))
                    raise ValueError(f"{key!r} fits columns {labels}; give its number")
        return None

    def is_named(self, column: int, choices: Container[str]) -> bool:
        """Tell whether a column's name, in lower case and without its unit, is among `choices`."""
        return any(_without_unit(names[column]) in choices for names in self.headers)

    def has_index(self) -> bool:
        """Tell whether the first column alone has no name, like the row index of pandas and R."""
        return bool(self.headers) and not self.headers[0][0] and all(self.headers[0][1:])

    def is_idle(self, column: int) -> bool:
        """Tell whether a column is empty, or is a row index."""
        if column == 0 and self.has_index():
            return self.width > 2
        rows = (split(line, self.layout.delimiter) for line in self.layout.rows.values())
        texts = (row[column].strip() for row in rows if column < len(row))
        return self._array is None and not any(texts)

    def texts(self, column: int, every: int = 1) -> list[str]:
        """Give the cells of a column as they are written, in every row or in one of `every`."""
        if self._array is not None:
            return [repr(value) for value in self._array[::every, column].tolist()]
        lines = itertools.islice(self.layout.rows.values(), 0, None, every)
        rows = (split(line, self.layout.delimiter) for line in lines)
        return [row[column].strip() if column < len(row) else "" for row in rows]

    def numbers(self, columns: Sequence[int]) -> Array:
        """Read these columns into an array of shape (rows, columns), with NaN for missing cells.

        Columns that are read together share their decimal mark.
        """
        values = self._converted(columns) if self._array is None else self._array[:, list(columns)]
        for row, i in np.argwhere(np.isinf(values))[:1]:
            raise ValueError(f"{self.cell(row, columns[i])} is infinite")
        return values

    def cell(self, row: int, column: int) -> str:
        return f"{self.place(row)}, column {self.label(column)}"

    def _converted(self, columns: Sequence[int]) -> Array:
        found, values, warned = self.layout, array.array("d"), self._decimal is not None
        mark = self._decimal or _decimal_mark(found, columns)
        for row, line in enumerate(found.rows.values()):
            texts = split(line, found.delimiter)
            if "_" not in line and mark == ".":  # nearly every line is spelled as Python would
                try:
                    values.fromlist([float(texts[column]) for column in columns])
                    continue
                except (ValueError, IndexError):
                    pass
            for column in columns:
                text = texts[column].strip() if column < len(texts) else ""
                value = cells.value(text, mark)
                if value is None:
                    raise ValueError(f"{self.cell(row, column)}: {_complaint(text, mark)}")
                if not warned and mark not in text and cells.is_doubtful(text):
                    warned = True
                    warn(f"{self.cell(row, column)}: {text!r} is read as {value:.0f}")
                values.append(value)
        return np.array(values).reshape(-1, len(columns))


def _decimal_mark(found: layout.Layout, columns: Sequence[int]) -> str:
    """Take the mark from a number that only one mark can read, in these columns or else in any."""

    def pointed(wanted: Container[int]) -> Iterator[tuple[int, str]]:
        for number, line in found.rows.items():
            if "." in line or "," in line:
                for i, text in enumerate(split(line, found.delimiter)):
                    if ("." in text or "," in text) and i in wanted and cells.marks(text.strip()):
                        yield number, text.strip()

    def proven(wanted: Container[int]) -> str | None:
        readings = (cells.marks(text) for _, text in pointed(wanted))
        return next((marks[0] for marks in readings if len(marks) == 1), None)

    own = set(columns)
    if next(pointed(own), None) is None:
        return "."
    if mark := proven(own):
        return mark
    # Every number is like 1.234. A point is the rule, but semicolons exist to free the comma.
    mark = proven(range(found.width))
    if mark is None:
        for number, text in pointed(own):
            if "," in text or found.delimiter == ";":
                raise ValueError(
                    f"line {number}: {text!r} could have decimals or thousands; "
                    f"give {option('decimal', '.')} or {option('decimal', ',')}"
                )
    # Whatever the rest of the file suggests, 998 beside 1.002 looks like a count.
    unsupported = mark is None and found.delimiter != ","
    mark = mark or "."
    if unsupported or _has_small_integer(found, own):
        name, other = ("point", ",") if mark == "." else ("comma", ".")
        for number, text in itertools.islice((c for c in pointed(own) if mark in c[1]), 1):
            warn(
                f"line {number}: the {name} in {text!r} is read as a decimal {name}; "
                f"give {option('decimal', other)} if it marks thousands, "
                f"or else {option('decimal', mark)}"
            )
    return mark


def _has_small_integer(found: layout.Layout, columns: Container[int]) -> bool:
    """Look for a number below 1000 without decimals, other than 0, which many formats shorten."""
    rows = (enumerate(split(line, found.delimiter)) for line in found.rows.values())
    return any(i in columns and _SMALL_INTEGER.fullmatch(text) for row in rows for i, text in row)


def _complaint(text: str, mark: str) -> str:
    if cells.marks(text):
        remedy = f"see {option('decimal')}"
        return f"{text!r} is not a number where the decimal mark is {mark!r}; {remedy}"
    if text.startswith("="):
        return "the formula has no value; open the file in a spreadsheet, and save it again"
    if re.match(r"\d+([-/.:])\d+\1\d+|\d+:\d+", text):
        return (
            f"{text!r} looks like a date or a time of day; if these are the times, give the column "
            f"as {option('x')}, with {option('time_format')} if need be, or give {option('step')}"
        )
    return f"{text[:40]!r} is not a number; a missing sample is an empty cell or NaN"


def _without_unit(name: str) -> str:
    """Reduce "Current/A", "Current (A)" and "Current [A]" to "current". "(1)" is no unit."""
    return re.split(r"[/\[,]| #|\((?!\d\))", name)[0].strip().casefold()
