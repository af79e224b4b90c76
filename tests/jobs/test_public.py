"""The Python API beyond a plain conversion: progress, cancelling, frames, facts, and its types."""

import gc
import json
import subprocess
import sys
import threading
from pathlib import Path

import media
import numpy as np
import pytest

import streamtm
from streamtm._write.stats import read_stats

pytestmark = pytest.mark.slow


def our_threads():
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("streamtm")]


@pytest.fixture
def no_threads_yet():
    gc.collect()
    return our_threads()


def test_progress_rises_to_the_whole(tmp_path):
    seen = []
    summary = streamtm.convert(media.DEMO, tmp_path / "out.mp4", duration=2, size="180p", progress=seen.append)
    counts = [each.frames for each in seen]
    assert isinstance(summary, streamtm.Summary) and isinstance(seen[0], streamtm.Progress)
    assert counts == sorted(counts) and len(set(counts)) > 1 and counts[-1] == seen[-1].expected_frames == 60


@pytest.mark.parametrize("way", [{}, {"segment_duration": 1}], ids=["one pass", "segments"])
def test_cancelling_leaves_no_output(tmp_path, way):
    cancel = threading.Event()
    summary = streamtm.convert(
        media.DEMO, tmp_path / "out.mp4", cancel=cancel, progress=lambda now: now.frames and cancel.set(), **way
    )
    assert summary.ending == "cancelled" and 0 < summary.frames < 300
    assert {path.name for path in tmp_path.iterdir()} <= {"out.mp4.parts"}


def test_progress_in_segments_keeps_one_clock(tmp_path):
    seen = []
    source = media.write_video(tmp_path / "in.mkv", media.panning(24), settings={"g": "1"})
    streamtm.convert(source, tmp_path / "out.mp4", segment_duration=0.3, progress=seen.append)
    assert len(seen) > 1 and len({each.started for each in seen}) == 1


@pytest.mark.parametrize("job", [streamtm.convert, streamtm.batch])
@pytest.mark.parametrize("name", ["progress", "cancel"])
def test_a_watcher_of_the_wrong_kind_is_refused(tmp_path, job, name):
    with pytest.raises(streamtm.StreamtmError, match=f"{name} cannot be True"):
        job(tmp_path, tmp_path / "out", **{name: True})


def test_cancelling_a_recording_keeps_it(tmp_path):
    cancel = threading.Event()
    summary = streamtm.convert(
        media.DEMO, tmp_path / "out.mkv", live=True, cancel=cancel, progress=lambda now: now.frames and cancel.set()
    )
    assert summary.ending == "cancelled" and 0 < len(media.read_frames(tmp_path / "out.mkv")) == summary.frames < 300


def test_a_callbacks_own_error_comes_back_as_itself(clip, tmp_path):
    with pytest.raises(FileNotFoundError):
        streamtm.convert(clip, tmp_path / "out.mp4", progress=lambda _: (tmp_path / "missing").read_text())
    assert not (tmp_path / "out.mp4").exists()


def test_frames_are_those_that_convert_encodes(tmp_path):
    settings = {"x264-params": "tff=1"}
    source = media.write_video(
        tmp_path / "in.mp4",
        media.panning(20),
        "libx264",
        settings=settings,
        prepare=lambda s: s.set_display_rotation(90),
    )
    streamtm.convert(source, tmp_path / "out.nut", codec="ffv1", start=0.1, exposure=1)  # NUT cannot hold a rotation
    frames = list(streamtm.frames(source, start=0.1, exposure=1))
    assert (frames[0].width, frames[0].height) == (72, 128)
    assert np.array_equal([media.planes(frame)[0] for frame in frames], media.lumas(tmp_path / "out.nut"))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(17) / 30)


@pytest.mark.parametrize("taken", [0, 2])
@pytest.mark.parametrize("is_sequence", [False, True])
def test_stopping_early_leaves_no_thread(tmp_path, no_threads_yet, taken, is_sequence):
    for index in range(20 * is_sequence):
        media.write_exr(tmp_path / f"{index}.exr", media.scenery())
    frames = streamtm.frames(tmp_path if is_sequence else media.DEMO, threads=2)
    for _ in range(taken):
        next(frames)
    del frames
    assert our_threads() == no_threads_yet


def test_frames_refuses_at_once(tmp_path, clip):
    for source, options, words in ((tmp_path / "none.mp4", {}, "does not exist"), (clip, {"crf": 3}, "whole files")):
        with pytest.raises(streamtm.StreamtmError, match=words):
            streamtm.frames(source, **options)


def test_info_is_what_the_command_prints(clip):
    assert streamtm.info(clip) == json.loads(media.streamtm("info", clip, "--json").stdout)


def test_bgr_is_rgb_with_its_channels_turned():
    light = media.scenery().astype(np.float32)
    pixels = streamtm.ToneMapper(bgr=True).process(np.ascontiguousarray(light[..., ::-1]))
    assert pixels.flags.c_contiguous and np.array_equal(pixels[..., ::-1], streamtm.ToneMapper().process(light))


def test_statistics_are_a_row_of_the_file(clip, tmp_path):
    streamtm.convert(clip, tmp_path / "out.mp4", stats=tmp_path / "stats.csv", look_ahead=0)
    mapper = streamtm.ToneMapper()
    assert mapper.statistics is None
    for frame in media.read_frames(clip):
        mapper.process(frame)
    last = {name: column[-1] for name, column in read_stats(tmp_path / "stats.csv").items()}
    assert {name: float(value) for name, value in vars(mapper.statistics).items()} == pytest.approx(last, rel=1e-4)


@pytest.mark.exhaustive
def test_mypy_knows_the_options(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(
        "import streamtm\n"
        "frames: int = streamtm.convert('a', 'b', crf=20, size=(640, 360), audio=['eng', 2]).frames\n"
        "streamtm.convert('a', 'b', exposur=1)\n"
        "streamtm.ToneMapper(crf=20)\n"
        "streamtm.frames('a', sise='720p')\n"
        "streamtm.convrt('a')\n"
    )
    project = Path(streamtm.__file__).parent.parent
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    lines = subprocess.run(command, cwd=project, capture_output=True, text=True, check=False).stdout.splitlines()
    assert [line.split(":")[1] for line in lines if ": error:" in line] == ["3", "4", "5", "6"]


@pytest.mark.parametrize(("most", "shape"), [("64x36", (36, 64, 3)), ("720p", (72, 128, 3))])
def test_a_mapper_shrinks_to_a_largest_size_and_never_enlarges(most, shape):
    assert streamtm.ToneMapper(max_size=most).process(media.scenery(height=72, width=128)).shape == shape


def test_a_mapper_works_in_a_forked_child():
    code = """if True:
        import os, signal, sys, media, numpy, streamtm
        light = media.scenery(height=270, width=480)
        frame = media.frame_of(light)
        plain, scaling, unused = (streamtm.ToneMapper(threads=2, size=size) for size in (None, "320x180", "320x180"))
        def work():
            return [plain.process(light, 0), media.planes(scaling.process(frame, 0))[0].copy()]
        expected = work()
        unused.process(frame)
        if not os.fork():
            signal.alarm(60)
            del unused
            sys.exit(not all(map(numpy.array_equal, work(), expected)))
        sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert run_python(code).returncode == 0


def test_nothing_is_printed_until_logging_is_set_up(clip, tmp_path):
    code = """if True:
        import logging, sys, streamtm
        streamtm.convert(sys.argv[1], sys.argv[2])
        print("now", file=sys.stderr)
        logging.basicConfig()
        streamtm.convert(sys.argv[1], sys.argv[2], overwrite=True)
    """
    run = run_python(code, clip, tmp_path / "out.png")
    assert run.stdout == "" and run.stderr.startswith("now\nWARNING:streamtm:writing one frame only")


def run_python(code, *words):
    command = [sys.executable, "-c", code, *words]
    return subprocess.run(command, cwd=Path(media.__file__).parent, capture_output=True, text=True, check=False)
