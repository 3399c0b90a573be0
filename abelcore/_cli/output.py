"""Writing results, so that a file is either complete or untouched."""

import bz2
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_PACKERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open}


def check_targets(targets: Sequence[str], source: str | None) -> None:
    """Refuse, before any work is done, files that cannot or should not be written."""
    taken = {os.path.realpath(source): "the input"} if source else {}
    for target in targets:
        path = os.path.realpath(target)
        if os.path.isdir(path):
            raise ValueError(f"cannot write {target!r}: it is a folder")
        if _is_device(target):
            continue
        if not os.path.isdir(os.path.dirname(path)):
            raise ValueError(f"cannot write {target!r}: its folder does not exist")
        if not os.access(path if os.path.exists(path) else os.path.dirname(path), os.W_OK):
            raise ValueError(f"cannot write {target!r}: permission denied")
        if path in taken:
            raise ValueError(f"will not write {target!r}: it is also {taken[path]}")
        taken[path] = "the other output"


def write_table(target: str, values: NDArray[np.float64], names: Sequence[str] = ()) -> None:
    """Write a matrix as CSV that reads back exactly, or as the name of the file asks."""
    if target == "-":
        sys.stdout.writelines(_csv(values, names))
        sys.stdout.flush()
        return
    suffix = Path(target).suffix.lower()
    with replacing(target) as file:
        if suffix == ".npy":
            np.save(file, values)
            return
        with _PACKERS[suffix](file, "wb") if suffix in _PACKERS else nullcontext(file) as stream:
            stream.writelines(line.encode() for line in _csv(values, names))


@contextmanager
def replacing(target: str) -> Iterator[IO[bytes]]:
    """Open a draft that takes the place of `target` once it is complete."""
    if _is_device(target):
        with open(target, "ab") as file:
            yield file
        return
    path = Path(os.path.realpath(target))  # write through a link, and keep it
    draft = path.with_name(f".abelcore-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise ValueError(f"cannot write {target!r}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _is_device(target: str) -> bool:
    """Tell whether this is something like a pipe or /dev/stdout, which must not be replaced."""
    if target.startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(target) and not os.path.isfile(target)


def _csv(values: NDArray[np.float64], names: Sequence[str]) -> Iterator[str]:
    if names:
        yield ",".join(names) + "\n"
    for row in values:
        yield ",".join(map(repr, row.tolist())) + "\n"
