"""PNG files that are written here, byte by byte, as the specification says."""

import io
import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import abelcore as ac

# Which pass of an interlaced image holds each pixel of an 8 by 8 block.
BLOCK = "16462646 77777777 56565656 77777777 36463646 77777777 56565656 77777777"
PASSES = np.array([[*map(int, row)] for row in BLOCK.split()])
GREY, RGB, PALETTE = 0, 2, 3


def scanlines(samples, depth, interlaced=False):
    rows, columns = np.indices(samples.shape[:2]) % 8
    owner = PASSES[rows, columns] if interlaced else np.ones_like(rows)
    lines = [row[own == k] for k in range(1, 8) for row, own in zip(samples, owner, strict=True)]
    bits = [line.reshape(-1, 1) >> np.arange(depth)[::-1] & 1 for line in lines if line.size]
    return [b"\0" + np.packbits(line).tobytes() for line in bits]


def png(samples, depth, colour_type, before=(), after=(), interlaced=False, lines=None):
    height, width = samples.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, interlaced)
    packed = zlib.compress(b"".join(lines or scanlines(samples, depth, interlaced)))
    data = [b"IDAT" + packed[:5], b"IDAT" + packed[5:]]
    chunks = [b"IHDR" + header, *before, *data, *after, b"IEND"]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return io.BytesIO(b"\x89PNG\r\n\x1a\n" + b"".join(framed))


def random(depth, *shape):
    return np.random.default_rng(depth).integers(2**depth, size=shape or (11, 13))


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("shape", [(11, 13), (1, 3), (5, 1)])
@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
def test_grey_keeps_its_values_and_its_transparent_one_is_missing(depth, shape, interlaced):
    grey, gamma = random(depth, *shape), b"gAMA" + struct.pack(">I", 45_455)
    assert_array_equal(ac.read_image(png(grey, depth, GREY, [gamma], (), interlaced)), grey)
    key = b"tRNS" + struct.pack(">H", grey[0, 0])
    found = ac.read_image(png(grey, depth, GREY, [key], (), interlaced))
    assert_array_equal(found, np.where(grey == grey[0, 0], np.nan, grey))


def test_a_transparent_colour_must_match_in_every_channel():
    colours = random(1, 11, 13, 3) * 200
    file = png(colours, 8, RGB, [b"tRNS" + struct.pack(">3H", 200, 0, 200)])
    hidden = np.all(colours == [200, 0, 200], axis=-1)
    found = ac.read_image(file, channel="red")
    assert_array_equal(found, np.where(hidden, np.nan, colours[..., 0]))


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_a_palette_gives_its_colours_or_its_indices(depth):
    indices, palette = random(depth), random(8, 2**depth, 3)
    chunks = [b"PLTE" + palette.astype("u1").tobytes(), b"tRNS\x80\0"]
    for channel, values in ("blue", palette[indices, 2]), ("index", indices):
        found = ac.read_image(png(indices, depth, PALETTE, chunks), channel=channel)
        assert_array_equal(found, np.where(indices == 1, np.nan, values))
    with pytest.raises(ValueError, match=r'channel="red".*channel="index"'):
        ac.read_image(png(indices, depth, PALETTE, chunks[:1]))


def test_an_index_beyond_the_palette_is_damage():
    with pytest.raises(ValueError, match="not in its palette"):
        ac.read_image(png(random(2), 2, PALETTE, [b"PLTE" + bytes(9)]))


@pytest.mark.parametrize("interlaced", [False, True])
def test_absent_and_surplus_rows_are_damage(interlaced):
    lines = scanlines(random(8), 8, interlaced)
    for wrong, word in (lines[:-1], "fewer"), (lines + lines[-1:], "more"):
        with pytest.raises(ValueError, match=f"{word} pixels"):
            ac.read_image(png(random(8), 8, GREY, interlaced=interlaced, lines=wrong))


def test_each_frame_of_an_animation_is_checked():
    def animation(lines):
        control = [b"fcTL" + struct.pack(">5I2H2B", k, 13, 11, 0, 0, 1, 1, 0, 0) for k in (0, 1)]
        second = b"fdAT" + struct.pack(">I", 2) + zlib.compress(b"".join(lines))
        before = [b"acTL" + struct.pack(">II", 2, 0), control[0]]
        return png(random(8), 8, GREY, before, [control[1], second])

    lines = scanlines(random(4), 8)
    assert_array_equal(ac.read_image(animation(lines), frame=2), random(4))
    with pytest.raises(ValueError, match="fewer pixels"):
        ac.read_image(animation(lines[:-1]), frame=2)


def test_every_changed_byte_is_noticed():
    whole = png(random(8, 3, 4), 8, GREY, [b"tRNS\0\7"]).getvalue()
    for k in range(4, len(whole)):
        with pytest.raises(ValueError, match="cannot read this PNG"):
            ac.read_image(io.BytesIO(whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :]))
