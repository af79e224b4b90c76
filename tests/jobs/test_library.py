"""A batch that brings everything along, converts photos, or is run from Python."""

import errno
import os
import threading
from pathlib import Path

import media
import numpy as np
import photos
import pytest

from streamtm import StreamtmError
from streamtm._jobs.batch.public import batch
from streamtm._jobs.endings import ending_for
from streamtm._options.options import Options

SDR = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}


def states(source, target, **options):
    return {each.source.relative_to(source).as_posix(): each.state for each in batch(source, target, **options)}


def listing(folder):
    paths = (path for path in folder.rglob("*") if path.name != ".streamtm-batch.jsonl")
    return {path.relative_to(folder).as_posix(): path.lstat().st_mtime_ns for path in paths}


@pytest.fixture
def tree(tmp_path):
    source = tmp_path / "in"
    (source / "a" / "empty").mkdir(parents=True)
    media.write_video(source / "a" / "film.mkv", media.panning(2), "libx264")
    media.write_video(source / "old.avi", media.panning(2, 0.1, **SDR), "libx264")
    for name in ("a/film.srt", "a/FILM.srt", ".hidden", "._old.avi"):
        (source / name).write_text(name)
    for name, place in {"twin": "a", "nowhere": "no", "text": "a/film.srt"}.items():
        (source / name).symlink_to(place)
    (source / ".hidden").chmod(0o400)
    for age, path in enumerate(source.rglob("*")):
        os.utime(path, (1e9 + age, 1e9 + age), follow_symlinks=False)
    return source, tmp_path / "out"


@pytest.mark.parametrize("how", ["copy", "link"])
def test_the_result_can_replace_the_tree(tree, how):
    source, target = tree
    assert states(*tree, others=how, dry_run=True)["old.avi"] == f"to {how}" and not target.exists()
    assert states(*tree)["old.avi"] == "sdr"
    done = states(*tree, others=how)
    assert (done["a/film.mkv"], done["a/empty"], done["twin"]) == ("finished", "copied", "copied")
    assert listing(target) == listing(source) and str((target / "twin").readlink()) == "a"
    assert (target / "old.avi").read_bytes() == (source / "old.avi").read_bytes()
    assert (target / ".hidden").samefile(source / ".hidden") == (how == "link")
    assert (target / ".hidden").stat().st_mode & 0o777 == 0o400
    assert set(states(*tree, others=how, photos=True).values()) == {"finished"}


def test_nothing_is_overwritten_unasked_or_through_a_link(tree, tmp_path):
    source, target = tree
    (target / "a").mkdir(parents=True)
    (tmp_path / "mine").write_text("mine")
    (target / ".hidden").symlink_to(tmp_path / "mine")
    (target / "a/film.srt").write_text("edited")
    (source / ".streamtm-batch.jsonl").write_text("an earlier batch's")
    done = states(*tree, others="copy")
    assert done[".hidden"] == done["a/film.srt"] == "failed" and (target / "a/film.srt").read_text() == "edited"
    assert (target / ".streamtm-batch-2.jsonl").read_text() == "an earlier batch's"
    assert "failed" not in states(*tree, others="copy", overwrite=True).values()
    assert (tmp_path / "mine").read_text() == "mine" and (target / ".hidden").read_text() == ".hidden"


def test_across_disks_a_link_is_a_copy(tree, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    monkeypatch.setattr(os, "link", refuse)
    outcome = next(each for each in batch(*tree, others="link") if each.source.name == "old.avi")
    assert outcome.state == "copied" and "another disk" in outcome.messages[0] and outcome.target.is_file()


def test_a_windows_junction_is_not_followed(tree, monkeypatch):
    monkeypatch.setattr("streamtm._jobs.batch.library.is_junction", lambda path: path.name == "a")
    done = states(*tree, others="copy")
    assert done["a"] == "skipped" and not [name for name in done if name.startswith("a/")]


def test_what_is_missing_is_named(tree):
    source, target = tree
    (source / "broken.mp4").write_text("no video")
    os.mkfifo(source / "pipe")
    run = media.streamtm("batch", source, target, "--others", "copy")
    assert run.returncode == 1
    assert all(words in run.stderr for words in ("failed: broken.mp4", "skipped pipe", "cannot yet replace"))


def test_photos(tmp_path):
    source, target = tree = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    photos.write_heic(source / "IMG_1.HEIC")
    media.write_video(source / "IMG_1.MOV", media.panning(2), "libx264")
    photos.write_heic(source / "IMG_2.heic")
    photos.write_jpeg(source / "IMG_2.jpg")
    photos.write_jpeg(source / "gain.jpg", has_gain_map=True)
    for number in (1, 2):
        media.write_exr(source / f"shot.{number:04}.exr", np.ones((16, 16, 3)))
    options = {"others": "link", "crf": 30}
    assert states(*tree, **options)["gain.jpg"] == "linked"
    before = (source / "gain.jpg").read_bytes()
    done = {each.source.name: each for each in batch(*tree, photos=True, jpeg_quality=80, **options)}
    assert sorted(listing(target)) == [
        *("IMG_1.MOV", "IMG_1.jpg", "IMG_2.heic.jpg", "IMG_2.jpg", "gain.jpg", "shot.0001.png", "shot.0002.png")
    ]
    assert "maker's own SDR" in done["gain.jpg"].messages[0] and "flicker" in done["shot.0001.exr"].messages[0]
    assert (source / "gain.jpg").read_bytes() == before != (target / "gain.jpg").read_bytes()
    for more in ({"photos": True, "jpeg_quality": 80}, {}):
        assert set(states(*tree, **more, **options).values()) == {"finished"}


def test_an_option_of_stills_needs_photos(tree):
    with pytest.raises(StreamtmError, match="add --photos"):
        batch(*tree, jpeg_quality=80)


def test_progress_and_skipped_folders(tree):
    seen = []
    outcomes = {each.source.name: each for each in batch(*tree, progress=seen.append)}
    assert seen[-1].frames == seen[-1].expected_frames == 7
    assert outcomes["twin"].state == "skipped" and "already" in outcomes["twin"].messages[0]
    assert (outcomes["film.mkv"].target, outcomes["old.avi"].target) == (tree[1] / "a/film.mkv", None)


def test_a_cancel_in_mid_file_leaves_nothing(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    media.write_video(source / "a.mkv", media.panning(30) * 20)
    (source / "b.txt").touch()
    cancel, threads = threading.Event(), set(threading.enumerate())

    def cancel_once_begun(_):
        if any(target.glob("*.partial")):
            cancel.set()

    done = states(source, target, progress=cancel_once_begun, cancel=cancel, others="copy", size="720p")
    assert done == {"a.mkv": "cancelled", "b.txt": "cancelled"}
    assert not list(target.iterdir()) and set(threading.enumerate()) <= threads


def test_wishes_that_cannot_be_met_are_told_before_any_work(tree):
    source, target = tree
    done = states(*tree, audio="eng", dry_run=True)
    assert (done["a/film.mkv"], done["old.avi"]) == ("failed", "sdr")
    with pytest.raises(StreamtmError, match="WebM cannot hold aac"):
        batch(*tree, format="webm", audio_codec="aac")
    with pytest.raises(StreamtmError, match="is a file; name a folder"):
        batch(source / "a", source / "old.avi", dry_run=True)
    assert not target.exists()


@pytest.mark.parametrize(("name", "codec", "ending"), [("a.webm", "aac", ".mp4"), ("a.mp4", "pcm", ".mov")])
def test_an_ending_is_chosen_that_holds_the_sound_asked_for(name, codec, ending):
    assert ending_for(Path(name), Options(audio_codec=codec)) == ending


@pytest.mark.parametrize("way", [{"dry_run": True}, {}])
def test_a_copy_says_which_options_it_does_not_meet(tree, way):
    options = {"others": "copy", "strip_metadata": True, "max_bytes": 1000, "max_size": "360p", **way}
    for _ in range(2):  # The second time, the copies are there already.
        said = {each.source.name: " ".join(each.messages) for each in batch(*tree, **options)}
        assert all(words in said["old.avi"] for words in ("location", "--max-bytes is 1,000", "--max-size"))
        assert "location" in said["film.srt"] and "--max-" not in said["film.srt"]


def test_a_warning_that_many_copies_share_is_printed_once(tree):
    run = media.streamtm("batch", *tree, "--others", "link", "--strip-metadata", "--quiet")
    assert run.returncode == 0 and run.stderr.count("--strip-metadata") == run.stderr.count("any more like it") == 1
