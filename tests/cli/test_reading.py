import bz2
import gzip
import io
import lzma
import random
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from abelcore._reading import limits

NAN = np.nan
X = [0.0, 0.5, 1.0, 1.5]
Y = [-1.25, 1234.5, 3e-7, 4.0]
BODY = "0,-1.25\n0.5,1234.5\n1,3e-7\n1.5,4\n"
CLEAN = "Time (s),Température/°C\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


RESAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "cp1252")},
    **{pack.__name__: pack.compress(CLEAN.encode("utf-16")) for pack in (gzip, bz2, lzma)},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n  \n"),
    "empty rows": ",\n" + CLEAN.replace("\n1,", "\n,\n1,") + ",\n",
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("\n1\t", "\n1\t\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "typeset minus": CLEAN.replace("-", "−"),
    "dash for minus": CLEAN.replace("-", "–"),
    "direction marks": CLEAN.replace("-1", "\u200e-1"),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "stale declaration": "sep=;\n" + CLEAN,
    "single spaces": CLEAN.replace(",", " "),
    "many header rows": CLEAN.replace("C\n", "C\ns,K\nSmp,Avg\nfloat,float\n"),
    "fortran": CLEAN.replace("3e-7", "0.3D-06"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title": "Run 5 of July 27, 2020; 17:10\n4\n\n" + "Scan rate,0.02\n" * 20 + CLEAN,
    "units": CLEAN.replace("C\n", "C\ns,K\n"),
    "rule": CLEAN.replace("C\n", "C\n---,---\n"),
    "comments": "# " + CLEAN.replace("\n1,", "  # 2, 3\n% paused at 1,2\n1,"),
    "two-line name": CLEAN.replace("Time (s)", '"Time\n(s)"'),
    "row index": ",time,2\u03b8\n" + "".join(f"{i},{x}\n" for i, x in enumerate(BODY.split())),
}


@pytest.mark.parametrize("name", RESAVED)
def test_resaved_files_read_like_the_clean_one(read, name):
    for options in ("", "--x time"):
        data = read(RESAVED[name], options)
        assert (data.x.tolist(), data.y.tolist()) == (X, Y)


@pytest.mark.parametrize("seed", range(200))
def test_random_layouts_read_back_exactly(read, seed):
    pick = random.Random(seed).choice
    delimiter = pick([",", ", ", ";", "\t", " ", "    ", "|"])
    mark = "." if "," in delimiter else pick(".,")
    style = pick(["{:.2f}", "{:.6e}", "{:g}", "{:+.5f}"])
    y = np.random.default_rng(seed).normal(size=pick([5, 40])) * pick([1e-3, 1, 300, 1e6])
    rows = [[style.format(k / 4), style.format(value)] for k, value in enumerate(y)]
    lines = [delimiter.join(row).replace(".", mark) for row in rows]
    title = pick([[], ["Sample A-12, 3 May 2021", ""], ["# gain 10", "Points: 40; mode: fast"]])
    header = pick([[], [f"t{delimiter}f"], [f'"t (s)"{delimiter}"f (V)"']])
    text = pick(["\n", "\r\n"]).join(title + header + lines)
    data = read(text.encode(pick(["utf-8", "utf-8-sig", "utf-16"])))
    assert_array_equal(np.column_stack([data.x, data.y]), np.array(rows, dtype=float))


@pytest.mark.parametrize("key", ["2", "Température/°C", "TEMPÉRATURE/°c", "température"])
def test_columns_by_name_or_number(read, key):
    data = read(CLEAN.encode("cp1252"), f"--y {key} --dt 1/4 --origin 1")
    assert (data.x.tolist(), data.y.tolist()) == ([-0.25, 0, 0.25, 0.5], Y)


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#N/A", "-"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_missing_samples_keep_their_place(read, gap, delimiter):
    text = f"f,t\n{gap},0\n0.5,1\n{gap},2\n0.25,3\n{gap},4".replace(",", delimiter)
    data = read(text, "--x t")
    assert_array_equal([data.x, data.y], [range(5), [NAN, 0.5, NAN, 0.25, NAN]])


@pytest.mark.parametrize(
    ("contents", "options", "y"),
    [
        ("t,f\n0,5\n1,7\n", "", [5, 7]),
        ("t,f\nSegment 1:\n0,5\n1,7\n", "", [5, 7]),
        ("0,5\n1,7\n", "--delimiter ,", [5, 7]),
        ("0,5\n1,7\n", "--decimal , --dt 1", [0.5, 1.7]),
        ("f\n0,5\n1,7\n", "--dt 1", [0.5, 1.7]),
        ("t,2–3keV\n0,–1.5\n1,2.5e–3\n", "--y 2–3keV", [-1.5, 0.0025]),
        ("1;5.780e-5\n2;1.234E3\n", "", [5.78e-5, 1234]),
        ("sep=,\n0,5\n1,7\n", "", [5, 7]),
        (",a,b\n0,1.5,2\n1,3,4\n", "--rows --dr 1", [[1.5, 2], [3, 4]]),
        ("0,05\n1,7\n", "--dt 1", [0.05, 1.7]),
        ("1,5 100,5\n2,5 200,5\n", "", [100.5, 200.5]),
        ("1 100\n2 200\n", "", [100, 200]),
        ("1;1.234\n2;2.345\n", "--decimal ,", [1234, 2345]),
        ("0,5;1,234\n1,5;2,345\n", "", [1.234, 2.345]),
        ("0.5;1,25\n1.5;2,5\n", "", [1.25, 2.5]),
        ("t,f\n0,1.5\n1\n2,2.5\n", "", [1.5, NAN, 2.5]),
        ("t,f,note\n0,1.5,first\n1,2.5\n2,3.5,\n", "--y f", [1.5, 2.5, 3.5]),
        ("when,f\n2020-01-01 10:00,1.5\n2020-01-01 10:01,2.5\n", "--y f --dt 60", [1.5, 2.5]),
        ("t,f\n0,1.5\nagain\n0,2.5\n1,3.5\n", "--lines 4:", [2.5, 3.5]),
        ("t,Ток\n0,1.5\n1,2.5\n".encode("cp1251"), "--encoding cp1251 --y Ток", [1.5, 2.5]),
        ("t,f\n1,1.5\n2,\n4,3\n", "--transform x*y-1", [0.5, NAN, 11]),
        ("1 2 3\n4 nan 6\n", "--rows --dr 1", [[1, 2, 3], [4, NAN, 6]]),
        (npy(np.array([1, 2], ">i2")), "--dt 1", [1, 2]),
        (npy(np.array([[0, 1.5], [1, 2.5]], order="F")), "", [1.5, 2.5]),
        (gzip.compress(npy(np.eye(2)), mtime=0), "--rows --dt 1 --lines 2:", [[0, 1]]),
    ],
)
def test_layouts(read, contents, options, y):
    assert_array_equal(read(contents, options).y, y)


@pytest.mark.parametrize(
    ("contents", "options", "message", "y"),
    [
        ("t,f\n0,1.5\n1,2.5\nTotal,4\n", "", "line 4 is not read", [1.5, 2.5]),
        ("t,f\n0,1.5\n1,2.5\nOverflow,0\n", "", "line 4 is not read", [1.5, 2.5]),
        ("0 1.5\n1 2.5\n2", "", "line 3 is not read", [1.5, 2.5]),
        ("0,1,2\n1.5,2,4\n", "--rows --dr 1", "line 1 .*counts the col", [[0, 1, 2], [1.5, 2, 4]]),
        ("t,300\n0,1.5\n1,2.5\n", "", "line 1 is not read", [1.5, 2.5]),
        ("f\n-\n1.5\n2.5\n", "--dt 1", "line 2 is not read", [1.5, 2.5]),
        ("e,f\n0,1.5\n,\n1,2.5\n2,3\n", "--dt 1 --y f", "line 3 is empty", [1.5, 2.5, 3]),
        ("0\t0.5\n1\t1,234\n", "", "line 2.*read as 1234", [0.5, 1234]),
        ("0\t998\n1\t1.002\n", "", "line 2.*read as a decimal point", [998, 1.002]),
    ],
)
def test_a_judgement_is_announced(read, contents, options, message, y):
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(contents, options).y, y)


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ("", "", "no numbers"),
        ("t,f\n", "", "no numbers"),
        ("0,5\n1,7\n", "", "line 1: '0,5' could be one number or two"),
        ("t;f\n1;1.234\n2;2.345\n", "", "line 2: '1.234' could have decimals or thousands"),
        ("1\t1,234\n2\t2,345\n", "", "line 1: '1,234' could have decimals or thousands"),
        ("0;1,5\n1;2.5\n", "", "line 2, column 2: '2.5' is not a number where"),
        ("f\n1.5\n\n2.5\n3.5\n", "--dt 1", "line 3 is empty"),
        (CLEAN + CLEAN, "", "line 6 has text among the numbers"),
        (CLEAN + "Part 2\n2,1.5\n", "", "line 6 has text among the numbers"),
        (CLEAN.replace("\n0,", "\nabout 0,"), "", "line 2 has text among the numbers"),
        (CLEAN.replace("-1.25", "-1.Z5"), "", "line 2, column 2 .*'-1.Z5' is not a number"),
        (CLEAN.replace("\n0,", "\n#REF!,"), "", "line 2, column 1 .*'#REF!' is not a number"),
        (CLEAN.replace(",4", ",1_0"), "", "line 5, column 2 .*'1_0' is not a number"),
        ("f\n1.5\n2.5\n(3.5)\n", "--dt 1", "line 4, column 1"),
        (CLEAN.replace("3e-7", "-inf"), "", "line 4, column 2 .* is infinite"),
        (CLEAN.replace("1234.5", "1,234.5"), "", "line 3 has 3 cell"),
        ("t a b\n0 1 2\n1 3\n2 4 5\n", "--y a", "line 3 has 2 cell"),
        (CLEAN.replace("\n1,", "\n,"), "", "line 4 has a sample, but nothing in column 1"),
        (CLEAN.replace("\n1,", "\n0.25,"), "", "turns back at line 4"),
        ("t,f\n10:00,1.5\n10:01,2.5\n", "--radial", "line 2.*time of day"),
        ("t,a,b\n0,1,2\n1,2,3\n", "", r"--y.*1 \(t\), 2 \(a\), 3 \(b\)"),
        ("a,t,b\n0,1,2\n1,2,3\n", "--y a", "--x"),
        ("t,f/A,f/V\n0,1,2\n1,2,3\n", "--y f", "fits columns 2"),
        (CLEAN, "--dt 1", "choose the data with --y"),
        (CLEAN, "--x time --lines 2:", "no header, so give a number"),
        (CLEAN, "--y 0", "no column '0'"),
        (CLEAN, "--x 1 --y time", "chosen twice"),
        (CLEAN, "--transform log(y)", "not finite at x = 0"),
        ("1.5\n2.5\n", "", "--dt"),
        (CLEAN, "--encoding klingon", "unknown encoding"),
        (CLEAN, "--encoding ascii", "not valid ascii"),
        (bytes(range(256)), "", "not text"),
        (b"PK\x03\x04", "", "workbook"),
        (bz2.compress(CLEAN.encode())[:-9], "", "cannot read this compressed"),
        (npy(np.ones(9))[:-9], "", "cannot read this .npy"),
        (npy(np.array([None])), "", "cannot read this .npy"),
        (npy(np.ones(2, complex)), "", "not real numbers"),
        (npy(np.ones((2, 2, 2))), "", r"shape \(2, 2, 2\)"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_what_cannot_be_read_safely_is_refused(read, contents, options, message):
    with pytest.raises(ValueError, match=f"data: .*{message}|^--transform.*{message}"):
        read(contents, options)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES", "MAX_CELLS"])
def test_size_limits(read, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(ValueError, match="than the limit"):
        read(pack(b"0.5,1.5\n" * 1000))


@pytest.mark.parametrize("name", ["time", "Time (s)", "Radius/mm"])
def test_an_abscissa_in_second_place_is_not_taken_for_the_data(read, name):
    text = f"signal,{name}\n1,0\n2,0.5\n4,1\n8,1.5\n"
    with pytest.raises(ValueError, match="looks like the abscissa"):
        read(text)
    assert_array_equal(read(text, "--x 2").x, X)
    assert_array_equal(read(text, "--y 2").y, X)
