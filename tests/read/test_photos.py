"""Tests the reading of HEIC, AVIF, JPEG XL and JPEG XR, and of gain maps and EXIF."""

import shutil
import struct
import subprocess
import sys

import imagecodecs
import media
import numpy as np
import photos
import pytest
import tifffile
from PIL import Image, ImageOps

import streamtm
from streamtm._colour.primaries import BT709, BT2020, DISPLAY_P3
from streamtm._options.options import Options
from streamtm._read.frames.unpack import Unpacker, as_linear, picture_from_floats
from streamtm._read.pictures.stills import is_hdr_photo, read_still

SIGNALS = photos.signals()


def picture(path):
    image = read_still(path, Options()).image
    return image if hasattr(image, "samples") else as_linear(Unpacker(Options()).picture(image))


def assert_holds(path, signals, transfer="pq", primaries=BT2020, rtol=0.06):
    ours, expected = picture(path), picture_from_floats(signals.transpose(2, 0, 1), primaries, Options(), transfer)
    assert (ours.transfer, ours.primaries) == (transfer, primaries)
    np.testing.assert_allclose(ours.visible_light, expected.visible_light, rtol=rtol)


@pytest.mark.parametrize(("transfer", "code"), [("pq", 16), ("hlg", 18)])
@pytest.mark.parametrize("tiling", [{}, {"tile_size": 64}])
def test_heic(tmp_path, transfer, code, tiling):
    path = photos.write_heic(tmp_path / "in.heic", transfer_characteristics=code, **tiling)
    assert (b"grid" in path.read_bytes()) == bool(tiling) and is_hdr_photo(path, Options())
    assert_holds(path, SIGNALS, transfer)


def test_a_heic_is_cropped_and_turned_once(tmp_path):
    path = photos.write_heic(tmp_path / "in.heic", SIGNALS[:101, :151], exif=photos.exif(6))
    assert_holds(path, np.rot90(SIGNALS[:101, :151], -1))


def test_without_the_extra(tmp_path, monkeypatch):
    plain, tiled = photos.write_heic(tmp_path / "a.heic"), photos.write_heic(tmp_path / "b.heic", tile_size=64)
    sdr = photos.write_heic(tmp_path / "c.heic", tile_size=64, transfer_characteristics=13)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    assert_holds(plain, SIGNALS)
    assert not is_hdr_photo(sdr, Options())
    with pytest.raises(streamtm.StreamtmError, match=r'pip install "\.\[photos\]"'):
        streamtm.convert(tiled, tmp_path / "out.jpg")


@pytest.mark.parametrize(
    ("transforms", "expected"),
    [
        ([], SIGNALS),
        ([(b"imir", b"\0")], SIGNALS[::-1]),
        (
            [(b"clap", struct.pack(">8i", 100, 1, 60, 1, -36, 1, -14, 1)), (b"irot", b"\1"), (b"imir", b"\1")],
            np.rot90(SIGNALS[20:80, 10:110])[:, ::-1],
        ),
    ],
)
def test_tiled_avif(tmp_path, transforms, expected):
    assert_holds(photos.write_tiled_avif(tmp_path / "in.avif", SIGNALS, transforms), expected)


@pytest.mark.parametrize("bits", [8, 10, 16])
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_jpeg_xl_of_any_depth(tmp_path, bits, is_wrapped):
    codes = np.rint(SIGNALS * (2**bits - 1)).astype(np.uint8 if bits == 8 else np.uint16)
    data = imagecodecs.jpegxl_encode(codes, lossless=True, effort=1, bitspersample=bits, usecontainer=is_wrapped)
    if is_wrapped:
        data += photos.box(b"brob", b"Exif", imagecodecs.brotli_encode(bytes(4) + photos.exif()[6:]))
    (path := tmp_path / "in.jxl").write_bytes(data)
    assert (b"Apple" in read_still(path, Options()).exif) == is_wrapped
    assert_holds(path, SIGNALS, "sdr" if bits == 8 else "linear", BT709)  # as imagecodecs tags them


@pytest.mark.parametrize(("transfer", "name"), [("pq", "smpte2084"), ("hlg", "arib-std-b67")])
@pytest.mark.parametrize("distance", ["0", "0.1"])
def test_hdr_jpeg_xl(tmp_path, transfer, name, distance):
    if not shutil.which("ffmpeg") or b"libjxl" not in subprocess.run(["ffmpeg"], capture_output=True).stderr:
        pytest.skip("needs an ffmpeg with libjxl")
    words = f"ffmpeg -v error -f rawvideo -pix_fmt rgb48le -s 192x128 -i - -color_primaries bt2020 -color_trc {name}"
    codes = np.rint(SIGNALS * 65535).astype("<u2").tobytes()
    subprocess.run([*words.split(), "-distance", distance, tmp_path / "in.jxl"], input=codes, check=True)
    assert_holds(tmp_path / "in.jxl", SIGNALS, transfer, rtol=0.15)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_a_windows_screenshot_is_in_nits_and_wide(tmp_path, dtype):
    nits = np.full((32, 48, 3), (10.0, 800, 20))
    nits[:16] = 80
    scrgb = np.dstack([nits @ BT2020.to(BT709).T / 80, np.ones((32, 48))]).astype(dtype)
    (path := tmp_path / "in.jxr").write_bytes(imagecodecs.jpegxr_encode(scrgb, hasalpha=True))
    assert scrgb.min() < -1 and picture(path).is_in_nits
    np.testing.assert_allclose(picture(path).visible_light.transpose(1, 2, 0), nits, atol=1)


@pytest.mark.parametrize(("turn", "expected"), [(2, SIGNALS[:, ::-1]), (4, np.rot90(SIGNALS, -1))])
def test_a_turned_jpeg_xr(tmp_path, turn, expected):
    data, entry = imagecodecs.jpegxr_encode(np.rint(SIGNALS * 255).astype(np.uint8)), struct.pack("<2HI", 0xBC02, 4, 1)
    (path := tmp_path / "in.jxr").write_bytes(data.replace(entry + b"\0", entry + bytes([turn]), 1))
    assert_holds(path, expected, "sdr", BT709)


@pytest.mark.parametrize("ending", ["heic", "avif", "jxl", "jxr"])
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_a_photo_cut_short(tmp_path, ending, share):
    path = tmp_path / f"in.{ending}"
    if ending == "heic":
        photos.write_heic(path, tile_size=64)
    elif ending == "avif":
        photos.write_tiled_avif(path, SIGNALS)
    else:
        encode = imagecodecs.jpegxl_encode if ending == "jxl" else imagecodecs.jpegxr_encode
        path.write_bytes(encode(SIGNALS.astype(np.float32)))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(streamtm.StreamtmError, match=r"whole picture|is complete"):
        streamtm.convert(path, tmp_path / "out.png")


@pytest.mark.parametrize("name", [b"urn:iso:std:iso:ts:21496:-1", b"http://ns.apple.com/HDRGainMap/1.0/"])
def test_a_gain_map_jpeg_gives_its_makers_sdr(tmp_path, caplog, name):
    path = photos.write_jpeg(tmp_path / "in.jpg", True, name)
    streamtm.convert(path, tmp_path / "out.png")
    assert len(caplog.messages) == 1 and "maker's own SDR" in caplog.text
    np.testing.assert_allclose(media.read_picture(tmp_path / "out.png"), SIGNALS * 255, atol=4)
    with pytest.raises(streamtm.StreamtmError, match="perhaps an original"):
        streamtm.convert(tmp_path / "out.png", path)


@pytest.mark.parametrize("ending", ["jpg", "heic"])
def test_a_phones_sdr_is_display_p3(tmp_path, ending):
    profile = bytes(128) + struct.pack(">I4sII", 1, b"cicp", 144, 12) + b"cicp\0\0\0\0" + bytes([12, 13, 0, 1])
    path = tmp_path / f"in.{ending}"
    if ending == "jpg":
        photos.write_jpeg(path, True, icc_profile=profile)
    else:
        photos.write_heic(path, tile_size=64, icc_profile=profile, color_primaries=2, transfer_characteristics=2)
    assert_holds(path, SIGNALS, "sdr", DISPLAY_P3, 0.1)


@pytest.mark.parametrize("orientation", [1, 2, 6, 7])
@pytest.mark.parametrize(("source", "target"), [("jpg", "png"), ("png", "tif"), ("tif", "jpg")])
def test_exif_is_kept_and_orientation_applied_once(tmp_path, source, target, orientation):
    source, target = tmp_path / f"in.{source}", tmp_path / f"out.{target}"
    Image.fromarray(np.rint(SIGNALS * 255).astype(np.uint8)).save(source, exif=photos.exif(orientation))
    streamtm.convert(source, target)
    with Image.open(source) as before, Image.open(target) as after:
        tags = after.getexif()
        details, place = tags.get_ifd(34665), tags.get_ifd(34853)
        np.testing.assert_allclose(np.array(after, float), np.array(ImageOps.exif_transpose(before), float), atol=5)
    assert (tags[271], tags.get(274, 1), place[2]) == ("Apple", 1, (48, 51, 30.5))
    assert (details[36867], details[40961], 40962 in details) == ("2024:05:06 07:08:09", 1, False)
    assert details[37500][14:18] == b"\0\1\0\x11" and details[37500][32:] == photos.LIVE_ID
    if target.suffix == ".tif":
        assert tifffile.imread(target).ndim == 3


def test_exif_of_a_heic_unless_stripped(tmp_path):
    source = photos.write_heic(tmp_path / "in.heic", exif=photos.exif(6))
    for strips in (False, True):
        streamtm.convert(source, tmp_path / "out.jpg", strip_metadata=strips, overwrite=True)
        with Image.open(tmp_path / "out.jpg") as result:
            assert result.size == (128, 192) and (271 in result.getexif()) != strips
