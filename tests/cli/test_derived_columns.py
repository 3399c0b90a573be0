"""A formula in several columns serves wherever one column does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

TABLE = "r,counts,area (cm2),E/V,max\n1,16,2,1.5,7\n2,,4,1.5,7\n3,36,8,1.5,7\n"
NAN = np.nan


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        ("counts/area", [8, NAN, 4.5]),
        ("-COUNTS/col3", [-8, NAN, -4.5]),
        ("max(area,max)", [7, 7, 8]),
        ("counts>20", [0, NAN, 1]),
        ("e*area/pi", np.e / np.pi * np.array([2, 4, 8])),
        ("E*area", [3, 6, 12]),
        ("E/V", [1.5] * 3),  # the name of a column comes first
    ],
)
def test_the_data_is_formed_from_columns(read, formula, y):
    data = read(TABLE, f"--y '{formula}'")
    assert_allclose([data.x, data.y], [[1, 2, 3], y])


def test_the_abscissa_and_the_errors_are_formed_too(read):
    data = read(TABLE, "--radial --x 60*r --y counts/area --sigma-column sqrt(counts)/area")
    assert_allclose([data.x, data.sigma], [[60, 120, 180], [2, NAN, 0.75]])
    assert "y from 'counts/area'" in data.description


def test_a_formula_for_the_errors_leaves_the_data_its_column(read):
    data = read("t,n\n0,4.0\n1,9.0\n", "--sigma-column sqrt(n)")
    assert_allclose([data.y, data.sigma], [[4, 9], [2, 3]])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("counts/time", "nor a column 'time'"),
        ("col9", "no column 'col9'; the columns"),
        ("3/4", "no column '3/4'"),
        ("counts/(area-8)", "not finite at line 4"),
        ("area.real", "has no meaning"),
    ],
)
def test_a_bad_formula_is_named(read, formula, message):
    with pytest.raises(ValueError, match=message):
        read(TABLE, f"--y '{formula}'")
