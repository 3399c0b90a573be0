"""From a file name to its contents: an array from a .npy file, or else text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .cells import Array

MAX_BYTES = 256 * 2**20

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_FOREIGN = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "a PNG image",
    b"II*\x00": "a TIFF image",
    b"MM\x00*": "a TIFF image",
}
# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load(path: str, encoding: str | None = None) -> str | Array:
    """Read a file, or standard input for "-". Its contents tell its format, not its name."""
    data = _bytes(path)
    if data.startswith(b"\x93NUMPY"):
        return _array(data)
    for magic, kind in _FOREIGN.items():
        if data.startswith(magic):
            raise ValueError(f"this is {kind}; save the numbers as CSV or .npy")
    text = _decoded(data, encoding).rstrip("\x00\x1a")  # padding, and the end mark of DOS
    if "\x00" in text:
        raise ValueError("this is neither text nor a .npy file")
    return text.replace("\ufeff", "")


def _bytes(path: str) -> bytes:
    too_large = ValueError(f"the data is larger than the limit of {MAX_BYTES / 2**20:g} MiB")
    if path != "-" and os.path.getsize(path) > MAX_BYTES:
        raise too_large
    if path == "-" and sys.stdin is None:
        raise ValueError("it is closed")
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    for magic, unpack in _COMPRESSED.items():
        if data.startswith(magic) and len(data) <= MAX_BYTES:
            try:
                with unpack(io.BytesIO(data)) as unpacked:
                    data = unpacked.read(MAX_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is damaged: {error}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def _array(data: bytes) -> Array:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise nearly anything
        raise ValueError(f"cannot read this .npy file: {error}") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array holds {array.dtype}, not real numbers")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"the array has shape {array.shape}, and is not a column or a matrix")
    if 8 * array.size > MAX_BYTES:
        raise ValueError(f"the array is larger than the limit of {MAX_BYTES // 8:,} numbers")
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
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
