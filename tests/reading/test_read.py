"""The arguments and messages of the public readers. tests/cli tries their many layouts."""

import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import abelcore as ac

TEXT = "Run 4\nTime (s);U/V;I/A\n0;1,5;7\n0,5;;8\n1;2,5;9\n"
T, U, CURRENT = [0, 0.5, 1], [1.5, np.nan, 2.5], [7, 8, 9]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "run.csv.gz").write_bytes(gzip.compress(TEXT.encode("utf-16")))
    return tmp_path / "run.csv.gz"


@pytest.mark.parametrize(("x", "y"), [(None, "u"), ("time", "U/V"), (1, np.int64(2))])
def test_columns_by_name_or_number(path, x, y):
    assert_array_equal(ac.read_table(path, x, y), [T, U])


def test_several_columns_are_rows_of_data(path):
    assert_array_equal(ac.read_table(str(path), y=["I", 2])[1], [CURRENT, U])
    assert ac.read_table(path, y=("I",))[1].shape == (1, 3)


def test_an_open_file_is_read_and_left_open(path):
    with path.open("rb") as packed, gzip.open(path, "rt", encoding="utf-16") as text:
        for file in packed, text:
            assert_array_equal(ac.read_table(file, y="I"), [T, CURRENT])
            assert not file.closed


def test_a_step_and_a_choice_of_lines(path):
    found = ac.read_table(path, y=3, step=0.1, lines="4:", delimiter=";", decimal=",")
    assert_array_equal(found, [[0, 0.1], [8, 9]])


def test_only_radii_may_come_in_any_order():
    text = "2 5.5\n0 7.5\n1 6.25\n3 6.5\n"
    assert_array_equal(ac.read_table(io.StringIO(text), radial=True)[0], [2, 0, 1, 3])
    with pytest.raises(ValueError, match=r"turns back at line 3.*radial=True"):
        ac.read_table(io.StringIO(text))


def test_a_matrix_in_text_is_an_image(path):
    assert_array_equal(ac.read_image(path), np.transpose([T, U, CURRENT]))


def test_messages_name_keywords_and_point_at_the_caller():
    with pytest.raises(ValueError, match='give decimal="," or delimiter=","'):
        ac.read_table(io.StringIO("0,5\n1,7\n"))
    with pytest.warns(UserWarning, match='give decimal=","') as caught:
        ac.read_table(io.StringIO("0\t998\n1\t1.002\n"))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("reader", "options", "error", "message"),
    [
        (ac.read_table, {}, ValueError, r"run.csv.gz: choose the data with `y`"),
        (ac.read_table, {"x": 0}, ValueError, "x is counted from 1"),
        (ac.read_table, {"y": 2.0}, TypeError, "y must be a name or a whole number"),
        (ac.read_table, {"y": []}, ValueError, "empty list"),
        (ac.read_table, {"y": [2, "u"]}, ValueError, "chosen twice"),
        (ac.read_table, {"x": 1, "step": 1}, ValueError, "either x or step"),
        (ac.read_table, {"step": np.nan}, ValueError, "step must be finite"),
        (ac.read_table, {"lines": 3}, TypeError, "lines must be a string"),
        (ac.read_table, {"lines": "9:3"}, ValueError, "lines: expected line numbers"),
        (ac.read_table, {"decimal": ";"}, ValueError, "decimal must be"),
        (ac.read_table, {"sheet": 1}, ValueError, "`sheet` is for a workbook"),
        (ac.read_table, {"y": 2, "time_format": "%Q"}, ValueError, "does not have the format"),
        (ac.read_image, {"channel": "alpha"}, ValueError, "channel must be one of"),
        (ac.read_image, {"frame": "1"}, TypeError, "frame must be a whole number"),
        (ac.read_image, {"frame": 1}, ValueError, "are for an image"),
    ],
)
def test_a_bad_argument_is_named(path, reader, options, error, message):
    with pytest.raises(error, match=message):
        reader(path, **options)


def test_what_is_no_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        ac.read_image(tmp_path / "absent.tif")
    with pytest.raises(TypeError, match="path must be"):
        ac.read_table(np.ones(3))
