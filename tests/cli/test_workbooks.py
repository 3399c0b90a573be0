import datetime
import gzip
import io
import random
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from abelcore._reading import limits

X, Y = [0, 0.125, 1.234, 2], [998, 1.002, -3e-17, 1 / 3]  # as text, some could be thousands
HEADER, ROWS = ["Time (s)", "f"], [list(row) for row in zip(X, Y, strict=True)]


def workbook(rows=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, contents in (sheets or {"Data": rows}).items():
        sheet = book.create_sheet(name)
        for row in contents:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(data, pattern, replacement, where="sheet"):
    """Change the XML of some parts, to write what openpyxl does not."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        parts = {name: old.read(name) for name in old.namelist()}
        assert any(re.search(pattern, part) for part in parts.values())
        for name, part in parts.items():
            new.writestr(name, re.sub(pattern, replacement, part) if where in name else part)
    return file.getvalue()


PLAIN = workbook([HEADER, *ROWS])
FORMULAS = workbook([HEADER, *([x, f"={y!r}"] for x, y in ROWS)])
FAR_CELL = edited(PLAIN, b"</sheetData>", b'<row r="9999"><c r="XFD9999"/></row>\\g<0>')


def with_values(value, settings='fullCalcOnLoad="1"'):
    """FORMULAS with this value saved for each, and with these settings for calculation."""
    cell = rf"<f>\1</f><v>{value}</v>".encode()
    data = edited(FORMULAS, rb"<f>([^<]*)</f><v ?/?>(</v>)?", cell)
    return edited(data, b'fullCalcOnLoad="1"', settings.encode(), "workbook")


LAYOUTS = {
    "plain": PLAIN,
    "no header": workbook(ROWS),
    "title and units": workbook([["Run 5, 3 May"], ["gain", None], [], HEADER, ["s", "V"], *ROWS]),
    "away from the corner": workbook([[], *([None, None, *row] for row in [HEADER, *ROWS])]),
    "name on two lines": workbook([["Time\n(s)", 'f "raw"'], *ROWS]),
    "numbers as text": workbook([HEADER, *([f"{x:.4f}", f" {y:.16e}"] for x, y in ROWS)]),
    "after notes": workbook(Notes=[["made by hand"], ["gain", 10]], Data=ROWS, Sheet3=[]),
    "calculated": with_values(r"\1", settings=""),
    "wrong declared size": edited(PLAIN, rb'dimension ref="[^"]*"', b'dimension ref="A1:A2"'),
    "formatted but empty": edited(PLAIN, b"</sheetData>", b'<row r="9"><c r="E9"/></row>\\g<0>'),
    "compressed": gzip.compress(PLAIN),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_sheet_is_read_exactly(read, name):
    data = read(LAYOUTS[name])
    assert_array_equal([data.x, data.y], [X, Y])
    assert "of sheet 'Data'" in data.description


@pytest.mark.parametrize("note", ["see # 3", "# odd", "a // b", '5" probe', "5 % x", "a\tb", True])
def test_a_note_does_not_hide_the_cells_after_it(read, note):
    rows = [[x, note if x == 0.125 else None, y] for x, y in ROWS]
    assert_array_equal(read(workbook([["t", "note", "f"], *rows]), "--y f").y, Y)


@pytest.mark.parametrize("gap", [None, "#N/A", "n/a"])
def test_missing_samples_keep_their_place(read, gap):
    data = read(workbook([[0, 1.5], [1, gap], [2, 2.5], [3, gap]]))
    assert_array_equal([data.x, data.y], [range(4), [1.5, np.nan, 2.5, np.nan]])


def test_rows_keep_their_numbers_and_make_a_matrix(read):
    data = read(workbook([[], [9, 9, 9], [1, 2.5, 3], [4, 5]]), "--rows --dr 1 --lines 3:")
    assert_array_equal(data.y, [[1, 2.5, 3], [4, 5, np.nan]])


def test_one_of_several_sheets_must_be_chosen(read):
    data = workbook(**{"Run A": ROWS, "Notes": [["none"]], "1": [[x, 2 * x] for x in X]})
    with pytest.raises(ValueError, match=r"--sheet.*'Run A', '1'"):
        read(data)
    assert_array_equal(read(data, "--sheet 'Run A'").y, Y)
    for key in "13":  # a name comes before a number
        assert_array_equal(read(data, f"--sheet {key}").y, np.multiply(X, 2))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (FORMULAS, "", "row 2, column 2 .*formula has no value"),
        (workbook([*ROWS, [3, "#DIV/0!"], [4, 1]]), "", "row 5, column 2: '#DIV/0!'"),
        (with_values("0"), "", "row 2, column 2 .*formula has no value"),
        (workbook([]), "", "no numbers"),
        (PLAIN, "--sheet Other", "no sheet 'Other'; the sheets are 'Data'"),
        (PLAIN[:-30], "", "cannot read this workbook"),
        (edited(PLAIN, b"</sheetData>", b""), "", "cannot read this workbook"),
        (
            edited(PLAIN, b"</sheetData>", b'<row r="9999"><c r="XFD9999"/></row>\\g<0>'),
            "",
            "limit",
        ),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "", "old or encrypted workbook; save it as"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, data, options, message):
    with pytest.raises(ValueError, match=message):
        read(data, options)


@pytest.mark.parametrize("settings", ['fullCalcOnLoad="true"', 'calcCompleted="0"'])
def test_values_that_await_calculation_are_questioned(read, settings):
    with pytest.warns(UserWarning, match="such as B2 may hold old values"):
        assert_array_equal(read(with_values(r"\1", settings)).y, Y)


def test_a_calculated_zero_is_a_zero(read):
    assert_array_equal(read(with_values("0", settings="")).y, [0] * 4)


@pytest.mark.parametrize(
    ("stamp", "unit"),
    [
        (lambda k: datetime.datetime(2020, 2, 27) + datetime.timedelta(hours=12 * k), 43_200),
        (lambda k: datetime.date(2020, 2, 27) + datetime.timedelta(k), 86_400),
        (lambda k: datetime.time(10, 0, k // 4, k % 4 * 250_000), 0.25),
        (lambda k: datetime.timedelta(hours=11 * k), 39_600),
        (lambda k: 202002272300.0 + [0, 30, 7700, 7730, 7800, 7830][k], 1800),
    ],
)
def test_dates_and_times_become_seconds(read, stamp, unit):
    assert_array_equal(read(workbook([[stamp(k), k] for k in range(6)])).x, unit * np.arange(6))


def test_another_archive_is_no_workbook(read):
    np.savez(file := io.BytesIO(), t=X)
    with pytest.raises(ValueError, match="zip archive but no"):
        read(file.getvalue())


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_BYTES", 50_000), ("MAX_LINES", 999), ("MAX_CELLS", 1999)]
)
def test_size_limits(read, monkeypatch, limit, value):
    data = workbook([[1, 2]] * 1000)
    assert len(data) < 50_000  # it is the unpacked size that counts
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(data)


@pytest.mark.parametrize("seed", range(30))
def test_damage_is_refused_or_harmless(read, seed):
    data = bytearray(PLAIN)
    data[random.Random(seed).randrange(4, len(data))] ^= 0x55
    try:
        found = read(bytes(data))
    except ValueError as error:
        assert "workbook" in str(error)
    else:
        assert_array_equal(found.y, Y)


def test_without_the_extra_it_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"abelcore\[files\]"):
        read(PLAIN)
