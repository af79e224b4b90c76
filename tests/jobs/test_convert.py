"""The main job from end to end: codecs in, codecs out, the threads, and the small commands."""

import csv
import json
import os
import pty
import subprocess
import threading
import time
import weakref

import av
import media
import numpy as np
import psutil
import pytest
from runs import Run

import streamtm
from streamtm._pipeline.processor import Processor
from streamtm._read.frames.shaper import Shaper
from streamtm._write.stats import read_stats
from streamtm._write.video.encoding import VideoSink

HDR10_X265 = {
    "preset": "ultrafast",
    "x265-params": "log-level=none:max-cll=900,200:"
    "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)",
}


def mapped_lumas(frames, **options):
    return Run(frames, **options).lumas


def test_the_default_is_h264_that_plays_everywhere(tmp_path):
    source = media.write_video(tmp_path / "in.mp4", media.panning(10), "libx265", settings=HDR10_X265)
    assert len(media.read_frames(source)[0].side_data) >= 2
    run = media.streamtm("convert", source, tmp_path / "out.mp4")
    assert (run.returncode, run.stdout) == (0, "")
    assert "10 frames in" in run.stderr.splitlines()[-1]
    data, frame = (tmp_path / "out.mp4").read_bytes(), media.read_frames(tmp_path / "out.mp4")[0]
    assert data.index(b"moov") < data.index(b"mdat") and b"avc1" in data and b"crf=20.0" in data and b"subme=2" in data
    assert (frame.format.name, frame.color_trc, frame.color_primaries, frame.colorspace) == ("yuv420p", 1, 1, 1)
    assert {kind.name for kind in frame.side_data} <= {"SEI_UNREGISTERED"} and b"mdcv" not in data
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out.mp4"]


@pytest.mark.parametrize(
    ("codec", "pixels", "name"),
    [
        ("libx265", "yuv420p10le", "in.mp4"),
        ("libsvtav1", "yuv420p10le", "in.mp4"),
        ("libvpx-vp9", "yuv420p", "in.webm"),
        ("libx264", "yuv420p10le", "in.ts"),
        ("prores_ks", "yuv422p10le", "in.mov"),
        ("ffv1", "yuv420p10le", "in.mkv"),
    ],
)
@pytest.mark.parametrize("transfer", ["pq", "hlg"])
@pytest.mark.slow
def test_each_input_codec_is_read_by_its_own_tags(tmp_path, codec, pixels, name, transfer):
    frames = [media.frame_of(media.scenery(peak=600), pixels, transfer) for _ in range(4)]
    source = media.write_video(tmp_path / name, frames, codec)
    streamtm.convert(source, tmp_path / "out.mkv", codec="ffv1")
    assert np.array_equal(media.lumas(tmp_path / "out.mkv"), mapped_lumas(media.read_frames(source)))
    assert np.abs(media.lumas(tmp_path / "out.mkv") - mapped_lumas(frames)).mean() < 5


@pytest.mark.parametrize(
    ("name", "options", "codec", "pixels"),
    [
        ("out.MP4", {"bit_depth": 10}, "h264", "yuv420p10le"),
        ("out.mov", {}, "h264", "yuv420p"),
        ("out.mkv", {"crf": 10, "preset": "medium"}, "h264", "yuv420p"),
        ("out.ts", {}, "h264", "yuv420p"),
        ("out.webm", {}, "vp9", "yuv420p"),
        ("out.mp4", {"codec": "hevc", "bit_depth": 10}, "hevc", "yuv420p10le"),
        ("out.mp4", {"codec": "av1"}, "av1", "yuv420p"),
        ("out.mov", {"codec": "prores"}, "prores", "yuv422p10le"),
        ("out.mkv", {"codec": "ffv1", "bit_depth": 10}, "ffv1", "yuv420p10le"),
    ],
)
@pytest.mark.slow
def test_each_output(clip, tmp_path, name, options, codec, pixels):
    assert streamtm.convert(clip, tmp_path / name, **options).frames == 12
    with av.open(str(tmp_path / name)) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == codec
        assert codec != "hevc" or container.streams.video[0].codec_tag == "hvc1"
    frames = media.read_frames(tmp_path / name)
    assert {(f.format.name, f.color_trc, f.color_primaries, f.colorspace) for f in frames} == {(pixels, 1, 1, 1)}
    shown = media.lumas(tmp_path / name) / (4 if "10" in pixels else 1)
    assert np.abs(shown - mapped_lumas(media.read_frames(clip))).mean() < 4


@pytest.mark.parametrize("count", [1, 2])
def test_hevc_of_very_few_frames(tmp_path, count):
    streamtm.convert(media.write_video(tmp_path / "in.mkv", media.panning(count)), tmp_path / "out.mp4", codec="hevc")
    assert [frame.time for frame in media.read_frames(tmp_path / "out.mp4")] == [0, 0.033][:count]


@pytest.mark.parametrize(
    ("owner", "method"), [(Shaper, "__call__"), (Processor, "to_video"), (VideoSink, "write"), (VideoSink, "finish")]
)
def test_a_failure_in_any_thread_ends_the_run_cleanly(tmp_path, monkeypatch, owner, method):
    source, working, calls = media.write_video(tmp_path / "in.mkv", media.panning(40)), getattr(owner, method), []

    def failing(*arguments):
        calls.append(threading.current_thread().name)
        if len(calls) == 5 or method == "finish":
            raise RuntimeError("planted")
        return working(*arguments)

    monkeypatch.setattr(owner, method, failing)
    with pytest.raises(RuntimeError, match="planted"):
        streamtm.convert(source, tmp_path / "out.mp4", stats=tmp_path / "stats.csv")
    assert calls[-1] == {Shaper: "streamtm-read", Processor: "streamtm-process", VideoSink: "streamtm-write"}[owner]
    assert calls[-1] not in [thread.name for thread in threading.enumerate()]
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("frames_ahead", [0, 10])
def test_a_slow_encoder_holds_the_decoder_back(tmp_path, monkeypatch, frames_ahead):
    pictures, most_alive = [], []
    shape, write = Shaper.__call__, VideoSink.write

    def shaping(self, image):
        picture = shape(self, image)
        pictures.append(weakref.ref(picture))
        return picture

    def writing(self, frame):
        time.sleep(0.002)
        most_alive.append(max(len(pictures) - len(most_alive), sum(each() is not None for each in pictures)))
        write(self, frame)

    monkeypatch.setattr(Shaper, "__call__", shaping)
    monkeypatch.setattr(VideoSink, "write", writing)
    streamtm.convert(
        media.write_video(tmp_path / "in.mkv", media.panning(80)), tmp_path / "out.mp4", look_ahead=frames_ahead / 30
    )
    assert len(most_alive) == 80 and max(most_alive) <= 10 + frames_ahead


@pytest.mark.slow
def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [*media.COMMAND, "convert", media.DEMO, tmp_path / "out.mp4", "--duration", "2"]
    process = subprocess.Popen(command, stderr=theirs, env={**os.environ, "TERM": "xterm", "COLUMNS": "120"})
    os.close(theirs)
    screen = b""
    with pytest.raises(OSError):  # the terminal's end closes
        while chunk := os.read(ours, 4096):
            screen += chunk
        raise OSError
    assert process.wait() == 0
    assert b"of 60 frames" in screen and b"frames/s, 0:00:" in screen and b"left" in screen and b"%" in screen


def test_quiet_is_quiet(clip, tmp_path):
    run = media.streamtm("convert", clip, tmp_path / "out.mkv", "--quiet", "--codec", "av1")
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@pytest.mark.slow
def test_stats_and_their_plot(tmp_path):
    frames = [media.frame_of(media.scenery(nits, seed)) for nits, seed in [(5, 1)] * 6 + [(80, 2)] * 6]
    streamtm.convert(
        media.write_video(tmp_path / "in.mkv", frames),
        tmp_path / "out.mp4",
        stats=tmp_path / "s.csv",
        temporal="ramsey",
    )
    with (tmp_path / "s.csv").open() as stream:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(stream)]
    assert [row["time"] for row in rows] == pytest.approx(np.arange(12) / 30, abs=1e-3)
    assert [row["log_average"] for row in rows] == pytest.approx([5] * 6 + [80] * 6, rel=0.05)
    assert [row["window_length"] for row in rows] == [1, 2, 3, 4, 5, 6, 5, 5, 5, 5, 5, 6]
    assert [row["cut"] for row in rows] == [0] * 6 + [1] + [0] * 5
    assert rows[-1]["gain"] == pytest.approx(rows[-1]["key"] / rows[-1]["adapted_luminance"], rel=1e-4)
    assert 500 < rows[-1]["white_point"] <= 1000
    assert media.streamtm("plot", tmp_path / "s.csv", tmp_path / "s.png").returncode == 0
    assert media.read_picture(tmp_path / "s.png").std() > 10


VERSION_1 = (
    "time,log_average,adapted_luminance,window_length,key,gain,white_point,cut,format_version\n"
    "0.000000,2.5,2.4,1,0.06,0.01,900.5,0,1\n0.033000,,,,,,,,1\n"
)


@pytest.mark.parametrize(
    "data",
    [
        VERSION_1.encode(),
        VERSION_1.replace("\n", "\r\n").encode("utf-8-sig"),
        VERSION_1.replace(",", "\t").encode("utf-16"),
        ("My clip\n\n" + VERSION_1.replace(",", ";").replace(".", ",") + ";;\n").encode(),
    ],
)
def test_stats_of_version_1_are_read_however_they_were_saved(tmp_path, data):
    (tmp_path / "s.csv").write_bytes(data)
    stats = read_stats(tmp_path / "s.csv")
    assert (stats["time"].tolist(), stats["white_point"][0]) == ([0, 0.033], 900.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "not a statistics file"),
        (VERSION_1.replace(",1\n", ",99\n"), "newer"),
        (VERSION_1.replace("2.4", "x"), "line 2"),
    ],
)
def test_bad_stats_are_refused(tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(streamtm.StreamtmError, match=message):
        read_stats(tmp_path / "s.csv")


def test_bench_names_each_stage_and_gives_a_verdict(clip):
    lines = media.streamtm("bench", clip).stdout.splitlines()
    assert [line.split()[0] for line in lines[2:-1]] == ["decode", "measure", "adapt", "map", "encode", "whole"]
    assert all(float(line.split()[1]) > 0 for line in lines[2:-1]) and "real time" in lines[-1]
    stages = {name: [*map(float, figures)] for name, *figures in map(str.split, lines[2:-2])}
    assert all(median <= slowest for _, _, median, slowest in stages.values())
    assert f"slowest stage is {min(stages, key=lambda name: stages[name][0])};" in lines[-1] and "--" in lines[-1]


def test_info_tells_the_claim_from_the_measurement(tmp_path):
    frames = [media.frame_of(media.painted(media.scenery(5, peak=50), np.s_[:64, :64], 300))] * 3
    source = media.write_video(tmp_path / "in.mp4", frames, "libx265", settings=HDR10_X265)
    facts = json.loads(media.streamtm("info", source, "--json").stdout)
    assert (facts["transfer"], facts["primaries"], facts["width"], facts["hdr"]) == ("pq", "bt2020", 256, True)
    assert (facts["claims"]["max_cll_nits"], facts["claims"]["mastering_peak_nits"]) == (900, 1000)
    assert facts["measured"]["percentile_99_9"] == pytest.approx(300, rel=0.15)
    assert facts["tracks"][0]["conversion"]["mp4"] == "tone map"
    assert "MaxCLL 900" in media.streamtm("info", source).stdout


def test_help_imports_nothing_heavy():
    code = "import sys, streamtm._cli.main; print(sorted({'av', 'numpy', 'numba', 'cv2'} & set(sys.modules)))"
    assert subprocess.check_output([media.COMMAND[0], "-c", code], text=True).strip() == "[]"
    assert "--temporal" in media.streamtm("convert", "--help-all").stdout


def test_convert_works_where_opencv_cannot_load(clip, tmp_path):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1')")
    run = media.streamtm("convert", clip, tmp_path / "out.mp4", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert run.returncode == 0


def test_a_refused_job_closes_its_input(clip, tmp_path):
    (tmp_path / "out.mp4").write_text("kept")
    with pytest.raises(streamtm.StreamtmError) as refusal:  # which keeps the job's frames alive
        streamtm.convert(clip, tmp_path / "out.mp4")
    assert "exists" in str(refusal.value)
    assert str(clip) not in [each.path for each in psutil.Process().open_files()]
