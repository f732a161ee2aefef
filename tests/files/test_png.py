"""Transparency at every depth, and orientation."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import spatialnb as sn

RGB = np.random.default_rng(0).integers(0, 2**16, (6, 8, 3)).astype("u2")
AFTER_HEADER, BEFORE_END = 33, -12
UPRIGHT = {  # as EXIF defines them
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: np.transpose,
    6: lambda a: np.rot90(a, -1),
    7: lambda a: np.rot90(a, 2).T,
    8: np.rot90,
}


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def inserted(png, at, extra):
    return png[:at] + extra + png[at:]


@pytest.mark.parametrize("clear", [0, 1])
@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_a_transparent_grey(tmp_path, bits, clear):
    grey = np.arange(64).reshape(8, 8) % 2**bits
    rows = [int("".join(f"{cell:0{bits}b}" for cell in row), 2).to_bytes(bits) for row in grey]
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", 8, 8, bits, 0, 0, 0, 0),
        b"tRNS": struct.pack(">H", clear),
        b"IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)),
        b"IEND": b"",
    }
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*pair) for pair in chunks.items()))
    stretch = {2: 85, 4: 17}.get(bits, 1)
    assert_array_equal(sn.read(tmp_path / "a.png"), np.where(grey == clear, np.nan, stretch * grey))


def test_a_transparent_colour_of_16_bits(tmp_path):
    clear = chunk(b"tRNS", RGB[2, 3].astype(">u2").tobytes())
    (tmp_path / "a.png").write_bytes(inserted(imagecodecs.png_encode(RGB), AFTER_HEADER, clear))
    expected = RGB[..., 1].astype(float)
    expected[2, 3] = np.nan
    assert_array_equal(sn.read(tmp_path / "a.png", channel=1), expected)


@pytest.mark.parametrize("at", [AFTER_HEADER, BEFORE_END])
@pytest.mark.parametrize("kind", ["u1", "u2"])
@pytest.mark.parametrize("orientation", UPRIGHT)
def test_cells_and_spacing_are_turned_upright(tmp_path, orientation, kind, at):
    stored = RGB.astype(kind)
    exif = Image.Exif()
    exif[274] = orientation
    png = inserted(imagecodecs.png_encode(stored), AFTER_HEADER, chunk(b"pHYs", struct.pack(">IIB", 1, 4, 0)))
    (tmp_path / "a.png").write_bytes(inserted(png, at, chunk(b"eXIf", exif.tobytes()[6:])))
    field = sn.open(tmp_path / "a.png", channel=1)
    assert_array_equal(field, UPRIGHT[orientation](stored[..., 1]))
    assert field.geometry.aspect == (4 if orientation > 4 else 1 / 4)
