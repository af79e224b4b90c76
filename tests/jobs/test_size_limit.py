"""--bitrate, --max-bytes and --jpeg-quality: how large the files come out."""

import logging

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._write.video import segments

pytestmark = pytest.mark.slow

SECONDS = 4


@pytest.fixture(scope="module")
def grainy(tmp_path_factory):
    """With 32 kB of sound."""
    random, path = np.random.default_rng(1), tmp_path_factory.mktemp("grainy") / "in.mkv"
    frames = media.panning(25 * SECONDS, height=96, width=128)
    for frame in frames:
        media.planes(frame)[0][:] += random.integers(0, 90, (96, 128), np.uint16)
    with av.open(str(path), "w") as container:
        video = media.add_video(container, frames[0], rate=25, settings={"g": "1"})
        sound = container.add_stream("ac3", films.RATE, layout="mono", bit_rate=64_000)
        container.mux(sound.encode(films.tones("mono", SECONDS)) + sound.encode())
        media.mux_frames(container, video, frames)
    return path


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9"])
def test_the_bit_rate_is_followed(grainy, tmp_path, codec):
    for rate in (150_000, 500_000):
        streamtm.convert(grainy, target := tmp_path / f"{rate}.mp4", codec=codec, bitrate=rate, audio="none")
        assert 8 * target.stat().st_size / SECONDS == pytest.approx(rate, rel=0.5)  # a short clip


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9"])
def test_a_bit_rate_can_be_live(grainy, tmp_path, codec):
    streamtm.convert(grainy, tmp_path / "o.mkv", codec=codec, bitrate="200k", live=True, duration=0.2)
    assert media.read_frames(tmp_path / "o.mkv")


@pytest.mark.parametrize(
    ("name", "options"),
    [("o.mp4", {}), ("o.ts", {}), ("o.mkv", {"codec": "hevc"}), ("o.mp4", {"segment_duration": 1, "crf": 10})],
)
@pytest.mark.exhaustive
def test_most_of_the_limit_is_used(grainy, tmp_path, caplog, name, options):
    caplog.set_level(logging.INFO, "streamtm")
    stats = tmp_path / "stats.csv"
    summary = streamtm.convert(grainy, tmp_path / name, max_bytes="120k", stats=str(stats), **options)
    assert 100_000 < (tmp_path / name).stat().st_size <= 120_000
    assert summary.frames == len(media.read_frames(tmp_path / name)) == len(stats.read_text().splitlines()) - 1 == 100
    assert "encoding again" in caplog.text
    assert {path.name for path in tmp_path.iterdir()} == {name, stats.name}


def test_what_fits_is_left_as_it_is(grainy, tmp_path):
    streamtm.convert(grainy, tmp_path / "free.mp4", duration=1)
    size = (tmp_path / "free.mp4").stat().st_size
    streamtm.convert(grainy, tmp_path / "o.mp4", duration=1, max_bytes=size)
    assert (tmp_path / "o.mp4").read_bytes() == (tmp_path / "free.mp4").read_bytes()
    streamtm.convert(grainy, tmp_path / "less.mp4", duration=1, max_bytes=size - 1)
    assert 0.8 * size < (tmp_path / "less.mp4").stat().st_size < size


def test_a_video_of_unknown_length_fits(tmp_path):
    source = media.write_video(tmp_path / "in.hevc", media.panning(30, height=144, width=256), "libx265")
    streamtm.convert(source, tmp_path / "o.mp4", crf=5, max_bytes=8000)
    assert 6000 < (tmp_path / "o.mp4").stat().st_size <= 8000


def test_a_resumed_job_keeps_its_rate_and_its_segments(grainy, tmp_path, monkeypatch):
    options, begin = {"max_bytes": "120k", "segment_duration": 1}, segments.SegmentSink.__init__
    streamtm.convert(grainy, tmp_path / "whole.mp4", **options)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            segments.SegmentSink, "__init__", lambda *given: 1 / 0 if given[1].match("00002.*.*") else begin(*given)
        )
        streamtm.convert(grainy, tmp_path / "o.mp4", **options)
    begun = []
    monkeypatch.setattr(segments.SegmentSink, "__init__", lambda *given: begin(*given) or begun.append(given[1].name))
    streamtm.convert(grainy, tmp_path / "o.mp4", resume=True, **options)
    assert begun[0].startswith("00002.")
    assert (tmp_path / "o.mp4").read_bytes() == (tmp_path / "whole.mp4").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("o.mp4", {"max_bytes": "20k"}, "--audio none"),
        ("o.mkv", {"max_bytes": "20k", "audio_codec": "flac", "segment_duration": 2}, "--audio none"),
        ("o.mp4", {"max_bytes": "2k", "audio": "none"}, "--duration"),
        ("o.mkv", {"max_bytes": "99k", "codec": "ffv1"}, "no bit rate"),
        ("o.y4m", {"max_bytes": "99k"}, "no bit rate"),
        ("o.mp4", {"max_bytes": "9M", "live": True}, "needs a file"),
        ("o.png", {"max_bytes": "2k"}, r"write \.jpg"),
        ("o.jpg", {"max_bytes": "1k", "size": "1024x768"}, "--size"),
    ],
)
def test_what_cannot_fit_is_not_written(grainy, tmp_path, name, options, message):
    with pytest.raises(streamtm.StreamtmError, match=message):
        streamtm.convert(grainy, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_pipe_is_refused(grainy):
    with pytest.raises(streamtm.StreamtmError, match="pipe"):
        streamtm.convert(grainy, "-", max_bytes="1M")


def test_a_warning_is_given_once(grainy, tmp_path, caplog):
    streamtm.convert(grainy, tmp_path / "o.mp4", max_bytes="25k", duration=1, fps=30)
    (tmp_path / "cut.mkv").write_bytes(grainy.read_bytes()[:900_000])
    streamtm.convert(tmp_path / "cut.mkv", tmp_path / "cut.mp4", max_bytes="50k", crf=10)
    assert caplog.text.count("--fps is ignored") == caplog.text.count("cut short") == 1


def test_jpeg_quality(grainy, tmp_path):
    def written(name, **options):
        streamtm.convert(grainy, tmp_path / f"{name}.jpg", **options)
        return (tmp_path / f"{name}.jpg").read_bytes()

    sizes = [len(written(quality, jpeg_quality=quality)) for quality in (1, 50, 80, 95, 100)]
    assert sizes == sorted(set(sizes))
    assert written("usual") == written("roomy", max_bytes="1M") == (tmp_path / "95.jpg").read_bytes()
    assert written("fitted", max_bytes=sizes[2]) == (tmp_path / "80.jpg").read_bytes()


@pytest.mark.parametrize(("name", "sound_seconds"), [("silent.mov", 4), ("short.mkv", 0.1)])
def test_sound_that_takes_less_than_it_states_is_not_refused(tmp_path, name, sound_seconds):
    with av.open(str(tmp_path / name), "w") as container:
        frames = media.panning(8)
        video = media.add_video(container, frames[0], "libx264", rate=2)
        sound = container.add_stream("pcm_s16le" if name == "silent.mov" else "ac3", 48000, layout="stereo")
        silence = av.AudioFrame.from_ndarray(np.zeros((1, round(96000 * sound_seconds)), np.int16), "s16", "stereo")
        silence.sample_rate, silence.pts = 48000, 0
        container.mux(sound.encode(silence) + sound.encode())
        media.mux_frames(container, video, frames)
    streamtm.convert(tmp_path / name, tmp_path / "free.mp4")
    free = (tmp_path / "free.mp4").read_bytes()
    streamtm.convert(tmp_path / name, tmp_path / "o.mp4", max_bytes=len(free))
    assert (tmp_path / "o.mp4").read_bytes() == free


def test_segments_that_just_fit_are_not_refused(grainy, tmp_path):
    options = {"codec": "hevc", "segment_duration": 0.4, "audio": "none", "crf": 45}
    streamtm.convert(grainy, tmp_path / "free.mkv", **options)
    size = (tmp_path / "free.mkv").stat().st_size
    streamtm.convert(grainy, tmp_path / "o.mkv", max_bytes=size, **options)
    assert np.array_equal(media.lumas(tmp_path / "o.mkv"), media.lumas(tmp_path / "free.mkv"))
