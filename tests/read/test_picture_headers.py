"""What a still's header says of its samples is followed, or named."""

import struct
import zlib

import cv2
import media
import numpy as np
import OpenEXR
import pytest
import tifffile
from reference import colour

import streamtm
from streamtm._colour.primaries import BT709
from streamtm._options.options import Options
from streamtm._read.frames.unpack import Unpacker, as_linear
from streamtm._read.pictures.stills import read_still

LIGHT = 0.2 + 0.5 * np.random.default_rng(0).random((20, 36, 3))  # BT.709
srgb_light, srgb_signal = colour.models.eotf_sRGB, colour.models.eotf_inverse_sRGB


def read(path, **options):
    """Reads a picture, and returns its light in BT.709."""
    image = read_still(path, Options(**options)).image
    picture = as_linear(image if hasattr(image, "samples") else Unpacker(Options(**options)).picture(image))
    return picture.visible_light.transpose(1, 2, 0) @ picture.primaries.to(BT709).T


def doubts(path):
    return " ".join(read_still(path, Options()).warnings)


def converted(space):
    if space == "XYZ":
        return LIGHT @ colour.RGB_COLOURSPACES["ITU-R BT.709"].matrix_RGB_to_XYZ.T
    return colour.RGB_to_RGB(LIGHT, "ITU-R BT.709", space, "Bradford")


@pytest.mark.parametrize(
    ("name", "space", "encode", "is_hdr"),
    [
        ("lin_ap1_scene", "ACEScg", np.array, True),
        ("studio:lin_ap0_scene", "ACES2065-1", np.array, True),
        ("lin_ciexyzd65_scene", "XYZ", np.array, True),
        ("lin_rec2020_display", "ITU-R BT.2020", np.array, True),
        ("srgb_p3d65_scene", "Display P3", srgb_signal, True),
        ("g18_rec709_scene", "ITU-R BT.709", lambda light: light ** (1 / 1.8), True),
        ("g22_adobergb_scene", "Adobe RGB (1998)", lambda light: light ** (256 / 563), True),
        ("srgbe_p3d65_display", "Display P3", srgb_signal, True),
        ("srgb_rec709_display", "ITU-R BT.709", srgb_signal, False),
        ("g26_xyzd65_display", "XYZ", lambda light: (light * 48 / 52.37) ** (1 / 2.6), False),
        ("pq_p3d65_display", "Display P3", colour.models.eotf_inverse_ST2084, True),
        ("pq_xyzd65_display", "XYZ", colour.models.eotf_inverse_ST2084, True),
        ("hlg_rec2020_display", "ITU-R BT.2020", colour.models.eotf_inverse_BT2100_HLG, True),
    ],
)
def test_exr_interop_ids(tmp_path, name, space, encode, is_hdr):
    path = media.write_exr(tmp_path / "in.exr", encode(converted(space)), colorInteropID=name)
    np.testing.assert_allclose(read(path), LIGHT, atol=1e-3)
    assert read_still(path, Options()).image.is_hdr == is_hdr and not doubts(path)


def test_exr_marks_that_disagree_or_are_unknown(tmp_path, caplog):
    path, bt709 = tmp_path / "in.exr", (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
    for space, header, named in (
        ("ACEScg", {"colorInteropID": "lin_ap1_scene", "chromaticities": bt709}, "disagree"),
        ("ACES2065-1", {"colorInteropID": "lin_ap1_scene", "acesImageContainerFlag": 1}, "flagged as ACES"),
        ("ITU-R BT.709", {"colorInteropID": "data"}, "no colours"),
        ("ITU-R BT.709", {"colorInteropID": "ocio:acescct_ap1_scene"}, "acescct"),
    ):
        np.testing.assert_allclose(read(media.write_exr(path, converted(space), **header)), LIGHT, atol=1e-3)
        assert named in doubts(path)
    for number in range(3):
        media.write_exr(tmp_path / f"f.{number}.exr", LIGHT, colorInteropID="mine")
    streamtm.convert(tmp_path / "f.%d.exr", tmp_path / "out.%d.png")
    assert caplog.text.count("'mine'") == 1


def channels(light, layer=""):
    return {layer + name: np.ascontiguousarray(light[..., place], np.float32) for place, name in enumerate("RGB")}


@pytest.mark.parametrize("has_parts", [False, True])
def test_exr_text_in_any_encoding(tmp_path, has_parts):
    header = {"owner": "Ren~~", "cl~~": 1.0, "notes": ["a", "~~b"]}
    layers = channels(LIGHT * 2, "z.") | channels(LIGHT, "~~.beauty.") | channels(LIGHT * 3, "~~z.")
    data = [OpenEXR.Part({"colorInteropID": "data"}, channels(LIGHT * 4), "normals")] * has_parts
    OpenEXR.File([*data, OpenEXR.Part(header, layers, "sc~~ne")]).write(str(tmp_path / "in.exr"))
    whole = (tmp_path / "in.exr").read_bytes()
    end = whole.rindex(b"scanlineimage")
    (tmp_path / "in.exr").write_bytes(whole[:end].replace(b"~~", b"\xe9\x81") + whole[end:])
    np.testing.assert_allclose(read(tmp_path / "in.exr"), LIGHT, rtol=1e-6)


def test_radiance_header(tmp_path):
    path = tmp_path / "in.hdr"
    cv2.imwrite(str(path), converted("ITU-R BT.2020")[..., ::-1].astype(np.float32))
    lines = b"#\xe9\nPRIMARIES= .708 .292 .17 .797 .131 .046 .3127 .329\nPIXASPECT=2\nPIXASPECT=0.25\n\tPIXASPECT=3\n"
    path.write_bytes(path.read_bytes().replace(b"FORMAT", lines + b"FORMAT", 1))
    np.testing.assert_allclose(read(path), LIGHT, atol=0.01)
    assert read_still(path, Options()).pixel_aspect == 2


def stored(values, dtype):
    """Returns samples of this type. Floats hold light, and integers hold sRGB."""
    is_float = np.dtype(dtype).kind == "f"
    return (values if is_float else np.rint(srgb_signal(values) * float(np.iinfo(dtype).max))).astype(dtype)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1", "u2", "u4", "u8", "i1", "i2", "i4"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_tiff_samples(tmp_path, dtype, count):
    light = LIGHT if count >= 3 else LIGHT[..., :1]
    opaque = 1 if dtype[0] == "f" else np.iinfo(dtype).max
    extras = ["unspecified", "unassalpha"][2 - (count - light.shape[2]) :]
    samples = np.dstack([stored(light, dtype), *[np.full((20, 36), opaque / 2).astype(dtype)] * len(extras)])
    model = "rgb" if count >= 3 else "minisblack"
    tifffile.imwrite(tmp_path / "in.tif", samples.squeeze(), photometric=model, extrasamples=extras)
    expected = np.broadcast_to(light, LIGHT.shape) / (2 if extras else 1)
    np.testing.assert_allclose(read(tmp_path / "in.tif"), expected, atol=0.01 if dtype[1] == "1" else 1e-3)
    assert bool(doubts(tmp_path / "in.tif")) == (count == 5)


@pytest.mark.parametrize("dtype", ["f2", "u2"])
def test_tiff_layouts(tmp_path, dtype):
    path, samples = tmp_path / "in.tif", stored(LIGHT, dtype)
    for values, layout in (
        (samples.transpose(2, 0, 1), {"planarconfig": "separate"}),
        (samples, {"tile": (16, 16), "compression": "zlib", "predictor": True}),
        (samples, {"byteorder": ">", "bigtiff": True, "compression": "lzw"}),
        (np.dstack([samples, samples[..., 0]]), {"extrasamples": ["assocalpha"]}),
        (np.rot90(samples), {"extratags": [(274, "H", 1, 6)]}),
        (np.rot90(samples, -1), {"extratags": [(274, "H", 1, 8)]}),
        (samples[::-1], {"extratags": [(274, "H", 1, 4), (315, "s", 0, b"Ren\xe9\x81")]}),
    ):
        tifffile.imwrite(path, values, photometric="rgb", **layout)
        np.testing.assert_allclose(read(path), LIGHT, atol=1e-3)


def test_tiff_palette_negative_and_packed(tmp_path):
    path, codes = tmp_path / "in.tif", np.arange(256, dtype=np.uint8).reshape(16, 16)
    tifffile.imwrite(path, 255 - codes, photometric="miniswhite")
    np.testing.assert_allclose(read(path)[..., 1], srgb_light(codes / 255), atol=1e-4)
    tifffile.imwrite(path, 255 - codes, colormap=np.tile(np.arange(256, dtype=np.uint16)[::-1] * 257, (3, 1)))
    np.testing.assert_allclose(read(path)[..., 1], srgb_light(codes / 255), atol=1e-4)
    tifffile.imwrite(path, codes > 99, photometric="minisblack")
    np.testing.assert_allclose(read(path)[..., 1], codes > 99, atol=1e-4)
    tifffile.imwrite(path, codes.astype(np.uint16) * 16, bitspersample=12)
    np.testing.assert_allclose(read(path)[..., 1], srgb_light(codes / 4095 * 16), atol=1e-4)
    tifffile.imwrite(path, np.dstack([codes] * 3), photometric="cielab")
    with pytest.raises(streamtm.StreamtmError, match="CIELAB"):
        read(path)


def icc_profile(tags):
    table, data = struct.pack(">I", len(tags)), b""
    for name, value in tags.items():
        table, data = table + struct.pack(">4sII", name, 132 + 12 * len(tags) + len(data), len(value)), data + value
    return bytes(16) + b"RGB " + bytes(108) + table + data


def with_profile(path, signals, profile):
    tifffile.imwrite(path, np.rint(signals * 65535).astype(np.uint16), iccprofile=profile)
    return path


def test_icc_profiles(tmp_path):
    path, prophoto = tmp_path / "in.tif", colour.RGB_COLOURSPACES["ProPhoto RGB"].matrix_RGB_to_XYZ
    corners = zip((b"rXYZ", b"gXYZ", b"bXYZ"), np.rint(prophoto.T * 65536).astype(">i4"), strict=True)
    tags = {name: b"XYZ " + bytes(4) + corner.tobytes() for name, corner in corners}
    plain = icc_profile(tags | {b"gTRC": b"curv" + struct.pack(">4xIH", 1, 461)})
    np.testing.assert_allclose(
        read(with_profile(path, converted("ProPhoto RGB") ** (1 / 1.8), plain)), LIGHT, atol=2e-3
    )
    pq = colour.models.eotf_inverse_ST2084(converted("ITU-R BT.2020"))
    coded = icc_profile({b"cicp": b"cicp" + bytes([0, 0, 0, 0, 9, 16, 0, 1])})
    np.testing.assert_allclose(read(with_profile(path, pq, coded)), LIGHT, atol=2e-3)
    assert "ICC profile" in doubts(with_profile(path, pq, icc_profile({b"A2B0": bytes(32)})))
    png = cv2.imencode(".png", np.rint(pq * 65535).astype(np.uint16)[..., ::-1])[1].tobytes()
    chunk = b"iCCPname\0\0" + zlib.compress(coded)
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    (tmp_path / "in.png").write_bytes(png[:33] + chunk + png[33:])
    np.testing.assert_allclose(read(tmp_path / "in.png"), LIGHT, atol=2e-3)


@pytest.mark.parametrize(("start", "name"), [(b"\xff\x10\xff\x50", "JPEG XS"), (b"BPG\xfb", "BPG")])
def test_a_format_without_a_decoder_is_named(tmp_path, start, name):
    (tmp_path / "photo").write_bytes(start + bytes(100))
    with pytest.raises(streamtm.StreamtmError, match=f"{name} picture, for which streamtm has no decoder"):
        streamtm.convert(tmp_path / "photo", tmp_path / "out.png")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16, np.uint32])
@pytest.mark.parametrize("transfer", ["pq", "hlg", "sdr"])
def test_integer_arrays_hold_codes(dtype, transfer):
    codes = np.rint(LIGHT * np.iinfo(dtype).max).astype(dtype)
    ours, expected = (
        streamtm.ToneMapper(input_transfer=transfer).process(array) for array in (codes, codes / np.iinfo(dtype).max)
    )
    assert np.abs(ours.astype(int) - expected).max() <= 1


def test_integer_arrays_of_doubtful_meaning(caplog):
    with pytest.raises(streamtm.StreamtmError, match="depth"):
        streamtm.ToneMapper(input_transfer="pq").process(np.ones((4, 4, 3), np.int64))
    streamtm.ToneMapper(input_transfer="pq").process(np.full((4, 4, 3), 700, np.uint16))
    streamtm.ToneMapper().process(np.ones((4, 4, 3), np.uint8))
    assert "10 or 12 bits" in caplog.text and "taken as linear" in caplog.text
    limited = streamtm.ToneMapper(input_transfer="sdr", input_range="limited")
    assert limited.process(np.array([[[16] * 3, [235] * 3]], np.uint8))[0, :, 0].tolist() == [0, 255]
