"""Tests the reading and writing of stills and image sequences."""

import av
import cv2
import media
import numpy as np
import OpenEXR
import pytest
import reference
from reference import colour

import streamtm

LIGHT = media.scenery(0.2, peak=1e9, height=48, width=80)  # taken as BT.709 here


def picture_of(source, **options):
    target = source.with_name("out.png")
    streamtm.convert(source, target, overwrite=True, **options)
    return media.read_picture(target)


def assert_like(source, light=LIGHT, within=0.05):
    assert np.abs(picture_of(source) - streamtm.ToneMapper().process(light)).mean() <= within


def planes(light, names="RGB", dtype=np.float32):
    return {name: np.ascontiguousarray(light[..., place], dtype) for place, name in enumerate(names)}


def test_exr_float_half_and_tiled(tmp_path):
    tiles = OpenEXR.TileDescription()
    tiles.xSize = tiles.ySize = 32
    assert_like(media.write_exr(tmp_path / "float.exr", LIGHT), within=0)
    assert_like(media.write_exr(tmp_path / "half.EXR", LIGHT, np.float16))
    assert_like(media.write_exr(tmp_path / "tiled.exr", LIGHT, type=OpenEXR.tiledimage, tiles=tiles), within=0)


def test_exr_parts_and_layers(tmp_path):
    depth = OpenEXR.Part({}, planes(LIGHT[::-1], "Z"), "depth")
    layers = planes(LIGHT[::-1], [f"View.Albedo.{c}" for c in "RGB"]) | planes(
        LIGHT, [f"View.Combined.{c}" for c in "RGB"]
    )
    OpenEXR.File([depth, OpenEXR.Part({}, layers, "colour")]).write(str(tmp_path / "in.exr"))
    assert_like(tmp_path / "in.exr", within=0)


def test_exr_luminance_alone_and_with_chroma(tmp_path):
    grey = reference.luminance(LIGHT, "bt709")[..., None]
    OpenEXR.File({}, planes(grey, "Y")).write(str(tmp_path / "y.exr"))
    assert_like(tmp_path / "y.exr", grey.repeat(3, 2), 0)
    OpenEXR.File({}, planes(grey, "Y") | planes(LIGHT[..., ::2] / grey - 1, ["RY", "BY"])).write(
        str(tmp_path / "yc.exr")
    )
    assert_like(tmp_path / "yc.exr")


def test_exr_chromaticities(tmp_path):
    aces = colour.RGB_to_RGB(LIGHT, "ITU-R BT.709", "ACES2065-1", "Bradford")
    ap0 = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
    assert_like(media.write_exr(tmp_path / "aces.exr", aces, chromaticities=ap0))
    xyz = LIGHT @ reference.XYZ_FROM["bt709"].T
    assert_like(media.write_exr(tmp_path / "xyz.exr", xyz, chromaticities=(1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)))


def window(left, top, right, bottom):
    return np.array([left, top], np.int32), np.array([right, bottom], np.int32)


def test_exr_windows_and_alpha(tmp_path):
    header = {"dataWindow": window(-10, 6, 69, 53), "displayWindow": window(0, 0, 99, 49)}
    OpenEXR.File(header, planes(LIGHT) | {"A": np.full((48, 80), 0.5, np.float32)}).write(str(tmp_path / "in.exr"))
    assert_like(tmp_path / "in.exr", np.pad(LIGHT[:44, 10:], ((6, 0), (0, 30), (0, 0))), 0)


def test_radiance_with_a_repeated_signature_and_flipped(tmp_path):
    cv2.imwrite(str(tmp_path / "plain.hdr"), LIGHT[..., ::-1].astype(np.float32))
    data, light = (tmp_path / "plain.hdr").read_bytes(), cv2.imread(str(tmp_path / "plain.hdr"), -1)[..., ::-1]
    (tmp_path / "twice.hdr").write_bytes(b"#?RADIANCE\n# made by a tool\n" + data)
    assert_like(tmp_path / "twice.hdr", light)
    (tmp_path / "flipped.hdr").write_bytes(data.replace(b"-Y 48 +X", b"+Y 48 +X"))
    assert_like(tmp_path / "flipped.hdr", light[::-1])


def test_pfm_and_float_tiff(tmp_path):
    cv2.imwrite(str(tmp_path / "little.pfm"), LIGHT[..., ::-1].astype(np.float32))
    assert_like(tmp_path / "little.pfm", within=0)
    (tmp_path / "big.pfm").write_bytes(b"Pf\n80 48\n1.0\n" + LIGHT[::-1, :, 1].astype(">f4").tobytes())
    assert_like(tmp_path / "big.pfm", LIGHT[..., [1, 1, 1]], 0)
    cv2.imwrite(str(tmp_path / "in.tif"), LIGHT[..., ::-1].astype(np.float32), [cv2.IMWRITE_TIFF_COMPRESSION, 1])
    assert_like(tmp_path / "in.tif", within=0)


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_png_tiff_and_avif_of_one_light_look_alike(tmp_path, transfer):
    nits = media.scenery(30, peak=500)
    rgb = media.frame_of(nits, "gbrp16le", transfer)
    png = media.write_video(tmp_path / "in.png", [rgb.reformat(format="rgb48be")], "png", format="image2pipe")
    tiff = media.write_video(tmp_path / "in.tif", [rgb.reformat(format="rgb48le")], "tiff", format="image2pipe")
    avif = media.write_video(
        tmp_path / "in.avif", [media.frame_of(nits, transfer=transfer)], "libsvtav1", settings={"crf": "1"}
    )
    video = media.signal_of(streamtm.ToneMapper(bit_depth=10).process(rgb))
    expected = reference.srgb_codes((video / 255) ** 2.4)
    for source, options in ((png, {}), (tiff, {"input_transfer": transfer}), (avif, {})):
        assert np.abs(picture_of(source, **options) - expected).mean() < 1.5


def test_an_sdr_picture_keeps_its_codes(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    cv2.imwrite(str(tmp_path / "in.png"), pixels[..., ::-1])
    assert np.array_equal(picture_of(tmp_path / "in.png"), pixels)


@pytest.mark.parametrize("temporal", ["smooth", "ramsey"])
def test_bad_pixels_spoil_neither_their_frame_nor_the_next(temporal):
    light = media.scenery(0.2, peak=1e9)
    spoilt, clean, mapper = light.copy(), streamtm.ToneMapper(temporal=temporal), streamtm.ToneMapper(temporal=temporal)
    spoilt[5, 5:9] = np.array([np.nan, np.inf, -np.inf, -3])[:, None]
    for frame in (light, spoilt, light):
        shown = mapper.process(frame)
        assert np.abs(shown.astype(int) - clean.process(light))[6:].max() <= 1
        assert frame is light or (shown[5, [5, 7, 8]].max() == 0 and shown[5, 6].min() > 250)
    assert not mapper.process(light * np.nan).any()
    assert mapper.process(light).mean() == pytest.approx(
        clean.process(light).mean(), abs=1 if temporal == "smooth" else 255
    )


def shots(folder, numbers, name="shot.{:04d}.exr", scale=1):
    """Writes numbered frames. Each has a mark whose place tells its position in the sequence."""
    folder.mkdir(exist_ok=True)
    for rank, number in enumerate(numbers):
        media.write_exr(
            folder / name.format(number), media.painted(LIGHT, np.s_[:4, 4 * rank : 4 * rank + 4], 0) * scale
        )
    return folder


def ranks(path):
    return [int(luma[1, 1::4].argmin()) for luma in media.lumas(path)]


@pytest.mark.parametrize("spelling", ["", "shot.*.exr", "shot.%04d.exr", "shot.####.exr"])
def test_each_way_to_name_a_sequence(tmp_path, spelling):
    folder = shots(tmp_path / "50% [final]" if "*" not in spelling else tmp_path / "in", range(1001, 1005))
    (folder / "._shot.1001.exr").write_text("macOS")
    streamtm.convert(folder / spelling, tmp_path / "out.mkv", fps="23.976", codec="ffv1")
    assert ranks(tmp_path / "out.mkv") == [0, 1, 2, 3]
    assert media.read_frames(tmp_path / "out.mkv")[3].time == pytest.approx(3 * 1001 / 24000, abs=1e-3)


def test_the_order_is_numeric_and_a_gap_is_reported(tmp_path, caplog):
    streamtm.convert(shots(tmp_path / "in", [8, 9, 10, 13, 100], "f{}.exr"), tmp_path / "out.mkv", codec="ffv1")
    assert ranks(tmp_path / "out.mkv") == [0, 1, 2, 3, 4]
    assert "11 to 12, 14 to 99" in caplog.text


def test_two_sequences_in_a_folder_are_not_mixed(tmp_path):
    shots(shots(tmp_path / "in", [1, 2]), [1, 2], "depth.{}.exr")
    with pytest.raises(streamtm.StreamtmError, match="several sequences"):
        streamtm.convert(tmp_path / "in", tmp_path / "out.mp4")


def test_a_damaged_frame_is_counted_and_passed_over(tmp_path):
    folder = shots(tmp_path / "in", range(4))
    (folder / "shot.0002.exr").write_bytes((folder / "shot.0002.exr").read_bytes()[:2000])
    run = media.streamtm("convert", folder, tmp_path / "out.mkv", "--codec", "ffv1", "--quiet")
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (3, "", 2) and "shot.0002.exr" in run.stderr
    assert ranks(tmp_path / "out.mkv") == [0, 1, 3]


def test_a_sequence_times_1000_gives_the_same_video(tmp_path):
    for scale in (1, 1000):
        streamtm.convert(shots(tmp_path / f"x{scale}", range(5), scale=scale), tmp_path / f"{scale}.mkv", codec="ffv1")
    difference = np.abs(media.lumas(tmp_path / "1.mkv") - media.lumas(tmp_path / "1000.mkv"))
    assert difference.max() <= 1 and difference.mean() < 0.01


@pytest.mark.parametrize(("ending", "within"), [("png", 0), ("tif", 0), ("jpg", 3)])
def test_sequences_out_keep_their_numbers(tmp_path, ending, within):
    folder = shots(tmp_path / "in", [7, 8])
    streamtm.convert(folder, tmp_path / f"out.###.{ending}")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", f"out.007.{ending}", f"out.008.{ending}"]
    written = cv2.imread(str(tmp_path / f"out.007.{ending}"))[..., ::-1]
    assert np.abs(written - picture_of(folder / "shot.0007.exr")).mean() <= within
    with pytest.raises(streamtm.StreamtmError, match="exists"):
        streamtm.convert(folder, tmp_path / f"out.%03d.{ending}")


@pytest.mark.parametrize(("start", "expected"), [(0, [-1, 0, 6, 7]), (0.125, [6, 7])])
def test_numbers_survive_gaps_damage_and_a_start(tmp_path, start, expected):
    numbers = [-2, -1, 0, 3, 6, 7]
    folder = shots(tmp_path / "in", numbers, "shot_{:04d}.exr")
    for damaged in ("shot_-002.exr", "shot_0003.exr"):
        (folder / damaged).write_bytes((folder / damaged).read_bytes()[:200])
    streamtm.convert(folder, tmp_path / "out.%04d.png", start=start)
    marks = {path.name: media.read_picture(path)[1, 1::4, 1].argmin() for path in tmp_path.glob("out.*")}
    assert marks == {f"out.{number:04d}.png": numbers.index(number) for number in expected}


def test_video_to_pictures(clip, tmp_path, caplog):
    streamtm.convert(clip, tmp_path / "all.%d.png", temporal="off")
    assert len(list(tmp_path.glob("all.*.png"))) == 12
    assert np.array_equal(picture_of(clip, start=0.1, temporal="off"), media.read_picture(tmp_path / "all.4.png"))
    assert "one frame only" in caplog.text


def test_deep_pictures_and_size(tmp_path):
    source = media.write_exr(tmp_path / "in.exr", LIGHT)
    streamtm.convert(source, tmp_path / "deep.png", bit_depth=10)
    with av.open(str(tmp_path / "deep.png")) as container:
        assert container.streams.video[0].pix_fmt == "rgb48be"
    assert np.abs(cv2.imread(str(tmp_path / "deep.png"), -1)[..., ::-1] / 257 - picture_of(source)).max() < 1
    small = picture_of(source, size="40x40")
    assert small.shape == (24, 40, 3) and small.mean() == pytest.approx(picture_of(source).mean(), abs=5)
