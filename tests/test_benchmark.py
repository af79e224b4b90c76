"""The benchmark reaches into private code, which can change under it."""

import sys
from pathlib import Path

import media
import numpy as np


def test_the_floor_copies_the_codes(clip, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")
    from benchmarking import processes

    processes._run([sys.executable, "-c", processes._FLOOR, "convert", clip, tmp_path / "out.mkv", "--codec", "ffv1"])
    assert np.array_equal(media.lumas(tmp_path / "out.mkv"), media.lumas(clip) // 4)
