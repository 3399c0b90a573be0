"""Writing results, so that a file is either complete or untouched."""

import bz2
import gzip
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._common.replace import is_device, replacing

_PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file),  # or it would store the draft's name
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb"),  # noqa: SIM115
}
# Under these names, other programs would take CSV for a damaged file.
_UNWRITTEN = re.compile(r"\.(xlsx?|ods|npz|mat|h5|hdf5?|nc|fits|parquet|png|tiff?|zip|zst|7z|lzma)")


def _suffixes(target: str) -> tuple[str, str]:
    """Return the suffix that names the format, and the one that names a compression or ""."""
    path = Path(target.lower())
    return (Path(path.stem).suffix, path.suffix) if path.suffix in _PACKERS else (path.suffix, "")


def check_format(target: str) -> None:
    if target == "-" and sys.stdout is None:
        raise ValueError("cannot write the result: standard output is closed; give -o FILE")
    if _UNWRITTEN.fullmatch(suffix := _suffixes(target)[0]):
        raise ValueError(f"cannot write {suffix} files; -o writes CSV and .npy, and --plot draws")


def check_targets(targets: Sequence[str], source: str | None) -> None:
    """Refuse, before any work is done, files that cannot or should not be written."""
    taken = {os.path.realpath(source): "the input"} if source else {}
    for target in targets:
        path = os.path.realpath(target)
        if os.path.isdir(path):
            raise ValueError(f"cannot write {target!r}: it is a folder")
        if is_device(target):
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
    suffix, packing = _suffixes(target)
    with replacing(target) as file, _PACKERS.get(packing, nullcontext)(file) as stream:
        if suffix == ".npy":
            np.save(stream, values)
        else:
            stream.writelines(line.encode() for line in _csv(values, names))


def _csv(values: NDArray[np.float64], names: Sequence[str]) -> Iterator[str]:
    if names:
        yield ",".join(names) + "\n"
    for row in values:
        yield ",".join(map(repr, row.tolist())) + "\n"
