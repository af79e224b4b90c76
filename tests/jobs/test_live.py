"""Streams to and from peers on the loopback interface, and devices."""

import logging
import re
import shutil
import socket
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import av
import films
import media
import numpy as np
import pytest

import streamtm
from streamtm._addresses import shown, without_secrets
from streamtm._pipeline import live

FRAMES, PATIENCE_SECONDS = 75, 60
HDR_GRAPH = "testsrc2=s=128x72:r=30,format=yuv420p10le,setparams=color_trc=smpte2084:color_primaries=bt2020"
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """HDR in H.264, which every FFmpeg can put in RTMP, with a beep after a second."""
    path, frames = tmp_path_factory.mktemp("live") / "film.mkv", media.panning(FRAMES)
    with av.open(str(path), "w") as container:
        video = media.add_video(container, frames[0], "libx264", settings={"preset": "ultrafast"})
        audio = container.add_stream("aac", 48000, layout="stereo")
        media.mux_tone(container, audio, FRAMES / 30, beep_at=1)
        media.mux_frames(container, video, frames)
    return path


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def ffmpeg(*words):
    with subprocess.Popen(["ffmpeg", "-nostdin", "-v", "quiet", *map(str, words)]) as process:
        try:
            yield process
        finally:
            process.kill()


def once_listening(source, target, **options):
    """A probe would use up the one connection that FFmpeg accepts."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return streamtm.convert(source, target, **options)
        except streamtm.StreamtmError as error:
            if "refused" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.1)


@contextmanager
def serving(*visits):
    """Gives each connection in turn to one of the functions."""

    def serve():
        for visit in visits:
            with server.accept()[0] as connection:
                visit(connection)

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(PATIENCE_SECONDS)
        job = pool.submit(serve)
        yield f"127.0.0.1:{server.getsockname()[1]}"
        job.result()


def assert_whole(path):
    frames = media.read_frames(path)
    assert (len(frames), frames[0].color_trc) == (FRAMES, 1)
    assert media.beep_seconds(path) == pytest.approx(1, abs=0.03)


@needs_ffmpeg
@pytest.mark.parametrize("form", ["tcp://{}", "rtmp://{}/live/key"])
def test_ffmpeg_receives_picture_and_sound(film, tmp_path, form):
    url = form.format(f"127.0.0.1:{free_port()}")
    with ffmpeg("-listen", 1, "-i", url, "-c", "copy", tmp_path / "got.nut") as receiver:
        once_listening(film, url)
        receiver.wait(PATIENCE_SECONDS)
    assert_whole(tmp_path / "got.nut")


def test_udp_is_sent_in_whole_transport_packets(film, tmp_path):
    datagrams = []
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        streamtm.convert(film, f"udp://127.0.0.1:{receiver.getsockname()[1]}", duration=0.3, realtime=True)
        receiver.settimeout(0.1)
        with suppress(TimeoutError):
            while True:
                datagrams.append(receiver.recv(65536))
    assert all(len(datagram) % 188 == 0 and len(datagram) <= 1316 for datagram in datagrams)
    (tmp_path / "got.ts").write_bytes(b"".join(datagrams))
    assert len(media.read_frames(tmp_path / "got.ts")) == 9


def test_a_playlist_has_its_segments_and_replaces_nothing(film, tmp_path):
    playlist = tmp_path / "my show.m3u8"
    streamtm.convert(film, playlist)
    segments = ["my_20show-00000.ts", "my_20show-00001.ts"]
    assert sorted(path.name for path in tmp_path.iterdir()) == [playlist.name, *segments]
    assert_whole(playlist)
    assert len(media.read_frames(tmp_path / segments[1])) == FRAMES - 60
    playlist.unlink()
    with pytest.raises(streamtm.StreamtmError, match=r"00000\.ts exists"):
        streamtm.convert(film, playlist)


def test_a_live_playlist_can_be_played_while_it_grows(tmp_path):
    playlist, cancel, deadline = tmp_path / "live.m3u8", threading.Event(), time.monotonic() + PATIENCE_SECONDS
    seen = []

    def look(_):
        if not cancel.is_set() and (playlist.exists() or time.monotonic() > deadline):
            cancel.set()
            seen.append(playlist.read_text())

    summary = streamtm.convert(HDR_GRAPH, playlist, input_device="lavfi", progress=look, cancel=cancel)
    assert "live-00000.ts" in seen[0]
    assert "ENDLIST" not in seen[0]
    assert len(media.read_frames(playlist)) == summary.frames


def test_realtime_waits_for_each_frame_and_bounds_its_catching_up(monkeypatch):
    class Clock:
        now = 100.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(live, "time", clock := Clock())
    pacer, times = live.Pacer(), []
    for seconds, work_seconds in [(0, 0.1), (1, 10), (2, 0), (3, 0), (4, 0)]:
        pacer.wait_for(seconds)
        times.append(clock.now - 100)
        clock.sleep(work_seconds)
    assert times == pytest.approx([0, 1, 11, 11, 12])


def test_realtime_is_no_faster_than_the_file(clip, tmp_path):
    assert streamtm.convert(clip, tmp_path / "out.ts", realtime=True).elapsed_seconds >= 11 / 30


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("rtmp://host/live/SECRET?x=SECRET", "rtmp://host/***"),
        ("RTSP://me:SECRET@SECRET@host:554/SECRET", "rtsp://***@host:554/***"),
        ("rtmp://me:SECRET/SECRET@host/live", "rtmp://***"),
        ("https://me:SECRET@host/a.m3u8?token=SECRET", "https://***@host/a.m3u8?***"),
        ("udp://[::1]:5000?ttl=2", "udp://[::1]:5000?ttl=2"),
    ],
)
def test_secrets_are_hidden(url, expected):
    assert shown(url) == expected
    assert without_secrets(f"wrote {url}: and {expected}; so") == f"wrote {expected}: and {expected}; so"


@pytest.mark.parametrize("form", ["rtmp://me:SECRET@{}/live/SECRET", "rtsp://{}/SECRET", "http://{}/a?b=SECRET SECRET"])
def test_no_error_tells_a_secret(film, tmp_path, monkeypatch, form):
    monkeypatch.setenv("no_proxy", "*")
    url = form.format(f"127.0.0.1:{free_port()}")
    for names in ((url, tmp_path / "out.mp4"), (film, url)):
        with pytest.raises(streamtm.StreamtmError) as caught:
            streamtm.convert(*names)
        assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        ("udp://127.0.0.1", {}, "udp://HOST:PORT"),
        ("tcp://127.0.0.1:1?listen=1", {}, "cannot listen"),
        ("rtmp://127.0.0.1:1/a/b", {"codec": "vp9"}, "cannot carry vp9"),
        ("out.m3u8", {"format": "mkv"}, "cannot carry --format mkv"),
        ("out.m3u8", {"max_bytes": "1M"}, "use --bitrate"),
        ("out.m3u8", {"segment_duration": 2}, "only from a file to a video file"),
        ("out.mp4", {"reconnect": True}, "only to a source or receiver"),
        ("out.mp4", {"device_option": "a=b"}, "give --input-device"),
        ("out.mp4", {"input_device": "lavfi"}, "name a filter graph"),
    ],
)
def test_refusals(film, tmp_path, monkeypatch, target, options, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(streamtm.StreamtmError, match=words):
        streamtm.convert(film, target, **options)
    assert not list(tmp_path.iterdir())


def test_a_device_gives_picture_and_sound(tmp_path):
    graph = f"{HDR_GRAPH}[out0];sine=r=48000,adelay=200[out1]"
    assert streamtm.convert(graph, tmp_path / "out.mp4", input_device="lavfi", duration=0.5).frames == 15
    assert media.beep_seconds(tmp_path / "out.mp4") == pytest.approx(0.2, abs=0.03)


@needs_ffmpeg
def test_rtmp_is_read_until_it_ends(film, tmp_path, caplog):
    caplog.set_level(logging.INFO, "streamtm")
    url = f"rtmp://127.0.0.1:{free_port()}/live/SECRET"
    with ffmpeg("-i", film, "-c", "copy", "-f", "flv", "-listen", 1, url):
        summary = once_listening(url, tmp_path / "out.mp4")
    assert summary.frames == len(media.read_frames(tmp_path / "out.mp4")) > 0
    assert (summary.damaged_frames, len(caplog.messages)) == (0, 1)
    assert "/*** has ended" in caplog.text


def test_rtsp_is_read(film, tmp_path):
    with av.open(str(film)) as container:
        unpack = av.BitStreamFilterContext("h264_mp4toannexb", container.streams.video[0])
        frames = [bytes(each) for packet in container.demux(video=0) if packet.size for each in unpack.filter(packet)]

    def camera(connection):
        lines, method = connection.makefile("r", newline="\r\n"), None
        while method != "PLAY":
            request = "".join(iter(lambda: lines.readline() or "\r\n", "\r\n"))
            method, number = request.split()[0], re.search(r"CSeq: (\d+)", request)[1]
            body = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n" * (method == "DESCRIBE")
            fields = f"CSeq: {number}\r\nSession: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1"
            connection.sendall(f"RTSP/1.0 200 OK\r\n{fields}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
        units = [(index, unit) for index, frame in enumerate(frames) for unit in re.split(b"\0?\0\0\1", frame)[1:]]
        for place, (index, unit) in enumerate(units):
            header = struct.pack(">cBHBBHII", b"$", 0, 12 + len(unit), 0x80, 96, place, 3000 * (index + 1), 1)
            connection.sendall(header + unit)
        connection.shutdown(socket.SHUT_WR)
        with suppress(ConnectionError):
            connection.makefile("rb").read()

    with serving(camera) as address:
        assert streamtm.convert(f"rtsp://{address}/camera", tmp_path / "out.mp4").frames == FRAMES


def test_a_source_that_comes_back_goes_on_in_step(film, tmp_path, caplog):
    with av.open(str(film)) as source, av.open(str(tmp_path / "in.ts"), "w") as output:
        copies = [output.add_stream_from_template(track) for track in source.streams]
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = copies[packet.stream.index]
            output.mux(packet)
    data, target = (tmp_path / "in.ts").read_bytes(), tmp_path / "out.mkv"
    with serving(*[lambda connection: connection.sendall(data)] * 3) as address:
        summary = streamtm.convert(f"tcp://{address}", target, reconnect=True, duration=7)
    times = np.array([frame.time for frame in media.read_frames(target)])
    assert 0.03 < np.diff(times).min() <= np.diff(times).max() < 0.15
    assert (summary.damaged_frames, "has gone" in caplog.text) == (0, True)
    with av.open(str(target)) as container:
        loud = np.array([frame.time for frame in container.decode(audio=0) if frame.to_ndarray().max() > 0.1])
    assert loud[np.diff(loud, prepend=-1) > 0.5] == pytest.approx(times[30::FRAMES], abs=0.04)


def test_a_receiver_that_goes_ends_the_run_in_one_line():
    refusal = pytest.raises(streamtm.StreamtmError, match=r"stopped receiving .*--reconnect")
    with serving(lambda connection: connection.recv(1)) as address, refusal:
        streamtm.convert(HDR_GRAPH, f"tcp://{address}", input_device="lavfi")


def test_a_receiver_that_comes_back_gets_a_key_frame_and_later_times(tmp_path):
    cancel, path = threading.Event(), tmp_path / "got.ts"

    def stay(connection):
        with connection.makefile("rb") as stream:
            start = stream.read(20000)
            cancel.set()
            path.write_bytes(start + stream.read())

    with serving(lambda connection: connection.recv(1), stay) as address:
        streamtm.convert(HDR_GRAPH, f"tcp://{address}", input_device="lavfi", reconnect=True, cancel=cancel)
    frames = media.read_frames(path)
    assert frames[0].key_frame
    assert frames[0].time > 1
    assert np.diff([frame.time for frame in frames]) == pytest.approx(1 / 30)


def test_sound_that_is_encoded_live_does_not_start_before_zero(tmp_path):
    source = films.write_film(tmp_path / "in.mkv", 1, [("flac", "stereo")])
    run = media.streamtm("convert", source, "-", "--live", "--audio-codec", "aac", text=False)
    (tmp_path / "out.ts").write_bytes(run.stdout)
    with av.open(str(tmp_path / "out.ts")) as container:
        seconds = [packet.pts * packet.time_base for packet in container.demux() if packet.size]
    assert 0 <= min(seconds) < max(seconds) < 2
