"""Interrupting an input that cannot be read again."""

import os
import signal
import socket
import subprocess
import threading
from fractions import Fraction

import av
import films
import media
import pytest
from peers import eventually

import streamtm
from streamtm._boxes import boxes
from streamtm._jobs.recording import Recording
from streamtm._write.video.encoding import VideoSink

pytestmark = pytest.mark.slow


@pytest.fixture
def stream(tmp_path):
    return media.write_video(tmp_path / "in.nut", media.panning(60) * 4, "libx264", settings={"bf": "0"}).read_bytes()


@pytest.fixture
def interrupt_at(monkeypatch):
    """Presses Ctrl-C when that frame is written, and then does something else in the writer."""
    previous, write = signal.signal(signal.SIGINT, signal.default_int_handler), VideoSink.write

    def arrange(count, then=lambda: None):
        written = []

        def writing(self, frame):
            written.append(write(self, frame))
            if len(written) == count:
                os.kill(os.getpid(), signal.SIGINT)
                then()

        monkeypatch.setattr(VideoSink, "write", writing)

    yield arrange
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("number", "name"), [(signal.SIGTERM, "out.mp4"), (signal.SIGHUP, "out.mkv")])
def test_a_signal_finishes_the_file(stream, tmp_path, number, name):
    command = [*media.COMMAND, "convert", "-", tmp_path / name, "--stats", tmp_path / "s.csv"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        process.stdin.write(stream)
        process.stdin.flush()
        # The rows are buffered, so that some on the disk mean that many frames have been written.
        eventually(lambda: process.poll() or any(path.stat().st_size for path in tmp_path.glob(".*/stats")))
        if number == signal.SIGHUP:
            process.stderr.close()  # as a terminal that has gone
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        count = len(media.read_frames(tmp_path / name))
        assert number == signal.SIGHUP or f"{name}: {count} frames".encode() in process.stderr.read()
    assert count == len((tmp_path / "s.csv").read_text().splitlines()) - 1 > 0 and not list(tmp_path.glob(".*"))


@pytest.mark.network
def test_a_keyboard_interrupt_does_not_wait_for_a_silent_server(stream, tmp_path, interrupt_at):
    interrupt_at(20)
    with socket.create_server(("127.0.0.1", 0)) as server:
        links = []
        threading.Thread(target=lambda: (links.append(server.accept()[0]), links[0].sendall(stream))).start()
        with pytest.raises(KeyboardInterrupt):
            streamtm.convert(f"tcp://127.0.0.1:{server.getsockname()[1]}", tmp_path / "out.mp4", timeout=0)
        links[0].close()
    assert len(media.read_frames(tmp_path / "out.mp4")) >= 20


def test_a_second_interrupt_still_leaves_a_file_that_plays(clip, tmp_path, interrupt_at, caplog, monkeypatch):
    monkeypatch.setattr("streamtm._jobs.recording._ECHO_SECONDS", -1)
    recordings, steer = [], Recording._steer
    monkeypatch.setattr(Recording, "_steer", lambda self: (recordings.append(self), steer(self)))

    def interrupt_again():
        eventually(lambda: recordings and recordings[0].is_interrupted)
        os.kill(os.getpid(), signal.SIGINT)
        eventually(lambda: recordings[0]._has_halted)
        steerings = len(recordings)
        eventually(lambda: len(recordings) > steerings)  # The stages have then been told to stop.

    interrupt_at(1, interrupt_again)
    with pytest.raises(KeyboardInterrupt):
        streamtm.convert(clip, tmp_path / "out.mp4", live=True)
    assert len(media.read_frames(tmp_path / "out.mp4")) == 1 and "without its last frames" in caplog.text


def test_a_recording_whose_name_is_taken_meanwhile_gets_another(clip, tmp_path, monkeypatch):
    finish = VideoSink.finish
    monkeypatch.setattr(
        VideoSink, "finish", lambda *given: ((tmp_path / "out.mp4").write_text("precious"), finish(*given))
    )
    frames = streamtm.convert(clip, tmp_path / "out.mp4", live=True).frames
    assert (tmp_path / "out.mp4").read_text() == "precious"
    assert len(media.read_frames(tmp_path / "out-recorded.mp4")) == frames


def test_a_stuck_writer_is_not_waited_for(clip, tmp_path, interrupt_at, monkeypatch, caplog):
    monkeypatch.setattr("streamtm._jobs.recording._STUCK_SECONDS", 0.2)
    monkeypatch.setattr("streamtm._jobs.recording._CLOSING_SECONDS", 0.1)
    release = threading.Event()
    monkeypatch.setattr("streamtm._pipeline.transcode.LiveGate", lambda: None)
    interrupt_at(3, release.wait)
    with pytest.raises(KeyboardInterrupt):
        streamtm.convert(clip, tmp_path / "out.mkv", live=True)
    release.set()
    assert (tmp_path / "out.mkv").exists() and "cut short" in caplog.text


def test_an_interrupt_stops_a_run_of_several_inputs(tmp_path):
    for name in "abc":
        media.write_video(tmp_path / f"{name}.mkv", media.panning(2 if name == "a" else 60), rate=5)
    command = [*media.COMMAND, "convert", "a.mkv", "b.mkv", "c.mkv", "--into", "out", "--realtime", "--format", "y4m"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any("wrote" in line for line in process.stderr)
        eventually(lambda: any(path.stat().st_size > 30_000 for path in tmp_path.glob("out/.*/output")))
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a-sdr.y4m", "b-sdr.y4m"]
    assert 0 < len(media.read_frames(tmp_path / "out" / "b-sdr.y4m")) < 60


def tracks_of(path):
    with av.open(str(path)) as container:
        packets = [(each.stream.index, each.pts, bytes(each)) for each in container.demux() if each.size]
        chapters = [(each["start"] * each["time_base"], each["metadata"]) for each in container.chapters()]
        tags = [(stream.type, stream.start_time, stream.metadata.get("timecode")) for stream in container.streams]
    return sorted(packets), chapters, tags


@pytest.mark.parametrize(
    ("name", "subtitles"), [("out.mp4", {}), ("out.mp4", {"subtitles": "none"}), ("out.mov", {"subtitles": "none"})]
)
def test_a_finished_recording_is_an_ordinary_file_with_every_track(tmp_path, monkeypatch, name, subtitles):
    def label(video):
        video.metadata["timecode"] = "01:00:00:00"
        chapters = [
            {"id": n, "start": n, "end": n + 1, "time_base": Fraction(1), "metadata": {"title": "a"}} for n in (0, 1)
        ]
        video.container.set_chapters(chapters)

    monkeypatch.setattr("streamtm._pipeline.transcode.Pacer", lambda: None)
    sounds, cues = [("aac", "stereo"), ("ac3", "mono")], [("one", 1.5, 1.8), ("two", 2.2, 3.4)]
    source = films.write_film(tmp_path / "in.mkv", 4, sounds, cues, prepare=label)
    streamtm.convert(source, tmp_path / name, threads=1, **subtitles)
    streamtm.convert(source, recorded := tmp_path / f"recorded-{name}", realtime=True, threads=1, **subtitles)
    assert tracks_of(recorded) == tracks_of(tmp_path / name)
    assert [kind for kind, *_ in boxes(recorded.read_bytes()) if kind in (b"moov", b"moof")] == [b"moov"]
