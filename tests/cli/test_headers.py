"""Names, units, counters and sections, as instruments write them. The files are made up."""

import pytest

X, Y = [0, 0.5, 1.5, 2], [4.5, 2.25, 3.5, 1.25]
ROWS = list(zip(X, Y, strict=True))


def body(form, rows=ROWS, first=0):
    return "".join(form.format(k=k, x=x, y=y) + "\n" for k, (x, y) in enumerate(rows, first))


def pairs(data):
    return list(zip(data.x, data.y, strict=True))


@pytest.mark.parametrize("gap", ["\t", ",", ";"])
@pytest.mark.parametrize("indent", ["", "|"])
@pytest.mark.parametrize("units", ["#|s|V vs. Ref.|A", "|s|V|A", "-|[s]|[V]|[A]"])
def test_units_do_not_hide_or_shift_the_names(read, gap, indent, units):
    text = f"{indent}Pt|T|Vf|Im\n{indent}{units}\n" + body(indent + "{k}|{x}|0.25|{y}")
    text = text.replace("|", gap)
    for unit_or_name in ("T", units.split("|")[1]):
        assert pairs(read(text, f"--x {unit_or_name} --y Im")) == ROWS
    with pytest.raises(ValueError, match=r"\(T, \[?s\]?\), \d \(Vf, .*\(Im, \[?A\]?\)"):
        read(text)


@pytest.mark.parametrize("gap", [" ", "\t", ",", ";"])
@pytest.mark.parametrize(
    "header",
    [
        "# gain = 4\n# columns: radius, flux, error",
        "# Columns: radius flux error",
        "% fields = radius; flux; error",
        "## radius,flux,error",
        "# radius (mm), flux (W m^-2), error (W m^-2)",
        "#\tradius\tflux\terror",
        "# radius flux error\n# ------",
        "radius, flux, error # by hand",
    ],
)
def test_names_need_not_be_written_as_the_numbers_are(read, header, gap):
    data = read(f"{header}\n" + body(gap.join(["{x}", "{y}", "0.5"])), "--x radius --y flux")
    assert pairs(data) == ROWS


@pytest.mark.parametrize("gap", ["\t", ",", ";"])
@pytest.mark.parametrize("counter", ["#", "Cycle #", "Run #1"])
def test_a_number_sign_in_a_name_starts_no_comment(read, gap, counter):
    text = f"{counter}|t|probe #1|probe #2\n" + body("{k}|{x}|0.5|{y}")
    assert pairs(read(text.replace("|", gap), "--x t --y 'probe #2'")) == ROWS


@pytest.mark.parametrize("gap", [" ", ","])
def test_the_number_may_be_left_out_of_such_a_name(read, gap):
    assert pairs(read(f"t{gap}probe #1\n" + body("{x}" + gap + "{y}"), "--y probe")) == ROWS


def test_a_remark_under_the_names_does_not_replace_them(read):
    assert pairs(read(";t;f\n# note: cold, dry, dark\n" + body("{k};{x};{y}"))) == ROWS


def test_nor_does_one_in_a_label(read):
    assert pairs(read(body("Sample #{k},{x},{y} #3 is odd"), "--x 2 --y 3")) == ROWS


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("header", "options"),
    [("Pt,E,T,f", ""), ("index,E,Time (s),f", ""), ("k,E,t/s,f", ""), ("bin,E,r,f", "--radial")],
)
def test_a_row_counter_gives_way_to_the_named_abscissa(read, header, options, first):
    text = f"{header}\n" + body("{k},7.5,{x},{y}", first=first)
    with pytest.warns(UserWarning, match="only counts the rows, so column 3"):
        assert pairs(read(text, f"--y f {options}")) == ROWS
    assert list(read(text, f"--x 1 --y f {options}").x) == list(range(first, first + 4))


def test_a_counter_beside_another_rising_column_is_questioned(read):
    rows = body("{k},{x},{y}")
    with pytest.raises(ValueError, match=r"only counts the rows; choose --x .*Zeit"):
        read("Nr.,Zeit,f\n" + rows, "--y f")
    with pytest.warns(UserWarning, match="not column 2; give --x 2"):
        assert list(read(rows, "--y 3").x) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "form"),
    [("t,T,f", "{k},{x},{y}"), ("day,total,f", "{k},{x},{y}"), ("n,T,f", "{k},{y},{y}")],
)
def test_whole_numbers_can_be_the_times(read, header, form):
    assert list(read(f"{header}\n" + body(form), "--y f").x) == [0, 1, 2, 3]


HEAD, TABBED = "\tPt\tT\tIm\tOver\n\t#\ts\tA\tbits\n", "\t{k}\t{x}\t{y}\t......"
CURVES = (
    f"TAG\tCV\nRATE\tQUANT\t1.5E+002\tRate (mV/s)\nCURVE1\tTABLE\n{HEAD}{body(TABBED, ROWS[:3])}"
    f"CURVE2\tTABLE\t1\n{HEAD}{body(TABBED, ROWS[3:], 3)}"
)
SEGMENTS = (
    f"Quiet Time (sec) = 2\n\nT/s, Im/A\n\nSegment 1:\n{body('{x}, {y}', ROWS[:2])}"
    f"\nSegment 2:\n{body('{x}, {y}', ROWS[2:])}"
)


@pytest.mark.parametrize("text", [CURVES, SEGMENTS])
def test_sections_are_joined_on_request(read, text):
    with pytest.raises(ValueError, match=r"text among the numbers.*--join"):
        read(text, "--x T --y Im")
    assert pairs(read(text, "--x T --y Im --join")) == ROWS
    data = read(text, "--dt 1 --y Im --join")
    assert list(data.y) == Y and data.description.endswith(("(Im, A)", "(Im/A)"))


@pytest.mark.parametrize(
    ("between", "message"),
    [("f,t\n0.5,3\n", "line 6 heads other columns"), ("t,f\n0,1.5\n", "turns back at line 7")],
)
def test_sections_that_do_not_continue_are_not_joined(read, between, message):
    with pytest.raises(ValueError, match=message):
        read("t,f\n" + body("{x},{y}") + between, "--x t --join")


def test_a_label_beside_the_first_sample_does_not_lose_it(read):
    text = "Filename;Time (s);WE(1).Current (A)\nC:\\run 1.txt" + body(";{x};{y}").replace(".", ",")
    with pytest.warns(UserWarning, match="line 2 is read as data"):
        assert pairs(read(text, "--x time --y 'WE(1).Current (A)'")) == ROWS
    with pytest.warns(UserWarning, match="line 5 is not read as data"):
        assert pairs(read(body(";{x};{y}") + "Mean;1.0;2.9\n", "--x 2 --y 3")) == ROWS


def test_a_bracket_inside_a_name_is_no_unit(read):
    text = "Time (s);WE(1).Potential (V);WE(1).Current (A)\n" + body("{x};0.5;{y}")
    assert pairs(read(text, "--y WE(1).Current")) == ROWS


def test_settings_above_the_names_are_not_names(read):
    text = "Date and time:,2024-01-02 03:04:05\ns,µA\n" + body("{x},{y}")
    assert read(text.encode("utf-16")).description.endswith("1 (s), y from column 2 (µA)")
