"""From a file name to its contents, which are an array or text."""

import bz2
import gzip
import io
import lzma
import os
from dataclasses import replace
from typing import IO, Any

import numpy as np

from .._common.advice import option
from . import limits, png, tiff, workbook
from .cells import Array
from .extra import decoding
from .options import Options

File = str | os.PathLike[str] | IO[bytes] | IO[str]

_UNPACK: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_FORMATS = {
    "array": (b"\x93NUMPY",),
    "PNG": (b"\x89PNG",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "workbook": (b"PK\3\4",),
    "an old or encrypted workbook": (b"\xd0\xcf\x11\xe0",),
    "a JPEG image": (b"\xff\xd8\xff",),
    "an HDF5 file": (b"\x89HDF",),
}


def load(file: File, options: Options) -> tuple[str | Array, str | None]:
    """Return the contents of a file, whatever its name, and which sheet if it is a workbook."""
    data = _contents(file)
    if isinstance(data, str):  # the user has opened it as text
        return load(io.BytesIO(data.encode()), replace(options, encoding="utf-8"))
    kind = next((kind for kind, marks in _FORMATS.items() if data.startswith(marks)), None)
    if options.sheet is not None and kind != "workbook":
        raise ValueError(f"{option('sheet')} is for a workbook, which this is not")
    if kind in ("PNG", "TIFF"):
        decode = png.read if kind == "PNG" else tiff.read
        return _matrix(decode(data, options.frame, options.channel)), None
    if options.frame is not None or options.channel is not None:
        raise ValueError(
            f"{option('frame')} and {option('channel')} are for an image, which this is not"
        )
    if kind == "workbook":
        return workbook.read(data, options.sheet)
    if kind == "array":
        with decoding(".npy file"):
            return _matrix(np.load(io.BytesIO(data), allow_pickle=False)), None
    text = "" if kind else _decoded(data, options.encoding).rstrip("\0\x1a")  # as DOS ends a file
    if kind or "\0" in text:
        raise ValueError(f"this is {kind or 'not text'}; save it as CSV, .xlsx, .npy, TIFF or PNG")
    return text.replace("\ufeff", ""), None


def _contents(file: File) -> bytes | str:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            return _contents(opened)
    data = file.read(limits.MAX_BYTES + 1)
    if isinstance(data, str):
        return data
    for magic, unpack in _UNPACK.items():
        if data.startswith(magic) and len(data) <= limits.MAX_BYTES:
            with decoding("compressed file"), unpack(io.BytesIO(data)) as unpacked:
                data = unpacked.read(limits.MAX_BYTES + 1)
    limits.check("data", len(data), limits.MAX_BYTES, "bytes")
    return data


def _matrix(array: Any) -> Array:
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array holds {array.dtype}, not real numbers")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"the array has shape {array.shape}, and is not a column or a matrix")
    limits.check("array", array.size, limits.MAX_CELLS, "cells")
    return array.astype(float).reshape(len(array), -1)


def _decoded(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"byte {error.start} is not valid {encoding}") from None
    # Digits and separators are the same in every code page, so a wrong guess only garbles names.
    return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or UTF-16 by the zero byte beside each digit."""
    for encoding in ("utf-32", "utf-16"):  # a mark of the first starts with one of the second
        if data.startswith(tuple("\ufeff".encode(f"{encoding}-{end}") for end in ("le", "be"))):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
