"""What the tests of streams share: a film to send, and peers on the loopback interface."""

import re
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import pairwise

import av
import media
import numpy as np

FRAMES, PATIENCE_SECONDS = 75, 60
HDR_GRAPH = "testsrc2=s=128x72:r=30,format=yuv420p10le,setparams=color_trc=smpte2084:color_primaries=bt2020"


def write_film(path, **opening):
    """HDR in H.264, which every FFmpeg can put in RTMP, with a beep after a second."""
    frames = media.panning(FRAMES)
    with av.open(str(path), "w", **opening) as container:
        video = media.add_video(container, frames[0], "libx264", settings={"preset": "ultrafast", "g": "15"})
        audio = container.add_stream("aac", 48000, layout="stereo")
        media.mux_tone(container, audio, FRAMES / 30, beep_at=1)
        media.mux_frames(container, video, frames)
    return path


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(*visits):
    """Gives each connection in turn to one of the functions."""

    def receive(visit, connection):
        with connection:
            visit(connection)

    def serve():
        return [pool.submit(receive, visit, server.accept()[0]) for visit in visits]

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1 + len(visits)) as pool:
        server.settimeout(PATIENCE_SECONDS)
        jobs = pool.submit(serve)
        yield f"127.0.0.1:{server.getsockname()[1]}"
        for job in jobs.result():
            job.result()


def camera_showing(film):
    """For `serving`: RTSP, with the video alone."""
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

    return camera


def frame_times(path):
    return np.array([frame.time for frame in media.read_frames(path)])


def beep_times(path):
    with av.open(str(path)) as container:
        sound = [(frame.time, frame.to_ndarray().max() > 0.1) for frame in container.decode(audio=0)]
    return np.array([time for (_, was_loud), (time, is_loud) in pairwise([(0, False), *sound]) if is_loud > was_loud])
