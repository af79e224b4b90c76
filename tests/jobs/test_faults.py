"""Bad input, bad luck and odd names: one clear line, and nothing lost."""

import os
import resource
import signal
import socket
import struct
import subprocess
import time
import zlib

import av
import media
import numpy as np
import psutil
import pytest
from peers import eventually

import streamtm

pytestmark = pytest.mark.slow


def assert_one_line(run, words, status=1):
    assert (run.returncode, run.stdout) == (status, "")
    (line,) = [line for line in run.stderr.splitlines() if "compiling" not in line]
    assert line.startswith("streamtm: error: ") and words in line and "; " in line and "unexpected" not in line


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("in.mp4", b"", "is empty"),
        ("in.txt", b"Dear diary,\n" * 300, "not a video"),
        ("in.mp4", b"Dear diary,\n" * 300, "not a video"),
        ("in.exr", b"\x76\x2f\x31\x01" + bytes(50), "cannot be read"),
        ("in.png", b"\x89PNG\r\n\x1a\n" + bytes(50), "in.png"),
        ("in.hdr", b"#?RADIANCE\n", "cannot be read"),
        ("in.pfm", b"PF\n100 100\n-1\n123", "cut short"),
        ("in.mkv", None, "does not exist"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_no_video(tmp_path, name, data, words):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    assert_one_line(media.streamtm("convert", tmp_path / name, tmp_path / "out.mp4"), words)
    assert names(tmp_path) == [name] * (data is not None)


def test_audio_alone(tmp_path):
    with av.open(str(tmp_path / "in.m4a"), "w") as container:
        media.mux_tone(container, container.add_stream("aac", 48000), 0.2)
    assert_one_line(media.streamtm("convert", tmp_path / "in.m4a", tmp_path / "out.mp4"), "only audio")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["out.mp4", "--crf", "lots"], "--crf cannot be"),
        (["out.mp4", "--colour-me"], "No such option"),
        (["out.avi"], "end it in one of"),
        (["out.webm", "--codec", "h264"], "WebM cannot hold h264"),
        (["a.mp4", "b.mp4"], "too many names"),
    ],
)
def test_bad_options(clip, tmp_path, words, message):
    assert_one_line(media.streamtm("convert", clip, *words, cwd=tmp_path), message, 2)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("nowhere/out.mp4", {}, "does not exist"),
        ("out.mp4", {"stats": "nowhere/s.csv"}, "does not exist"),
        ("out.mp4", {"stats": "out.mp4"}, "names the output"),
        ("out.mp4", {"stats": "clip.mkv", "overwrite": True}, "the input itself"),
        ("x" * 300 + ".mp4", {}, "too long"),
        ("out.mkv", {"codec": "ffv1", "crf": 3}, "does not apply"),
        ("out.mp4", {"crf": 60}, "0 to 51"),
        ("out.webm", {"bit_depth": 10}, "only with 8 bits"),
        ("out.mp4", {"codec": "hevc", "size": "4x4"}, "refuses"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_impossible_outputs(clip, tmp_path, monkeypatch, target, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(streamtm.StreamtmError, match=message):
        streamtm.convert(clip, target, **options)
    assert names(tmp_path) == ["clip.mkv"]


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="needs a folder that even root cannot write in")  # noqa: PTH112
def test_an_unwritable_folder(clip):
    assert_one_line(media.streamtm("convert", clip, "/proc/out.mp4"), "cannot write /proc/out.mp4")


def test_existing_output_is_replaced_only_on_request(clip, tmp_path):
    (tmp_path / "out.mp4").write_text("precious")
    assert_one_line(media.streamtm("convert", clip, tmp_path / "out.mp4"), "--overwrite")
    assert (tmp_path / "out.mp4").read_text() == "precious"
    assert media.streamtm("convert", clip, tmp_path / "out.mp4", "-y").returncode == 0
    assert len(media.read_frames(tmp_path / "out.mp4")) == 12


def test_a_file_that_appears_meanwhile_is_not_replaced(clip, tmp_path, monkeypatch):
    from streamtm._write.video.encoding import VideoSink

    finish = VideoSink.finish
    monkeypatch.setattr(
        VideoSink, "finish", lambda *given: ((tmp_path / "out.mp4").write_text("precious"), finish(*given))
    )
    with pytest.raises(streamtm.StreamtmError, match="exists"):
        streamtm.convert(clip, tmp_path / "out.mp4")
    assert (tmp_path / "out.mp4").read_text() == "precious"


@pytest.mark.parametrize("way", ["same", "detour", "symlink", "hardlink"])
def test_the_input_is_never_the_output(clip, tmp_path, way):
    before, target = clip.read_bytes(), tmp_path / "link.mkv"
    if way.endswith("link"):
        getattr(target, f"{way}_to")(clip)
    else:
        target = clip if way == "same" else tmp_path / ".." / tmp_path.name / clip.name
    with pytest.raises(streamtm.StreamtmError, match="the input itself"):
        streamtm.convert(clip, target, overwrite=True)
    assert clip.read_bytes() == before


@pytest.mark.parametrize(
    "stem", ["a b", "été 夏", "http:clip", "12:30", "100%d", "%04d", "-x", "[1]*", "pipe:1", "caf\udce9"], ids=ascii
)
def test_odd_names_are_just_names(clip, tmp_path, monkeypatch, stem):
    monkeypatch.chdir(tmp_path)
    clip.rename(f"{stem}.MKV")
    assert streamtm.convert(f"{stem}.MKV", f"{stem}.MP4").frames == 12
    media.write_exr(tmp_path / "still.exr", media.scenery()).rename(f"{stem}.EXR")
    streamtm.convert(f"{stem}.EXR", "50%dull #2.PNG")
    assert names(tmp_path) == sorted([f"{stem}.MKV", f"{stem}.MP4", f"{stem}.EXR", "50%dull #2.PNG"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://127.0.0.1:{}/a.ts\n#EXT-X-ENDLIST\n"),
        ("list.mp4", "ffconcat version 1.0\nfile http://127.0.0.1:{}/a.ts\n"),
    ],
)
@pytest.mark.network
def test_a_playlist_cannot_open_the_network(tmp_path, name, text):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / name).write_text(text.format(server.getsockname()[1]))
        assert_one_line(media.streamtm("convert", tmp_path / name, tmp_path / "out.mp4", timeout=20), name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_frames_above_the_limit_are_refused_from_their_headers(tmp_path):
    header = b"IHDR" + struct.pack(">2I5B", 60000, 60000, 16, 2, 0, 0, 0)
    (tmp_path / "in.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + zlib.crc32(header).to_bytes(4))
    (tmp_path / "in.pfm").write_bytes(b"PF\n60000 60000\n-1\n")
    (tmp_path / "in.hdr").write_bytes(b"#?RADIANCE\n\n-Y 60000 +X 60000\n")
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W17000 H9000 F25:1 C420\nFRAME\n")
    media.write_exr(
        tmp_path / "in.exr", np.ones((2, 2, 3)), displayWindow=(np.zeros(2, np.int32), np.full(2, 60000, np.int32))
    )
    media.write_video(tmp_path / "in.mkv", [media.frame_of(np.ones((2, 16400, 3)))])
    for source in list(tmp_path.iterdir()):
        with pytest.raises(streamtm.StreamtmError, match="limit of 16384"):
            streamtm.convert(source, tmp_path / "out.mp4")


@pytest.mark.parametrize(("name", "opening"), [("in.mp4", {"options": {"movflags": "faststart"}}), ("in.mkv", {})])
def test_a_truncated_video_gives_what_it_holds(tmp_path, name, opening):
    source = media.write_video(tmp_path / name, media.panning(60), "libx264", settings={"g": "1"}, **opening)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    run = media.streamtm("convert", source, tmp_path / "out.mp4", "--quiet")
    count = len(media.read_frames(tmp_path / "out.mp4"))
    assert run.returncode == 3 and 25 <= count <= 31
    (line,) = run.stderr.splitlines()
    assert f"the {count} that could be decoded" in line
    assert any(f" {lost} of its frames" in line for lost in (60 - count, 61 - count, 62 - count))


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_damage_in_the_middle_is_passed_over(tmp_path, codec):
    settings = {"g": "10", "x265-params": "log-level=none"} if codec == "libx265" else {"g": "10"}
    source = media.write_video(tmp_path / "in.mp4", media.panning(60), codec, settings=settings)
    with av.open(str(source)) as container:
        spans = [(packet.pos, packet.size) for packet in container.demux()][23:26]
    data = bytearray(source.read_bytes())
    for start, size in spans:
        data[start : start + size] = b"\xff" * size
    source.write_bytes(data)
    summary = streamtm.convert(source, tmp_path / "out.mp4")
    assert summary.damaged_frames >= 3 and 50 <= summary.frames <= 57
    assert media.read_frames(tmp_path / "out.mp4")[-1].time == pytest.approx(59 / 30)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_harms_nothing(tmp_path, number):
    (tmp_path / "out.mp4").write_text("precious")
    process = subprocess.Popen(
        [*media.COMMAND, "convert", media.DEMO, tmp_path / "out.mp4", "-y", "--preset", "veryslow", "--quiet"],
        stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while not list(tmp_path.glob(".*/*")):
        assert process.poll() is None
        time.sleep(0.05)
    busy_seconds = psutil.Process(process.pid).cpu_times().user
    eventually(lambda: psutil.Process(process.pid).cpu_times().user > busy_seconds + 0.5)  # It is encoding.
    process.send_signal(number)
    _, message = process.communicate(timeout=2)
    assert (tmp_path / "out.mp4").read_text() == "precious"
    if number != signal.SIGKILL:
        assert (process.returncode, names(tmp_path), len(message.splitlines())) == (128 + number, ["out.mp4"], 1)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.png"])
def test_a_full_disk_harms_nothing(clip, tmp_path, name):
    assert media.streamtm("convert", clip, tmp_path / name, "--quiet").returncode == 0
    before = (tmp_path / name).read_bytes()
    run = media.streamtm(
        "convert",
        clip,
        tmp_path / name,
        "-y",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert run.returncode == 1 and "cannot write" in run.stderr.splitlines()[-1]
    assert (tmp_path / name).read_bytes() == before and names(tmp_path) == ["clip.mkv", name]
