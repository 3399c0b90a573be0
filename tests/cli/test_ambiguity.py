"""Files that could be misread without a word. A warning that no test expects is an error."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

NAN = np.nan
COLUMN = "1.5\n2.5\n3.5\n"
PAIRS = "0,1.5\n1,2.5\n2,3.5\n"
Y = [1.5, 2.5, 3.5]


@pytest.mark.parametrize("gap", ["n/a", "#N/A", "#NV", "#Н/Д", '""', "missing", "-nan(ind)"])
@pytest.mark.parametrize("header", ["", "f\n", "Title\n\nf\n"])
def test_a_marked_gap_in_a_single_column_keeps_its_time(read, header, gap):
    data = read(f"{header}{gap}\n1.5\n{gap}\n2.5\n", "--dt 2")
    assert_array_equal([data.x, data.y], [[0, 2, 4, 6], [NAN, 1.5, NAN, 2.5]])


@pytest.mark.parametrize(
    ("text", "y"),
    [
        ("f\n---\n1.5\n---\n2.5\n", [NAN, 1.5, NAN, 2.5]),
        ("when,f\n10:00,\n10:01,1.5\n10:02,\n10:03,2.5\n", [NAN, 1.5, NAN, 2.5]),
        ("f\n(V)\n" + COLUMN, Y),
        ("f\n=====\n" + COLUMN, Y),
        ("Title\nf\n" + COLUMN, Y),
        ("f\n\n" + COLUMN.replace("\n", "\n\n"), Y),
        ("f\n1.5\n# paused\n2.5\n3.5\n\n\n", Y),
        ("e,f\n\n" + PAIRS, Y),
        ("e,f\nV,A\n" + PAIRS, Y),
    ],
)
def test_what_is_clear_under_a_step_needs_no_message(read, text, y):
    assert_array_equal(read(text, "--dt 1 --y f").y, y)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("\n" + COLUMN, 1),
        ("about 0.5\n" + COLUMN, 1),
        *[(f"f\n{cell}\n{COLUMN}", 2) for cell in ("", " ", "---", "***", "bad", "####", "#ЗНАЧ!")],
        ("f,\n,\n" + COLUMN.replace("\n", ",\n"), 2),
        ("f\n\n\n" + COLUMN.replace("\n", "\n\n"), 2),
        *[(f"f\n1.5\n{cell}\n2.5\n3.5\n", 3) for cell in ("# 9.5", "#####", "#Value!")],
        *[(f"e,f\n{row}\n{PAIRS}", 2) for row in (",", "-,-")],
        ("when,f\n10:00,busy\n10:01,1.5\n10:02,2.5\n10:03,3.5\n", 2),
        ("day,f\nmon,\ntue,1.5\nwed,2.5\nthu,3.5\n", 2),
    ],
)
def test_a_line_that_could_be_a_sample_is_named(read, text, line):
    options = "--dt 1 --y f" if ",f" in text else "--dt 1"
    with pytest.warns(UserWarning, match=f"line {line} is not read as a sample") as caught:
        assert_array_equal(read(text, options).y, Y)
    _, found, start = str(caught[0].message).partition("--lines ")
    if found:
        column = 2 if ",f" in text else 1
        assert_array_equal(read(text, f"--dt 1 --y {column} --lines {start}").y, Y)


@pytest.mark.parametrize("text", ["OVER\n" + COLUMN, "Overflow,Overflow\n" + PAIRS])
def test_a_reading_off_the_scale_is_not_a_heading(read, text):
    with pytest.raises(ValueError, match=r"line 1, column 1: .* is not a number"):
        read(text, "--dt 1 --y 1")


def test_an_empty_row_of_a_matrix_is_named(read):
    with pytest.warns(UserWarning, match="line 2 is empty"):
        assert len(read("1,2,3\n,,\n4,5,6\n7,8,9\n", "--rows --dr 1").y) == 3


@pytest.mark.parametrize("order", ["", "--radial"])
def test_swapped_columns_are_refused(read, order):
    text = "1.5,0\n3.5,1\n2.5,2\n0.5,3\n"
    with pytest.raises(ValueError, match=r"turns back at line 3 while column 2 is in order.*--x 2"):
        read(text, order)
    assert_array_equal(read(text, f"{order} --x 2").y, [1.5, 3.5, 2.5, 0.5])


@pytest.mark.parametrize(("last", "options"), [(3, "--x 1"), (3, "--y 2"), (1, "")])
def test_unsorted_radii_can_be_meant(read, last, options):
    data = read(f"1.5,0\n3.5,1\n2.5,2\n0.5,{last}\n", f"--radial {options}")
    assert_array_equal(data.x, [1.5, 3.5, 2.5, 0.5])


def test_a_grid_in_second_place_is_questioned(read):
    text = "".join(f"{2.0**-k},{k}\n" for k in range(6))
    with pytest.warns(UserWarning, match="only column 2 is evenly spaced"):
        read(text, "--radial")
    assert_array_equal(read(text, "--radial --x 1").y, range(6))


def test_a_time_column_that_is_passed_over_is_named(read):
    text = "E,Time (s),f\n3,0,1.5\n5,0.5,2.5\n"
    with pytest.warns(UserWarning, match=r"not column 2 \(Time"):
        assert_array_equal(read(text, "--y f").x, [3, 5])
    assert_array_equal(read(text, "--y f --x time").x, [0, 0.5])


@pytest.mark.parametrize("delimiter", ["\t", " ", "|", ";", ","])
@pytest.mark.parametrize("times", [("0.5", "1.5"), ("0.000", "0.500")])
def test_thousands_are_suspected_whatever_the_other_column_holds(read, delimiter, times):
    text = f"t,f\n{times[0]},998\n{times[1]},1.000\n".replace(",", delimiter)
    with pytest.warns(UserWarning, match="line 3: the point in '1.000' is read as a decimal"):
        assert_array_equal(read(text).y, [998, 1])
    assert_array_equal(read(text, "--decimal .").y, [998, 1])
    assert_array_equal(read(text, "--decimal , --dt 1 --y f").y, [998, 1000])


@pytest.mark.parametrize(
    ("text", "options", "y"),
    [
        ("0\t1.000\n1\t2.000\n", "", [1, 2]),
        ("1.000\n2.000\n", "--dt 1", [1, 2]),
        ("998\t1.000\n", "--rows --dt 1", [[998, 1]]),
        ("t,f\n0,998\n1,1.000\n", "", [998, 1]),
        ("0,5;998\n1,5;1,000\n", "", [998, 1]),
    ],
)
def test_a_mark_that_could_group_thousands_is_announced(read, text, options, y):
    with pytest.warns(UserWarning, match="if it marks thousands"):
        assert_array_equal(read(text, options).y, y)


def test_three_decimals_beside_other_decimals_need_no_message(read):
    assert_array_equal(read("0\t0\n0.5\t1.000\n1\t2.125\n").y, [0, 1, 2.125])
