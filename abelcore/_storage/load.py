"""Opens what `save` wrote."""

import os
import zipfile
from typing import Any

import numpy as np

from .._common.archive import check_format
from .._data.result import Fit
from .._solve.batch_solution import BatchSolution
from .._solve.solution import Solution

_KINDS: dict[str, Any] = {"Solution": Solution, "BatchSolution": BatchSolution, "Fit": Fit}
# What NumPy and zipfile raise for bytes that make no sense, and what a missing entry raises.
_DAMAGE = (zipfile.BadZipFile, EOFError, LookupError, NotImplementedError, OSError, RuntimeError,
           TypeError, ValueError)  # fmt: skip


def load(path: str | os.PathLike[str]) -> Any:
    """Open a `Solution`, `BatchSolution` or `Fit` that its ``save`` method wrote.

    The file holds only arrays, so opening it runs no code and needs none of your functions.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Solution, BatchSolution or Fit

    Raises
    ------
    ValueError
        If the file is damaged, is no saved result, or comes from a later version.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import abelcore as ac
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.npz")
    ...     ac.solve(ac.Problem(lambda t: 4 / 3 * t**1.5, alpha=0.5)).save(path)
    ...     print(f"{ac.load(path)(0.25):.8f}")
    0.25000000
    """
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                state = {key: archive[key] for key in archive.files}
            state = {key: value if value.ndim else value.item() for key, value in state.items()}
            kind, _ = str(state.pop("abelcore")), int(state["format"])
        except (*_DAMAGE, AttributeError) as error:
            raise _damaged(path, error) from None
    check_format(state, kind)
    try:
        result = _KINDS[kind].__new__(_KINDS[kind])
        result.__setstate__(state)
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    return result


def _damaged(path: str | os.PathLike[str], error: Exception) -> ValueError:
    reason = f"it has no entry {error}" if isinstance(error, KeyError) else error
    return ValueError(f"{os.fspath(path)} is damaged, or is not a result of abelcore: {reason}")
