"""The worked examples for measured data find what they generated."""

import re
import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["voltammogram", "heat_flux", "radial_emission"])
def test_example(name, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib").use("Agg")
    import matplotlib.pyplot as plt

    monkeypatch.setattr("sys.argv", [name, str(tmp_path / "figure.png")])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"), run_name="__main__")
    plt.close("all")
    pairs = re.findall(r" ([\d.]+) .*\(true ([\d.]+)\)", capsys.readouterr().out)
    assert pairs
    for found, true in pairs:
        assert float(found) == pytest.approx(float(true), rel=0.15)
    assert (tmp_path / "figure.png").stat().st_size
