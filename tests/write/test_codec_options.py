"""--profile and --threads with each codec, the settings for hardware, and remedies that work."""

import re

import av
import films
import media
import pytest

import streamtm
from streamtm._write.video import encoders


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return films.write_film(tmp_path_factory.mktemp("film") / "in.mp4", 0.3)


@pytest.mark.parametrize(
    ("options", "tag"),
    [
        ({"codec": "prores"}, "apch"),
        ({"codec": "prores", "profile": "proxy"}, "apco"),
        ({"codec": "prores", "profile": "422 LT"}, "apcs"),
        ({"codec": "prores", "profile": "standard", **films.IN_SEGMENTS}, "apcn"),
        ({"codec": "prores", "encoder_option": "profile=proxy"}, "apco"),
        ({"codec": "prores", "encoder_option": "profile=1"}, "apcs"),
        ({"encoder": "prores_ks", "profile": "lt"}, "apcs"),
    ],
    ids=str,
)
def test_the_prores_profile_is_written(film, tmp_path, options, tag):
    streamtm.convert(film, tmp_path / "o.mov", **options)
    with av.open(str(tmp_path / "o.mov")) as container:
        assert container.streams.video[0].codec_context.codec_tag == tag


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("o.mov", {"profile": "proxy"}, "is for ProRes.*--codec prores"),
        ("o.png", {"profile": "proxy"}, "does not apply to pictures"),
        ("o.mov", {"codec": "prores", "profile": "high"}, "use proxy, lt, standard or hq"),
        ("o.mov", {"codec": "prores", "encoder_option": "profile=main10"}, "use proxy, lt, standard, hq"),
        ("o.mov", {"codec": "prores", "profile": "lt", "encoder_option": "profile=0"}, "drop one"),
        ("o.mov", {"codec": "prores", "crf": 20}, "choose the size with --profile"),
        ("o.mp4", {"encoder": "mpeg4", "encoder_option": "profile=best"}, "change or drop it$"),
        ("o.mp4", {"size": "16384x16384"}, "give a smaller --size$"),
        ("o.y4m", {"size": "16384x16384"}, "give a smaller --size$"),
        ("o.png", {"size": "16300x16300"}, "give a smaller --size$"),
        ("o.webm", {"codec": "vp9", "bit_depth": 10}, "use --codec av1$"),
        ("o.mkv", {"codec": "vp9", "format": "ts"}, "give --format mp4 or mkv"),
    ],
)
def test_a_refusal_names_only_what_fits(film, tmp_path, name, options, message):
    with pytest.raises(streamtm.StreamtmError, match=message):
        streamtm.convert(film, tmp_path / name, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [("o.webm", {"codec": "hevc", "bit_depth": 10}), ("o.mov", {"codec": "av1", "crf": 30, "bit_depth": 8})],
)
def test_every_codec_and_ending_that_is_advised_works(film, tmp_path, name, options):
    with pytest.raises(streamtm.StreamtmError, match="cannot hold") as caught:
        streamtm.convert(film, tmp_path / name, **options)
    codecs, endings = re.search(r"use --codec (.+), or write (.+)", str(caught.value)).groups()
    for codec in codecs.split(", "):
        assert streamtm.convert(film, tmp_path / f"{codec}{name}", **{**options, "codec": codec}).frames == 3
    for ending in endings.split(" or "):
        assert streamtm.convert(film, tmp_path / f"other{ending}", **options).frames == 3


@pytest.mark.parametrize(("name", "codec", "advice"), [("o.webm", "vp9", "av1"), ("o.mov", "prores", "h264 or hevc")])
def test_the_codecs_advised_for_captions_fit_the_container(tmp_path, caplog, name, codec, advice):
    streamtm.convert(films.write_film(tmp_path / "in.mp4", edit=films.with_captions), tmp_path / name, codec=codec)
    assert f"use --codec {advice})" in caplog.text


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9", "prores", "ffv1"])
def test_the_most_threads_work_with_every_codec(film, tmp_path, codec):
    streamtm.convert(film, tmp_path / "o.mkv", codec=codec, threads=256)
    assert len(media.read_frames(tmp_path / "o.mkv")) == 3


def test_hardware_is_not_left_to_defaults_that_fail():
    media_foundation = encoders.encoder_named("h264_mf").always
    assert media_foundation["hw_encoding"] == "1" and media_foundation["b"] != "0"
    for name in ("hevc_videotoolbox", "h264_v4l2m2m"):
        assert int(encoders.encoder_named(name).always["g"]) > 12
