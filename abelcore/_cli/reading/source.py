"""From a file name to its contents, which are an array or text."""

import bz2
import gzip
import io
import lzma
import sys
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

import numpy as np

from . import image, limits, workbook
from .cells import Array
from .extra import decoding

_UNPACK: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_FORMATS = {
    "array": (b"\x93NUMPY",),
    "PNG": (b"\x89PNG",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "workbook": (b"PK\3\4",),
    "an old or encrypted workbook": (b"\xd0\xcf\x11\xe0",),
    "an HDF5 file": (b"\x89HDF",),
}


def load(args: Namespace) -> tuple[str | Array, str | None]:
    """Return the contents of a file, whatever its name, and which sheet if it is a workbook."""
    data = _bytes(args.file)
    kind = next((kind for kind, marks in _FORMATS.items() if data.startswith(marks)), None)
    if args.sheet is not None and kind != "workbook":
        raise ValueError("--sheet is for a workbook, which this is not")
    if kind in ("PNG", "TIFF"):
        decode = image.png if kind == "PNG" else image.tiff
        return _matrix(decode(data, args.frame, args.channel) * 1), None  # 1 bit becomes a number
    if args.frame is not None or args.channel is not None:
        raise ValueError("--frame and --channel are for an image, which this is not")
    if kind == "workbook":
        return workbook.read(data, args.sheet)
    if kind == "array":
        with decoding(".npy file"):
            return _matrix(np.load(io.BytesIO(data), allow_pickle=False)), None
    text = "" if kind else _decoded(data, args.encoding).rstrip("\0\x1a")  # as DOS ends a file
    if kind or "\0" in text:
        raise ValueError(f"this is {kind or 'not text'}; save it as CSV, .xlsx, .npy, TIFF or PNG")
    return text.replace("\ufeff", ""), None


def _bytes(path: str) -> bytes:
    if path == "-" and sys.stdin is None:
        raise ValueError("it is closed")
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        data = file.read(limits.MAX_BYTES + 1)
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
