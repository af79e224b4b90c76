"""RTMP through nginx's module for it, on the loopback interface."""

import logging
import shutil
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import av
import media
import numpy as np
import pytest
from peers import FRAMES, HDR_GRAPH, beep_times, eventually, frame_times, free_port, write_film

import streamtm

NGINX = Path(shutil.which("nginx") or "/usr/sbin/nginx").resolve()
MODULE = NGINX.parents[1] / "lib/nginx/modules/ngx_rtmp_module.so"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.network,
    pytest.mark.skipif(not (NGINX.exists() and MODULE.exists()), reason="needs nginx and libnginx-mod-rtmp"),
]
# Flashes and beeps once a second, at four times its speed.
SOURCE = (
    f"{HDR_GRAPH},lutyuv=y=val/4+64:enable='mod(n,30)',realtime=speed=4[out0];"
    "aevalsrc='sin(6000*t)*lt(mod(t,1),0.1)/2':s=48000[out1]"
)
CONFIGURATION = """
load_module {module};
daemon off;
master_process off;
pid nginx.pid;
events {{}}
rtmp {{
    access_log off;
    server {{
        listen 127.0.0.1:{port};
        application live {{ live on; record all; record_path {folder}; }}
    }}
}}
"""


class Server:
    def __init__(self, folder):
        self._folder, self._port, self._process = folder, free_port(), None
        self.url = f"rtmp://127.0.0.1:{self._port}/live/key"

    def start(self, name):
        """Returns where it will record."""
        (folder := self._folder / name).mkdir()
        (folder / "nginx.conf").write_text(CONFIGURATION.format(module=MODULE, port=self._port, folder=folder))
        self._process = subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
        eventually(self._is_listening)
        return folder / "key.flv"

    def _is_listening(self):
        assert self._process.poll() is None
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", self._port)):
            return True
        return False

    def stop(self):
        """Gently, so that its recording ends with a whole packet."""
        if self._process:
            eventually(lambda: self._process.terminate() or self._process.poll() is not None)


@pytest.fixture
def server(tmp_path):
    yield (server := Server(tmp_path))
    server.stop()


def count_frames(path):
    with suppress(av.FFmpegError, IndexError), av.open(str(path)) as container:
        return sum(packet.size > 0 for packet in container.demux(video=0))
    return 0


def test_it_records_all_that_is_sent(server, tmp_path):
    recording = server.start("only")
    streamtm.convert(write_film(tmp_path / "film.mkv"), server.url)
    eventually(lambda: count_frames(recording) == FRAMES)
    assert media.read_frames(recording)[0].color_trc == 1
    assert np.diff(frame_times(recording)) == pytest.approx(1 / 30, abs=0.002)
    assert media.beep_seconds(recording) == pytest.approx(1, abs=0.03)


class Job:
    """A conversion that runs until its `with` ends."""

    def __init__(self, source, target, **options):
        self._cancel, self._frames, self._pool = threading.Event(), [0], ThreadPoolExecutor(1)
        options |= {"input_device": "lavfi"} if source == SOURCE else {"input_transfer": "sdr"}
        options |= {"temporal": "off", "cancel": self._cancel, "progress": lambda now: self._frames.append(now.frames)}
        self._job = self._pool.submit(streamtm.convert, source, target, **options)

    def wait_for(self, frames):
        eventually(lambda: self._frames[-1] > frames or (self._job.done() and self._job.result()))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cancel.set()
        self._pool.shutdown()
        self._job.result()


def assert_flashes_beep(path):
    times, levels = frame_times(path), media.lumas(path).mean((1, 2))
    flashes = times[levels > (levels.min() + levels.max()) / 2]
    beeps = beep_times(path)
    assert len(flashes) > 1
    assert all(np.abs(beeps - flash).min() < 0.1 for flash in flashes[:-1])


def test_a_sender_and_a_reader_outlast_a_restart(server, tmp_path, caplog):
    caplog.set_level(logging.INFO, "streamtm")
    before, target = server.start("before"), tmp_path / "out.mkv"
    with (
        Job(SOURCE, server.url, reconnect=True, preset="veryfast"),
        Job(server.url, target, reconnect=True, preset="ultrafast") as reader,
    ):
        reader.wait_for(45)
        server.stop()
        eventually(lambda: "has gone" in caplog.text and "stopped receiving" in caplog.text)
        after = server.start("after")
        reader.wait_for(count_frames(before) + 45)
    server.stop()
    assert caplog.text.count("*** is back") == 2
    assert frame_times(before)[-1] < frame_times(after)[0]
    for path in (before, after, target):
        assert 0.03 < np.diff(frame_times(path)).min() <= np.diff(frame_times(path)).max() < 0.2
        assert_flashes_beep(path)


def test_a_live_reader_joins_between_key_frames_and_follows_a_new_sender(server, tmp_path):
    recording, target = server.start("only"), tmp_path / "out.mkv"
    with ExitStack() as reading:
        with Job(SOURCE, server.url, preset="ultrafast") as sender:
            sender.wait_for(1)
            reader = reading.enter_context(Job(server.url, target, live=True))
            reader.wait_for(30)
        sent = count_frames(recording)
        with Job(SOURCE, server.url, preset="ultrafast"):
            reader.wait_for(sent + 15)
    assert (np.diff(frame_times(target)) < 0.03).sum() < 10
    assert_flashes_beep(target)


def test_a_key_with_no_sender_is_said_to_be_silent(server, tmp_path):
    server.start("only")
    with pytest.raises(streamtm.StreamtmError, match=r"sent nothing for 0\.2 s"):
        streamtm.convert(server.url, tmp_path / "out.mkv", timeout=0.2)
