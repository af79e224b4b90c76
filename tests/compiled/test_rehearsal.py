"""The second process that compiles beside a first run."""

import pickle
import sys
import time
from functools import partial

import media
import psutil
import pytest

from streamtm._compiled import rehearsal
from streamtm._options.options import Options
from streamtm._pipeline.dry_run import map_unmeasured
from streamtm._read.frames.unpack import Unpacker


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(rehearsal, "available_cores", lambda: 2)


def children():
    return set(psutil.Process().children())


def test_the_work_is_done_once_compiling_starts(tmp_path):
    mark, deadline = tmp_path / "mark", time.monotonic() + 30
    with rehearsal.rehearsed(partial(mark.write_bytes, bytes(1_000_000))):
        rehearsal.share_compiling("kernel")
        while not mark.exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    assert mark.exists()


def test_one_process_is_started_and_it_ends_with_the_job():
    before = children()
    with rehearsal.rehearsed(partial(time.sleep, 600)):
        assert children() == before
        rehearsal.share_compiling("kernel")
        rehearsal.share_compiling("kernel")
        assert len(children() - before) == 1
    assert children() == before


def test_work_that_cannot_be_sent_is_left_undone():
    before = children()
    with rehearsal.rehearsed(lambda: None):
        rehearsal.share_compiling("kernel")
        assert children() == before


def test_a_frozen_program_is_not_started_again(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    before = children()
    with rehearsal.rehearsed(partial(time.sleep, 600)):
        rehearsal.share_compiling("kernel")
        assert children() == before


@pytest.mark.parametrize("operator", ["reinhard", "optimal-curve"])
@pytest.mark.parametrize("is_video", [True, False])
def test_a_picture_can_be_sent_and_mapped_unmeasured(operator, is_video):
    """Nobody would hear of a failure in the other process."""
    options = Options(operator=operator)
    picture = Unpacker(options).picture(media.panning(1)[0])
    pickle.loads(pickle.dumps(partial(map_unmeasured, options, picture, 8, is_video), protocol=5))()
