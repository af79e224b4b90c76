"""Long conversions: in segments, on a real Dask cluster, with a worker killed, and resumed."""

import os
import signal
import subprocess
import sys
import time
from fractions import Fraction
from functools import cache

import av
import films
import media
import numpy as np
import psutil
import pytest

import streamtm
from streamtm._jobs.cluster import connected
from streamtm._jobs.segments.parts import Parts
from streamtm._jobs.segments.segment import Segment
from streamtm._options.options import Options
from streamtm._write.video.segments import SegmentSink

pytestmark = pytest.mark.slow

COUNT = 150
LOSSLESS = {"codec": "ffv1"}
SEGMENTED = {"segment_duration": 0.7}
OPEN_GOP = {
    "preset": "veryfast",
    "x265-params": "log-level=none:keyint=12:min-keyint=12:scenecut=0:open-gop=1:bframes=3",
}


@cache
def story():
    """Exposure is on the move at every join: a pan in rising light, with a cut, a flash and a fade."""
    wide = [media.scenery(1, seed, 72, 128 + 2 * COUNT, 1e9) for seed in (1, 2)]
    nits = (
        np.geomspace(3, 90, COUNT)
        * np.where(np.arange(COUNT) == 47, 10, 1)
        * np.linspace(6, 0, COUNT).clip(0, 1) ** 2.4
    )
    return [
        media.frame_of(np.minimum(wide[index >= 80][:, 2 * index :][:, :128] * nits[index], 2000))
        for index in range(COUNT)
    ]


def write_film(path, is_variable=False, codec="libx265", settings=OPEN_GOP):
    steps = np.random.default_rng(0).integers(900, 6000, COUNT) if is_variable else np.full(COUNT, 3000)
    with av.open(str(path), "w") as container:
        frames = story()
        video = media.add_video(container, frames[0], codec, time_base=Fraction(1, 90000), settings=settings)
        media.mux_tone(container, container.add_stream("aac", 48000), 5, beep_at=4)
        media.mux_frames(container, video, frames, (steps.cumsum() - steps[0]).tolist())
    return path


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = write_film(tmp_path_factory.mktemp("film") / "film.mp4", is_variable=True)
    streamtm.convert(path, path.with_name("whole.mkv"), **LOSSLESS)
    return path


def assert_same(path, expected):
    assert [frame.time for frame in media.read_frames(path)] == [frame.time for frame in media.read_frames(expected)]
    for ours, theirs in zip(media.read_frames(path), media.read_frames(expected), strict=True):
        assert all(map(np.array_equal, media.planes(ours), media.planes(theirs)))
    with av.open(str(path)) as first, av.open(str(expected)) as second:
        sounds = [
            [(p.pts, bytes(p)) for p in each.demux(each.streams.audio) if p.stream.type == "audio"]
            for each in (first, second)
        ]
    assert sounds[0] == sounds[1]
    assert not path.with_name(f"{path.name}.parts").exists()


@pytest.fixture
def encoded(monkeypatch):
    """The segments that are really encoded."""
    indices, save = [], Parts.save_result
    monkeypatch.setattr(
        Parts, "save_result", lambda self, index, result: (indices.append(index), save(self, index, result))
    )
    return indices


@pytest.mark.parametrize(
    ("name", "is_variable", "ending", "options"),
    [
        ("in.mp4", True, "mp4", {"crf": 0}),
        ("in.mkv", True, "mp4", {"crf": 0, "codec": "hevc"}),
        ("in.ts", False, "mkv", {**LOSSLESS, "temporal": "ramsey"}),
        ("in.mkv", False, "ts", {"crf": 0, "operator": "optimal-curve", "size": "36p"}),
        ("in.mp4", False, "mkv", {**LOSSLESS, "start": 1.2, "duration": 3}),
        ("in.mp4", True, "mkv", {**LOSSLESS, "look_ahead": 2, "adaptation": 1}),  # beyond the next segment
        ("in.mkv", False, "mkv", {**LOSSLESS, "look_ahead": 0}),
    ],
    ids=str,
)
@pytest.mark.exhaustive
def test_the_joins_are_invisible(tmp_path, encoded, name, is_variable, ending, options):
    source, whole, joined = (
        write_film(tmp_path / name, is_variable),
        tmp_path / f"whole.{ending}",
        tmp_path / f"joined.{ending}",
    )
    streamtm.convert(source, whole, stats=tmp_path / "whole.csv", **options)
    summary = streamtm.convert(source, joined, stats=tmp_path / "joined.csv", **options, **SEGMENTED)
    assert len(encoded) >= 3 and summary.damaged_frames == 0
    assert_same(joined, whole)
    assert (tmp_path / "joined.csv").read_text() == (tmp_path / "whole.csv").read_text()


@pytest.mark.parametrize(("ending", "codec"), [("mp4", "h264"), ("mp4", "av1"), ("webm", "vp9"), ("mov", "prores")])
@pytest.mark.exhaustive
def test_lossy_codecs_join_too(film, tmp_path, ending, codec):
    streamtm.convert(
        film, tmp_path / f"out.{ending}", codec=codec, bit_depth=10 if codec == "prores" else 8, **SEGMENTED
    )
    frames, expected = media.read_frames(tmp_path / f"out.{ending}"), media.read_frames(film)
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx(
        [frame.time for frame in expected], abs=0.0011
    )
    shown = media.lumas(tmp_path / f"out.{ending}") / (4 if codec == "prores" else 1)
    assert np.abs(shown - media.lumas(film.with_name("whole.mkv"))).mean((1, 2)).max() < 6


@pytest.mark.parametrize("name", ["shots", "fields.mp4", "spliced.ts", "raw.hevc"])
@pytest.mark.exhaustive
def test_interlaced_video_sequences_and_what_cannot_be_cut(tmp_path, name):
    (tmp_path / "shots").mkdir()
    for index in range(40):
        media.write_exr(tmp_path / "shots" / f"{index}.exr", media.scenery(1 + index / 9, 1, 36, 64))
    write_film(tmp_path / "fields.mp4", False, "libx264", {"g": "12", "x264-params": "tff=1"})
    (tmp_path / "spliced.ts").write_bytes(write_film(tmp_path / "part.ts").read_bytes() * 2)
    media.write_video(tmp_path / "raw.hevc", story(), "libx265")
    streamtm.convert(tmp_path / name, tmp_path / "whole.mkv", **LOSSLESS)
    streamtm.convert(tmp_path / name, tmp_path / "joined.mkv", **LOSSLESS, **SEGMENTED)
    assert_same(tmp_path / "joined.mkv", tmp_path / "whole.mkv")


def interrupt(source, target, monkeypatch, **options):
    begin = SegmentSink.__init__

    def until_the_fourth(self, path, *arguments):
        if path.name.startswith("00003."):
            raise KeyboardInterrupt
        begin(self, path, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SegmentSink, "__init__", until_the_fourth)
        streamtm.convert(source, target, **LOSSLESS, **options)


def test_a_long_conversion_resumes_without_being_asked_beforehand(film, tmp_path, monkeypatch, encoded):
    monkeypatch.setattr("streamtm._jobs.job.LONG_SECONDS", 4)
    monkeypatch.setattr("streamtm._jobs.segments.segmented._MIN_SEGMENT_SECONDS", 0.7)
    interrupt(film, tmp_path / "out.mkv", monkeypatch)
    assert [path.name for path in tmp_path.iterdir()] == ["out.mkv.parts"]
    streamtm.convert(film, tmp_path / "out.mkv", resume=True, threads=1, **LOSSLESS)
    assert encoded == list(range(len(encoded))) and len(encoded) > 4
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))


def test_one_machine_reads_the_input_once_and_replays_nothing(film, tmp_path, monkeypatch, encoded):
    openings, opened = [], Segment.opened
    monkeypatch.setattr(Segment, "opened", lambda self, *span: openings.append(self.index) or opened(self, *span))
    monkeypatch.setattr(Segment, "replay", None)
    streamtm.convert(film, tmp_path / "out.mkv", **LOSSLESS, **SEGMENTED)
    assert openings == [0] and len(encoded) > 4


def test_gaps_among_finished_segments_are_filled(film, tmp_path, monkeypatch, encoded):
    """A cluster finishes its segments in any order."""
    with monkeypatch.context() as patch:
        patch.setattr(Parts, "remove", lambda _: None)
        streamtm.convert(film, tmp_path / "out.mkv", stats=tmp_path / "first.csv", **LOSSLESS, **SEGMENTED)
    (tmp_path / "out.mkv").unlink()
    for index in (1, 2, 4):
        for path in tmp_path.glob(f"*.parts/{index:05d}.*"):
            path.unlink()
    encoded.clear()
    streamtm.convert(film, tmp_path / "out.mkv", stats=tmp_path / "second.csv", resume=True, **LOSSLESS)
    assert encoded == [1, 2, 4]
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))
    assert (tmp_path / "second.csv").read_text() == (tmp_path / "first.csv").read_text()


@pytest.mark.parametrize("options", [{}, {"output_fps": 24}], ids=str)
def test_damage_is_counted_once_across_an_interruption(tmp_path, monkeypatch, options):
    def spoilt(packets):
        return [
            films.with_data(packet, bytes(packet)[:4] + bytes(packet.size - 4)) if packet.pts in (9, 29, 34) else packet
            for packet in packets
        ]

    source = films.write_film(tmp_path / "in.mkv", 6, edit=spoilt)
    whole = streamtm.convert(source, tmp_path / "whole.mkv", **LOSSLESS, **options)
    joined = streamtm.convert(source, tmp_path / "joined.mkv", **LOSSLESS, **SEGMENTED, **options)
    interrupt(source, tmp_path / "out.mkv", monkeypatch, **SEGMENTED, **options)
    resumed = streamtm.convert(source, tmp_path / "out.mkv", resume=True, **LOSSLESS, **options)
    assert whole.damaged_frames == joined.damaged_frames == resumed.damaged_frames == 3


def test_resuming_refuses_what_has_changed(film, tmp_path, monkeypatch):
    source, target = tmp_path / "in.mp4", tmp_path / "out.mkv"
    source.write_bytes(film.read_bytes())
    interrupt(source, target, monkeypatch, **SEGMENTED)
    for options, words in (({}, "give --resume"), ({"resume": True, "exposure": 1}, "--exposure was its default")):
        with pytest.raises(streamtm.StreamtmError, match=words):
            streamtm.convert(source, target, **LOSSLESS, **options)
    os.utime(source, (0, 0))
    with pytest.raises(streamtm.StreamtmError, match="input has changed"):
        streamtm.convert(source, target, resume=True, **LOSSLESS)
    assert len(list(tmp_path.glob("*.parts/*.packets"))) == 3
    streamtm.convert(source, target, overwrite=True, **LOSSLESS)
    assert_same(target, film.with_name("whole.mkv"))


def test_a_damaged_record_is_measured_again(film, tmp_path, monkeypatch):
    interrupt(film, tmp_path / "out.mkv", monkeypatch, **SEGMENTED)
    (tmp_path / "out.mkv.parts" / "00001.npz").write_bytes(b"damaged")
    streamtm.convert(film, tmp_path / "out.mkv", resume=True, **LOSSLESS)
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))


def test_somebody_elses_folder_is_left_alone(film, tmp_path):
    (tmp_path / "out.mp4.parts").mkdir()
    with pytest.raises(streamtm.StreamtmError, match="in the way"):
        streamtm.convert(film, tmp_path / "out.mp4", overwrite=True, **SEGMENTED)
    assert (tmp_path / "out.mp4.parts").is_dir()


def test_a_killed_process_is_resumed(tmp_path):
    words = "convert", media.DEMO, tmp_path / "out.mkv", "--codec", "ffv1", "--size", "90p", "--duration", "6"
    with subprocess.Popen([*media.COMMAND, *words, "--segment-duration", "1"]) as process:
        while not list(tmp_path.glob("*.parts/00000.json")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert "resuming: " in media.streamtm(*words, "--resume").stderr
    streamtm.convert(media.DEMO, tmp_path / "whole.mkv", size="90p", duration=6, **LOSSLESS)
    assert_same(tmp_path / "out.mkv", tmp_path / "whole.mkv")


# Loaded by both workers, since Dask chooses who does what: the first to write a packet dies, and only that one.
FATAL = """
import contextlib, os, signal
from streamtm._write.video.segments import SegmentSink
def dask_setup(worker):
    put = SegmentSink._put
    def put_or_die(*arguments):
        with contextlib.suppress(FileExistsError):
            os.mkdir("died")
            os.kill(os.getpid(), signal.SIGKILL)
        put(*arguments)
    SegmentSink._put = put_or_die
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process, on loopback."""
    processes, address_file = [], tmp_path / "scheduler.json"
    (tmp_path / "fatal.py").write_text(FATAL)

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--scheduler-file", address_file]
        processes.append(
            subprocess.Popen([*command, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path)
        )

    def start(*worker_words):
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny", *worker_words)
        from distributed import Client

        with Client(scheduler_file=str(address_file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            return client.scheduler.address, processes[1:]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.network
def test_two_workers_give_the_single_process_result(film, tmp_path, cluster):
    address, _ = cluster()
    streamtm.convert(film, tmp_path / "out.mkv", scheduler=address, **LOSSLESS, **SEGMENTED)
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))
    run = media.streamtm("batch", film.parent, tmp_path / "batch", "--scheduler", address, "--codec", "ffv1")
    assert run.returncode == 0 and "1 converted; 1 SDR" in run.stderr
    assert_same(tmp_path / "batch" / "film.mkv", film.with_name("whole.mkv"))


@pytest.mark.exhaustive
@pytest.mark.network
def test_no_segment_is_tied_to_a_worker(film, tmp_path, cluster, monkeypatch):
    """Dask sends a task to where its inputs lie, even while other workers are idle."""
    from distributed import Client, futures_of

    inputs, submit = [], Client.submit

    def submitting(self, function, *arguments, **settings):
        inputs.append(futures_of(arguments))
        return submit(self, function, *arguments, **settings)

    monkeypatch.setattr(Client, "submit", submitting)
    streamtm.convert(film, tmp_path / "out.mkv", scheduler=cluster()[0], **LOSSLESS, **SEGMENTED)
    assert len(inputs) > 8 and not any(inputs)


@pytest.mark.exhaustive
@pytest.mark.network
def test_a_killed_worker_costs_only_its_segment(film, tmp_path, cluster, monkeypatch):
    interrupt(film, tmp_path / "out.mkv", monkeypatch, segment_duration=0.3)
    first, join, stamps = tmp_path / "out.mkv.parts" / "00000.packets", Parts.remove, []
    before = first.stat().st_mtime_ns
    monkeypatch.setattr(Parts, "remove", lambda self: (stamps.append(first.stat().st_mtime_ns), join(self)))
    address, workers = cluster("--preload", "fatal.py")
    streamtm.convert(film, tmp_path / "out.mkv", scheduler=address, resume=True, **LOSSLESS)
    assert {worker.poll() for worker in workers} == {-signal.SIGKILL, None} and stamps == [before]
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))


@pytest.mark.exhaustive
@pytest.mark.network
def test_the_local_scheduler(film, tmp_path):
    run = media.streamtm("convert", film, tmp_path / "out.mkv", "--codec", "ffv1", "--scheduler", "local", "--quiet")
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    assert_same(tmp_path / "out.mkv", film.with_name("whole.mkv"))
    with connected(Options(scheduler="local")):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [link.laddr.ip for each in family for link in each.net_connections() if link.status == "LISTEN"]
    assert len(listening) >= 3 and set(listening) == {"127.0.0.1"}


@pytest.mark.network
def test_a_scheduler_that_is_not_there(film, tmp_path, monkeypatch):
    monkeypatch.setattr("streamtm._jobs.cluster._CONNECT_SECONDS", 0.5)
    with pytest.raises(streamtm.StreamtmError, match="cannot reach"):
        streamtm.convert(film, tmp_path / "out.mp4", scheduler="tcp://127.0.0.1:1")
    assert not list(tmp_path.iterdir())
