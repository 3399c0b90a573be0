"""These tests hold version 0.1.0's documented meaning, so they use public names alone."""

import io
import runpy
import sys
from typing import NamedTuple

import numpy as np
import pytest


def ramp(t):
    """The Abel integral of u = t, for alpha = 1/2."""
    return 4 / 3 * t**1.5


class Output(NamedTuple):
    text: str
    messages: str

    @property
    def columns(self):
        header, _, body = self.text.partition("\n")
        return dict(zip(header.split(","), Output(body, "").matrix.T, strict=True))

    @property
    def matrix(self):
        return np.loadtxt(io.StringIO(self.text), delimiter=",", ndmin=2)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `python -m abelcore` in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["abelcore", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as end:
            runpy.run_module("abelcore", run_name="__main__")
        output = Output(*capsys.readouterr())
        assert (end.value.code or 0) == status, output.messages
        return output

    return run


@pytest.fixture
def axes():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()
