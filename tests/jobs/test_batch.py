"""Whole trees."""

import json
import os

import av
import media
import pytest

from streamtm._jobs.batch.run import Batch
from streamtm._options.options import Options

pytestmark = pytest.mark.slow

SDR = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}


def hdr(path, count=3):
    path.parent.mkdir(parents=True, exist_ok=True)
    return media.write_video(path, media.panning(count), "libx264", format="mpegts" if path.suffix == ".mts" else None)


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return sorted(path.relative_to(folder).as_posix() for path in found)


def states(source, target, **options):
    return {
        each.entry.name: each.state for each in Batch(source, target, Options(**options), False).outcomes(lambda: None)
    }


@pytest.fixture
def roll(tmp_path):
    folder = tmp_path / "roll"
    os.utime(hdr(folder / "2024" / "été" / "IMG_1.MOV"), (1e9, 1e9))
    hdr(folder / "film.mkv")
    media.write_video(folder / "old.mp4", media.panning(3, 0.1, **SDR), "libx264")
    with av.open(str(folder / "memo.mp4"), "w") as container:
        media.mux_tone(container, container.add_stream("aac", 48000), 0.1)
    (folder / "photo.jpg").write_text("not touched")
    (folder / "broken.mp4").write_text("not a video")
    return folder


def test_a_tree_is_mirrored_past_a_bad_file(roll, tmp_path):
    dry = media.streamtm("batch", roll, tmp_path / "out", "--dry-run")
    assert "would convert film.mkv" in dry.stderr and not (tmp_path / "out").exists()
    run = media.streamtm("batch", roll, tmp_path / "out", "--jobs", "2")
    *_, failure, summary = run.stderr.splitlines()
    assert run.returncode == 1 and failure.startswith("streamtm: failed: broken.mp4")
    assert summary == "streamtm: 2 converted; 1 SDR, left alone; 2 other files, left alone; 1 failed"
    assert files(tmp_path / "out") == ["2024/été/IMG_1.MOV", "film.mkv"]
    assert (tmp_path / "out/2024/été/IMG_1.MOV").stat().st_mtime == 1e9
    assert media.read_frames(tmp_path / "out/film.mkv")[0].color_trc == 1
    (roll / "broken.mp4").unlink()
    again = media.streamtm("batch", roll, tmp_path / "out")
    assert again.returncode == 0 and "2 finished before" in again.stderr


def test_what_has_changed_is_done_again_only_on_request(roll, tmp_path):
    target = tmp_path / "out"
    states(roll, target)
    before = (target / "film.mkv").read_bytes()
    assert states(roll, target, threads=1, overwrite=True)["film.mkv"] == "finished"
    assert states(roll, target, exposure=1)["film.mkv"] == "failed" and (target / "film.mkv").read_bytes() == before
    assert states(roll, target, exposure=1, overwrite=True)["film.mkv"] == "converted"
    hdr(roll / "film.mkv", 5)
    assert states(roll, target, exposure=1, overwrite=True)["film.mkv"] == "converted"
    (target / "film.mkv").unlink()
    assert states(roll, target, exposure=1)["film.mkv"] == "converted"


def test_inputs_that_would_share_a_name_do_not(tmp_path):
    source, target = tmp_path / "in", tmp_path / "in" / "sdr"
    hdr(source / "clip.mts", 2)
    states(source, target, format="mp4")
    for count, name in enumerate(("clip.mp4", "clip.mov", "clip.mov.mp4"), start=3):
        hdr(source / name, count)
    assert list(states(source, target, format="mp4").values()).count("converted") == 3
    assert len(media.read_frames(target / "clip.mp4")) == 2
    assert sorted(len(media.read_frames(target / name)) for name in files(target)) == [2, 3, 4, 5]
    assert set(states(source, target, format="mp4").values()) == {"finished"}


def test_version_1_of_the_journal_even_after_a_crash(tmp_path):
    source = hdr(tmp_path / "in" / "a.mp4")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "a.mp4").write_bytes(b"12345")
    stamp = [source.stat().st_size, source.stat().st_mtime_ns]
    entry = {
        "format_version": 1,
        "input": "a.mp4",
        "output": "a.mp4",
        "input_stamp": stamp,
        "output_bytes": 5,
        "settings": {"crf": "18.0"},
    }
    (tmp_path / "out" / ".streamtm-batch.jsonl").write_text(f'\n{json.dumps(entry)}\n{{"format_ver')
    assert states(source.parent, tmp_path / "out", crf=18) == {"a.mp4": "finished"}


def test_every_skipped_folder_is_named(tmp_path):
    source = hdr(tmp_path / "in" / "real" / "a.mp4").parent.parent
    hdr(tmp_path / "elsewhere" / "b.mp4")
    for name, place in {
        "holiday": "../elsewhere",
        "real/up": "..",
        "twin": "real",
        "knot": "knot",
        "disk": "no",
    }.items():
        (source / name).symlink_to(place)
    run = media.streamtm("batch", source, source / "sdr")
    said = dict(line.split(": ", 3)[2:] for line in run.stderr.splitlines() if "warning: skipped" in line)
    why = {
        "holiday": "elsewhere",
        "real/up": "loop",
        "twin": "already",
        "knot": "loop",
        "disk": "nowhere",
        "sdr": "output",
    }
    assert len(said) == len(why) and all(words in said[f"skipped {name}"] for name, words in why.items())
    assert run.returncode == 0 and files(source / "sdr") == ["real/a.mp4"]


def test_an_original_in_the_output_folder_survives(tmp_path):
    source, original = hdr(tmp_path / "in" / "a.mp4").parent, hdr(tmp_path / "out" / "a.mp4", 5).read_bytes()
    (outcome,) = Batch(source, tmp_path / "out", Options(), False).outcomes(lambda: None)
    assert "HDR" in outcome.messages[0] and "overwrite" not in outcome.messages[0]
    (outcome,) = Batch(source, tmp_path / "out", Options(overwrite=True), False).outcomes(lambda: None)
    assert "a-hdr.mp4" in outcome.messages[0] and (tmp_path / "out" / "a-hdr.mp4").read_bytes() == original


def test_damage_has_its_own_status(tmp_path):
    (tmp_path / "in").mkdir()
    source = media.write_video(tmp_path / "in" / "cut.mkv", media.panning(40))
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    run = media.streamtm("batch", source.parent, tmp_path / "out")
    assert run.returncode == 3 and "warning: cut.mkv: " in run.stderr


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [("roll", "roll", "another"), ("roll", ".", "another"), ("none", "out", "not a folder")],
)
def test_impossible_folders(roll, tmp_path, source, target, words):
    run = media.streamtm("batch", source, target, cwd=tmp_path)
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1) and words in run.stderr
