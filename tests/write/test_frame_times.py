"""A steady video comes out with a constant rate, any other keeps its times, and --start lands on a picture."""

import logging
from fractions import Fraction

import av
import films
import media
import numpy as np
import pytest

import streamtm

pytestmark = pytest.mark.slow

FILM = Fraction(24000, 1001)
WAYS = [{}, films.IN_SEGMENTS]


def times(path):
    return [frame.pts * frame.time_base for frame in media.read_frames(path)]


def write_timed(path, milliseconds, rate=30):
    frames = films.frames(len(milliseconds))
    return media.write_video(path, frames, "libx264", rate, milliseconds, films.MILLISECOND, {"g": "5"})


def rate_in_bitstream(path):
    """Decodes the packets apart from their container, so that only the codec's own header can give the rate."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        decoder = av.CodecContext.create(stream.codec_context.name, "r")
        decoder.extradata = stream.codec_context.extradata
        for packet in container.demux(stream):
            decoder.decode(packet)
        return decoder.framerate


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize(
    ("given", "rate", "name", "options"),
    [
        ("in.mkv", FILM, "o.mp4", {}),
        ("in.mkv", FILM, "o.mp4", {"start": 0.6}),
        ("in.mkv", FILM, "o.mov", {"codec": "prores"}),
        ("in.mkv", Fraction(30), "o.mp4", {"codec": "hevc"}),
        ("in.mkv", Fraction(60000, 1001), "o.mp4", {}),
        ("in.mkv", Fraction(24), "o.nut", {"codec": "ffv1"}),
        ("in.ts", FILM, "o.mp4", {}),
    ],
    ids=str,
)
def test_rounded_times_become_a_constant_rate(tmp_path, given, rate, name, options, way):
    source = films.write_film(tmp_path / given, 2, rate=rate)
    summary = streamtm.convert(source, tmp_path / name, **options, **way)
    assert times(tmp_path / name) == [index / rate for index in range(summary.frames)]
    if not name.endswith(".nut"):  # NUT states no average.
        with av.open(str(tmp_path / name)) as container:
            assert container.streams.video[0].average_rate == rate


@pytest.mark.parametrize(
    ("given", "name", "codec"),
    [("in.mkv", "o.ts", "h264"), ("in.mkv", "o.ts", "hevc"), ("in.mkv", "o.mkv", "h264"), ("in.mp4", "o.ts", "h264")],
)
def test_the_codecs_header_gives_the_rate(tmp_path, given, name, codec):
    streamtm.convert(films.write_film(tmp_path / given, rate=FILM), tmp_path / name, codec=codec)
    assert rate_in_bitstream(tmp_path / name) == FILM


def test_a_film_that_was_copied_out_of_matroska_is_steady_too(tmp_path):
    source = write_timed(tmp_path / "in.mp4", [round(1000 * index / 30) for index in range(60)])
    streamtm.convert(source, tmp_path / "o.mp4")
    assert times(tmp_path / "o.mp4") == [Fraction(index, 30) for index in range(60)]


def test_a_rate_that_is_stated_roughly_is_found_from_the_times(tmp_path):
    source = write_timed(tmp_path / "in.mkv", [round(1000 * index / FILM) for index in range(60)], Fraction(1000, 42))
    streamtm.convert(source, tmp_path / "o.mp4")
    assert times(tmp_path / "o.mp4") == [index / FILM for index in range(60)]


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_variable_rate_keeps_its_times_exactly(tmp_path, way):
    steps = np.random.default_rng(1).integers(30, 37, 40)
    source = write_timed(tmp_path / "in.mkv", [0, *steps.cumsum().tolist()])
    streamtm.convert(source, tmp_path / "o.mp4", **way)
    assert times(tmp_path / "o.mp4") == times(source)


def test_a_video_that_turns_variable_late_keeps_those_times(tmp_path):
    milliseconds = [round(1000 * index / 30) for index in range(310)] + [10_340, 10_366, 10_367, 10_950]
    streamtm.convert(write_timed(tmp_path / "in.mkv", milliseconds), tmp_path / "o.mp4")
    assert times(tmp_path / "o.mp4") == pytest.approx(np.array(milliseconds) / 1000, abs=0.001)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize(
    ("given", "sound", "name"),
    [("in.mp4", "aac", "o.mp4"), ("in.ts", "aac", "o.mov"), ("in.mkv", "flac", "o.mkv"), ("in.mp4", "aac", "o.webm")],
)
def test_there_is_a_picture_at_zero_after_a_start(tmp_path, caplog, given, sound, name, way):
    source = films.write_film(tmp_path / given, 2, [(sound, "stereo")], rate=FILM)
    with caplog.at_level(logging.WARNING):
        streamtm.convert(source, tmp_path / name, start=0.6, **way)
    assert times(tmp_path / name)[0] == 0
    assert not caplog.messages


def test_pieces_that_meet_between_frames_share_no_frame_and_lose_none(tmp_path):
    source = films.write_film(tmp_path / "in.mkv", 2, rate=FILM)
    spans = [(0, 0.6), (0.6, 1.26), (1.26, 3)]
    counts = [streamtm.convert(source, tmp_path / f"{end}.mp4", start=start, end=end).frames for start, end in spans]
    assert counts == [15, 16, 17]


@pytest.mark.parametrize(
    ("rate", "first_frame", "start", "expected"), [(1, 0, 1.5, [0, 0.5, 1.5]), (10, 10, 0.2, [0, 0.8, 0.9, 1, 1.1])]
)
def test_a_long_wait_for_the_first_frame_is_filled_and_keeps_its_sound(tmp_path, rate, first_frame, start, expected):
    with av.open(str(tmp_path / "in.mkv"), "w") as container:
        video = media.add_video(container, films.frames(4)[0], rate=rate)
        media.mux_tone(container, container.add_stream("flac", 48000), 4, beep_at=1.7)
        media.mux_frames(container, video, films.frames(4), range(first_frame, first_frame + 4))
    streamtm.convert(tmp_path / "in.mkv", tmp_path / "o.mp4", start=start)
    assert times(tmp_path / "o.mp4") == pytest.approx(expected)
    assert media.beep_seconds(tmp_path / "o.mp4") == pytest.approx(1.7 - start, abs=0.003)
