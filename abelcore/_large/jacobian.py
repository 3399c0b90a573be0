"""The Jacobian of a large system at one point: the user's, or else by differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._common.checks import Array

Matrix = Any  # a square array, dense or in CSC form

MOST_DENSE = 2000  # equations: differences then take a second, and a factorisation as long
_STEP = 1e-6  # as in the core: a long step keeps some digits where psi is stiff or cancels
_FLOOR = 1e-3  # of the largest component: the least |u| that a step is relative to
_SPARSE_SHARE = 0.1  # of the entries; with fewer nonzeros, sparse factors are the cheaper
_VALUES_IN_A_CALL = 1 << 18


def is_sparse(matrix: Matrix) -> bool:
    """Whether it is no NumPy array."""
    return not isinstance(matrix, np.ndarray)


def compact(matrix: Matrix) -> Matrix:
    """Return a matrix in the form that factors faster."""
    if is_sparse(matrix) or np.count_nonzero(matrix) < _SPARSE_SHARE * matrix.size:
        return sparse.csc_array(matrix, dtype=float)
    return matrix


def colour_columns(pattern: Matrix) -> NDArray[np.intp]:
    """Number the columns so that those of one number share no row (Curtis, Powell and Reid)."""
    starts, rows = pattern.indptr.tolist(), pattern.indices.tolist()
    taken, colours = [0] * pattern.shape[0], []  # a bit for each colour that meets a row
    for column in range(pattern.shape[1]):
        mine, met = rows[starts[column] : starts[column + 1]], 0
        for row in mine:
            met |= taken[row]
        free = ~met & (met + 1)
        for row in mine:
            taken[row] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)


class Differences:
    """Forward differences, with one step for all the columns that a pattern keeps apart."""

    def __init__(self, size: int, pattern: Matrix | None) -> None:
        if pattern is None and size > MOST_DENSE:
            raise ValueError(
                f"a system of {size} equations is too large for a dense Jacobian: pass a sparse "
                "matrix or a function that returns one as jac, or its pattern as jac_sparsity"
            )
        self.pattern = pattern
        self.colours = np.arange(size) if pattern is None else colour_columns(pattern)

    def __call__(self, psi: Callable[[Array], Array], u: Array) -> Matrix:
        """Differentiate a function that takes and returns a row for each u."""
        size = abs(u) + _FLOOR * (abs(u).max() or 1 / _FLOOR)
        matrix = self._along(psi, u, (u + _STEP * size) - u)
        if not np.isfinite(matrix.sum()):  # u may lie on the border of psi's domain
            matrix = self._along(psi, u, (u - _STEP * size) - u)
        return compact(matrix)

    def _along(self, psi: Callable[[Array], Array], u: Array, steps: Array) -> Matrix:
        colours, block = np.arange(-1, self.colours.max() + 1), _VALUES_IN_A_CALL // len(u) + 2
        values = np.concatenate([
            psi(u + steps * (self.colours == colours[first : first + block, None]))
            for first in range(0, len(colours), block)
        ])  # fmt: skip
        rises = values[1:] - values[0]
        if self.pattern is None:
            return rises.T / steps
        rows, starts = self.pattern.indices, self.pattern.indptr
        columns = np.repeat(np.arange(len(u)), np.diff(starts))
        slopes = rises[self.colours[columns], rows] / steps[columns]
        return sparse.csc_array((slopes, rows, starts), shape=self.pattern.shape)
