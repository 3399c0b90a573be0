"""The pixels of a TIFF or PNG image, with the values that are stored: no gamma and no scaling."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import limits
from .extra import decoding, library

CHANNELS = ("red", "green", "blue")

_PNG_DEPTH = 24  # the byte of the header that holds the bits in a sample


def png(data: bytes, frame: int | None, channel: str | None) -> NDArray[Any]:
    pillow = library("PIL.Image")
    with decoding("PNG image"):
        pillow.open(io.BytesIO(data)).verify()  # decoding alone skips the checksums
        image = pillow.open(io.BytesIO(data))
        limits.check("image", image.width * image.height, limits.MAX_CELLS, "pixels")
        if data[_PNG_DEPTH] == 16 and not image.mode.startswith("I"):
            raise ValueError("its 16-bit channels would be cut to 8; save it as grey, or as TIFF")
    index = _frame_index(frame, image.n_frames)
    with decoding("PNG image"):
        image.seek(index)
        pixels = np.asarray(image.convert("RGBA") if image.mode == "P" else image)
    return _one_channel(np.atleast_3d(pixels), channel, has_alpha=image.mode in ("P", "LA", "RGBA"))


def tiff(data: bytes, frame: int | None, channel: str | None) -> NDArray[Any]:
    tifffile = library("tifffile")
    with decoding("TIFF image"):
        pages = [page for page in tifffile.TiffFile(io.BytesIO(data)).pages if not page.is_reduced]
        if not pages:
            raise ValueError("it has no frames")
    page = pages[_frame_index(frame, len(pages))]
    with decoding("TIFF image"):
        planes, depth, height, width, samples = page.shaped
        if depth > 1 or planes * samples > 4:
            raise ValueError(f"a frame has shape {page.shape}; save one plane of it")
        limits.check("image", height * width, limits.MAX_CELLS, "pixels")
        limits.check("image", page.nbytes, limits.MAX_BYTES, "bytes")
        limits.check("image", np.prod(page.chunks, dtype=float), 4 * limits.MAX_CELLS, "samples")
        if not all(page.databytecounts) or len(page.databytecounts) < np.prod(page.chunked):
            raise ValueError("part of it is missing")  # which tifffile would fill with zeros
        try:
            pixels = np.moveaxis(page.asarray().reshape(planes, height, width, samples), 0, -1)
        except (ValueError, ImportError, NotImplementedError) as error:
            if not (isinstance(error, ImportError) or "imagecodecs" in str(error)):
                raise
            pixels = _lzw_by_pillow(data, page)
    has_alpha = page.extrasamples in [(1,), (2,)]
    return _one_channel(pixels.reshape(height, width, -1), channel, has_alpha=has_alpha)


def _lzw_by_pillow(data: bytes, page: Any) -> NDArray[Any]:
    """Decode the commonest compression, for which tifffile needs the large package imagecodecs."""
    # Pillow would change other values: it inverts, swaps bytes or drops bits.
    exact = ["|u1"] if page.samplesperpixel > 1 else ["|u1", "<u2", ">u2", "<i2", "<i4", "<f4"]
    stored = page.dtype.newbyteorder(page.parent.byteorder).str
    inverted = page.photometric.name == "MINISWHITE"
    if page.compression.name != "LZW" or inverted or stored not in exact:
        raise ValueError("its compression needs one more package: pip install imagecodecs")
    image = library("PIL.Image").open(io.BytesIO(data))
    image.seek(page.index)
    return np.asarray(image)


def _frame_index(frame: int | None, count: int) -> int:
    if (frame is None and count > 1) or not 1 <= (1 if frame is None else frame) <= count:
        raise ValueError(f"the image has {count} frame(s); choose with --frame, counting from 1")
    return (frame or 1) - 1


def _one_channel(pixels: NDArray[Any], channel: str | None, *, has_alpha: bool) -> NDArray[Any]:
    """Reduce (row, column, sample) to one value for each pixel. A transparent one is missing."""
    colours = pixels[..., :-1] if has_alpha else pixels
    visible = pixels[..., -1] != 0 if has_alpha else np.ones(pixels.shape[:2], bool)
    first = colours[..., 0]
    if channel is not None and CHANNELS.index(channel) < colours.shape[-1]:
        first = colours[..., CHANNELS.index(channel)]
    elif not all(
        np.array_equal(first[visible], other[visible], equal_nan=True)
        for other in np.moveaxis(colours, -1, 0)[1:]
    ):
        raise ValueError(
            "the image is in colour; choose --channel red, green or blue, "
            "or save the values themselves if its colours are a colour map"
        )
    return first if visible.all() else np.where(visible, first, np.nan)
