"""Streams to and from peers on the loopback interface, and devices."""

import errno
import logging
import math
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import av
import films
import media
import pytest
from peers import FRAMES, HDR_GRAPH, PATIENCE_SECONDS, camera_showing, free_port, serving, write_film

import streamtm
from streamtm._addresses import shown, without_secrets
from streamtm._pipeline import live
from streamtm._read.video.demuxing import Demuxer

pytestmark = [pytest.mark.slow, pytest.mark.network]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("live") / "film.mkv")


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
        ("out.mp4", {"input_device": "lavfi", "device_option": "grph=a"}, "no --device-option grph; it takes graph, "),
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


def test_a_device_takes_its_own_options_and_those_of_every_input(tmp_path):
    options = {"input_device": "lavfi", "device_option": [f"graph={HDR_GRAPH}", "rtbufsize=100M"], "duration": 0.1}
    assert streamtm.convert("nothing", tmp_path / "out.mp4", **options).frames == 3


@pytest.mark.parametrize(("refusals", "frames", "has_stalled"), [(150, FRAMES, False), (math.inf, 1, True)])
def test_a_device_with_no_frame_ready_is_waited_for(film, refusals, frames, has_stalled):
    class Device:
        """As avfoundation, which answers EAGAIN."""

        read_timeout, asked = 0.05 if has_stalled else None, 0

        def __getattr__(self, name):
            return getattr(container, name)

        def demux(self):
            self.asked += 1
            if self.asked == 1:
                yield next(packets)
            if self.asked <= refusals:
                av.error.err_check(-errno.EAGAIN)
            yield from packets

    with av.open(str(film)) as container:
        packets, demuxer = container.demux(video=0), Demuxer(Device(), container.streams.video[0], None)
        assert (len(list(demuxer.packets())), demuxer.errors, demuxer.has_stalled) == (frames, 0, has_stalled)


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
    with serving(camera_showing(film)) as address:
        assert streamtm.convert(f"rtsp://{address}/camera", tmp_path / "out.mp4").frames == FRAMES


def test_a_receiver_that_goes_ends_the_run_in_one_line():
    refusal = pytest.raises(streamtm.StreamtmError, match=r"stopped receiving .*--reconnect")
    with serving(lambda connection: connection.recv(1)) as address, refusal:
        streamtm.convert(HDR_GRAPH, f"tcp://{address}", input_device="lavfi")


def test_ctrl_c_is_heard_while_a_receiver_keeps_silent(film):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_SECONDS)
        url = f"rtmp://127.0.0.1:{server.getsockname()[1]}/live/key"
        with subprocess.Popen(
            [*media.COMMAND, "convert", film, url, "--realtime", "--timeout", "0"],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process, server.accept()[0]:  # fmt: skip
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_SECONDS) == 130


def test_sound_that_is_encoded_live_does_not_start_before_zero(tmp_path):
    source = films.write_film(tmp_path / "in.mkv", 1, [("flac", "stereo")])
    run = media.streamtm("convert", source, "-", "--live", "--audio-codec", "aac", text=False)
    (tmp_path / "out.ts").write_bytes(run.stdout)
    with av.open(str(tmp_path / "out.ts")) as container:
        seconds = [packet.pts * packet.time_base for packet in container.demux() if packet.size]
    assert 0 <= min(seconds) < max(seconds) < 2
