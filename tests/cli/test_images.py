import io
import sys
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from abelcore._cli import main
from abelcore._reading import limits

pytest.importorskip("imagecodecs")

ROWS = "--rows --dr 1"
GREY = np.random.default_rng(0).integers(1, 256, (20, 37), np.uint8)
DEEP = GREY.astype(np.uint16) * 251
COLOUR = np.dstack([GREY, GREY // 2, GREY // 3])


def tiff(pixels, **options):
    tifffile.imwrite(file := io.BytesIO(), pixels, **options)
    return file.getvalue()


def saved(pixels, kind="PNG", **options):
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def inverted_palette():
    image = Image.frombytes("P", GREY.shape[::-1], (255 - GREY).tobytes())
    image.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    return image


@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"bigtiff": True}, {"compression": "zlib"}, {"tile": (16, 16)}],
)
def test_a_tiff_keeps_its_values(read, kind, options):
    pixels = (DEEP / 7 if kind[0] == "f" else DEEP.astype(int) * -70_001).astype(kind)
    assert_array_equal(read(tiff(pixels, **options), ROWS).y, pixels)


LUT = np.tile(np.arange(256, dtype=np.uint16)[::-1], (3, 1))
SAME = {
    "8-bit PNG": (saved(GREY), GREY),
    "16-bit PNG": (saved(DEEP), DEEP),
    "1-bit PNG": (saved(GREY > 99), GREY > 99),
    "grey as RGB": (saved(np.dstack([GREY] * 3)), GREY),
    "grey as a palette": (saved(inverted_palette()), GREY),
    "opaque": (saved(Image.fromarray(GREY).convert("RGBA")), GREY),
    "LZW": (saved(DEEP, "TIFF", compression="tiff_lzw"), DEEP),
    "LZW floats": (saved(DEEP / np.float32(8), "TIFF", compression="tiff_lzw"), DEEP / 8),
    "PackBits": (saved(GREY, "TIFF", compression="packbits"), GREY),
    "ImageJ's values under a colour map": (tiff(GREY, colormap=LUT, imagej=True), GREY),
    "grey as a TIFF's palette": (tiff(255 - GREY, colormap=LUT), GREY),
    "TIFF shown with 0 as white": (tiff(GREY, photometric="miniswhite"), GREY),
}


@pytest.mark.parametrize("name", SAME)
def test_an_image_gives_what_it_stores(read, name):
    assert_array_equal(read(SAME[name][0], ROWS).y, SAME[name][1])


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("colours", [1, 3])
def test_a_transparent_pixel_is_missing(read, kind, colours):
    pixels = np.dstack([GREY] * colours + [(GREY > 20) * np.uint8(255)])
    assert_array_equal(read(saved(pixels, kind), ROWS).y, np.where(GREY > 20, GREY, np.nan))


@pytest.mark.parametrize(
    "data",
    [
        saved(COLOUR),
        saved(COLOUR, "TIFF", compression="tiff_lzw"),
        tiff(COLOUR),
        tiff(COLOUR.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
    ],
    ids=["PNG", "LZW", "TIFF", "planes"],
)
def test_a_colour_must_be_chosen(read, data):
    with pytest.raises(ValueError, match="--channel"):
        read(data, ROWS)
    assert_array_equal(read(data, f"{ROWS} --channel green").y, GREY // 2)


@pytest.mark.parametrize(
    ("kind", "options"), [("PNG", {}), ("TIFF", {}), ("TIFF", {"compression": "tiff_lzw"})]
)
def test_a_frame_must_be_chosen(read, kind, options):
    data = saved(GREY, kind, save_all=True, append_images=[Image.fromarray(GREY // 2)], **options)
    for frame in ("", "--frame 0", "--frame 3"):
        with pytest.raises(ValueError, match=r"2 frame.*--frame"):
            read(data, f"{ROWS} {frame}")
    assert_array_equal(read(data, f"{ROWS} --frame 2 --lines 3:4").y, GREY[2:4] // 2)


def test_a_thumbnail_is_no_frame(read):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(GREY[::4, ::4], subfiletype=1)
        writer.write(DEEP)
    assert_array_equal(read(file.getvalue(), ROWS).y, DEEP)


def test_a_compressed_tiff_is_not_inverted(read):
    data = saved(GREY, "TIFF", compression="tiff_lzw", tiffinfo={262: 0})  # stored with 0 as white
    assert_array_equal(read(data, ROWS).y, 255 - GREY)


def test_a_png_that_would_lose_bits_is_refused(read):
    data = bytearray(saved(np.dstack([GREY, GREY])[:, :36].reshape(20, 18, 4)))  # 4 bytes a pixel
    data[24:26] = 16, 4  # now 16-bit grey with alpha
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    with pytest.raises(ValueError, match="would be cut to 8"):
        read(bytes(data), ROWS)


FILES = {
    "PNG": saved(DEEP),
    "TIFF": tiff(DEEP, rowsperstrip=4),
    "Deflate": tiff(DEEP, compression="zlib"),
    "LZW": saved(DEEP, "TIFF", compression="tiff_lzw"),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(read, name, share):
    with pytest.raises(ValueError, match=r"cannot read this \w+ image"):
        read(FILES[name][: int(share * len(FILES[name]))], ROWS)


@pytest.mark.parametrize("name", FILES)
def test_the_size_limit(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_CELLS", DEEP.size - 1)
    with pytest.raises(ValueError, match=r"limit of 739 pixels"):
        read(FILES[name], ROWS)


@pytest.mark.parametrize(
    ("name", "module"), [("PNG", "PIL.Image"), ("TIFF", "tifffile"), ("LZW", "imagecodecs")]
)
def test_without_the_extra_it_says_what_to_install(read, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r"abelcore\[files\]"):
        read(FILES[name], ROWS)


def test_an_image_is_inverted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    profile = np.outer([10_000, 30_000], np.exp(-(np.linspace(-5, 5, 101) ** 2)))
    Image.fromarray(np.rint(np.sqrt(np.pi) * profile).astype(np.uint16)).save("plume.png")
    line = "invert plume.png --radial --rows --dr 0.1 --origin 50 --smoothing 0 -o u.npy"
    assert main(line.split()) == 0
    assert_allclose(np.load("u.npy"), profile, atol=10)
