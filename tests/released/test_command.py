"""The documented meaning of each flag, column and exit status of the command."""

import bz2
import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import abelcore as ac

from . import user_functions as own
from .conftest import ramp

T, R = np.linspace(0, 1, 41), np.linspace(0, 5, 51)
BELL = np.exp(-R * R)
LINE = "solve --alpha 1/2 --f 4/3*t^1.5"  # u = t


def save(name, header, *columns, **options):
    options = {"delimiter": ",", "comments": ""} | options
    np.savetxt(name, np.column_stack(columns), header=header, **options)


@pytest.fixture
def files(command):
    save("f.csv", "t,f", T, ramp(T))
    save("u.csv", "t,u", T, T)
    save("step.csv", "t,u", T, 1 + 3 * (T > 0.25))
    save("bare.txt", "", ramp(T))
    save("wide.csv", "level,spread,clock", ramp(T) - 20, np.full(41, 0.03), T + 100)
    save("tabs.txt", "Run 4\n% cooled\nt\tf", T, ramp(T), delimiter="\t", encoding="utf-16")
    save("spaces.txt", "1 1\n2 2", T, ramp(T), delimiter=" ")
    text = Path("f.csv").read_text().replace(",", ";").replace(".", ",")
    Path("greek.csv").write_text(text.replace("t;f", "χρόνος;ροή"), encoding="cp1253")
    save("profile.csv", "r,u", R, BELL)
    save("projection.csv", "r,projection", R, np.sqrt(np.pi) * BELL)


def test_help_and_version(command):
    assert ac.__version__ in command("--version").text
    for name in ("solve", "invert", "forward"):
        assert name in command("-h").text and "--alpha" in command(f"{name} --help").text


@pytest.mark.parametrize(
    ("line", "exact"),
    [
        (f"{LINE} --kind first --method auto --atol 1e-9", T),
        (f"{LINE} --kernel c+0*t*s --param c=4", T / 4),
        (f"{LINE} --psi ln(u)-s --rtol 1e-9", np.exp(2 * T)),
        (f"{LINE} --integrand log(u)", np.exp(T)),
        (f"{LINE} --psi u^2-4 --guess -2-t", -np.sqrt(4 + T)),
        (f"{LINE} --mesh 3 --degree 2 --method gauss", T),
        ("solve --alpha 0.7 --f t^alpha", 0.7),
        ("solve --alpha 1 --kind second --f 2 --psi -u", 2 * np.exp(-T)),
        ("solve --alpha 1 --f where(t<0.31,0,t-0.31) --breakpoints 0.31,0.5", T > 0.31),
    ],
)
def test_solve(command, line, exact):
    table = command(f"{line} --points 41").columns
    assert list(table) == ["t", "u"]
    assert_allclose(table["t"], T)
    assert_allclose(table["u"], exact, atol=1e-7)


def test_interval_and_at(command):
    table = command("solve --alpha 1 --f t^2-4 --interval -2 3 --at -1,2.5").columns
    assert_allclose([table["t"], table["u"]], [[-1, 2.5], [-2, 5]])


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "-3^2+2**3^2/4*2": 247,
        "(1<1)+(1<=1)+(2>1)+(1>=2)": 2,
        "log(e)+ln(exp(2))+log2(4)+log10(10)": 6,
        "sin(pi/2)+cos(pi)+tan(atan(3))": 3,
        "cosh(2)^2-sinh(2)^2+tanh(0)": 1,
        "gamma(4)*beta(1,2)+erf(2)+erfc(2)": 4,
        "max(1,2)*min(3,4)+abs(-1)+sqrt(4)+cbrt(27)+floor(0.5)+ceil(0.5)": 13,
    }.items(),
)
def test_formulas(command, formula, value):
    assert_allclose(command(f"solve --alpha 1 --at 1 --f ({formula})*t").columns["u"], value)


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ("f.csv", T),
        ("bare.txt --dt 1/40", T),
        ("tabs.txt", T),
        ("tabs.txt --delimiter tab", T),
        ("spaces.txt --delimiter space --lines 3:", T),
        ("greek.csv --encoding cp1253 --delimiter ; --decimal , --x χρόνος --y ροή", T),
        ("wide.csv --x clock --y 1 --origin 100 --transform y+20", T),
        ("f.csv --lines 3:42 --start 0", T[1:]),
        ("f.csv --kernel c --param c=4", T / 4),
        ("f.csv --psi u^2-4 --guess -2", -np.sqrt(4 + T)),
    ],
)
def test_invert(command, files, options, exact):
    table = command(f"invert {options} --alpha 0.5 --smoothing 0").columns
    assert list(table) == ["t", "u", "std", "fitted"]
    assert_allclose(table["u"], exact, atol=1e-4)
    assert_allclose(table["fitted"], ramp(table["t"]), atol=1e-4)


def test_standard_input_with_a_missing_sample(command, files, monkeypatch):
    lines = Path("f.csv").read_bytes().splitlines()
    lines[21] = b"0.5,#N/A"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\n".join(lines))))
    assert_allclose(command("invert - --alpha 0.5 --smoothing auto").columns["u"], T, atol=1e-4)


def test_the_noise_and_the_bound(command, files):
    line = "invert wide.csv --x 3 --y level --transform y+20 --alpha 0.5 --smoothing 3"
    by_column = command(f"{line} --sigma-column spread").columns["std"]
    assert_allclose(by_column[1:], 3 * command(f"{line} --sigma 0.01").columns["std"][1:], 1e-3)
    line = "invert f.csv --alpha 0.5 --transform y-x --sigma 0.01"
    assert (
        command(line).columns["u"].min() < 0 <= command(f"{line} --nonnegative").columns["u"].min()
    )


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ("u.csv", ramp(T)),
        ("u.csv --kernel t --psi c*u^2 --param c=3", T * own.parabola(T, 3)),
        ("u.csv --integrand s*u", own.parabola(T, 1)),
        ("u.csv --lines 3: --start 0", ramp(T[1:])),
        ("step.csv --breakpoints 0.25", own.step(T)),
    ],
)
def test_forward(command, files, options, exact):
    table = command(f"forward {options} --alpha 0.5").columns
    assert list(table) == ["t", "f"]
    assert_allclose(table["f"], exact, atol=1e-6)


@pytest.mark.parametrize(
    "options", ["", "--tail zero", "--lines :20 --tail gaussian", "--lines :20 --tail gaussian:1"]
)
def test_radial(command, files, options):
    table = command(f"forward profile.csv --radial {options}").columns
    assert list(table) == ["r", "projection"]
    assert_allclose(table["projection"], np.sqrt(np.pi) * BELL[: len(table["r"])], atol=1e-3)
    table = command(f"invert projection.csv --radial --smoothing 0 {options}").columns
    assert list(table) == ["r", "u", "std", "fitted"]
    assert_allclose(table["u"], BELL[: len(table["r"])], atol=1e-3)


def test_rows(command):
    image = np.outer([3, 1], np.r_[BELL[:0:-1], BELL])
    np.save("image.npy", image)
    line = "image.npy --radial --rows --dr 0.1 --origin 50"
    assert_allclose(command(f"forward {line}").matrix, image * np.sqrt(np.pi), atol=1e-5)
    for field, power in [("", -0.5), ("--field u", -0.5), ("--field fitted", 0)]:
        found = command(f"invert {line} --smoothing 0 {field}").matrix
        assert_allclose(found, image * np.pi**power, atol=1e-4)
    line = f"invert {line} --smoothing 2 --field std --sigma"
    assert_allclose(command(line, 0.2).matrix[:, 50], 2 * command(line, 0.1).matrix[:, 50], 1e-3)


@pytest.mark.parametrize(
    ("name", "opener"), [("u.csv", open), ("u.gz", gzip.open), ("u.bz2", bz2.open)]
)
def test_output_files(command, name, opener):
    assert command(f"{LINE} -q -o {name}") == ("", "")
    with opener(name, "rt") as file:
        assert file.read() == command(LINE).text


def test_npy_output(command):
    assert command(f"{LINE} --points 41 --quiet --output u.npy") == ("", "")
    assert_allclose(np.load("u.npy"), np.column_stack([T, T]), atol=1e-8)


@pytest.mark.parametrize(
    ("line", "name", "mark"),
    [
        (LINE, "a.svg", b"<svg"),
        ("invert f.csv --alpha 0.5", "a.png", b"PNG"),
        ("forward u.csv --alpha 0.5", "a.pdf", b"%PDF"),
    ],
)
def test_plots(command, files, line, name, mark):
    pytest.importorskip("matplotlib")
    command(f"{line} --plot {name}")
    assert mark in Path(name).read_bytes()[:500]


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("solve --alpha 1 --f sin(3*t) --psi u^2", 1),
        ("solve --alpha 1 --f t.imag", 1),
        ("invert nothing.csv --alpha 1", 1),
        ("solve --alpha 1", 2),
        ("invert f.csv --radial --alpha 1", 2),
    ],
)
def test_a_failure_leaves_the_output_alone(command, line, status):
    Path("kept.csv").write_text("kept")
    assert command(f"{line} -o kept.csv", status=status).messages
    assert Path("kept.csv").read_text() == "kept"


def test_an_inaccurate_result_is_written_with_status_3(command):
    assert (
        len(command("solve --alpha 0.5 --f t --rtol 1e-19 --at 0.5,1", status=3).columns["u"]) == 2
    )
