"""What all formats of image share: frames, palettes and channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.advice import option
from .options import COLOURS, INDEX


def frame_index(frame: int | None, count: int) -> int:
    """Turn the user's frame, counted from 1, into an index. An only frame needs no choosing."""
    if (frame is None and count > 1) or not 1 <= (1 if frame is None else frame) <= count:
        raise ValueError(
            f"the image has {count} frame(s); choose with {option('frame')}, counting from 1"
        )
    return (frame or 1) - 1


def one_channel(
    samples: NDArray[Any],
    visible: NDArray[np.bool_],
    channel: str | None,
    palette: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """Reduce (row, column, sample) to one value for each pixel, or NaN where it is not visible.

    With a palette, which has a row for each colour, the one sample is an index into that.
    """
    if palette is None and channel == INDEX:
        raise ValueError(f"{option('channel', INDEX)} needs a palette, and this image has none")
    if palette is not None and channel != INDEX:
        if samples.max() >= len(palette):
            raise ValueError("the image is damaged: a pixel's colour is not in its palette")
        samples = palette[samples[..., 0].astype(np.intp)]
    values = samples[..., 0]
    if channel in COLOURS[: samples.shape[-1]]:
        values = samples[..., COLOURS.index(channel)]
    elif not all(
        np.array_equal(values[visible], other[visible], equal_nan=True)
        for other in np.moveaxis(samples, -1, 0)[1:]
    ):
        remedy = "save the values themselves" if palette is None else option("channel", INDEX)
        raise ValueError(
            f"the image is in colour; choose {option('channel', 'red')}, green or blue, "
            f"or {remedy} if its colours are a colour map"
        )
    return np.where(visible, values, np.float64("nan"))
