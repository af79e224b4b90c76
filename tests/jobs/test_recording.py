"""Interrupting an input that cannot be read again."""

import os
import signal
import socket
import subprocess
import threading
import time

import media
import pytest

import streamtm
from streamtm._write.video.encoding import VideoSink


@pytest.fixture
def stream(tmp_path):
    return media.write_video(tmp_path / "in.nut", media.panning(60), "libx264", settings={"bf": "0"}).read_bytes()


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
        while not list(tmp_path.glob(".*/output")):
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(1)
        if number == signal.SIGHUP:
            process.stderr.close()  # as a terminal that has gone
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        count = len(media.read_frames(tmp_path / name))
        assert number == signal.SIGHUP or f"{name}: {count} frames".encode() in process.stderr.read()
    assert count == len((tmp_path / "s.csv").read_text().splitlines()) - 1 > 0 and not list(tmp_path.glob(".*"))


def test_a_keyboard_interrupt_does_not_wait_for_a_silent_server(stream, tmp_path, interrupt_at):
    interrupt_at(20)
    with socket.create_server(("127.0.0.1", 0)) as server:
        links = []
        threading.Thread(target=lambda: (links.append(server.accept()[0]), links[0].sendall(stream))).start()
        with pytest.raises(KeyboardInterrupt):
            streamtm.convert(f"tcp://127.0.0.1:{server.getsockname()[1]}", tmp_path / "out.mp4", timeout=0)
        links[0].close()
    assert len(media.read_frames(tmp_path / "out.mp4")) >= 20


def test_a_second_interrupt_still_leaves_a_file_that_plays(clip, tmp_path, interrupt_at, caplog):
    interrupt_at(1, lambda: (time.sleep(0.3), os.kill(os.getpid(), signal.SIGINT), time.sleep(0.4)))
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
