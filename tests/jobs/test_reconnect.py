"""Sources and receivers on the loopback interface that go, and come back."""

import functools
import http.server
import logging
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import av
import media
import numpy as np
import pytest
from peers import (
    FRAMES,
    HDR_GRAPH,
    PATIENCE_SECONDS,
    beep_times,
    camera_showing,
    eventually,
    frame_times,
    free_port,
    serving,
    write_film,
)

import streamtm
from streamtm._read.video import streams
from streamtm._write import sending

pytestmark = [pytest.mark.slow, pytest.mark.network]


@pytest.fixture(autouse=True)
def haste(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "streamtm")
    monkeypatch.setenv("no_proxy", "*")
    for module in (streams, sending):
        monkeypatch.setattr(module, "_RETRY_SECONDS", 0.02)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("reconnect") / "film.ts")


def assert_goes_on_in_step(path):
    times = frame_times(path)
    assert len(times) > 2 * FRAMES
    assert 0.03 < np.diff(times).min() <= np.diff(times).max() < 0.15
    assert beep_times(path) == pytest.approx(times[30::FRAMES], abs=0.04)


def replying(head, body=b""):
    def reply(connection):
        with connection.makefile("rb") as request:
            while request.readline().strip():
                pass
        connection.sendall(f"HTTP/1.1 {head}\r\nConnection: close\r\n\r\n".encode() + body)

    return reply


def test_tcp(film, tmp_path, caplog):
    with serving(*[lambda connection: connection.sendall(film.read_bytes())] * 3) as address:
        summary = streamtm.convert(f"tcp://{address}", tmp_path / "out.mkv", reconnect=True, duration=7)
    assert_goes_on_in_step(tmp_path / "out.mkv")
    assert (summary.damaged_frames, "has gone" in caplog.text) == (0, True)


@pytest.mark.parametrize("is_chunked", [False, True])
def test_http(film, tmp_path, caplog, is_chunked):
    data = film.read_bytes()
    unfinished = replying("200 OK\r\nTransfer-Encoding: chunked", b"%x\r\n%b\r\n" % (len(data), data))
    stream = unfinished if is_chunked else replying("200 OK", data)
    with serving(stream, replying("503 Away"), stream, stream) as address:
        summary = streamtm.convert(f"http://{address}/live", tmp_path / "out.mkv", reconnect=True, duration=7)
    assert_goes_on_in_step(tmp_path / "out.mkv")
    assert (summary.damaged_frames, caplog.text.count("has gone"), caplog.text.count("is back\n")) == (0, 2, 2)


def test_a_file_on_the_web_goes_on_from_the_same_byte(tmp_path):
    data = write_film(tmp_path / "in.mkv").read_bytes()
    size, half = len(data), len(data) // 2
    first = replying(f"200 OK\r\nAccept-Ranges: bytes\r\nContent-Length: {size}", data[:half])
    rest = replying(f"206 Rest\r\nContent-Range: bytes {half}-{size - 1}/{size}", data[half:])
    with serving(first, rest) as address:
        summary = streamtm.convert(f"http://{address}/in.mkv", tmp_path / "out.mkv", reconnect=True)
    assert (summary.frames, summary.damaged_frames) == (FRAMES, 0)


@pytest.mark.parametrize("ending", ["", "#EXT-X-ENDLIST\n"])
@pytest.mark.exhaustive
def test_a_playlist_that_stops_is_not_played_again(tmp_path, ending):
    write_film(tmp_path / "all.m3u8", options={"hls_time": "0.5", "hls_list_size": "0"})
    asked = []

    def listing(first, stop):
        parts = "".join(f"#EXTINF:0.5,\nall{number}.ts\n" for number in range(first, stop))
        return f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n{parts}"

    class Handler(http.server.SimpleHTTPRequestHandler):
        """Goes on only once the playlist has been opened again in vain."""

        def do_GET(self):
            asked.append(self.path)
            stopped = listing(0, 3) + ending * bool(asked[1:])
            (tmp_path / "live.m3u8").write_text(listing(2, 5) if asked.count("/all0.ts") > 1 else stopped)
            super().do_GET()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url, options = f"http://127.0.0.1:{server.server_port}/live.m3u8", {"timeout": 1, "temporal": "off"}
        summary = streamtm.convert(
            url, tmp_path / "out.mkv", reconnect=True, live=True, duration=2.1, codec="ffv1", **options
        )
        server.shutdown()
    streamtm.convert(tmp_path / "all.m3u8", tmp_path / "whole.mkv", codec="ffv1", temporal="off")
    got, whole = media.lumas(tmp_path / "out.mkv"), media.lumas(tmp_path / "whole.mkv")
    places = [np.abs(whole - luma).mean((1, 2)).argmin() for luma in got]
    assert (np.diff(places) > 0).all() and places[-1] + summary.dropped_frames > 50


def test_rtsp(tmp_path, caplog):
    camera = camera_showing(write_film(tmp_path / "in.mkv"))
    with serving(camera, lambda connection: None, camera) as address:
        summary = streamtm.convert(f"rtsp://{address}/camera", tmp_path / "out.mkv", reconnect=True, duration=4)
    assert np.diff(frame_times(tmp_path / "out.mkv"))[2:] == pytest.approx(1 / 30, abs=0.002)  # the first has no time
    assert summary.frames in (120, 121)
    assert (summary.damaged_frames, caplog.text.count("is back\n")) == (0, 1)


def test_udp(film, tmp_path):
    """The sender is silent for longer than the time-out, and starts again from its first timestamp."""
    port, data = free_port(socket.SOCK_DGRAM), film.read_bytes()
    url, options = f"udp://127.0.0.1:{port}", {"reconnect": True, "duration": 12, "timeout": 1.5}
    with socket.socket(type=socket.SOCK_DGRAM) as sender, ThreadPoolExecutor(1) as pool:

        def send(times):
            for start in [*range(0, len(data), 1316)] * times:
                sender.send(data[start : start + 1316])
                time.sleep(0.001)

        def is_heard():
            with suppress(ConnectionRefusedError):
                for _ in range(2):  # a refusal shows at the second
                    sender.send(b"\x47\x1f\xff\x10".ljust(188, b"\xff"))
                return True
            return False

        sender.connect(("127.0.0.1", port))
        job = pool.submit(streamtm.convert, url, tmp_path / "out.mkv", **options)
        eventually(is_heard)
        send(3)
        time.sleep(2)  # This is the outage itself, which must outlast the timeout.
        with suppress(ConnectionRefusedError):
            send(3)
        summary = job.result(PATIENCE_SECONDS)
    assert_goes_on_in_step(tmp_path / "out.mkv")
    assert (summary.ending, summary.damaged_frames) == ("done", 0)


def test_a_receiver_gets_a_key_frame_with_its_sound_and_later_times(tmp_path):
    cancel, path = threading.Event(), tmp_path / "got.ts"

    def stay(connection):
        with connection.makefile("rb") as stream:
            start = stream.read(20000)
            cancel.set()
            path.write_bytes(start + stream.read())

    with serving(lambda connection: connection.recv(1), stay) as address:
        graph = f"{HDR_GRAPH}[out0];sine=r=48000[out1]"
        streamtm.convert(graph, f"tcp://{address}", input_device="lavfi", reconnect=True, cancel=cancel)
    frames = media.read_frames(path)
    assert frames[0].key_frame
    assert frames[0].time > 1
    assert np.diff([frame.time for frame in frames]) == pytest.approx(1 / 30)
    with av.open(str(path)) as container:
        sound = [frame.time for frame in container.decode(audio=0)]
    assert frames[0].time - 0.15 < sound[0] < frames[0].time + 0.03
    assert np.diff(sound) == pytest.approx(1024 / 48000, abs=0.001)
