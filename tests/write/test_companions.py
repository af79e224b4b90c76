"""What belongs to the video track itself: closed captions, projection, stereo layout and timecode."""

import itertools
import struct
from fractions import Fraction

import av
import films
import media
import pytest

import streamtm
from streamtm._cli.info import describe
from streamtm._pipeline.live import LiveGate
from streamtm._write.tracks.timecode import later_timecode
from streamtm._write.video.projection import Viewing

pytestmark = pytest.mark.slow

WAYS = pytest.mark.parametrize("way", [{}, films.IN_SEGMENTS], ids=["one pass", "segments"])
NTSC = Fraction(30000, 1001)


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    return films.write_film(tmp_path_factory.mktemp("captions") / "in.mp4", 1.5, edit=films.with_captions)


@WAYS
@pytest.mark.parametrize(("name", "codec"), [("o.mp4", "h264"), ("o.ts", "hevc"), ("o.mov", "hevc"), ("o.webm", "av1")])
def test_captions_stay_with_their_frames(captioned, tmp_path, caplog, name, codec, way):
    streamtm.convert(captioned, tmp_path / name, codec=codec, start=0.2, **way)
    assert films.side_data(tmp_path / name, "A53_CC") == [films.caption_of(index) for index in range(2, 15)]
    assert not caplog.messages


@pytest.mark.parametrize(("name", "way"), [("o.webm", {}), ("o.webm", films.IN_SEGMENTS), ("o.y4m", {})])
def test_captions_with_no_place_are_named(captioned, tmp_path, caplog, name, way):
    streamtm.convert(captioned, tmp_path / name, **way)
    assert len(caplog.messages) == 1 and "closed captions" in caplog.text


def test_captions_of_dropped_frames_go_into_the_next(captioned, tmp_path, monkeypatch):
    answers = itertools.cycle([True, False])
    monkeypatch.setattr(LiveGate, "admits", lambda *_: next(answers))
    assert streamtm.convert(captioned, tmp_path / "o.ts", live=True).dropped_frames == 7
    data = b"".join(films.side_data(tmp_path / "o.ts", "A53_CC"))
    assert [data[at + 1] - 0x41 for at in range(0, len(data), 3) if data[at] == 0xFC] == list(range(15))


@pytest.mark.parametrize("name", ["o.mov", "o.mp4", "o.mkv"])
def test_a_caption_track_is_copied_or_becomes_text(tmp_path, caplog, name):
    def sample(text, milliseconds):
        codes = [code | (code.bit_count() + 1) % 2 << 7 for code in text]
        packet = av.Packet(b"".join(bytes([0xFC, *codes[at : at + 2]]) for at in range(0, len(codes), 2)))
        packet.stream, packet.time_base, packet.duration = tracks[0], films.MILLISECOND, 500
        packet.pts = packet.dts = milliseconds
        return packet

    tracks, load, show, erase = [], b"\x14\x20\x14\x70", b"\x14\x2f", b"\x14\x2c"
    script = {0: b"\0\0", 500: load + b"HI" + show, 1000: erase, 1500: load + b"HO" + show}
    source = films.write_film(
        tmp_path / "in.mov", 2,
        prepare=lambda video: tracks.append(video.container.add_mux_stream("eia_608", time_base=films.MILLISECOND)),
        edit=lambda packets: packets + [sample(text, time) for time, text in script.items()],
    )  # fmt: skip
    streamtm.convert(source, tmp_path / name)
    assert not caplog.messages
    if name == "o.mov":
        with av.open(str(source)) as before, av.open(str(tmp_path / name)) as after:
            assert list(map(bytes, before.demux(subtitles=0))) == list(map(bytes, after.demux(subtitles=0)))
    else:
        assert films.shown(tmp_path / name) == [("HI", 0.5, 1), ("HO", 1.5, 2)]


def marked(path, viewing):
    def prepare(video):
        encoder = video.codec_context
        kept = {name: getattr(encoder, name) for name in ("width", "height", "pix_fmt", "framerate")}
        kept |= {name: getattr(encoder, name) for name in ("color_trc", "color_primaries", "colorspace")}
        viewing.mark(video, "h264")
        for name, value in kept.items():
            setattr(encoder, name, value)

    return films.write_film(path, 1.5, prepare=prepare)


@WAYS
@pytest.mark.parametrize(
    ("name", "codec"), [("o.mp4", "hevc"), ("o.mp4", "av1"), ("o.mkv", "ffv1"), ("o.mkv", "prores"), ("o.webm", "vp9")]
)
def test_projection_pose_and_stereo_layout_arrive(tmp_path, caplog, name, codec, way):
    source = marked(tmp_path / "in.mkv", Viewing(3, 1, struct.pack(">5I", 0, 1, 2, 3, 4), (90, -10, 5)))
    streamtm.convert(source, tmp_path / name, codec=codec, **way)
    sphere, stereo = (films.side_data(tmp_path / name, kind)[0] for kind in ("SPHERICAL", "STEREO3D"))
    assert struct.unpack_from("4i4I", sphere) == (2, 90 << 16, -10 << 16, 5 << 16, 3, 1, 4, 2)
    assert struct.unpack_from("2i", stereo) == (2, 0)
    assert not caplog.messages and media.read_frames(tmp_path / name)[0].color_trc == 1


@pytest.mark.parametrize("name", ["o.mp4", "o.mov", "o.mkv", "o.webm", "o.ts", "o.nut"])
@pytest.mark.parametrize("viewing", [Viewing(1, 1, bytes(20)), Viewing(11, 2, bytes(12)), Viewing(7)])
def test_a_way_of_viewing_arrives_or_is_named(tmp_path, caplog, name, viewing):
    source = marked(tmp_path / "in.mkv", viewing)
    streamtm.convert(source, tmp_path / name)
    for kind, size, word in (("SPHERICAL", 36, "projection"), ("STEREO3D", 8, "stereo")):
        before, after = (films.side_data(path, kind)[0][:size] for path in (source, tmp_path / name))
        assert before == after or word in caplog.text


def test_a_pixel_shape_that_matroskas_stereo_mark_overrides_is_named(tmp_path, caplog):
    def prepare(video):
        video.codec_context.sample_aspect_ratio = Fraction(2)
        video.options["x264opts"] = "frame-packing=3"

    streamtm.convert(films.write_film(tmp_path / "in.mp4", 0.3, prepare=prepare), tmp_path / "o.mkv")
    assert "pixels as square" in caplog.text


def test_a_stereo_layout_in_the_bitstream_reaches_the_container(tmp_path):
    source = media.write_video(tmp_path / "in.ts", films.frames(3), "libx264", settings={"x264opts": "frame-packing=3"})
    streamtm.convert(source, tmp_path / "o.mkv", codec="ffv1")
    with av.open(str(tmp_path / "o.mkv")) as container:
        assert container.streams.video[0].metadata["stereo_mode"] == "left_right"


@pytest.mark.parametrize(
    ("text", "frames", "rate", "later"),
    [
        ("00:00:59;29", 1, NTSC, "00:01:00;02"),
        ("00:09:59;29", 1, NTSC, "00:10:00;00"),
        ("00:00:00;00", 107892, NTSC, "01:00:00;00"),
        ("00:01:00;02", 0, NTSC, "00:01:00;02"),
        ("00:00:59;59", 1, 2 * NTSC, "00:01:00;04"),
        ("00:00:59:29", 1, NTSC, "00:01:00:00"),
        ("23:59:59:23", 2, Fraction(24000, 1001), "00:00:00:01"),
    ],
)
def test_timecode_counts_as_smpte_does(text, frames, rate, later):
    assert later_timecode(text, frames, rate) == later


@pytest.mark.parametrize(
    ("given", "holder", "name", "way"),
    [
        ("in.mov", "video", "o.mp4", {}),
        ("in.mov", "video", "o.mkv", films.IN_SEGMENTS),
        ("in.mkv", "file", "o.mkv", {}),
        ("in.mkv", "video", "o.mov", films.IN_SEGMENTS),
    ],
)
def test_timecode_is_moved_by_start(tmp_path, caplog, given, holder, name, way):
    def prepare(video):
        (video if holder == "video" else video.container).metadata["timecode"] = "01:00:59;20"

    source = films.write_film(tmp_path / given, rate=NTSC, prepare=prepare)
    assert streamtm.convert(source, tmp_path / name, start=0.5, **way).frames == 15
    with av.open(str(tmp_path / name)) as container:
        tags = [item for each in (container, *container.streams) for item in each.metadata.items()]
    assert {value for key, value in tags if key.lower() == "timecode"} == {"01:01:00;07"} and not caplog.messages
    streamtm.convert(source, tmp_path / "o.ts")
    assert "the timecode" in caplog.text


def test_info_tells_of_them(captioned, clip, tmp_path):
    def told(path):
        facts = streamtm.info(path)
        found = {key: facts[key] for key in ("timecode", "closed_captions", "projection", "stereo_layout")}
        return {key: value for key, value in found.items() if value}, describe(facts).partition("Carries   ")[2]

    timed = films.write_film(tmp_path / "in.mov", prepare=lambda video: video.metadata.update(timecode="01:02:03:04"))
    assert told(clip) == ({}, "")
    assert told(captioned)[0] == {"closed_captions": True}
    assert told(timed)[0] == {"timecode": "01:02:03:04"}
    found, words = told(marked(tmp_path / "in.mkv", Viewing(11, 2, bytes(12))))
    assert found == {"projection": "cubemap", "stereo_layout": "side by side, right eye first"}
    assert words.startswith("a spherical projection (cubemap); stereo 3D (side by side, right eye first)\n")
