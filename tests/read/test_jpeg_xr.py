"""Tests JPEG XR in each pixel format. Microsoft's own encoder makes the formats that imagecodecs cannot."""

import shutil
import struct
import subprocess
from uuid import UUID

import imagecodecs
import numpy as np
import pytest
import tifffile
from reference import colour

import streamtm
from streamtm._colour.primaries import BT709, BT2020
from streamtm._exif import Field, first_directory, with_directory
from streamtm._options.options import Options
from streamtm._read.pictures.stills import is_hdr_photo, read_still

PIXEL_FORMAT = 0xBC01
XBOX_MARK = Field(3, struct.pack("<H", 2084))
WIDTHS = [17, 18, 31, 32]
needs_encoder = pytest.mark.skipif(not shutil.which("JxrEncApp"), reason="needs libjxr-tools")


def signals(width, channels=3):
    return np.random.default_rng(width).uniform(0.1, 1, (20, width, channels))


def guid(last_byte):
    return UUID(f"6fddc324-4e03-4bfe-b185-3d77768dc9{last_byte:02x}").bytes_le


def with_fields(data, fields):
    return with_directory(data, first_directory(data) | fields)


def relabelled(data, last_byte):
    return with_fields(data, {PIXEL_FORMAT: Field(1, guid(last_byte))})


def read(tmp_path, data, **options):
    (path := tmp_path / "read.jxr").write_bytes(data)
    return read_still(path, Options(**options))


def light(still):
    return still.image.visible_light.transpose(1, 2, 0)


def assert_is_srgb(still, expected):
    assert not still.image.is_hdr
    np.testing.assert_allclose(light(still), colour.cctf_decoding(expected, "sRGB"), atol=2e-4)


def assert_is_scrgb(still, expected):
    assert still.image.is_in_nits
    np.testing.assert_allclose(light(still), 80 * expected @ BT709.to(BT2020).T, rtol=0.01)


def encoded_by_microsoft(source, format_number, *flags):
    target = source.with_suffix(".jxr")
    subprocess.run(["JxrEncApp", "-i", source, "-o", target, "-c", str(format_number), *flags], check=True)
    return target.read_bytes()


def as_packed(data, depth_code, last_byte):
    """Relabels an 8-bit file, since no encoder here packs pixels. Its codes move so that 128 stays in the middle."""
    data = bytearray(data)
    flags = data.index(b"WMPHOTO\0") + 10
    data[flags] |= 0x04  # RED_BLUE_NOT_SWAPPED_FLAG
    data[flags + 1] = (data[flags + 1] & 0xF0) | depth_code
    return relabelled(bytes(data), last_byte)


def ten_bit_file(codes):
    return as_packed(imagecodecs.jpegxr_encode((codes - 384).astype(np.uint8)), 9, 0x14)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("bits", "depth_code", "last_byte"), [((5, 5, 5), 8, 0x09), ((5, 6, 5), 10, 0x0A), ((10, 10, 10), 9, 0x14)]
)
def test_packed_pixels_at_any_width(tmp_path, bits, depth_code, last_byte, width):
    steps = np.rint(signals(width) * 31).astype(int) - 16
    data = as_packed(imagecodecs.jpegxr_encode((128 + steps).astype(np.uint8)), depth_code, last_byte)
    # All three are coded with the bits of the deepest.
    codes = (2 ** (max(bits) - 1) + steps) >> (max(bits) - np.array(bits))
    assert_is_srgb(read(tmp_path, data), codes / (2 ** np.array(bits) - 1))


@pytest.mark.parametrize("is_tiled", [False, pytest.param(True, marks=needs_encoder)])
@pytest.mark.parametrize(("left", "right"), [(0, 3), (3, 0), (2, 5)])
def test_packed_pixels_that_were_cropped_losslessly(tmp_path, left, right, is_tiled):
    codes = np.rint(signals(32) * 255).astype(np.uint8)
    data = imagecodecs.jpegxr_encode(codes)
    if is_tiled:
        tifffile.imwrite(source := tmp_path / "in.tif", codes, photometric="rgb")
        data = encoded_by_microsoft(source, 9, "-U", "2", "2")
    data = bytearray(data)
    start = data.index(b"WMPHOTO\0")
    data[start + 10] |= 0x20  # WINDOWING_FLAG
    struct.pack_into(">H", data, start + 12, 31 - left - right)
    margins_offset = start + (21 if is_tiled else 16)
    data[margins_offset:margins_offset] = ((left << 12) | (12 << 6) | right).to_bytes(3)
    assert_is_srgb(read(tmp_path, as_packed(data, 9, 0x14)), (codes[:, left : 32 - right] + 384.0) / 1023)


@pytest.mark.parametrize("width", [1, 17, 32])
@pytest.mark.parametrize(
    "mark",
    [
        {0xA001: XBOX_MARK},
        {0x8769: {0xA001: XBOX_MARK}},
        {0x8773: Field(7, bytes(132) + b"Rec2020 ST.2084")},
        {0x8773: Field(7, bytes(132) + "Rec2020 ST2084".encode("utf-16-be"))},
    ],
)
def test_an_xbox_screenshot_is_pq_and_is_read_quietly(tmp_path, capfd, mark, width):
    codes = 384 + np.rint(signals(width) * 255)
    still = read(tmp_path, with_fields(ten_bit_file(codes), mark))
    assert still.image.primaries == BT2020
    np.testing.assert_allclose(light(still), colour.eotf(codes / 1023, "ST 2084"), rtol=2e-3)
    assert is_hdr_photo(tmp_path / "read.jxr", Options())
    assert not still.warnings
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("dtype", "channels", "last_byte"),
    [("f4", 3, 0x1B), ("f4", 4, 0x19), ("f4", 4, 0x1A), ("f2", 3, 0x3B), ("f2", 3, 0x42), ("f2", 4, 0x3A)],
)
def test_floats_with_padding_or_alpha(tmp_path, dtype, channels, last_byte, width):
    values = (8 * signals(width, channels)).astype(dtype)
    assert_is_scrgb(read(tmp_path, relabelled(imagecodecs.jpegxr_encode(values), last_byte)), values[..., :3])


@needs_encoder
@pytest.mark.parametrize("width", [17, 32])
@pytest.mark.parametrize(
    ("dtype", "channels", "format_number", "last_byte"),
    [
        ("i2", 3, 11, 0x12),
        ("i2", 3, 11, 0x40),
        ("i2", 4, 24, 0x1D),
        ("i4", 3, 14, 0x18),
        ("i4", 3, 14, 0x41),
        ("i4", 4, 27, 0x1E),
    ],
)
def test_fixed_point(tmp_path, dtype, channels, format_number, last_byte, width):
    values = 3 * signals(width, channels)
    codes = np.rint(values * (2**13 if dtype == "i2" else 2**24)).astype(dtype)
    tifffile.imwrite(source := tmp_path / "fixed.tif", codes, photometric="rgb")
    data = relabelled(encoded_by_microsoft(source, format_number), last_byte)
    assert_is_scrgb(read(tmp_path, data), values[..., :3])


@needs_encoder
def test_a_shared_exponent(tmp_path):
    mantissas = np.rint(128 + 127 * signals(17))
    pixels = np.dstack([mantissas, np.full((20, 17), 131)]).astype(np.uint8)
    (source := tmp_path / "in.hdr").write_bytes(
        b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 20 +X 17\n" + pixels.tobytes()
    )
    assert_is_scrgb(read(tmp_path, encoded_by_microsoft(source, 16)), mantissas / 256 * 8)


@needs_encoder
@pytest.mark.parametrize(("format_number", "channels"), [(0, 3), (22, 4)])
def test_blue_first(tmp_path, format_number, channels):
    codes = np.rint(signals(17) * 255).astype(np.uint8)
    pixels = np.dstack([codes[..., ::-1], np.full((20, 17), 255, np.uint8)])[..., :channels]
    rows = b"".join(row.tobytes() + bytes(-row.nbytes % 4) for row in pixels[::-1])
    header = struct.pack("<2sI4xIIiiHH24x", b"BM", 54 + len(rows), 54, 40, 17, 20, 1, 8 * channels)
    (source := tmp_path / "in.bmp").write_bytes(header + rows)
    assert_is_srgb(read(tmp_path, encoded_by_microsoft(source, format_number)), codes / 255)


@needs_encoder
@pytest.mark.parametrize("alpha_mode", ["2", "3"])  # Alpha is coded apart from the colours, or among them.
def test_a_screenshot_with_either_kind_of_alpha(tmp_path, alpha_mode):
    values = np.dstack([8 * signals(17), np.ones((20, 17))]).astype("f2")
    tifffile.imwrite(source := tmp_path / "in.tif", values, photometric="rgb")
    assert_is_scrgb(read(tmp_path, encoded_by_microsoft(source, 25, "-a", alpha_mode)), values[..., :3])


@pytest.mark.parametrize("width", [17, 32])
def test_eight_bits_with_padding(tmp_path, width):
    codes = np.rint(signals(width) * 255).astype(np.uint8)
    assert_is_srgb(read(tmp_path, relabelled(imagecodecs.jpegxr_encode(codes), 0x0E)), codes / 255)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint16])
def test_grey(tmp_path, dtype):
    is_white = signals(32, 1) > 0.5
    codes = is_white if dtype is bool else (is_white * np.iinfo(dtype).max).astype(dtype)
    assert_is_srgb(read(tmp_path, imagecodecs.jpegxr_encode(codes[..., 0])), is_white.repeat(3, axis=2) * 1.0)


@pytest.mark.parametrize(("dtype", "last_byte"), [("u1", 0x10), ("u2", 0x17)])
def test_premultiplied_colours_are_not_multiplied_again(tmp_path, dtype, last_byte):
    white = np.iinfo(dtype).max
    codes = np.rint(signals(17, 4) * white).astype(dtype)
    still = read(tmp_path, relabelled(imagecodecs.jpegxr_encode(codes), last_byte))
    assert_is_srgb(still, codes[..., :3] / white)


def test_cmyk_is_read_with_a_warning(tmp_path):
    inks = np.full((20, 17, 4), (255, 0, 0, 51), np.uint8)
    still = read(tmp_path, imagecodecs.jpegxr_encode(inks, photometric="cmyk"))
    assert_is_srgb(still, np.full((20, 17, 3), (0, 0.8, 0.8)))
    assert "CMYK" in still.warnings[0]


def test_unnamed_channels_are_refused(tmp_path):
    with pytest.raises(streamtm.StreamtmError, match="export it as RGB"):
        read(tmp_path, imagecodecs.jpegxr_encode(np.zeros((20, 17, 6), np.uint8)))
