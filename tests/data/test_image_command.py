"""The command that the manual gives for an image does what the manual says."""

import re
import shlex
from pathlib import Path

import numpy as np
import tifffile

from abelcore._cli import main

from .sampled import noisy, projected, rms

PAGE = Path(__file__).parents[2] / "docs" / "input-files.md"


def test_it_finds_the_axis_and_the_dark_level(tmp_path, monkeypatch):
    (command,) = re.findall(r"```sh\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    r = 0.05 * (np.arange(160) - 77.3)
    tifffile.imwrite("flame.tif", noisy(200 + 1000 * projected(r), 5, (4,)).round().astype("u2"))
    assert main(shlex.split(command)[1:]) == 0
    assert rms(np.load("u.npy") - 1000 * np.exp(-(r**2))) < 5
