"""The command, from its arguments to its output and exit status."""

import io
import subprocess
import sys

import numpy as np
import pytest

from abelcore._cli import main

R = np.linspace(0, 6, 61)
PROJECTION = np.sqrt(np.pi) * np.exp(-R * R)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        return (np.genfromtxt(io.StringIO(out), delimiter=",", names=True) if out else None), err

    return call


def test_solve(run):
    table, _ = run("solve --alpha 1/2 --f 4/3*t^1.5 --psi log(u) --points 5")
    assert table["u"] == pytest.approx(np.exp(np.linspace(0, 1, 5)), rel=1e-8)
    table, _ = run("solve --kind second --alpha 1 --f 1 --psi -k*u --param k=2 --at 0.5,1")
    assert table["u"] == pytest.approx(np.exp([-1, -2]), rel=1e-8)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("solve --alpha 1 --f t-t^2 --psi u^2", 1, "no solution beyond"),
        ("solve --alpha 0.5 --f __import__('os')", 1, "--f"),
        ("solve --alpha 2 --f t", 1, "alpha"),
        ("solve --alpha 0.5 --f sqrt(t) --rtol 1e-20", 3, "not met"),
        ("invert absent.csv --radial", 1, "absent.csv"),
    ],
)
@pytest.mark.filterwarnings("default::abelcore.AccuracyWarning")
def test_trouble_has_a_status_and_a_message(run, line, status, words):
    assert words in run(line, status)[1]


def test_a_failure_leaves_the_output_file_alone(run, tmp_path):
    (tmp_path / "u.csv").write_text("kept")
    run("solve --alpha 1 --f -t --psi u^2 -o u.csv", 1)
    assert (tmp_path / "u.csv").read_text() == "kept"


def test_forward_and_invert_undo_each_other(run, tmp_path):
    np.savetxt("current.txt", np.cos(R))
    run("forward current.txt --alpha 0.5 --dt 0.1 -o f.csv")
    table, _ = run("invert f.csv --alpha 0.5 --smoothing 0 --plot fit.png")
    assert table["u"] == pytest.approx(np.cos(R), abs=1e-5)
    assert (tmp_path / "fit.png").stat().st_size


def test_radial_columns_and_rows(run):
    np.savetxt("line.csv", np.c_[PROJECTION, R], delimiter=";", header="signal;radius", comments="")
    table, _ = run("invert line.csv --radial --x radius --y signal")
    assert table["u"] == pytest.approx(np.exp(-R * R), abs=1e-6)
    np.save("image.npy", np.outer([1, 2], PROJECTION))
    run("invert image.npy --radial --rows --dr 0.1 -o u.npy")
    assert np.load("u.npy") == pytest.approx(np.outer([1, 2], np.exp(-R * R)), abs=1e-6)


def test_it_runs_as_a_module():
    line = [sys.executable, "-m", "abelcore", "solve", "--alpha", "1", "--f", "2*t", "--at", "1"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert float(done.stdout.split(",")[-1]) == pytest.approx(2)
