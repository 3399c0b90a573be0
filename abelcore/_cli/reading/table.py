"""Columns of numbers, from an array or from text."""

import array
import itertools
import re
import warnings
from collections.abc import Container, Iterator, Sequence

import numpy as np

from . import cells, layout, source
from .cells import Array
from .delimiters import split

_SMALL_INTEGER = re.compile(r"\s*[+-]?[1-9]\d{0,2}\s*")


class Table:
    """The contents of a file. Only the columns asked for need to hold numbers."""

    def __init__(
        self,
        path: str,
        *,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        span: range | None = None,
    ) -> None:
        contents = source.load(path, encoding)
        self._contents: layout.Layout | Array
        self.headers: list[list[str]] = []
        self.blanks: list[int] = []
        self.doubts: dict[int, str] = {}
        if isinstance(contents, str):
            self._contents = found = layout.find(contents, delimiter, decimal, span)
            self._decimal = decimal
            self.headers, self.blanks, self.width = found.headers, found.blanks, found.width
            self.unit, self.lines = "line", list(found.rows)
            self.doubts = found.doubts
        else:
            self.unit = "row"
            self.lines = [n for n in range(1, len(contents) + 1) if span is None or n in span]
            if not self.lines:
                raise ValueError(f"the array has only {len(contents)} rows")
            self._contents = contents[self.lines[0] - 1 : self.lines[-1]]
            self.width = contents.shape[1]

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def label(self, column: int) -> str:
        """Give a column's number and name, for messages."""
        name = next((names[column] for names in self.headers if names[column]), None)
        return f"{column + 1} ({name})" if name else str(column + 1)

    def listing(self, most: int = 12) -> str:
        labels = ", ".join(map(self.label, range(min(self.width, most))))
        return labels + (f", ... {self.width}" if self.width > most else "")

    def index(self, key: str) -> int:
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
        hint = "" if self.headers else "; the lines read have no header, so give a number"
        raise ValueError(f"there is no column {key!r}; the columns are {self.listing()}{hint}")

    def is_named(self, column: int, choices: Container[str]) -> bool:
        """Tell whether a column's name, in lower case and without its unit, is among `choices`."""
        return any(_without_unit(names[column]) in choices for names in self.headers)

    def has_index(self) -> bool:
        """Tell whether the first column alone has no name, like the row index of pandas and R."""
        return bool(self.headers) and not self.headers[0][0] and all(self.headers[0][1:])

    def is_idle(self, column: int) -> bool:
        """Tell whether a column is empty, or is a row index."""
        found = self._contents
        if not isinstance(found, layout.Layout):
            return False
        if column == 0 and self.has_index():
            return self.width > 2
        rows = (split(line, found.delimiter)[column : column + 1] for line in found.rows.values())
        return not any(cell.strip() for row in rows for cell in row)

    def numbers(self, columns: Sequence[int]) -> Array:
        """Read these columns into an array of shape (rows, columns), with NaN for missing cells.

        Columns that are read together share their decimal mark.
        """
        if isinstance(self._contents, layout.Layout):
            values = self._converted(self._contents, columns)
        else:
            values = self._contents[:, list(columns)]
        for row, i in np.argwhere(np.isinf(values))[:1]:
            raise ValueError(f"{self._cell(row, columns[i])} is infinite")
        return values

    def _cell(self, row: int, column: int) -> str:
        return f"{self.place(row)}, column {self.label(column)}"

    def _converted(self, found: layout.Layout, columns: Sequence[int]) -> Array:
        mark = self._decimal or _decimal_mark(found, columns)
        values = array.array("d")
        warned = self._decimal is not None
        for row, line in enumerate(found.rows.values()):
            # Nearly every line is spelled as Python would spell it.
            if "_" not in line and mark == ".":
                try:
                    texts = split(line, found.delimiter)
                    values.fromlist([float(texts[column]) for column in columns])
                    continue
                except (ValueError, IndexError):
                    pass
            texts = split(line, found.delimiter) + [""] * found.width
            for column in columns:
                text = texts[column].strip()
                value = cells.value(text, mark)
                if value is None:
                    raise ValueError(f"{self._cell(row, column)}: {_complaint(text, mark)}")
                if not warned and mark not in text and cells.is_doubtful(text):
                    warned = True
                    message = f"{self._cell(row, column)}: {text!r} is read as {value:.0f}"
                    warnings.warn(message, stacklevel=1)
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
                    "give --decimal . or --decimal ,"
                )
    # Whatever the rest of the file suggests, 998 beside 1.002 looks like a count.
    unsupported = mark is None and found.delimiter != ","
    mark = mark or "."
    if unsupported or _has_small_integer(found, own):
        name, other = ("point", ",") if mark == "." else ("comma", ".")
        for number, text in itertools.islice((c for c in pointed(own) if mark in c[1]), 1):
            warnings.warn(
                f"line {number}: the {name} in {text!r} is read as a decimal {name}; "
                f"give --decimal {other} if it marks thousands, or else --decimal {mark}",
                stacklevel=1,
            )
    return mark


def _has_small_integer(found: layout.Layout, columns: Container[int]) -> bool:
    """Look for a number below 1000 without decimals, other than 0, which many formats shorten."""
    rows = (enumerate(split(line, found.delimiter)) for line in found.rows.values())
    return any(i in columns and _SMALL_INTEGER.fullmatch(text) for row in rows for i, text in row)


def _complaint(text: str, mark: str) -> str:
    if cells.marks(text):
        return f"{text!r} is not a number where the decimal mark is {mark!r}; see --decimal"
    if re.match(r"\d+([-/.:])\d+\1\d+|\d+:\d+", text):
        return f"{text!r} is a date or a time of day; give the time between samples with --dt"
    return f"{text[:40]!r} is not a number; a missing sample is an empty cell or NaN"


def _without_unit(name: str) -> str:
    """Reduce "Current/A", "Current (A)" and "Current [A]" to "current"."""
    return re.split(r"[/(\[,]", name)[0].strip().casefold()
