import os
import subprocess
import sys

import numpy as np
import pytest

from _abelcore import testing

from ..support import floats

CUBE = np.arange(24.0).reshape(2, 3, 4)


def test_one_two_and_three_indices_agree_with_numpy():
    for i, j, k in np.ndindex(CUBE.shape):
        assert testing.entry(CUBE, 3, i, j, k) == CUBE[i, j, k]
        assert testing.entry(CUBE, 2, i, 4 * j + k) == CUBE[i, j, k]
        assert testing.entry(CUBE, 1, 12 * i + 4 * j + k) == CUBE[i, j, k]


def test_a_range_of_rows():
    table, out = CUBE.reshape(6, 4), np.empty((3, 4))
    testing.copy_rows(table, 2, 3, out)
    assert np.array_equal(out, table[2:5])


def test_measures_of_a_column():
    assert testing.total_peak_extent(floats([[9, 1], [9, -4], [9, 2]]), 1) == (7, 4, 6)


@pytest.mark.parametrize("place", range(3))
def test_peak_and_extent_leave_nan_aside(place):
    total, peak, extent = testing.total_peak_extent(np.insert([-4.0, 2.0], place, np.nan), 0)
    assert np.isnan(total)
    assert (peak, extent) == (4, 6)


@pytest.mark.skipif(not testing.CHECKED, reason="only the checked build tests indices")
@pytest.mark.parametrize(
    "mistake",
    [
        "entry(a, 1, 24)",
        "entry(a, 2, -1, 0)",
        "entry(a, 2, 0, 12)",  # this and the next lie inside the memory of the array
        "entry(a, 3, 0, 0, 4)",
        "copy_rows(a, 1, 2, a.copy())",
        "copy_rows(a, 0, 1, a.copy())",
    ],
)
def test_the_checked_build_aborts_on_a_bad_index_or_shape(mistake, tmp_path):
    script = (
        "import numpy; from _abelcore.testing import copy_rows, entry; a = numpy.ones((2, 3, 4));"
        f"print(entry(a, 3, 1, 2, 3), flush=True); {mistake}; print('went on')"
    )
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,  # for a core dump
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode != 0
    assert result.stdout.split() == ["1.0"]
    assert "out of bounds" in result.stderr
