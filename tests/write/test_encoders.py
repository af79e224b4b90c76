"""Lossless output, and segments that were made elsewhere or have been damaged."""

import os
import sys
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import films
import media
import miniaudio
import numpy as np
import psutil
import pytest

import streamtm
from streamtm._jobs.segments.parts import SegmentResult
from streamtm._options.options import Options
from streamtm._write import formats
from streamtm._write.video import segments
from streamtm._write.video.encoding import VideoSink

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return films.write_film(tmp_path_factory.mktemp("film") / "in.mp4", 3)


@pytest.mark.parametrize(
    ("codec", "bits"), [("h264", 8), ("h264", 10), ("hevc", 8), ("hevc", 10), ("vp9", 8), ("av1", 8), ("av1", 10)]
)
def test_crf_0_is_lossless(film, tmp_path, codec, bits):
    streamtm.convert(film, tmp_path / "exact.mkv", codec="ffv1", bit_depth=bits)
    streamtm.convert(film, tmp_path / "o.mkv", codec=codec, crf=0, bit_depth=bits)
    for pair in zip(*(media.read_frames(tmp_path / name) for name in ("exact.mkv", "o.mkv")), strict=True):
        assert all(map(np.array_equal, *map(media.planes, pair)))


def test_lossless_av1_at_10_bits_has_one_thread():
    """With more, SVT-AV1 4.3 crashes in some runs."""
    output_format = formats.choose_format("o.mkv", Options(codec="av1", crf=0, bit_depth=10))
    assert "lp=1" in output_format.settings_here()["svtav1-params"].split(":")


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_the_encoder_chooses_its_own_instructions(codec):
    """A worker may have another processor than the client."""
    assert "asm" not in str(formats.choose_format("o.mp4", Options(codec=codec)).settings_here())


@pytest.mark.skipif(sys.platform != "linux", reason="the policies are Linux's")
@pytest.mark.parametrize("choice", [{"codec": "av1"}, {"encoder": "libsvtav1"}])
@pytest.mark.network
def test_no_thread_gets_real_time_priority(clip, tmp_path, monkeypatch, choice):
    """SVT-AV1 takes it when it is run as root."""
    policies, write, earlier = set(), VideoSink.write, psutil.Process().threads()

    def noting(sink, frame):
        for thread in {thread.id for thread in psutil.Process().threads()} - {thread.id for thread in earlier}:
            with suppress(ProcessLookupError):
                policies.add(os.sched_getscheduler(thread))
        write(sink, frame)

    usual = os.sched_getscheduler(0)
    monkeypatch.setattr(VideoSink, "write", noting)
    streamtm.convert(clip, tmp_path / "o.mkv", **choice)
    assert policies == {usual} == {os.sched_getscheduler(0)}


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9", "prores", "ffv1"])
def test_segments_of_another_machine_join(film, tmp_path, monkeypatch, codec):
    begin = segments.SegmentSink.__init__
    older = {
        "h264": {"x264-params": "asm=0"},
        "hevc": {"x265-params": "asm=0:pools=7"},
        "av1": {"svtav1-params": "lp=1"},
    }.get(codec, {})

    def elsewhere(self, path, output_format, source, shaper, options):
        output_format = replace(output_format, settings=formats.joined_settings(output_format.settings, older))
        begin(self, path, output_format, source, shaper, replace(options, threads=7))

    monkeypatch.setattr(segments.SegmentSink, "__init__", elsewhere)
    streamtm.convert(film, tmp_path / "o.mkv", codec=codec, **films.IN_SEGMENTS)
    streamtm.convert(film, tmp_path / "whole.mkv", codec=codec)
    assert np.abs(media.lumas(tmp_path / "o.mkv") - media.lumas(tmp_path / "whole.mkv")).mean() < 4


@pytest.fixture
def unjoined(film, tmp_path, monkeypatch):
    """A segment of a job that was stopped just before the join. Lossless, as x264's AVX-512 code does not repeat."""
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(segments.Joiner, "_packets", lambda *_: 1 / 0)
        streamtm.convert(film, tmp_path / "o.mkv", crf=0, **films.IN_SEGMENTS)
    return tmp_path / "o.mkv.parts" / "00001.packets"


def test_a_damaged_segment_is_redone(film, tmp_path, unjoined):
    whole = unjoined.read_bytes()
    unjoined.write_bytes(whole[:200] + bytes([whole[200] ^ 0xFF]) + whole[201:])
    streamtm.convert(film, tmp_path / "o.mkv", crf=0, resume=True)
    streamtm.convert(film, tmp_path / "again.mkv", crf=0, **films.IN_SEGMENTS)
    assert np.array_equal(media.lumas(tmp_path / "o.mkv"), media.lumas(tmp_path / "again.mkv"))


def test_a_segments_lengths_are_not_trusted(film, tmp_path, unjoined, monkeypatch):
    monkeypatch.setattr("streamtm._jobs.segments.parts.Parts.result", lambda *_: SegmentResult(1, 0, 0.1, ""))
    unjoined.write_bytes(unjoined.read_bytes()[:-1] + bytes(25) + b"\xff" * 5)
    tracemalloc.start()
    with pytest.raises(streamtm.StreamtmError, match=r"00001\.packets is damaged"):
        streamtm.convert(film, tmp_path / "o.mkv", crf=0, resume=True)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1e8


def test_other_libraries_can_still_start_threads_after_av1(clip, tmp_path):
    streamtm.convert(clip, tmp_path / "out.mkv", codec="av1")
    with miniaudio.PlaybackDevice(backends=[miniaudio.Backend.NULL]) as device:  # It gives its thread a priority.
        assert device.backend == "Null"
