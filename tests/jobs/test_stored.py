"""What earlier releases stored: a clip's unfinished parts, its batch journal and its statistics.

version-1.zip is from the first release (a3cc64f), and version-2.zip from 21713e4.
"""

import json
import os
import zipfile
from pathlib import Path

import media
import numpy as np
import pytest

import streamtm
from streamtm._jobs.segments.parts import PICTURE
from streamtm._write.stats import read_stats
from streamtm._write.video.segments import SegmentSink


def unpacked(version, folder):
    with zipfile.ZipFile(Path(media.__file__).with_name("stored") / f"version-{version}.zip") as archive:
        archive.extractall(folder)
    for path in (folder / "in").iterdir():
        os.utime(path, (1e9, 1e9))
    return folder


@pytest.fixture(params=[1, 2])
def stored(request, tmp_path):
    return unpacked(request.param, tmp_path)


def test_parts_of_the_old_picture_are_redone_with_a_notice(stored, caplog):
    streamtm.convert(stored / "in" / "film.mkv", stored / "out.mkv", codec="ffv1", resume=True)
    streamtm.convert(stored / "in" / "film.mkv", stored / "whole.mkv", codec="ffv1")
    assert "redoing 2 finished segments" in caplog.text
    assert len(media.lumas(stored / "out.mkv")) == 24
    assert np.array_equal(media.lumas(stored / "out.mkv"), media.lumas(stored / "whole.mkv"))


def test_parts_that_have_been_taken_up_are_closed_to_the_old_release(stored, monkeypatch):
    begin = SegmentSink.__init__
    monkeypatch.setattr(
        SegmentSink, "__init__", lambda *given: 1 / 0 if given[1].name.startswith("00001.") else begin(*given)
    )
    with pytest.raises(ZeroDivisionError):
        streamtm.convert(stored / "in" / "film.mkv", stored / "out.mkv", codec="ffv1", resume=True)
    plan, first, second = (
        json.loads((stored / "out.mkv.parts" / f"{name}.json").read_text()) for name in ("plan", "00000", "00001")
    )
    assert plan["format_version"] == first["format_version"] == 3 and second["format_version"] < 3
    assert first["picture"] == PICTURE != second.get("picture")


def test_what_a_batch_had_finished_stays_finished(stored):
    before = (stored / "library" / "film.mkv").read_bytes()
    run = media.streamtm("batch", stored / "in", stored / "library")
    assert run.returncode == 0 and "1 finished before" in run.stderr
    assert (stored / "library" / "film.mkv").read_bytes() == before


def test_statistics_keep_their_columns(tmp_path):
    stored = unpacked(1, tmp_path)
    streamtm.convert(stored / "in" / "film.mkv", stored / "new.mp4", stats=stored / "new.csv")
    old, new = ((stored / name).read_text().splitlines()[0] for name in ("stats.csv", "new.csv"))
    assert new.startswith(f"{old},") and len(read_stats(stored / "stats.csv")["gain"]) == 24
