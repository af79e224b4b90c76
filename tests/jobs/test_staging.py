"""Claims and renames by themselves, with no video. These also run on Windows, whose locks and renames differ."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from streamtm import StreamtmError
from streamtm._write.claims import claimed
from streamtm._write.staging import recording_folder, rename_into_place, staging_folder

HOLDER = """if True:
    import os, pathlib, sys
    from streamtm._write.claims import claimed
    from streamtm._write.staging import abandon_all, recording_folder
    target = pathlib.Path(sys.argv[1])
    with claimed(target), recording_folder(target) as folder:
        (folder / "output").write_text(sys.argv[2])
        print("holding", flush=True)
        sys.stdin.read()
        abandon_all()
        os._exit(0)
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def holder(target, recorded):
    command = [sys.executable, "-c", HOLDER, target, recorded]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def assert_refused(target):
    with pytest.raises(StreamtmError, match="another streamtm job"), claimed(target):
        pass


def test_a_claim_keeps_out_this_process_too(tmp_path):
    for _ in range(2):
        with claimed(tmp_path / "a.mp4"), claimed(tmp_path / "b.mp4"):
            assert_refused(tmp_path / "a.mp4")
            assert_refused(tmp_path / "a.mp4")
        assert not contents(tmp_path)


def test_a_killed_holder_leaves_only_its_recording(tmp_path):
    with holder(tmp_path / "a.mp4", "frames") as process:
        assert process.stdout.readline()
        assert_refused(tmp_path / "a.mp4")
        process.kill()
        process.wait()
    with claimed(tmp_path / "a.mp4"):
        pass
    assert contents(tmp_path) == {"a-recorded.mp4": "frames"}


def test_an_interrupted_holder_leaves_nothing(tmp_path):
    with holder(tmp_path / "a.mp4", "") as process:
        assert process.stdout.readline()
    assert process.returncode == 0 and not contents(tmp_path)


def test_a_recording_is_never_removed_with_its_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), recording_folder(tmp_path / "a.mp4") as folder:
        (folder / "output").write_text("frames")
        raise ZeroDivisionError
    assert contents(folder) == {"output": "frames"}


@pytest.mark.parametrize("has_links", [True, False])
def test_renames_can_be_undone(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    (tmp_path / "old").write_text("precious")
    with staging_folder(tmp_path / "old") as folder, ExitStack() as undo:
        for name in ("old", "new"):
            (folder / name).write_text("written")
            rename_into_place(folder / name, tmp_path / name, overwrite=name == "old", undo=undo)
            assert (tmp_path / name).read_text() == "written"
    assert contents(tmp_path) == {"old": "precious"}
