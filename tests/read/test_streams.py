"""Pipes and loopback streams, with real processes."""

import functools
import http.server
import io
import os
import re
import socket
import subprocess
import threading
import time
from contextlib import suppress

import av
import media
import numpy as np
import pytest
from runs import Run

import streamtm

pytestmark = pytest.mark.slow

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
MUXERS = {"ts": "mpegts", "mkv": "matroska", "nut": "nut", "mp4": "mp4"}


def stream_bytes(form, count=20, with_sound=True):
    data, frames = io.BytesIO(), media.panning(count)
    settings = {"movflags": "frag_keyframe+delay_moov"} if form == "mp4" else {}
    with av.open(data, "w", MUXERS[form], container_options=settings) as container:
        video = media.add_video(container, frames[0], "libx265")
        if with_sound:
            media.mux_tone(container, container.add_stream("aac", 48000), count / 30, beep_at=0.3)
        media.mux_frames(container, video, frames)
    return data.getvalue()


def expected_lumas(data):
    with av.open(io.BytesIO(data)) as container:
        return Run(container.decode(video=0)).lumas


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("ts", "mpegts"),
        ("ts", "matroska"),
        ("ts", "mp4"),
        ("mkv", "nut"),
        ("nut", "y4m"),
        ("mp4", "mp4"),
        ("mkv", "webm"),
    ],
)
def test_from_pipe_to_pipe(tmp_path, given, wanted):
    data, lossless = stream_bytes(given), ["--crf", "0"] * (wanted != "y4m")
    run = media.streamtm("convert", "-", "-", "--format", wanted, *lossless, input=data, text=False)
    assert run.returncode == 0 and b"20 frames" in run.stderr
    (tmp_path / "in").write_bytes(data)
    (tmp_path / "out").write_bytes(run.stdout)
    assert np.abs(media.lumas(tmp_path / "out") - expected_lumas(data)).mean() <= (0.5 if wanted == "webm" else 0)
    if wanted != "y4m":
        assert media.beep_seconds(tmp_path / "out") == pytest.approx(media.beep_seconds(tmp_path / "in"), abs=0.025)
    assert wanted != "mp4" or b"moof" in run.stdout


def test_y4m_in_needs_to_be_told_its_transfer(tmp_path):
    frames = media.panning(3)
    data = b"YUV4MPEG2 W128 H72 F30:1 Ip C420p10\n" + b"".join(
        b"FRAME\n" + b"".join(p.tobytes() for p in media.planes(f)) for f in frames
    )
    words = "--format", "y4m", "--input-transfer", "pq", "--codec", "ffv1"
    assert media.streamtm("convert", "-", tmp_path / "out.mkv", *words, input=data, text=False).returncode == 0
    assert np.array_equal(
        media.lumas(tmp_path / "out.mkv")[0], media.planes(streamtm.ToneMapper().process(frames[0]))[0]
    )


def test_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "in")
    threading.Thread(target=(tmp_path / "in").write_bytes, args=(stream_bytes("mkv"),), daemon=True).start()
    assert streamtm.convert(tmp_path / "in", tmp_path / "out.mp4").frames == 20


@pytest.fixture
def tcp_server():
    """Sends the data to the first comer, then closes or falls silent."""
    over = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve(data, stalls):
            with suppress(OSError), server.accept()[0] as connection:
                connection.sendall(data)
                over.wait(60 * stalls)

        def start(data, stalls=False):
            threading.Thread(target=serve, args=(data, stalls), daemon=True).start()
            return f"tcp://127.0.0.1:{server.getsockname()[1]}"

        yield start
        over.set()


@pytest.mark.network
def test_tcp(tcp_server, tmp_path):
    data = stream_bytes("ts")
    assert media.streamtm("convert", tcp_server(data), tmp_path / "out.mkv", "--codec", "ffv1").returncode == 0
    assert np.array_equal(media.lumas(tmp_path / "out.mkv"), expected_lumas(data))


@pytest.mark.network
def test_http(tmp_path):
    (tmp_path / "in.mkv").write_bytes(stream_bytes("mkv"))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address, direct = f"http://127.0.0.1:{server.server_port}", {**os.environ, "no_proxy": "127.0.0.1"}
        found, missing = (
            media.streamtm("convert", f"{address}/{name}.mkv", tmp_path / f"{name}.mp4", env=direct)
            for name in ("in", "gone")
        )
        server.shutdown()
    assert found.returncode == 0 and len(media.read_frames(tmp_path / "in.mp4")) == 20
    assert missing.returncode == 1 and "404" in missing.stderr and len(missing.stderr.splitlines()) == 1


@pytest.mark.network
def test_udp(tmp_path):
    data = stream_bytes("ts", with_sound=False)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    url = f"udp://127.0.0.1:{address[1]}?localaddr=127.0.0.1"
    with (
        subprocess.Popen([*media.COMMAND, "convert", url, tmp_path / "out.mp4", "--duration", "0.5"]) as process,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for _ in range(600):  # until it has heard enough
            for start in range(0, len(data), 1316):
                sender.sendto(data[start : start + 1316], address)
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
                break
    assert process.returncode in (0, 3)  # it may have joined in the middle of a frame
    assert 1 <= len(media.read_frames(tmp_path / "out.mp4")) <= 16


@pytest.mark.parametrize("way", ["tcp", "pipe"])
@pytest.mark.parametrize("has_sent", [False, True])
@pytest.mark.exhaustive
@pytest.mark.network
def test_a_stalled_source_times_out_and_what_came_is_kept(tcp_server, tmp_path, way, has_sent):
    data = stream_bytes("mkv") if has_sent else b""
    data = data[: len(data) * 9 // 10]
    source = tcp_server(data, stalls=True) if way == "tcp" else "-"
    with subprocess.Popen(
        [*media.COMMAND, "convert", source, tmp_path / "out.mp4", "--timeout", "0.5", "--quiet"], **PIPES
    ) as process:
        process.stdin.write(data)
        process.stdin.flush()
        assert process.wait(60) == (3 if has_sent else 1)
        (line,) = process.stderr.read().decode().splitlines()
    assert "sent nothing for 0.5 s" in line and "--timeout" in line
    assert (tmp_path / "out.mp4").exists() == has_sent


@pytest.mark.parametrize("form", ["ts", "y4m"])
def test_a_closed_pipe_ends_the_run_quietly(form):
    with subprocess.Popen([*media.COMMAND, "convert", media.DEMO, "-", "--format", form], **PIPES) as process:
        assert process.stdout.read(1000)
        process.stdout.close()
        assert process.wait(60) == 0
        assert not re.search(b"error|wrote|Traceback", process.stderr.read())


@pytest.mark.parametrize("is_live", [False, True])
def test_a_slow_reader_holds_us_back_or_costs_frames(tmp_path, is_live):
    source = media.write_video(tmp_path / "in.mkv", media.panning(60, height=240, width=320))
    with subprocess.Popen(
        [*media.COMMAND, "convert", source, "-", "--format", "y4m", *["--live"] * is_live], bufsize=0, **PIPES
    ) as process:
        data = process.stdout.read(100)
        time.sleep(1)  # This is the reader being slow.
        assert process.poll() is None
        rest, messages = process.communicate(timeout=60)
    with av.open(io.BytesIO(data + rest)) as container:
        count = len(list(container.decode()))
    assert process.returncode == 0 and (count < 50 if is_live else count == 60)
    assert (f"dropped {60 - count} " in messages.decode()) == is_live


def test_live_holds_no_frame_back():
    """Each frame must come out before the next is sent."""
    words = "convert", "-", "-", "--live", "--format", "ts", "--quiet"
    with subprocess.Popen([*media.COMMAND, *words], **PIPES, bufsize=0) as process:
        came, frames = threading.Semaphore(0), media.panning(30)

        def count_frames():
            while packet := process.stdout.read(188):
                if packet[1] & 0x40 and b"\0\0\1\xe0" in packet[:24]:  # a video packet starts
                    came.release()

        (counting := threading.Thread(target=count_frames, daemon=True)).start()
        with av.open(
            f"pipe:{process.stdin.fileno()}", "w", "nut", container_options={"flush_packets": "1"}
        ) as container:
            video = media.add_video(container, frames[0], "libx264", rate=2, settings={"tune": "zerolatency"})
            for index, frame in enumerate(frames):
                frame.pts = index
                container.mux(video.encode(frame))
                for _ in range(0 if index < 14 else 15 if index == 14 else 1):  # the first few show the format
                    assert came.acquire(timeout=60)
        process.stdin.close()
        counting.join(60)
    assert process.returncode == 0


def test_other_schemes_are_refused(tmp_path):
    with pytest.raises(streamtm.StreamtmError, match="tcp, udp, http"):
        streamtm.convert("concat://a", tmp_path / "out.mp4")
