"""Writes a result's state as an .npz file of plain arrays."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = 2  # of every saved or pickled result; `_storage` opens format 1


def write(path: str | os.PathLike[str], kind: str, state: Mapping[str, Any]) -> None:
    """Replace the file at `path` in one step, so that a failure leaves what was there."""
    target = Path(path).resolve()  # a link keeps pointing at the result
    arrays: dict[str, Any] = {"abelcore": kind, **state}
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def check_format(state: Mapping[str, Any], kind: str) -> None:
    """Refuse a state that this version might misread."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"this {kind} was stored by a later version of abelcore; upgrade to open it"
        )
