import subprocess
import sys
from pathlib import Path

import abelcore as ac


def test_the_version_is_that_of_the_build():
    build = (Path(__file__).parents[1] / "meson.build").read_text(encoding="utf-8")
    assert f" version: '{ac.__version__}'" in build


def test_importing_loads_nothing_heavy():
    heavy = ["matplotlib", "dask", "numba", "scipy.optimize", "scipy.interpolate", "scipy.stats"]
    script = f"import sys, abelcore; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
