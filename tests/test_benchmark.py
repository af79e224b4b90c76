"""The benchmark reaches into private code, which can change under it."""

import sys
from pathlib import Path

import media
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")


def test_the_floor_copies_the_codes(clip, tmp_path):
    from benchmarking import processes

    processes._run([sys.executable, "-c", processes._FLOOR, "convert", clip, tmp_path / "out.mkv", "--codec", "ffv1"])
    assert np.array_equal(media.lumas(tmp_path / "out.mkv"), media.lumas(clip) // 4)


@pytest.mark.parametrize(("name", "first"), [("plain.mp4", 0), ("edited.mp4", -5), ("late.mkv", 40)])
def test_a_repeated_clip_has_every_frame_each_time(tmp_path, name, first):
    from benchmarking.clips import repeated

    clip = media.write_video(tmp_path / name, media.panning(12), "libx264", stamps=range(first, first + 12))
    times = [frame.time for frame in media.read_frames(repeated(clip, tmp_path / "longer.mp4", 3))]
    assert times == pytest.approx(np.arange(36) / 30, abs=0.004)


def test_the_yardsticks_of_long_and_sparse_runs_give_the_same_frames(tmp_path):
    from benchmarking import long_and_sparse, processes

    clip = media.write_video(tmp_path / "in.mp4", media.panning(30), "libx264", settings={"g": "6"})
    scripts = long_and_sparse._IN_ONE_PASS, long_and_sparse._DECODING_ALL
    for index, script in enumerate(scripts):
        words = "convert", clip, tmp_path / f"{index}.mkv", "--codec", "ffv1", "--output-fps", "2"
        processes._run([sys.executable, "-c", script, *words])
    assert np.array_equal(media.lumas(tmp_path / "0.mkv"), media.lumas(tmp_path / "1.mkv"))
