"""What version 0.1.0 stored opens whole. write_stored.py made the files; never write them anew."""

import gzip
import json
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfcx, gamma

import abelcore as ac

from . import user_functions
from .conftest import ramp
from .write_stored import FOLDER, contents

EXPECTED = json.loads(gzip.decompress((FOLDER / "expected.json.gz").read_bytes()))
T = np.array([0.1, 0.2, 0.6, 1.0])


@pytest.fixture(autouse=True)
def _user_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "user_functions", user_functions)


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


def assert_whole(result, expected):
    found = contents(result)
    for key, wanted in expected.items():
        if key == "tail":
            assert found[key] == (wanted and tuple(wanted))
        elif isinstance(wanted, dict):
            assert found[key].items() >= wanted.items(), key
        elif np.asarray(wanted).dtype.kind == "f":
            assert np.shape(found[key]) == np.shape(wanted), key
            assert_allclose(found[key], wanted, rtol=1e-8, atol=1e-11, err_msg=key)
        else:
            assert_array_equal(found[key], wanted, err_msg=key)
    assert repr(result)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_opens_whole(name):
    assert_whole(load(name), EXPECTED[name])


@pytest.mark.parametrize("name", EXPECTED)
def test_an_opened_result_can_be_stored_again(name):
    assert_whole(pickle.loads(pickle.dumps(load(name))), EXPECTED[name])


@pytest.mark.parametrize("name", ["adaptive", "system", "fit", "radial_image"])
def test_an_opened_result_can_be_drawn(name, axes):
    assert load(name).plot(axes) is axes and axes.lines


def test_statuses_and_warnings_open():
    assert all(status is ac.Status(k) for k, status in enumerate(load("statuses")))
    assert type(load("warning")) is ac.AccuracyWarning and str(load("warning")) == "too rough"


@pytest.mark.parametrize(
    ("name", "exact"),
    {
        "plain": 3 * T**2,
        "branch": [-1, -1, -2, -2],
        "integrand": np.exp(T),
        "second_kind": np.exp(-T),
        "caputo": erfcx(2 * np.sqrt(T)),
        "caputo_system": [np.cos(T), np.sin(T)],
        "caputo_du0": 1 - 2 * T + 3 * T**1.5 / gamma(2.5),
        "riemann_liouville": 1 / np.sqrt(np.pi * T) - 2 * erfcx(2 * np.sqrt(T)),
        "cfunc": T,
    }.items(),
)
def test_a_problem_opens_and_solves(name, exact):
    if name == "cfunc":
        pytest.importorskip("numba")
    problem = load(f"problem_{name}")
    assert_allclose(ac.solve(problem)(T), exact, atol=1e-7)
    if name != "cfunc":
        assert_allclose(ac.solve(pickle.loads(pickle.dumps(problem)))(T), exact, atol=1e-7)
    assert repr(problem)


def test_an_opened_problem_keeps_its_attributes_and_can_be_swept():
    plain, branch = load("problem_plain"), load("problem_branch")
    assert (plain.alpha, plain.interval, plain.kind) == (0.5, (0, 2), "first")
    assert plain.f is user_functions.parabola and plain.params == {"height": 6.0}
    assert branch.breakpoints == (0.25,) and branch.guess == -1
    batch = ac.solve_batch(load("problem_caputo_du0"), {"alpha": [1.2, 1.8]}, T)
    assert_allclose(batch.u, [1 - 2 * T + 3 * T**a / gamma(1 + a) for a in (1.2, 1.8)], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"u.{end}", "") for end in ("csv", "npy", "csv.gz", "csv.bz2")),
        ("fit.csv", "--y u"),
        ("fit.npy", "--y 2"),
    ],
)
def test_a_written_table_reads_back(command, name, options):
    table = command(f"forward --alpha 0.5 {options}", FOLDER / name).columns
    assert_allclose(table["t"], np.linspace(0, 1, 21), atol=1e-15)
    assert_allclose(table["f"], ramp(table["t"]), atol=1e-6)


@pytest.mark.parametrize("name", ["f_rows.csv", "f_rows.npy"])
def test_a_written_matrix_reads_back(command, name):
    rows = command("invert --alpha 0.5 --rows --dt 0.05 --smoothing 0", FOLDER / name).matrix
    assert_allclose(rows, np.outer([1, 2], np.linspace(0, 1, 21)), atol=1e-4)
