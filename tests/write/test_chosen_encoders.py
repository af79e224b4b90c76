"""--encoder, --encoder-option and --bitrate. No hardware encoder is run: their settings are held to their lists."""

import itertools
from fractions import Fraction

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._options.options import PRESETS, Options
from streamtm._write import formats
from streamtm._write.video import encoders, offered
from streamtm._write.video import encoding as video

HARDWARE = sorted(
    name
    for name in av.codecs_available
    if name.rpartition("_")[2] in encoders.BY_ENDING and name.partition("_")[0] in formats.CODECS
    if offered._video_encoder(name)
)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return films.write_film(tmp_path_factory.mktemp("film") / "in.mp4", 1)


def colours(path):
    frame = media.read_frames(path)[0]
    return frame.to_ndarray(format="rgb24").reshape(4, 16, 4, 16, 3).mean((1, 3))


@pytest.mark.parametrize(
    ("encoder", "ending", "codec"),
    [
        ("libx265", "mp4", "hevc"),
        ("prores_ks", "mov", "prores"),
        ("mpeg4", "mp4", "mpeg4"),
        ("libvpx", "webm", "vp8"),
        ("libx264rgb", "mkv", "h264"),
        ("mjpeg", "mov", "mjpeg"),
        ("png", "mov", "png"),
        ("utvideo", "nut", "utvideo"),
    ],
)
@pytest.mark.slow
def test_any_encoder_gives_the_same_colours(film, tmp_path, encoder, ending, codec):
    streamtm.convert(film, tmp_path / "exact.mkv", codec="ffv1")
    streamtm.convert(film, target := tmp_path / f"o.{ending}", encoder=encoder, **films.IN_SEGMENTS)
    with av.open(str(target)) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == codec
    assert len(media.read_frames(target)) == 10
    assert np.abs(colours(target) - colours(tmp_path / "exact.mkv")).max() < 4


@pytest.mark.parametrize("encoder", ["mpeg4", "mpeg2video"])
def test_an_encoder_with_a_coarse_clock_keeps_the_times(tmp_path, encoder):
    stamps, tick = range(0, 18_000, 3600), Fraction(1, 90_000)
    source = media.write_video(tmp_path / "in.mp4", films.frames(5), "libx264", 25, stamps, tick)
    streamtm.convert(source, tmp_path / "o.mp4", encoder=encoder)
    assert [frame.time for frame in media.read_frames(tmp_path / "o.mp4")] == pytest.approx([0, 0.04, 0.08, 0.12, 0.16])


def test_interleaved_chroma_holds_the_same_samples(film, tmp_path, monkeypatch):
    streamtm.convert(film, tmp_path / "planar.mkv", crf=0)
    monkeypatch.setattr(formats, "pixel_format_for", lambda *_: "nv12")
    streamtm.convert(film, tmp_path / "o.mkv", crf=0, encoder="libx264")
    for pair in zip(*(media.read_frames(tmp_path / name) for name in ("planar.mkv", "o.mkv")), strict=True):
        assert all(map(np.array_equal, *map(media.planes, pair)))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"crf": 31}, [b"crf=31.0"]),
        ({"b": "50k"}, [b"rc=abr", b"bitrate=50 "]),
        ({"x264-params": "ref=5:keyint=7", "tune": "psnr"}, [b"ref=5 ", b"keyint=7 ", b"psy=0", b"crf=20.0"]),
    ],
)
def test_the_users_options_override_ours(film, tmp_path, given, expected):
    streamtm.convert(film, tmp_path / "o.mkv", encoder_option=given)
    assert all(text in (tmp_path / "o.mkv").read_bytes() for text in expected)


def test_parameter_lists_are_merged():
    output_format = formats.choose_format("o.mp4", Options(codec="hevc", encoder_option="x265-params=ctu=32"))
    assert (
        output_format.settings_here({"x265-params": "ctu=16"})["x265-params"] == "log-level=none:info=0:ctu=16:ctu=32"
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("o.mp4", {"encoder": "libx246"}, "did you mean .*libx264"),
        ("o.mp4", {"encoder": "aac"}, "no video encoder"),
        ("o.mp4", {"encoder": "libx265", "codec": "h264"}, "writes hevc, not h264"),
        ("o.webm", {"encoder": "libx264"}, r"WebM cannot hold h264.*\.mp4"),
        ("o.ts", {"encoder": "utvideo"}, "MPEG-TS cannot hold"),
        ("o.y4m", {"encoder": "libx264"}, "Y4M cannot hold"),
        ("o.y4m", {"encoder_option": "g=1"}, "does not apply"),
        ("o.png", {"encoder": "libx264"}, "does not apply"),
        ("o.mp4", {"encoder": "mpeg4", "crf": 20}, "does not apply"),
        ("o.mp4", {"encoder": "mpeg4", "bit_depth": 10}, "only with 8 bits"),
        ("o.mkv", {"codec": "ffv1", "bitrate": "1M"}, "does not apply"),
        ("o.mov", {"codec": "prores", "bitrate": "1M"}, "does not apply"),
        ("o.mp4", {"encoder_option": "tuen=film"}, "did you mean tune"),
        ("o.mp4", {"encoder_option": "tune=flim"}, "use film"),
        ("o.mp4", {"encoder_option": "aq-mode=often"}, "aq-mode=often.*use none, variance"),
        ("o.mp4", {"encoder_option": "x264-params=nonsense=1"}, "nonsense"),
        ("o.mp4", {"encoder_option": "x264-params=ref"}, "write it as"),
        ("o.mp4", {"encoder_option": "x265-params=ref=many", "codec": "hevc"}, "ref=many"),
        ("o.mp4", {"encoder_option": "x265-params=nonsense=1", "codec": "hevc", "resume": True}, "nonsense"),
        ("o.mp4", {"encoder_option": "svtav1-params=nonsense=1", "codec": "av1"}, "nonsense"),
        ("o.mp4", {"encoder_option": "crf=20", "max_bytes": "1M"}, "drop one"),
        ("o.mp4", {"jpeg_quality": 80}, "does not apply"),
        ("o.png", {"jpeg_quality": 80}, "does not apply"),
    ],
)
def test_what_cannot_be_followed_is_one_line(film, tmp_path, capfd, name, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        streamtm.convert(film, tmp_path / name, **options)
    assert isinstance(caught.value, streamtm.StreamtmError)
    assert not list(tmp_path.iterdir())
    assert not capfd.readouterr().err
    assert av.logging.get_level() is None


@pytest.mark.skipif("h264_nvenc" not in HARDWARE, reason="this FFmpeg has no NVENC")
def test_a_missing_device_is_told_before_any_frame(film, tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr(video.VideoSink, "__init__", None)
    with pytest.raises(streamtm.StreamtmError, match=r"needs an NVIDIA GPU.*drop --encoder"):
        streamtm.convert(film, tmp_path / "o.mp4", encoder="h264_nvenc", encoder_option="spatial-aq=1")


@pytest.mark.parametrize("name", HARDWARE)
def test_hardware_is_given_only_what_it_lists(name):
    known, usual = offered.options_of(name), formats.choose_format("o.mkv", Options(encoder=name))
    sizes = [{}, {"bitrate": "8M"}] * bool(usual.encoder.rate)
    sizes += [{"crf": 1}, {"crf": usual.codec.max_crf}] * bool(usual.encoder.quality)
    for size, preset, live in itertools.product(sizes, PRESETS if usual.encoder.speeds else [None], (False, True)):
        for key, value in formats.choose_format(
            "o.mkv", Options(encoder=name, preset=preset, live=live, **size)
        ).settings.items():
            option = known[key]
            is_choice = value.lstrip("+") in [choice.name for choice in option.choices]
            assert is_choice or option.min <= float(value.replace("M", "e6")) <= option.max, (key, value)
    for bits in offered.depths_of(name):
        pixels = formats.choose_format("o.mkv", Options(encoder=name, bit_depth=bits)).pixel_format
        assert pixels in {8: ("yuv420p", "nv12"), 10: ("yuv420p10le", "p010le", "p210le")}[bits]
