"""What must not grow with a job's length, and steps without frames that must still report and stop."""

import os
import threading

import media
import numpy as np
import pytest

import streamtm
from streamtm._jobs import outputs
from streamtm._jobs.segments import measurements, segmented
from streamtm._jobs.segments.parts import Parts
from streamtm._jobs.segments.segment import Segment
from streamtm._measure.measurement import Measurement
from streamtm._write.staging import check_targets
from streamtm._write.video.segments import Joiner


@pytest.fixture
def film(tmp_path):
    return media.write_video(tmp_path / "in.mkv", media.panning(30), settings={"g": "1"})


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (segmented, "split_points"),
        (Segment, "replay"),
        (Joiner, "join"),
        (Joiner, "finish"),
        (outputs, "flush_to_disk"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_progress_and_cancel_work_during_every_step(film, tmp_path, monkeypatch, owner, step):
    begun, cancel, work = threading.Event(), threading.Event(), getattr(owner, step)
    if step == "replay":  # Only a resumed run replays.
        with monkeypatch.context() as patch:
            patch.setattr(Parts, "remove", lambda _: None)
            streamtm.convert(film, tmp_path / "out.mp4", segment_duration=0.3)
        (tmp_path / "out.mp4").unlink()
        (tmp_path / "out.mp4.parts" / "00001.json").unlink()

    def slow(*arguments):
        begun.set()
        assert cancel.wait(60)  # Only a report of progress sets it.
        return work(*arguments)

    monkeypatch.setattr(owner, step, slow)
    summary = streamtm.convert(
        film,
        tmp_path / "out.mp4",
        segment_duration=0.3,
        resume=step == "replay",
        cancel=cancel,
        progress=lambda _: begun.is_set() and cancel.set(),
    )
    assert summary.ending == "cancelled" and {path.name for path in tmp_path.iterdir()} <= {"in.mkv", "out.mp4.parts"}


def test_measurements_come_back_exactly_and_are_not_held(tmp_path):
    random, path, stamp = np.random.default_rng(0), tmp_path / "0.npz", {"picture": 7}
    frames = [
        (index / 24, Measurement(random.random(11), random.random((18, 32), np.float32), is_blank=index == 3))
        for index in range(600)
    ]
    with measurements.writing_measurements(path, stamp) as writer:
        for frame in frames:
            writer.add(*frame)
            assert len(writer._rows) < 256
    assert measurements.has_measurements(path, stamp) and not measurements.has_measurements(path, {"picture": 8})
    for (seconds, read), (wanted_seconds, wanted) in zip(measurements.read_measurements(path), frames, strict=True):
        assert seconds == wanted_seconds and type(read.is_blank) is bool and read.thumbnail.dtype == np.float32
        assert all(np.array_equal(value, getattr(wanted, name)) for name, value in vars(read).items())


def test_a_film_in_one_segment_keeps_no_measurements(film, tmp_path, monkeypatch):
    monkeypatch.setattr(measurements, "MeasurementWriter", None)
    assert streamtm.convert(film, tmp_path / "out.mp4", segment_duration=100).frames == 30


@pytest.mark.parametrize(("options", "kept"), [({"crf": 30}, 0), ({"codec": "ffv1", "size": "640x360"}, 1)])
def test_measurements_are_kept_only_if_they_are_small_beside_the_video(film, tmp_path, monkeypatch, options, kept):
    monkeypatch.setattr(Parts, "remove", lambda _: None)
    streamtm.convert(film, tmp_path / "out.mkv", segment_duration=0.3, **options)
    assert len(list(tmp_path.glob("*.parts/*.packets"))) == 2 and len(list(tmp_path.glob("*.parts/*.npz"))) == kept


def test_checking_a_sequence_looks_at_each_file_a_few_times(tmp_path, monkeypatch):
    inputs, targets = ([tmp_path / f"{number}.{ending}" for number in range(100)] for ending in ("exr", "png"))
    for path in inputs + targets:
        path.touch()
    calls, stat = [], os.stat
    monkeypatch.setattr(os, "stat", lambda *given, **more: calls.append(given) or stat(*given, **more))
    check_targets(targets, inputs, overwrite=True)
    assert len(calls) < 1000
    with pytest.raises(streamtm.StreamtmError, match="the input itself"):
        check_targets([*targets, inputs[50]], inputs, overwrite=True)
