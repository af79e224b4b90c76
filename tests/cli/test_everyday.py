"""Converting with no name for the output, several files at once, and the short help."""

import shutil

import media
import pytest

import streamtm
from streamtm._jobs.naming import default_target
from streamtm._options.options import FOR_CONVERT, Options, flag

pytestmark = pytest.mark.slow


def test_an_input_alone_is_converted_beside_itself(clip):
    assert media.streamtm("convert", clip).returncode == 0
    assert len(media.read_frames(clip.with_name("clip-sdr.mkv"))) == 12
    with pytest.raises(streamtm.StreamtmError, match="exists"):
        streamtm.convert(clip)


@pytest.mark.parametrize(
    ("name", "options", "target"),
    [
        ("IMG_1.MOV", {}, "IMG_1-sdr.MOV"),
        ("a.m2ts", {}, "a-sdr.mp4"),
        ("a.mp4", {"codec": "prores"}, "a-sdr.mov"),
        ("a.mp4", {"format": "webm"}, "a-sdr.webm"),
        ("a.exr", {}, "a-sdr.png"),
        ("shot.%04d.exr", {}, "shot-sdr.mp4"),
        ("shot_*.exr", {}, "shot-sdr.mp4"),
        ("renders/", {}, "renders-sdr.mp4"),
    ],
)
def test_default_names(tmp_path, name, options, target):
    if name.endswith("/"):
        (tmp_path / name).mkdir()
    elif not set("%*") & set(name):
        (tmp_path / name).touch()
    assert default_target(str(tmp_path / name), Options(**options)) == str(tmp_path / target)


def test_a_pipe_needs_a_name_for_its_output():
    run = media.streamtm("convert", "-", input="")
    assert run.returncode == 2 and "name one" in run.stderr


def test_several_go_into_a_folder_past_one_that_fails(clip, tmp_path):
    (tmp_path / "other").mkdir()
    twin = shutil.copy(clip, tmp_path / "other")
    untagged = media.write_video(tmp_path / "plain.mkv", [*map(media.untagged, media.panning(2))])
    run = media.streamtm("convert", clip, tmp_path / "missing.mov", twin, untagged, "--into", tmp_path / "new" / "sdr")
    names = sorted(path.name for path in (tmp_path / "new" / "sdr").iterdir())
    assert names == ["clip-sdr-2.mkv", "clip-sdr.mkv", "plain-sdr.mkv"]
    assert run.returncode == 1 and "failed: " in run.stderr and f"warning: {untagged}: no transfer tag" in run.stderr


def test_into_never_replaces_an_input(clip, tmp_path):
    earlier = shutil.copy(clip, tmp_path / "clip-sdr.mkv")
    run = media.streamtm("convert", clip, earlier, "--into", tmp_path, "-y")
    assert run.returncode == 1 and earlier.read_bytes() == clip.read_bytes()


def test_the_help_fits_a_screen_and_the_rest_is_behind_it():
    short, whole = (media.streamtm("convert", word).stdout for word in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 36 and "--help-all" in short and "streamtm convert clip.mov" in short
    assert [name for name in FOR_CONVERT if f"{flag(name)} " not in whole] == ["curve"]  # Only Python can give one.
    assert "--alpha" not in short


@pytest.mark.parametrize(
    ("name", "value", "parsed"),
    [
        ("max_bytes", "25M", "25000000"),
        ("max_bytes", "1,5 GiB", "1610612736"),
        ("bitrate", "2500k", "2500000"),
        ("bitrate", "8 Mbps", "8000000"),
        ("audio", "ENG, 2", "eng,2"),
        ("audio", "none", "none"),
        ("audio", 0, "0"),
        ("audio_channels", "stereo", "2"),
        ("crop", "crop=1920:800:0:140", "1920:800:0:140"),
        ("encoder_option", {"g": 60, "tune": "film"}, "g=60 tune=film"),
    ],
)
def test_values_of_several_parts(name, value, parsed):
    once = getattr(Options(**{name: value}), name)
    assert str(once) == parsed and getattr(Options(**{name: once}), name) == once


@pytest.mark.parametrize(
    "wrong",
    [{"max_bytes": "lots"}, {"bitrate": 5}, {"audio": "english!"}, {"crop": "1:2:3"}, {"encoder_option": "tune"},
     {"video_track": "1,2"}, {"size": "720p", "max_size": "720p"}, {"crf": 20, "bitrate": "1M"}],
    ids=str,
)  # fmt: skip
def test_bad_values_are_refused(wrong):
    with pytest.raises(streamtm.StreamtmError, match=flag(next(iter(wrong)))):
        Options(**wrong)
