"""The pixels of a PNG image, as they are stored: no gamma and no scaling.

Pillow decodes them. It is made for display, so it stretches small samples to 8 bits, and shows
what it can of a damaged file. Those liberties are undone here, by the PNG specification.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import limits, pixels
from .extra import decoding, library

_SIGNATURE_BYTES = 8
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6  # the colour types
_SAMPLES = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGBA: 4}
# The passes of an interlaced image: the first column and row of each, and the steps from those.
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2),
          (0, 1, 1, 2))  # fmt: skip


class _Header(NamedTuple):
    width: int
    height: int
    depth: int  # bits in a sample
    colour_type: int
    interlaced: bool

    def bytes_of(self, width: int, height: int) -> int:
        """The length of a frame's unpacked data, in which each row starts with a filter byte."""
        total, bits = 0, self.depth * _SAMPLES[self.colour_type]
        for left, top, across, down in _ADAM7 if self.interlaced else [(0, 0, 1, 1)]:
            if columns := len(range(left, width, across)):
                total += len(range(top, height, down)) * (1 + math.ceil(columns * bits / 8))
        return total


def read(data: bytes, frame: int | None, channel: str | None) -> NDArray[Any]:
    pillow = library("PIL.Image")
    with decoding("PNG image"):
        chunks = list(_chunks(data))
        named = dict(chunks)
        header = _Header(*struct.unpack(">IIBBxx?", named[b"IHDR"]))
        limits.check("image", header.width * header.height, limits.MAX_CELLS, "pixels")
        if header.depth == 16 and header.colour_type != _GREY:
            raise ValueError("its 16-bit channels would be cut to 8; save it as grey, or as TIFF")
        image = pillow.open(io.BytesIO(data), formats=["PNG"])
    index = pixels.frame_index(frame, image.n_frames)
    with decoding("PNG image"):
        for width, height, packed in _frames(header, chunks)[: index + 1]:
            _check_length(b"".join(packed), header.bytes_of(width, height))
        image.seek(index)
        samples = np.atleast_3d(np.asarray(image))
        if header.colour_type == _GREY and header.depth in (2, 4):
            samples = samples // (255 // (2**header.depth - 1))
        visible = _visible(header, samples, named.get(b"tRNS"))
        palette = None
        if header.colour_type == _PALETTE:
            palette = np.frombuffer(named.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    has_alpha = header.colour_type in (_GREY_ALPHA, _RGBA)
    return pixels.one_channel(samples[..., : -1 if has_alpha else None], visible, channel, palette)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and the contents of each chunk, once its checksum has been found right."""
    start, name = _SIGNATURE_BYTES, b""
    while name != b"IEND":
        end = start + 8 + int.from_bytes(data[start : start + 4])
        if end + 4 > len(data):
            raise ValueError("it is cut short")
        name = data[start + 4 : start + 8]
        if zlib.crc32(data[start + 4 : end]) != int.from_bytes(data[end : end + 4]):
            raise ValueError(f"the checksum of the chunk at byte {start} is wrong")
        yield name, data[start + 8 : end]
        start = end + 4


def _frames(
    header: _Header, chunks: list[tuple[bytes, bytes]]
) -> list[tuple[int, int, list[bytes]]]:
    """Give the width, the height and the packed data of each frame."""
    frames: list[tuple[int, int, list[bytes]]] = [(header.width, header.height, [])]
    for name, contents in chunks:
        if name == b"fcTL" and frames[-1][2]:  # a further frame of an animation begins
            width, height = struct.unpack_from(">4xII", contents)
            frames.append((width, height, []))
        elif name in (b"IDAT", b"fdAT"):
            frames[-1][2].append(contents if name == b"IDAT" else contents[4:])
    return frames


def _check_length(packed: bytes, expected: int) -> None:
    """Pillow would fill absent rows with zeros, and drop those that are too many."""
    found = len(zlib.decompressobj().decompress(packed, expected + 1))
    if found != expected:
        raise ValueError(f"it holds {'fewer' if found < expected else 'more'} pixels than it says")


def _visible(header: _Header, samples: NDArray[Any], transparent: bytes | None) -> NDArray[Any]:
    """Find the pixels that are not wholly transparent, by their alpha or by the tRNS chunk."""
    if header.colour_type in (_GREY_ALPHA, _RGBA):
        return np.not_equal(samples[..., -1], 0)
    if transparent is None:
        return np.ones(samples.shape[:2], bool)
    if header.colour_type == _PALETTE:  # the chunk holds the alpha of the first colours
        return np.frombuffer(transparent.ljust(256, b"\xff"), np.uint8)[samples[..., 0]] != 0
    colour = np.frombuffer(transparent, ">u2") & (2**header.depth - 1)
    return np.any(samples != colour, axis=-1)
