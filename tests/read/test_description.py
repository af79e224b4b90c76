"""What describes the picture is followed wherever it is stored: tags, crops, fields, pixel shapes, the main track."""

import struct
from fractions import Fraction

import av
import media
import numpy as np
import pytest
from av.stream import Disposition

import streamtm

LOSSLESS_X265 = {"preset": "ultrafast", "x265-params": "log-level=none:lossless=1:bframes=0"}


def converted(source, **options):
    streamtm.convert(source, source.with_name("out.mkv"), codec="ffv1", overwrite=True, **options)
    return media.lumas(source.with_name("out.mkv"))


def relabelled(source, target, **tags):
    """The same packets, in a container that says something else."""
    with av.open(str(source)) as given, av.open(str(target), "w") as made:
        stream = made.add_stream_from_template(given.streams.video[0])
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        for packet in given.demux(video=0):
            if packet.size:
                packet.stream = stream
                made.mux(packet)
    return target


@pytest.mark.parametrize("name", ["bare.mkv", "bare.mp4", "bare.mov"])
@pytest.mark.parametrize(("transfer", "primaries"), [("pq", "bt2020"), ("hlg", "p3")])
def test_tags_in_the_container_alone(tmp_path, caplog, name, transfer, primaries):
    def frames():
        return media.panning(3, transfer=transfer, primaries=primaries)

    expected = converted(media.write_video(tmp_path / "tagged.mkv", frames()))
    plain = media.write_video(
        tmp_path / "plain.mkv", [*map(media.untagged, frames())], "libx265", settings=LOSSLESS_X265
    )
    tags = {"color_trc": media.TRANSFER_TAGS[transfer], "color_primaries": media.PRIMARIES_TAGS[primaries]}
    assert np.array_equal(converted(relabelled(plain, tmp_path / name, colorspace=9, **tags)), expected)
    assert not caplog.text


def test_a_container_that_contradicts_the_video_is_named(tmp_path, caplog):
    frames = media.panning(2, 0.2, transfer="sdr", primaries="bt709", matrix="bt709")
    sdr = media.write_video(tmp_path / "sdr.mkv", frames, "libx265", settings=LOSSLESS_X265)
    assert np.array_equal(converted(relabelled(sdr, tmp_path / "in.mkv", color_trc=16)), converted(sdr))
    assert caplog.text.count("the container says PQ") == 1


def test_hlg_behind_its_broadcast_stand_in(tmp_path):
    frames = media.panning(2, transfer="hlg")
    expected = converted(media.write_video(tmp_path / "hlg.mkv", frames))
    for frame in frames:
        frame.color_trc = 14
    plain = media.write_video(tmp_path / "plain.mkv", frames, "libx265", settings=LOSSLESS_X265)
    assert np.array_equal(converted(relabelled(plain, tmp_path / "in.mkv", color_trc=18)), expected)


def with_clean_aperture(source, target, width, height, left, top):
    """Adds a `clap` box. The index comes last, so nothing else moves."""
    data = bytearray(source.read_bytes())
    box = struct.pack(">I4s8i", 40, b"clap", width, 1, height, 1, 2 * left + width - 128, 2, 2 * top + height - 72, 2)
    place = data.rindex(b"hvcC") - 4
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"hev1"):
        at = data.rindex(parent, 0, place) - 4
        struct.pack_into(">I", data, at, struct.unpack_from(">I", data, at)[0] + len(box))
    target.write_bytes(data[:place] + box + data[place:])
    return target


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
@pytest.mark.parametrize(("width", "height", "left", "top"), [(128, 48, 0, 12), (100, 60, 6, 2)])
def test_a_containers_crop(tmp_path, ending, width, height, left, top):
    frames = media.panning(3)
    whole = media.write_video(tmp_path / "whole.mp4", frames, "libx265", settings=LOSSLESS_X265)
    source = relabelled(
        with_clean_aperture(whole, tmp_path / "clap.mp4", width, height, left, top), tmp_path / f"in.{ending}"
    )
    cut = [
        media.frame_of_planes(
            [
                plane[top >> half :, left >> half :][: height >> half, : width >> half]
                for plane, half in zip(media.planes(frame), (0, 1, 1), strict=True)
            ]
        )
        for frame in frames
    ]
    assert np.array_equal(converted(source), converted(media.write_video(tmp_path / "cut.mkv", cut)))


def test_the_bitstreams_crop_at_the_left_is_exact(tmp_path):
    settings = {"qp": "0", "x264-params": "crop-rect=6,2,4,8"}
    source = media.write_video(tmp_path / "in.mp4", media.panning(2), "libx264", settings=settings)
    assert converted(source).shape == (2, 62, 118)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.slow
def test_fields_coded_as_pictures_are_woven(tmp_path, order):
    frame = media.frame_of(media.scenery(20, height=144, width=128))
    fields = [
        media.frame_of_planes([plane[(index + (order == "bff")) % 2 :: 2] for plane in media.planes(frame)])
        for index in range(60)
    ]
    settings = {"x265-params": f"log-level=none:lossless=1:interlace={order}:keyint=10:min-keyint=10:scenecut=0"}
    source = media.write_video(tmp_path / "in.ts", fields, "libx265", rate=50, settings=settings)
    shown = converted(source, dither="none")
    assert shown.shape == (30, 144, 128)
    assert [each.time for each in media.read_frames(tmp_path / "out.mkv")] == pytest.approx(np.arange(30) / 25)
    assert np.abs(shown[15] - media.planes(streamtm.ToneMapper(dither="none").process(frame))[0]).mean() < 0.3
    assert np.array_equal(converted(source, dither="none", segment_duration=0.3), shown)


def disc(width, pixel_aspect):
    y, x = np.mgrid[:72, :width]
    return media.frame_of(100.0 * (np.hypot((x - width / 2) * pixel_aspect, y - 36) < 24)[..., None].repeat(3, 2))


@pytest.mark.parametrize(
    "shapes", [((96, "1:1"), (96, "4:3")), ((96, "4:3"), (96, "1:1")), ((96, "4:3"), (128, "1:1"))]
)
def test_a_disc_stays_round_when_the_pixel_shape_changes(tmp_path, shapes):
    data = b""
    for width, shape in shapes:
        aspect = Fraction(shape.replace(":", "/"))
        settings = {"x265-params": f"log-level=none:bframes=0:sar={shape.replace(':', chr(92) + ':')}"}
        frames = [disc(width, float(aspect)) for _ in range(6)]
        data += media.write_video(tmp_path / "part.ts", frames, "libx265", settings=settings).read_bytes()
    (tmp_path / "in.ts").write_bytes(data)
    for luma in converted(tmp_path / "in.ts")[[2, 9]]:  # FFV1 in Matroska has square pixels
        assert (luma > 90).any(0).sum() == pytest.approx((luma > 90).any(1).sum(), abs=2)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
@pytest.mark.parametrize(("default", "width"), [(0, 128), (1, 64)])
def test_the_default_video_is_the_main_one(tmp_path, name, default, width):
    clips = media.panning(4), media.panning(4, height=36, width=64)
    with av.open(str(tmp_path / name), "w") as container:
        streams = [media.add_video(container, frames[0], "libx265") for frames in clips]
        streams[default].disposition = Disposition.default
        for stream, frames in zip(streams, clips, strict=True):
            media.mux_frames(container, stream, frames)
    assert converted(tmp_path / name).shape[2] == width
