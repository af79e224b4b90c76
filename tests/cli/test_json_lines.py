"""The lines of --json, and the progress that a batch shows."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields

import media
import pytest
import samples

import streamtm

pytestmark = pytest.mark.slow

SUMMARY_NAMES = {field.name for field in fields(streamtm.Summary)}
SDR = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}


def lines_of(*words, status=0, **settings):
    run = media.streamtm(*words, "--json", **settings)
    lines = [json.loads(line) for line in run.stdout.splitlines()]
    assert run.returncode == status, run.stderr
    assert {line["format_version"] for line in lines} == {1}
    for error in of_type(lines, "error"):
        assert error["message"] in run.stderr
    return lines


def of_type(lines, name):
    return [line for line in lines if line["type"] == name]


def test_convert_gives_progress_warnings_and_last_the_summary(clip, tmp_path):
    lines = lines_of("convert", clip, "out.mp4", "--audio-codec", "aac", "--quiet", cwd=tmp_path)
    summary = lines[-1]
    assert summary["type"] == "summary" and summary.keys() >= SUMMARY_NAMES
    assert (summary["frames"], summary["ending"], summary["target"]) == (12, "done", "out.mp4")
    assert of_type(lines, "progress")[0]["expected_frames"] == 12
    assert "no audio" in of_type(lines, "warning")[0]["message"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["convert", "clip.mkv", "-"], 2, "standard output"),
        (["convert", "clip.mkv", "/dev/stdout", "--format", "ts"], 2, "standard output"),
        (["convert", "clip.mkv", "--crf", "many"], 2, "--crf"),
        (["convert", "clip.mkv", "--no-such"], 2, "--no-such"),
        (["convert", "none.mkv"], 1, "does not exist"),
        (["batch", "none", "out"], 1, "not a folder"),
        (["bench", "none.mkv"], 1, "does not exist"),
    ],
)
def test_an_error_is_the_only_line(clip, tmp_path, words, status, cause):
    (error,) = lines_of(*words, status=status, cwd=tmp_path)
    assert error["type"] == "error" and cause in error["message"]


def test_several_inputs_have_a_line_each_and_one_summary(clip, tmp_path):
    (tmp_path / "bad.exr").write_bytes(b"\x76\x2f\x31\x01" + bytes(40))  # OpenEXR prints its complaints.
    media.write_video(tmp_path / "b.mkv", media.panning(3))
    lines = lines_of("convert", "clip.mkv", "bad.exr", "b.mkv", "--into", "sdr", status=1, cwd=tmp_path)
    assert [(line["state"], line.get("frames")) for line in of_type(lines, "file")] == [
        ("converted", 12),
        ("failed", None),
        ("converted", 3),
    ]
    assert of_type(lines, "error")[0]["source"] == "bad.exr"
    assert of_type(lines, "summary") == [lines[-1]]
    assert (lines[-1]["frames"], lines[-1]["states"]) == (15, {"converted": 2, "failed": 1})


def test_a_batch_has_a_line_for_each_file(tmp_path):
    (tmp_path / "in").mkdir()
    media.write_video(tmp_path / "in" / "été.mkv", media.panning(4))
    media.write_video(tmp_path / "in" / "sdr.mkv", media.panning(3, 0.1, **SDR))
    (tmp_path / "in" / "broken.mp4").write_text("not a video")
    lines = lines_of("batch", "in", "out", status=1, cwd=tmp_path)
    assert {line["source"]: (line["state"], line["target"]) for line in of_type(lines, "file")} == {
        "été.mkv": ("converted", "été.mkv"),
        "sdr.mkv": ("sdr", None),
        "broken.mp4": ("failed", None),
    }
    assert of_type(lines, "progress")[0]["expected_files"] == 3
    assert lines[-1].keys() >= SUMMARY_NAMES and lines[-1]["frames"] == 4


def test_bench_ends_in_its_timings(clip):
    lines = lines_of("bench", clip)
    assert of_type(lines, "progress") and lines[-1].keys() >= SUMMARY_NAMES
    assert lines[-1]["slowest_stage"] in lines[-1]["stages"]


def test_real_files_give_nothing_but_json(tmp_path):
    names = "video/dv84_iphone_720p.mov", "video/hdr10_12bit.mp4", "stills/xbox_1025px.jxr"
    folder = samples.copied_to(tmp_path / "in", *names)
    lines = lines_of("batch", folder, tmp_path / "out", "--photos", "--max-size", "144p")
    assert lines[-1]["states"] == {"converted": 3}
    assert lines[-1]["frames"] == sum(len(media.read_frames(path)) for path in (tmp_path / "out").glob("[!.]*"))


@pytest.fixture
def long_film(tmp_path):
    (tmp_path / "in").mkdir()
    return media.write_video(tmp_path / "in" / "[b]film.mkv", media.panning(30) * 50)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_an_interruption_is_the_last_line(long_film, tmp_path):
    command = [*media.COMMAND, "convert", long_film, tmp_path / "out.mp4", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        last = json.loads(process.stdout.readlines()[-1])
    assert process.returncode == 143 and last["type"] == "error" and "interrupted" in last["message"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.exhaustive
def test_a_terminal_shows_the_current_file(long_film, tmp_path):
    screen, terminal = os.openpty()
    command = [*media.COMMAND, "batch", long_film.parent, tmp_path / "out"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "80"}) as process:
        os.close(terminal)
        with suppress(OSError):  # Linux says so when the other end is closed.
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert process.returncode == 0
    assert re.search(r" [1-9]\d% \[b\]film\.mkv", text) and re.search(r" [1-9]\d% 0 of 1 files", text)
