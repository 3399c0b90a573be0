"""The options that say how the samples were taken reach the library."""

import shlex

import numpy as np
import pytest

import abelcore as ac
from abelcore._cli import main

EDGES = np.linspace(0, 5, 41)
R = (EDGES[1:] + EDGES[:-1]) / 2
U = np.exp(-(R**2))


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(command, data, options, status=0):
        table = np.c_[R, data, np.diff(EDGES) / 2, 2 + 0 * R]
        np.savetxt("in.csv", table, delimiter=",", header="r,counts,half,area", comments="")
        words = [command, "in.csv", "--y", "counts/area", "-o", "out.npy", *shlex.split(options)]
        assert main(words) == status
        return None if status else np.load("out.npy")[:, 1]

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--bins midway --geometry annuli", {"bins": EDGES, "geometry": "annuli"}),
        ("--bin-width 2*half", {"bins": EDGES}),
        ("--bins " + ",".join(map(str, EDGES)), {"bins": EDGES}),
        ("--blur 1/5", {"blur": 0.2}),
        ("--blur exp(-d^2/0.08)", {"blur": 0.2}),
        ("--measured deflection --sides right", {"measured": "deflection"}),
        ("--absorption 0.3", {"absorption": 0.3}),
        ("--absorption exp(-r)", {"absorption": lambda r: np.exp(-r)}),
    ],
)
def test_radial(run, options, keywords):
    data = ac.forward_radial(lambda r: np.exp(-(r**2)), R, **keywords)
    np.testing.assert_allclose(run("forward", 2 * U, f"--radial {options}"), data, atol=1e-4)
    np.testing.assert_allclose(run("invert", 2 * data, f"--radial {options}"), U, atol=1e-3)


def test_in_time(run):
    data = 4 * np.sqrt(np.maximum(R - 2, 0))
    found = run("invert", data, "--alpha 0.5 --start 0 --breakpoints 2 --hum 0")
    np.testing.assert_allclose(found, R > 2, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--bins 0,1,2", "41 for 40 samples"),
        ("--bin-width half", "do not adjoin"),
        ("--blur -1", "blur must be a standard deviation"),
        ("--absorption q", "--absorption"),
    ],
)
def test_bad_input(run, capsys, options, words):
    run("invert", U, f"--radial {options}", status=1)
    assert words in capsys.readouterr().err
