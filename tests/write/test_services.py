"""Playlists and RTMP as services want them: even key frames, a capped rate, and no failed write unseen."""

import errno
import os
import re
import sys
from fractions import Fraction
from pathlib import Path

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import Options
from streamtm._write import playlist
from streamtm._write.destinations import format_to_send
from streamtm._write.video import encoding
from streamtm._write.video.offered import options_of

pytestmark = pytest.mark.slow

IDR_TYPES = {19, 20}  # of HEVC's units


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return films.write_film(tmp_path_factory.mktemp("film") / "in.mp4", 5, [("aac", "stereo")])


@pytest.fixture(scope="module")
def title_then_noise(tmp_path_factory):
    random = np.random.default_rng(0)
    grey = np.full((54, 96), 512)
    lumas = [np.full((108, 192), 400)] * 96 + [random.integers(64, 700, (108, 192)) for _ in range(72)]
    frames = [media.frame_of_planes([luma, grey, grey]) for luma in lumas]
    return media.write_video(tmp_path_factory.mktemp("noise") / "in.mkv", frames, rate=24)


def video_packets(path):
    with av.open(str(path)) as container:
        return [packet for packet in container.demux(video=0) if packet.size]


def key_frame_seconds(path):
    seconds = [float(packet.pts * packet.time_base) for packet in video_packets(path) if packet.is_keyframe]
    return np.array(seconds) - seconds[0]


def segment_seconds(path):
    return [float(text) for text in re.findall(r"#EXTINF:([\d.]+)", path.read_text())]


def peak_bits_per_second(path, rate):
    sizes = [packet.size for packet in video_packets(path)]
    return 8 * np.convolve(sizes, np.ones(2 * rate)).max() / 2


@pytest.mark.parametrize("options", [{}, {"codec": "hevc"}], ids=str)
@pytest.mark.parametrize("rate", [5, Fraction(24000, 1001), 60])
def test_key_frames_come_every_two_seconds(tmp_path, rate, options):
    streamtm.convert(films.write_film(tmp_path / "in.mkv", 4.5, rate=rate), tmp_path / "o.m3u8", **options)
    assert key_frame_seconds(tmp_path / "o.m3u8") == pytest.approx([0, 2, 4], abs=0.01)
    assert segment_seconds(tmp_path / "o.m3u8")[:2] == pytest.approx([2, 2], abs=0.01)


def test_a_pause_is_cut_into_segments_like_the_rest(tmp_path):
    source = media.write_video(tmp_path / "in.mkv", films.frames(6), rate=10, stamps=[0, 1, 2, 70, 71, 83])
    streamtm.convert(source, tmp_path / "o.m3u8", crf=0)
    assert key_frame_seconds(tmp_path / "o.m3u8") == pytest.approx([0, 2, 4, 6, 8.3])
    assert "#EXT-X-TARGETDURATION:2\n" in (tmp_path / "o.m3u8").read_text()
    lumas = media.lumas(tmp_path / "o.m3u8")
    assert all(np.array_equal(lumas[2], repeat) for repeat in lumas[3:6])


def test_the_target_duration_outlasts_a_longer_segment(tmp_path):
    files = playlist.PlaylistFiles(tmp_path / "o.m3u8", is_growing=True)
    for longest_seconds in (1, 5):
        with files.open(playlist.PLAYLIST_URL, 0, {}) as file:
            file.write(f"#EXTM3U\n#EXT-X-TARGETDURATION:{longest_seconds}\n".encode())
        files.store()
        assert (tmp_path / "o.m3u8").read_text() == "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"


@pytest.mark.parametrize("given", ["in.mp4", "in.ts"])
def test_hevc_is_in_fragmented_mp4_with_closed_groups(tmp_path, given):
    source = films.write_film(tmp_path / given, 5, [("aac", "stereo")])
    target = tmp_path / "o.m3u8"
    streamtm.convert(source, target, codec="hevc")
    names = sorted(path.name for path in playlist.segments_of(target))
    assert names == ["o-00000.m4s", "o-00001.m4s", "o-00002.m4s", "o-init.mp4"]
    assert '#EXT-X-MAP:URI="o-init.mp4"' in target.read_text()
    assert b"hvc1" in (tmp_path / "o-init.mp4").read_bytes()
    first_units = [bytes(packet)[4] >> 1 for packet in video_packets(target) if packet.is_keyframe]
    assert len(first_units) == 3 and set(first_units) <= IDR_TYPES
    assert len(media.read_frames(target)) == 50
    with av.open(str(target)) as container:
        sound = list(container.decode(audio=0))
    assert sum(frame.samples for frame in sound) == pytest.approx(5 * 48000, abs=3000)
    assert sound[-1].time - sound[0].time == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_bit_rate_is_a_cap(title_then_noise, tmp_path, codec):
    streamtm.convert(title_then_noise, tmp_path / "o.m3u8", codec=codec, bitrate="300k")
    assert 200_000 < peak_bits_per_second(tmp_path / "o.m3u8", 24) <= 450_000


def test_the_usual_quality_is_capped_and_a_chosen_one_is_not(title_then_noise, tmp_path):
    streamtm.convert(title_then_noise, tmp_path / "usual.m3u8")
    streamtm.convert(title_then_noise, tmp_path / "chosen.m3u8", crf=20)
    usual, chosen = (peak_bits_per_second(tmp_path / name, 24) for name in ("usual.m3u8", "chosen.m3u8"))
    assert usual <= 1_500_000 < chosen


@pytest.mark.network
def test_rtmp_gets_the_same_settings_as_a_playlist():
    options = Options(bitrate="3M").output
    rtmp, hls = (format_to_send(name, options) for name in ("rtmp://127.0.0.1/live/key", "o.m3u8"))
    assert rtmp.settings == hls.settings and rtmp.settings["maxrate"] == "3000000" and rtmp.has_timed_key_frames


@pytest.mark.parametrize("target", ["o.m3u8", "rtmp://127.0.0.1:1/live/key"])
def test_an_encoder_of_another_codec_is_refused(film, tmp_path, monkeypatch, target):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(streamtm.StreamtmError, match="cannot carry mpeg2video; use --codec h264"):
        streamtm.convert(film, target, encoder="mpeg2video")


def fail_at_call(monkeypatch, method, number):
    """Makes one write or rename of a playlist's file fail. Returns the list of the calls that are made."""
    calls = []
    real = getattr(Path, method)

    def failing(path, argument):
        if path.suffix == ".tmp":
            calls.append(path)
            if len(calls) == number:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(path, argument)

    monkeypatch.setattr(Path, method, failing)
    return calls


@pytest.mark.parametrize("method", ["write_bytes", "replace"])
@pytest.mark.parametrize(("codec", "files"), [("h264", 4), ("hevc", 5)])
def test_any_failed_write_fails_the_run_and_leaves_nothing(film, tmp_path, monkeypatch, method, codec, files):
    for number in range(1, files + 1):
        with monkeypatch.context() as patch, pytest.raises(streamtm.StreamtmError, match="cannot write"):
            fail_at_call(patch, method, number)
            streamtm.convert(film, tmp_path / "o.m3u8", codec=codec)
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [3, 4, 5, 6])
def test_a_growing_playlist_that_fails_lists_only_whole_segments(film, tmp_path, monkeypatch, number):
    monkeypatch.setattr("streamtm._pipeline.live.Pacer.wait_for", lambda *_: None)
    fail_at_call(monkeypatch, "write_bytes", number)
    with pytest.raises(streamtm.StreamtmError, match="cannot write"):
        streamtm.convert(film, tmp_path / "o.m3u8", realtime=True)
    assert (tmp_path / "o.m3u8").read_text().endswith("#EXT-X-ENDLIST\n")
    assert len(media.read_frames(tmp_path / "o.m3u8")) == 20 * ((number - 1) // 2)
    assert not list(tmp_path.glob("*.tmp"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
@pytest.mark.parametrize("stem", ["100%d", 'say "a"', "segment-", "\udcff", "é" * 125], ids=range(5))
def test_a_playlist_of_any_name_lists_its_segments(film, tmp_path, stem):
    target = tmp_path / f"{stem}.m3u8"
    streamtm.convert(film, target)
    listed = [line for line in target.read_text().splitlines() if not line.startswith("#")]
    assert len(listed) == 3 and listed == [path.name for path in playlist.segments_of(target)]


@pytest.mark.parametrize("name", ["libx264", "libx265", "h264_nvenc", "hevc_qsv", "h264_amf", "h264_v4l2m2m"])
def test_an_encoder_is_given_only_stream_settings_that_it_has(name):
    if name not in av.codecs_available:
        pytest.skip(f"this FFmpeg has no {name}")
    output_format = format_to_send("o.m3u8", Options(encoder=name).output)
    groups = encoding._settings_for_stream(output_format, 1920 * 1080, Fraction(30))
    settings = {key: value for group in groups for key, value in group.items()}
    assert settings.keys() <= options_of(name).keys()
    assert settings.get("maxrate", settings.get("b")) == "6220800"
