"""What one time stamp says: a date, a time of day, or both."""

import datetime
import functools
import re
from typing import NamedTuple

DAY = 86_400  # seconds
ORDERS = ("ymd", "dmy", "mdy")  # of the year, the month and the day in a date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_FIELD = rf"(\d{{4}}|\d\d?|{_MONTH})"
_GAP = r"(?:(?:st|nd|rd|th)?,? +|[-/.] ?|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATE = re.compile(rf"{_WEEKDAY}{_FIELD}{_GAP}{_FIELD}{_GAP}{_FIELD}\.?")
_ZONE = r"(?: ?(?P<utc>z|utc|gmt))?(?: ?(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<and>[0-5]\d)?)?"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_CLOCK = re.compile(
    rf"(?<![\d:])(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?{_FRACTION}"
    rf"(?: ?(?P<half>[ap])\.?m\.?)?{_ZONE}(?![\d:])"
)
_COMPACT = re.compile(  # as in 202504170830, or ISO 8601's 20250417T083000Z
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[t _-]?(?P<hour>\d\d)"
    rf"(?:(?P<minute>[0-5]\d)(?:(?P<second>[0-5]\d){_FRACTION})?)?{_ZONE})?"
)
_DAYS = re.compile(r"(\d+) days?")  # of a duration, as Python and pandas write it
_PAIRS = {"%H:%M": (60, ""), "%M:%S": (1, "m:s")}  # the seconds in the last field, and the form
_CENTURY_TURN = 69  # a year of two digits is in the 1900s from here on, as in POSIX


class Stamp(NamedTuple):
    """`days` has the date's number under each of ORDERS, or None where it cannot be so read."""

    days: tuple[int | None, ...] | None = None  # None if there is no date
    seconds: int | None = None  # since midnight, in UTC if there is a zone; None for a mere date
    fraction: float = 0.0  # of a second
    zoned: bool = False
    # "duration", "h:m" or "m:s" for a clock without a date, unless it is a plain time of day.
    form: str = ""


def parse(text: str) -> Stamp | None:
    """Read a stamp in any of the usual forms, or return None."""
    text = " ".join(text.lower().split())
    if compact := _COMPACT.fullmatch(text):
        clock, date = compact, "-".join(compact.group("year", "month", "day"))
    elif found := _CLOCK.search(text):
        before = re.sub(r"(?<=\d)[t_]$", "", text[: found.start()])
        clock, date = found, (before.rstrip(" ,-") + text[found.end() :]).strip(" ,")
    else:
        return Stamp(days) if (days := _days(text)) else None
    if clock["hour"] is None:
        return Stamp(days) if (days := _days(date)) else None

    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    fraction = float("0." + (clock["fraction"] or "0"))
    if half := clock.groupdict().get("half"):
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    seconds, zoned = 3600 * hour + 60 * minute + second, bool(clock["utc"] or clock["sign"])
    if duration := _DAYS.fullmatch(date):
        return Stamp(None, seconds + DAY * int(duration[1]), fraction, form="duration")
    if clock["second"] is None and not (date or half or zoned):
        if clock["fraction"]:
            return Stamp(None, 60 * hour + minute, fraction, form="m:s")
        return Stamp(None, seconds, form="h:m")
    if date and (seconds > DAY or _days(date) is None):  # 24:00 is the end of a day
        return None
    if clock["second"] is None:
        fraction *= 60  # it is then of a minute
    if clock["sign"]:
        ahead = 3600 * int(clock["ahead"]) + 60 * int(clock["and"] or 0)
        seconds -= ahead if clock["sign"] == "+" else -ahead
    return Stamp(_days(date) if date else None, seconds, fraction, zoned)


def parse_as(text: str, time_format: str) -> Stamp | None:
    """Read a stamp in the user's format, which is that of `strptime`, or return None."""
    if time_format in _PAIRS and (pair := re.fullmatch(r"(\d+):([0-5]\d)", text)):
        unit, form = _PAIRS[time_format]  # a stopwatch counts on where strptime would refuse
        return Stamp(None, unit * (60 * int(pair[1]) + int(pair[2])), form=form)
    if text.isdecimal():  # as a number, it may have lost its leading zeros
        text = text.zfill(len(datetime.datetime(2000, 1, 1).strftime(time_format)))
    try:
        moment = datetime.datetime.strptime(text, time_format)
    except (ValueError, re.error):
        return None
    offset = moment.utcoffset()
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    seconds -= 0 if offset is None else int(offset.total_seconds())
    has_date = re.search("%[djmbBYycx]", time_format)
    form = "" if has_date or re.search("%[HIX]", time_format) else "m:s"
    days = (moment.toordinal(),) * len(ORDERS) if has_date else None
    return Stamp(days, seconds, moment.microsecond / 1e6, offset is not None, form)


@functools.lru_cache(maxsize=1024)
def _days(date: str) -> tuple[int | None, ...] | None:
    """Give the number of a date under each of ORDERS, or None if it is no date under any."""
    if not (match := _DATE.fullmatch(date)):
        return None
    fields = match.groups()
    allowed: tuple[str, ...] = ORDERS
    if not all(map(str.isdecimal, fields)):  # as in 17-Apr-25, where the year comes last
        allowed = ("ymd",) if fields[0].isdecimal() and len(fields[0]) == 4 else ("dmy", "mdy")
    elif "." in date:  # by custom, a date with points never starts with the month
        allowed = ("ymd",) if len(fields[0]) == 4 else ("dmy",)
    days = tuple(
        _ordinal(**dict(zip(order, fields, strict=True))) if order in allowed else None
        for order in ORDERS
    )
    return days if any(days) else None


def _ordinal(y: str, m: str, d: str) -> int | None:
    if len(y) not in (2, 4) or len(d) > 2:
        return None
    try:
        year = int(y) + (0 if len(y) == 4 else 1900 if int(y) >= _CENTURY_TURN else 2000)
        month = int(m) if m.isdecimal() else _MONTHS.index(m[:3]) + 1
        return datetime.date(year, month, int(d)).toordinal()
    except ValueError:
        return None
