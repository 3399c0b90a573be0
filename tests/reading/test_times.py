"""Dates and clock times become seconds from the earliest sample."""

import datetime
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import abelcore as ac

START = datetime.datetime(2024, 2, 27, 22, 10)  # soon before midnight, and before a leap day
UNEVEN = np.cumsum(np.r_[0, 60 * np.random.default_rng(0).integers(1, 400, 40)])


def stamped(form, seconds=UNEVEN, start=START):
    return [f"{start + datetime.timedelta(seconds=float(s)):{form}}" for s in seconds]


def times(stamps, separator=",", header="", **options):
    text = header + "".join(f"{stamp}{separator}{k}.5\n" for k, stamp in enumerate(stamps))
    x, y = ac.read_table(io.StringIO(text), **options)
    assert_array_equal(y, np.arange(len(stamps)) + 0.5)
    return x


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M"),
        *("%Y-%m-%d_%H:%M:%S", "%Y-%m-%dT%H:%M:%S+05:30", '"%Y-%m-%d %H:%M:%S UTC"'),
        *("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%d%H%M.0", "%Y%m%dT%H%M%SZ", "%Y%m%d_%H%M%S"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H:%M:%S", "%d/%m/%Y %H:%M", "%d-%m-%Y %H:%M"),
        *("%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M:%S", "%d%b%Y %H:%M"),
        *('"%B %d, %Y %I:%M %p"', '"%a %b %d %H:%M:%S %Y"', '"%a, %d %b %Y %H:%M:%S GMT"'),
        *("%H:%M:%S", "%I:%M %p", "%H:%M:%S %d.%m.%Y"),
    ],
)
def test_the_usual_forms(form, separator):
    assert_array_equal(times(stamped(form), separator), UNEVEN)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y"])
def test_dates_alone(form):
    seconds = 86_400 * np.arange(0, 400, 3)
    assert_array_equal(times(stamped(form, seconds)), seconds)


@pytest.mark.parametrize("options", [{}, {"x": "date"}, {"x": "time", "y": "f"}])
def test_a_date_and_a_time_in_two_columns(options):
    stamps = stamped("%d.%m.%Y;%H:%M")
    assert_array_equal(times(stamps, ";", "date;time;f\n", **options), UNEVEN)


def test_fractions_of_a_second_keep_their_digits():
    stamps = [f"2024-05-01 23:59:59{mark}" for mark in (".9999999", ",99999995")]
    found = times([*stamps, "2024-05-02 00:00:00.000000125"], ";")
    assert_allclose(found, [0, 5e-8, 2.25e-7], atol=1e-15)


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["2024-10-27T02:30+02", "2024-10-27T02:00+01:00", "2024-10-27T01:30Z"], [0, 1800, 3600]),
        (["2024-01-01 12:00-0330", "2024-01-01 16:00 UTC"], [0, 1800]),
        (["2024-12-31 23:30", "2024-12-31 24:00", "2025-01-01 00:30"], [0, 1800, 3600]),
        (["1/13/2024 11:30 PM", "1/14/2024", "1/14/2024 12:30 AM"], [0, 1800, 3600]),
        (["03/04/2024 10:00", "03/04/2024 10:01"], [0, 60]),  # the order cannot matter
        (["31.12.99", "01.01.00"], [0, 86_400]),
        (["0:00:00", "20:00:00", "40:00:00"], [0, 72_000, 144_000]),
        (["0 days 23:00:00", "1 days 01:00:00"], [0, 7200]),
        (["59:58.5", "59:59.5", "00:00.5"], [0, 1, 2]),
        (["00:00:10", "00:00:00", "23:59:50"], [20, 10, 0]),
        (["2024-01-03", "2024-01-02", "2024-01-01"], [172_800, 86_400, 0]),
        (["1714557600", "1714557660"], [1714557600, 1714557660]),  # Unix time is a number
        (["20000000", "20000001", "20000002"], [20000000, 20000001, 20000002]),
    ],
)
def test_special_cases(stamps, seconds):
    assert_array_equal(times(stamps), seconds)


def test_digits_in_an_array_are_dates_too():
    np.save(file := io.BytesIO(), [[202412312330, 1], [202501010000, 2]])
    assert_array_equal(ac.read_table(io.BytesIO(file.getvalue()))[0], [0, 1800])


@pytest.mark.parametrize(
    ("stamps", "time_format", "seconds"),
    [
        (["01/02/2024", "01/03/2024"], "%d/%m/%Y", [0, 29 * 86_400]),
        (["01/02/2024", "01/03/2024"], "%m/%d/%Y", [0, 86_400]),
        (["59:30", "60:10", "135:00"], "%M:%S", [0, 40, 4530]),
        (["23:30", "0:10"], "%H:%M", [0, 2400]),
        (["2330", "0", "130"], "%H%M", [0, 1800, 7200]),
        (["2024,366,23", "2025,1,1"], "%Y %j %H", [0, 7200]),
        (["20240131", "20240201"], "number", [20240131, 20240201]),
    ],
)
def test_a_given_format(stamps, time_format, seconds):
    assert_array_equal(times(stamps, time_format=time_format), seconds)


SPRING = datetime.datetime(2024, 3, 31)
HALF_HOURS = 1800 * np.arange(10)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["10:00", "10:01"], 'hours and minutes; give time_format="%M:%S"'),
        (["10:00:00", "10:00:00", "10:00:01"], "line 2 repeats the time"),
        (stamped("%F %T", HALF_HOURS + 3600 * (HALF_HOURS >= 7200), SPRING), "line 5.*summer time"),
        (stamped("%H%M", HALF_HOURS, SPRING), 'times of day; give time_format="%H%M"'),
    ],
)
def test_a_doubt_is_announced(stamps, message):
    with pytest.warns(UserWarning, match=message):
        times(stamps, x=1)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["01/02/2024", "01/03/2024"], "which is the day.*time_format"),
        (["13/01/2024", "01/14/2024"], "same order"),
        (["2023-02-27", "2023-02-28", "2023-02-29"], "line 3.*not a date"),
        (["20240130", "20240131", "20240132"], 'line 3.*time_format="number"'),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "line 2.*another form"),
        (["2024-10-27 02:30", "2024-10-27 02:45", "2024-10-27 02:00"], "turns back at line 3"),
        (["12:58:00", "12:59:00", "01:00:00"], "turns back at line 3"),
        (["30:00", "45:00"], "hours and minutes, or minutes and seconds"),
        (["59:59", "1:00:00"], "not all written alike"),
        (["10:00:00", "", "10:00:02"], "line 2 has a sample, but nothing in column 1"),
    ],
)
def test_what_is_unclear_is_refused(stamps, message):
    with pytest.raises(ValueError, match=message):
        times(stamps)


def test_the_days_of_a_spreadsheet_are_questioned():
    with pytest.warns(UserWarning, match="may count days"):
        assert_array_equal(times([45757.5, 45758], header="Date,f\n"), [45757.5, 45758])


@pytest.mark.parametrize(
    ("first", "last", "line"), [("09:00:00,busy\n", "", 2), ("", "Total,4.5\n", 4)]
)
def test_a_line_that_is_left_out_beside_stamps_is_named(first, last, line):
    text = f"when,f\n{first}10:00:00,1.5\n10:00:02,3\n{last}"
    with pytest.warns(UserWarning, match=f"line {line} is not read as data"):
        assert_array_equal(ac.read_table(io.StringIO(text)), [[0, 2], [1.5, 3]])


def test_stamps_are_preferred_to_a_counter_of_rows():
    stamps = [f"{k},{stamp}" for k, stamp in enumerate(stamped("%F %T"))]
    with pytest.warns(UserWarning, match="only counts the rows"):
        assert_array_equal(times(stamps, header="No,Time,f\n", y="f"), UNEVEN)
