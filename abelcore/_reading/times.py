"""A column of dates or clock times, as seconds from the earliest."""

from dataclasses import dataclass

import numpy as np

from .._common.advice import option
from . import cells, stamps
from .cells import Array
from .delimiters import split
from .remarks import warn
from .stamps import DAY, Stamp
from .table import Table

NUMBER = "number"  # the time format under which digits are never taken for a date

_HOUR = 3600
_PROBE = 200  # rows, spread over the table, that show whether a column holds stamps
_DATE_NAMES = ("date", "datetime", "date time", "date_time", "timestamp", "time stamp")
_SERIAL_DAYS = (18_264, 73_051)  # the years 1950 and 2100, as a spreadsheet counts days
_CLEAR_PATTERN = 8  # samples; with fewer, steps like 30, 70, 30 could be meant


@dataclass(frozen=True)
class Times:
    seconds: Array  # NaN where the stamp is missing
    description: str


def columns(table: Table, column: int) -> list[int]:
    """Give the columns that make up the stamps in this one, or none if it holds no stamps.

    A date and its time of day may stand side by side, and so may a time and its AM or PM.
    """
    time_format = table.options.time_format
    if time_format == NUMBER:
        return []
    if time_format:
        return _filling(table, column, time_format)
    parts = {k: _part(table, k) for k in range(max(column - 1, 0), min(column + 3, table.width))}
    found = [column] if parts[column] in ("date", "clock", "both") else []
    partner = {"date": "clock", "clock": "date"}.get(parts[column])
    found += [k for k in (column - 1, column + 1) if partner and parts.get(k) == partner][:1]
    found += [k + 1 for k in found if parts[k] in ("clock", "both") and parts.get(k + 1) == "half"]
    return sorted(found)


def _filling(table: Table, column: int, time_format: str) -> list[int]:
    """Take as many columns, from this one on, as the format needs. It has spaces between them."""
    last = min(column + time_format.count(" "), table.width - 1)
    probes = [_texts(table, k, _stride(table)) for k in range(column, last + 1)]
    for count in range(1, len(probes) + 1):
        rows = zip(*probes[:count], strict=True)
        if any(stamps.parse_as(" ".join(row), time_format) for row in rows):
            return list(range(column, column + count))
    return [column]


def _stride(table: Table) -> int:
    return len(table.lines) // _PROBE + 1


def _part(table: Table, column: int) -> str:
    """Say what most of a column holds: a "date", a "clock", "both", a "half" of a day, or ""."""

    def part(text: str) -> str:
        if text.upper() in ("AM", "PM"):
            return "half"
        if (stamp := stamps.parse(text)) is None:
            return ""
        return "clock" if stamp.days is None else "date" if stamp.seconds is None else "both"

    parts = [part(text) for text in _texts(table, column, _stride(table)) if text]
    if 2 * parts.count("") >= len(parts):
        return ""
    # Some programs leave out the time of day at midnight.
    return "both" if "both" in parts else max(set(parts) - {""}, key=parts.count)


def _texts(table: Table, column: int, every: int = 1) -> list[str]:
    """The cells of a column, empty if missing, with whole numbers written as plain digits."""

    def plain(text: str) -> str:
        number = cells.value(text, ".")
        if number is None:
            return text
        if np.isnan(number):
            return ""
        return f"{number:.0f}" if number.is_integer() and "." in text else text

    return [plain(text) for text in table.texts(column, every)]


def read(table: Table, group: list[int]) -> Times:
    """Read the stamps in the columns that `columns` has given."""
    time_format = table.options.time_format
    cells_by_row = zip(*(_texts(table, column) for column in group), strict=True)
    texts = {k: " ".join(row).strip() for k, row in enumerate(cells_by_row) if any(row)}
    found: dict[int, Stamp] = {}
    for row, text in texts.items():
        stamp = stamps.parse_as(text, time_format) if time_format else stamps.parse(text)
        if stamp is None:
            raise ValueError(f"{table.cell(row, group[0])}: {_complaint(text, time_format)}")
        found[row] = stamp
    if not found:
        raise ValueError(f"column {table.label(group[0])} is empty")
    for n, line in table.layout.doubts.items():
        if n < table.lines[0] and any(map(stamps.parse, split(line, table.layout.delimiter))):
            warn(f"line {n} is not read as data, so the time is counted from a later sample")
    first = next(iter(found))
    for row, stamp in found.items():
        if _pattern(stamp) != _pattern(found[first]) or (len(group) > 1 and stamp.seconds is None):
            raise ValueError(
                f"{table.cell(row, group[0])}: {texts[row]!r} has another form than "
                f"{texts[first]!r}, so the time between them is unknown"
            )
    rows, example = list(found), f"{table.place(first)}: {texts[first]!r}"
    whole = np.array([stamp.seconds or 0 for stamp in found.values()])
    if found[first].days is None:
        whole, note = _unwound(whole, {stamp.form for stamp in found.values()}, example)
    else:
        whole, note = whole + DAY * _day_numbers(list(found.values()), example), ""
        if not found[first].zoned:
            _check_summer_time(table, rows, whole)
    # Whole seconds are subtracted first, so that the fractions lose no digits.
    elapsed = (whole - whole.min()) + np.array([stamp.fraction for stamp in found.values()])
    for k in np.flatnonzero(np.diff(elapsed) == 0)[:1]:
        warn(
            f"{table.place(rows[k + 1])} repeats the time {texts[rows[k]]!r}; if the samples are "
            f"closer than their stamps can show, give {option('step')}"
        )
    seconds = np.full(len(table.lines), np.nan)
    seconds[rows] = elapsed - elapsed.min()
    return Times(seconds, f"in seconds from {texts[rows[elapsed.argmin()]]}{note}")


def _pattern(stamp: Stamp) -> tuple[bool, bool]:
    return stamp.days is None, stamp.zoned


def _complaint(text: str, time_format: str | None) -> str:
    if time_format:
        return f"{text[:40]!r} does not have the format {time_format!r}"
    remedy = option("time_format", NUMBER) if text.isdecimal() else option("time_format")
    return f"{text[:40]!r} is not a date or a time, as the others are; mend it, or give {remedy}"


def _day_numbers(found: list[Stamp], example: str) -> Array:
    """Number the dates, under the one order of day, month and year that all of them allow."""
    by_order = zip(*(stamp.days or () for stamp in found), strict=True)
    readings = [np.array(days) for days in by_order if None not in days]
    if not readings:
        raise ValueError("the dates do not all have their day, month and year in the same order")
    if any(np.ptp(days - readings[0]) for days in readings):  # within one day, any order will do
        raise ValueError(
            f"{example} and the other dates do not show which is the day and which the month; "
            f"give their format, such as {option('time_format', '%d/%m/%Y %H:%M')}"
        )
    return readings[0]


def _unwound(seconds: Array, forms: set[str], example: str) -> tuple[Array, str]:
    """Count on where a clock without a date starts again from zero, and say if it does."""
    if forms == {"h:m"}:
        hours, minutes = option("time_format", "%H:%M"), option("time_format", "%M:%S")
        if seconds.max() > DAY:
            raise ValueError(
                f"{example} could be hours and minutes, or minutes and seconds; "
                f"give {hours} or {minutes}"
            )
        warn(f"{example} is read as hours and minutes; give {minutes} if not, or else {hours}")
    elif "h:m" in forms and len(forms) > 1:
        raise ValueError(
            f"{example} and the other times are not all written alike, so some could be hours and "
            "minutes, or minutes and seconds; write all three"
        )
    period, turn = (_HOUR, "the hour") if forms == {"m:s"} else (DAY, "midnight")
    steps = np.diff(seconds, prepend=seconds[0])
    if "duration" in forms or np.ptp(seconds) > period or np.all(steps >= 0):
        return seconds, ""
    # The record runs the way that most of its steps do, each taken the short way round the clock.
    # A long step against that direction is the start of a new period.
    shortest = (steps + period // 2) % period - period // 2
    direction = -1 if np.sign(shortest).sum() < 0 else 1
    turns = np.cumsum(direction * steps < -period / 2)
    note = f", passing {turn} {turns[-1]} time(s)" if turns[-1] else ""
    return seconds + direction * period * turns, note


def _check_summer_time(table: Table, rows: list[int], seconds: Array) -> None:
    """Notice an hour that is skipped early on a Sunday, which is when most clocks go forward."""
    steps, later = abs(np.diff(seconds)), np.maximum(seconds[1:], seconds[:-1])
    if len(steps) < _CLEAR_PATTERN or not 0 < (usual := np.median(steps)) <= _HOUR:
        return
    on_sunday_night = (later // DAY % 7 == 0) & (later % DAY <= 5 * _HOUR)  # day 1 was a Monday
    for k in np.flatnonzero(on_sunday_night & (steps == usual + _HOUR))[:1]:
        warn(
            f"an hour is skipped before {table.place(rows[k + 1])}; if the clock went on to "
            f"summer time, give {option('step', int(usual))}, or add the zone to the stamps"
        )


def check_digits(table: Table, column: int, x: Array) -> None:
    """Question numbers that may stand for dates or for times of day."""
    x = x[~np.isnan(x)]
    if table.options.time_format or not x.size:
        return
    if table.is_named(column, _DATE_NAMES) and np.all(np.digitize(x, _SERIAL_DAYS) == 1):
        warn(
            f"column {table.label(column)} is read as numbers, but may count days as a spreadsheet "
            f"does; multiply it by {DAY} for seconds, or else give {option('time_format', NUMBER)}"
        )
    # Numbers like 830, 900, 930 are evenly spaced only as times of day.
    if len(x) < _CLEAR_PATTERN or np.any(x % 1) or x.min() < 0:
        return
    as_clock = x // 10_000 * _HOUR + x // 100 % 100 * 60 + x % 100
    if np.all(x % 100 < 60) and np.ptp(np.diff(x)) > 0 and np.ptp(np.diff(as_clock)) == 0:
        clock = option("time_format", "%H%M" if x.max() < 2400 else "%H%M%S")
        warn(
            f"column {table.label(column)} is read as numbers, but is evenly spaced as times of "
            f"day; give {clock}, or else {option('time_format', NUMBER)}"
        )
