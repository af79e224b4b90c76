"""A failure at every write and rename of each kind of output: it is seen, and nothing is lost or half replaced."""

import errno
import os
import resource
import shutil
from contextlib import contextmanager
from itertools import count

import media
import pytest

import streamtm

pytestmark = pytest.mark.slow

# FFmpeg writes without Python, so its writes are made to fail by a limit on the size of files.
CALLS = ("mkdir", "fsync", "link", "replace", "rename", "utime")
KINDS = {
    "mp4": ("out.mp4", {"crf": 0}),
    "mkv": ("out.mkv", {"codec": "ffv1"}),
    "ts": ("out.ts", {"crf": 0}),
    "y4m": ("out.y4m", {}),
    "picture": ("out.png", {}),
    "sequence": ("out.%02d.png", {"duration": 0.1}),
    "playlist": ("out.m3u8", {"crf": 1, "threads": 1}),
    "statistics": ("out.y4m", {"stats": "stats.csv"}),
    "segments": ("out.mkv", {"codec": "ffv1", "segment_duration": 0.25, "resume": True}),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("in") / "film.mkv"
    return media.write_video(path, media.panning(18, height=36, width=80), settings={"g": "1"})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    """Returns every file, even a hidden one, but for the segments that are kept for resuming."""
    paths = (path for path in folder.iterdir() if path.suffix != ".parts")
    return {path.name: path.read_bytes() if path.is_file() else None for path in paths}


def sizes(files):
    """Matroska has a random number in its header, so its bytes differ from run to run."""
    return {name: len(data) for name, data in files.items()}


def reset(folder, files):
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for name, data in files.items():
        (folder / name).write_bytes(data)


@contextmanager
def failing_call(number, error=None, has_links=True):
    """Makes the call with this number fail. Yields a list that is empty if there were not so many."""
    calls, failed = count(), []

    def failing(name, function):
        def call(*arguments, **settings):
            if name == "link" and not has_links:
                raise OSError(errno.EPERM, "Operation not permitted")
            if next(calls) == number:
                failed.append(name)
                raise error or OSError(errno.ENOSPC, "No space left on device")
            return function(*arguments, **settings)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in CALLS:
            patch.setattr(os, name, failing(name, getattr(os, name)))
        yield failed


@contextmanager
def files_up_to(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def error_of(job, *names, **options):
    try:
        job(*names, **options)
    except streamtm.StreamtmError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("kind", "overwrite", "has_links"),
    [
        *((kind, True, True) for kind in KINDS),
        *((kind, False, True) for kind in ("mp4", "sequence", "statistics")),
        ("sequence", True, False),
        ("sequence", False, False),
    ],
)
def test_a_failed_call_leaves_all_or_nothing(source, folder, kind, overwrite, has_links):
    name, options = KINDS[kind]
    streamtm.convert(source, name, **options)
    whole = contents(folder)
    before = dict.fromkeys(whole if overwrite else (), b"precious")
    for number in count():
        reset(folder, before)
        with failing_call(number, has_links=has_links) as failed:
            error = error_of(streamtm.convert, source, name, overwrite=overwrite, **options)
        if error:
            assert "cannot write" in error and "No space" in error and contents(folder) == before
        else:
            assert failed in ([], ["link"])  # A rename takes the place of a link.
        if error and kind == "segments":
            streamtm.convert(source, name, overwrite=True, **options)
        if not error or kind == "segments":
            assert sizes(contents(folder)) == sizes(whole) and not list(folder.glob("*.parts"))
        if not failed:
            break
    assert number >= 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_disk_that_fills_at_any_point_is_seen(source, folder, kind):
    name, options = KINDS[kind]
    streamtm.convert(source, name, **options)
    whole = contents(folder)
    before = dict.fromkeys(whole, b"precious")
    largest = max(sizes(whole).values())
    for limit in (0, 100, *(largest * fifth // 5 for fifth in range(1, 5)), largest - 100, largest - 1):
        reset(folder, before)
        with files_up_to(limit):
            error = error_of(streamtm.convert, source, name, overwrite=True, **options)
        assert error and "too large" in error, limit
        assert contents(folder) == before


def test_an_original_keeps_its_name_if_it_is_not_replaced(source, folder):
    before = {"out.mkv": source.read_bytes()}
    for number in count():
        reset(folder, before)
        with failing_call(number) as failed:
            error = error_of(streamtm.convert, source, "out.mkv", overwrite=True)
        if not failed:
            break
        assert error and contents(folder) == before
    assert (folder / "out-hdr.mkv").read_bytes() == before["out.mkv"]


@pytest.fixture
def recording(monkeypatch):
    """Returns the options of a recording that is neither paced nor drops frames."""
    monkeypatch.setattr("streamtm._pipeline.transcode.Pacer", lambda: None)
    return {"realtime": True}


@pytest.mark.parametrize("before", [{}, {"out.mkv": b"precious"}], ids=["free", "taken"])
def test_a_recording_survives_a_failed_call(source, folder, recording, before):
    kept = 0
    for number in count():
        reset(folder, before)
        with failing_call(number) as failed:
            error = error_of(streamtm.convert, source, "out.mkv", overwrite=bool(before), stats="s.csv", **recording)
        if not failed:
            break
        if error and failed != ["mkdir"]:  # The folders are made before any frame is read.
            name = "out-recorded.mkv" if before else "out.mkv"
            assert error.endswith(name) and len(media.read_frames(folder / name)) == 18
            assert contents(folder).keys() == {name, *before} and contents(folder).items() >= before.items()
            kept += 1
    assert kept >= 2


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.mov", "out.ts", "out.nut", "out.y4m"])
@pytest.mark.exhaustive
def test_a_recording_survives_a_full_disk(folder, tmp_path_factory, recording, name):
    film = media.write_video(tmp_path_factory.mktemp("long") / "in.mkv", media.panning(60), rate=2)
    options = recording if name == "out.y4m" else {"crf": 0, "preset": "ultrafast", **recording}
    streamtm.convert(film, name, **options)
    size = (folder / name).stat().st_size
    reset(folder, {})
    with files_up_to(size * 3 // 4):
        error = error_of(streamtm.convert, film, name, **options)
    assert "too large" in error and error.endswith(f"kept in {name}") and list(contents(folder)) == [name]
    assert media.streamtm("convert", name, "again.y4m").returncode in (0, 3)
    assert 20 <= len(media.read_frames(folder / "again.y4m")) < 60


def test_recorded_pictures_are_kept_in_a_folder(source, folder, recording):
    with failing_call(3):
        error = error_of(streamtm.convert, source, "out.%02d.png", **recording)
    (kept,) = folder.iterdir()
    assert error.endswith(kept.name) and len(list(kept.glob("out.*.png"))) == 18


@pytest.mark.parametrize("error", [None, KeyboardInterrupt()], ids=["failure", "interrupt"])
@pytest.mark.parametrize("is_redone", [False, True])
@pytest.mark.exhaustive
def test_a_batch_that_is_stopped_anywhere_is_finished_by_the_next(source, folder, error, is_redone):
    """Both settings give a Y4M file of the same size, so its size cannot tell the journal which it is."""
    (folder / "in").mkdir()
    shutil.copy(source, folder / "in")
    (folder / "in" / "notes.txt").write_text("notes")
    options = {"format": "y4m", "others": "copy", "overwrite": is_redone}
    wanted = {}
    for exposure in (0, 1):
        streamtm.batch("in", f"whole{exposure}", exposure=exposure, **options)
        wanted[exposure] = (folder / f"whole{exposure}" / "film.y4m").read_bytes()
    for number in count():
        shutil.rmtree("out", ignore_errors=True)
        if is_redone:
            shutil.copytree("whole0", "out")
        with failing_call(number, error) as failed:
            try:
                error_of(streamtm.batch, "in", "out", exposure=1, **options)
            except KeyboardInterrupt:
                assert error
        exposure = 0 if is_redone else 1
        outcomes = streamtm.batch("in", "out", exposure=exposure, **options)
        assert "failed" not in {outcome.state for outcome in outcomes}
        assert contents(folder / "out").keys() == {"film.y4m", "notes.txt", ".streamtm-batch.jsonl"}
        assert (folder / "out" / "film.y4m").read_bytes() == wanted[exposure]
        if not failed:
            break
    assert number > 6


@pytest.mark.parametrize("is_replaced", [False, True])
def test_an_output_without_its_journal_line_is_known_only_if_it_is_ours(source, folder, monkeypatch, is_replaced):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("streamtm._jobs.batch.journal.Journal.add", lambda *_: 1 / 0)
        streamtm.batch(source.parent, "out")
    output = folder / "out" / "film.mkv"
    if is_replaced:
        output.write_bytes(bytes(output.stat().st_size))
    for is_dry_run in (True, False, False):
        (outcome,) = streamtm.batch(source.parent, "out", dry_run=is_dry_run)
        assert outcome.state == ("failed" if is_replaced else "finished")
    assert not list(output.parent.glob("*.receipt"))
