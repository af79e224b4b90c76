"""What differs on Windows. `.ci/windows` runs these under Wine, with the others in share.txt."""

import io
import os
import shutil
import subprocess
import sys
import time

import av
import media
import numpy as np
import pytest
from runs import Run

import streamtm
from streamtm._cli.wildcards import expanded
from streamtm._write.staging import publish

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_first_run_compiles_and_a_second_gives_the_same_from_the_cache(clip, tmp_path):
    environment = {**os.environ, "LOCALAPPDATA": str(tmp_path / "José 日本"), "NUMBA_CACHE_DIR": ""}
    first, second = (
        media.streamtm("convert", clip, tmp_path / name, "--codec", "ffv1", env=environment)
        for name in ("first.mkv", "second.mkv")
    )
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    kernels = tmp_path / "José 日本" / "streamtm"
    assert list(kernels.glob("*/*.kernel"))
    assert np.array_equal(media.lumas(tmp_path / "first.mkv"), media.lumas(tmp_path / "second.mkv"))
    assert np.array_equal(media.lumas(tmp_path / "second.mkv"), Run(media.read_frames(clip)).lumas)


@pytest.mark.parametrize("stem", ["日本語 é 🎬", "a b [1] #2 100% %PATH% & it's", "-dash", "n" * 240])
def test_odd_and_long_names(clip, tmp_path, monkeypatch, stem):
    monkeypatch.chdir(tmp_path)
    clip.rename(f"{stem}.mkv")
    assert streamtm.convert(f"{stem}.mkv", f"{stem}.mp4").frames == 12
    assert names(tmp_path) == [f"{stem}.mkv", f"{stem}.mp4"]


@pytest.mark.parametrize("prefix", ["", "\\\\?\\"])
def test_a_deep_folder(clip, tmp_path, prefix):
    folder = tmp_path.joinpath(*["d" * 100] * 3)
    try:
        folder.mkdir(parents=True)
        folder.resolve()
    except OSError:
        pytest.skip("long paths are turned off, or this is Wine 8, which cannot resolve them")
    shutil.copy(clip, folder)
    assert streamtm.convert(f"{prefix}{folder / clip.name}", f"{prefix}{folder / 'out.mp4'}").frames == 12
    assert names(folder) == ["clip.mkv", "out.mp4"]


@pytest.mark.parametrize("name", ["at 12:30.mp4", "what?.mp4"])
def test_a_name_that_windows_forbids(clip, tmp_path, name):
    with pytest.raises(streamtm.StreamtmError, match="not a valid file name on Windows"):
        streamtm.convert(clip, tmp_path / name)


def test_any_name_can_be_printed_to_a_pipe(clip, tmp_path):
    run = media.streamtm("info", clip.rename(tmp_path / "日本語.mkv"), encoding="utf-8")
    assert run.returncode == 0 and "日本語" in run.stdout


def test_a_wildcard_is_one_sequence(tmp_path):
    for number in range(3):
        media.write_exr(tmp_path / f"shot.{number}.exr", media.scenery())
    run = media.streamtm("convert", "shot.*.exr", "日本.%04d.png", cwd=tmp_path, encoding="utf-8")
    assert run.returncode == 0 and "日本" in run.stderr
    assert len(list(tmp_path.glob("日本.*.png"))) == 3


def test_with_into_a_wildcard_is_several_inputs(clip, tmp_path):
    shutil.copy(clip, tmp_path / "other.MKV")
    assert media.streamtm("convert", "*.mkv", "--into", "sdr", cwd=tmp_path).returncode == 0
    assert [name.lower() for name in names(tmp_path / "sdr")] == ["clip-sdr.mkv", "other-sdr.mkv"]


def test_brackets_and_percent_signs_are_only_letters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a1.mov", "a[1].mov"):
        (tmp_path / name).touch()
    words = ["a[1].mov", "%PATH%.mov", "none*.mov", "--into=sdr"]
    assert expanded(["a[1]*", *words]) == ["a[1].mov", *words]


def test_an_open_output_is_refused_before_the_work(clip, tmp_path):
    (target := tmp_path / "out.mp4").write_bytes(b"old")
    with target.open("rb"), pytest.raises(streamtm.StreamtmError, match="open in another program; close it"):
        streamtm.convert(clip, target, overwrite=True)
    assert target.read_bytes() == b"old" and names(tmp_path) == ["clip.mkv", "out.mp4"]
    assert streamtm.convert(clip, target, overwrite=True).frames == len(media.read_frames(target)) == 12


def test_an_output_that_is_opened_meanwhile_costs_no_work(tmp_path):
    (staged := tmp_path / "staged").write_bytes(b"new")
    (target := tmp_path / "out.mp4").write_bytes(b"old")
    with target.open("rb"), pytest.raises(streamtm.StreamtmError, match=r"is in .*out-new\.mp4"):
        publish(staged, target, overwrite=True)
    assert (target.read_bytes(), (tmp_path / "out-new.mp4").read_bytes()) == (b"old", b"new")


def test_a_failure_leaves_nothing(clip, tmp_path):
    def fail(progress):
        if progress.frames:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        streamtm.convert(clip, tmp_path / "out.mp4", progress=fail)
    assert names(tmp_path) == ["clip.mkv"]


def test_an_interruption_removes_an_output_that_is_still_open(tmp_path):
    code = """if True:
        import pathlib, signal, sys, time
        from streamtm._cli.running import run
        from streamtm._write.staging import staging_folder
        def job():
            with staging_folder(pathlib.Path(sys.argv[1])) as folder, (folder / "output").open("wb"):
                signal.raise_signal(signal.SIGINT)
                time.sleep(90)
        run(job)
    """
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "out.mp4"], capture_output=True, timeout=120)
    assert run.returncode == 130 and b"removed" in run.stderr
    wait_until(lambda: not names(tmp_path))


def test_a_silent_pipe_times_out_and_what_came_is_kept(tmp_path):
    data, frames = io.BytesIO(), media.panning(20)
    with av.open(data, "w", "nut") as container:
        media.mux_frames(container, media.add_video(container, frames[0]), frames)
    words = "convert", "-", tmp_path / "out.mp4", "--timeout", "3", "--input-transfer", "pq"
    with subprocess.Popen([*media.COMMAND, *words], **PIPES) as process:
        try:
            process.stdin.write(data.getvalue())
            process.stdin.flush()
            assert process.wait(120) == 3 and b"sent nothing for 3 s" in process.stderr.read()
        finally:
            process.kill()
    assert len(media.read_frames(tmp_path / "out.mp4")) == 20


@pytest.mark.parametrize("form", ["nut", "y4m"])
def test_a_closed_pipe_ends_the_run_quietly(clip, form):
    with subprocess.Popen([*media.COMMAND, "convert", clip, "-", "--format", form, "--quiet"], **PIPES) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(120)) == (b"", 0)
