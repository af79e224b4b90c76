"""A long run under --live, from a pipe to a receiver on TCP: whether memory, delay and sound stay where they began."""

import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av
import numpy as np

from .live import RATE, as_a_camera_sends_it
from .processes import STREAMTM
from .rounds import Row

_SAMPLE_RATE, _SPANS, _WARM_UP_SECONDS, _PATIENCE_SECONDS = 48000, 5, 5, 120


@dataclass
class _Readings:
    """Each by its time in the stream, in seconds."""

    sent_at: dict[int, float] = field(default_factory=dict)  # by frame
    delays_ms: dict[float, float] = field(default_factory=dict)
    gaps_ms: dict[float, float] = field(default_factory=dict)
    megabytes: dict[float, float] = field(default_factory=dict)


def _sound(index: int) -> av.AudioFrame:
    """That of one frame: a beep with the first of each second, and otherwise silence."""
    times = np.arange(_SAMPLE_RATE // RATE) / _SAMPLE_RATE
    wave = 16000 * np.cos(2 * np.pi * 1000 * times) * (index % RATE == 0)
    frame = av.AudioFrame.from_ndarray(wave[None].astype(np.int16), "s16", "mono")
    frame.sample_rate, frame.time_base, frame.pts = _SAMPLE_RATE, Fraction(1, _SAMPLE_RATE), index * len(times)
    return frame


def _resident_megabytes(process_id: int) -> float:
    status = Path(f"/proc/{process_id}/status")
    found = re.search(r"VmRSS:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else 0


def _send(clip: Path, process: subprocess.Popen[bytes], seconds: float, readings: _Readings) -> None:
    assert process.stdin
    pictures, tick = as_a_camera_sends_it(clip), Fraction(1, RATE)
    with av.open(f"file:{clip}") as source:
        width, height = source.streams.video[0].width, source.streams.video[0].height
    settings = {"flush_packets": "1", "max_interleave_delta": "1"}
    with process.stdin, av.open(f"pipe:{process.stdin.fileno()}", "w", "nut", container_options=settings) as output:
        video = output.add_mux_stream("hevc", RATE, width=width, height=height, time_base=tick)
        audio = output.add_stream("pcm_s16le", _SAMPLE_RATE, layout="mono")
        start = time.perf_counter()
        for index in range(round(seconds * RATE)):
            packet: av.Packet = av.Packet(pictures[index % len(pictures)])
            packet.stream, packet.time_base, packet.pts, packet.dts = video, tick, index, index
            packet.is_keyframe = index % len(pictures) == 0
            readings.sent_at[index] = start + index / RATE
            time.sleep(max(readings.sent_at[index] - time.perf_counter(), 0))
            output.mux([packet, *audio.encode(_sound(index))])
            if index % RATE == 0:
                readings.megabytes[index / RATE] = _resident_megabytes(process.pid)


def _receive(server: socket.socket, readings: _Readings) -> None:
    with server.accept()[0] as connection, av.open(connection.makefile("rb", 0), "r", "mpegts") as container:
        zero: float | None = None
        for packet in container.demux():
            if packet.pts is None:
                continue
            if packet.stream.type == "video":
                zero = float(packet.pts * packet.time_base) if zero is None else zero
                seconds = float(packet.pts * packet.time_base) - zero
                readings.delays_ms[seconds] = 1000 * (time.perf_counter() - readings.sent_at[round(seconds * RATE)])
                continue
            for frame in packet.decode():
                assert isinstance(frame, av.AudioFrame)
                if zero is not None and (loud := np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.2)).size:
                    seconds = frame.time + loud[0] / frame.sample_rate - zero
                    readings.gaps_ms.setdefault(round(seconds), 1000 * (seconds - round(seconds)))


def _rows(label: str, seconds: float, readings: _Readings) -> Iterator[Row]:
    for first, last in pairwise(np.linspace(min(_WARM_UP_SECONDS, seconds / 2), seconds, _SPANS + 1)):
        delays, gaps, megabytes = (
            [value for at, value in series.items() if first <= at < last]
            for series in (readings.delays_ms, readings.gaps_ms, readings.megabytes)
        )
        span, most_megabytes = f"{first:.0f} to {last:.0f} s", max(megabytes, default=0) or None
        for section, values in (("soak: delay and memory", delays), ("soak: sound after picture", gaps)):
            if not values:
                yield Row(section, label, span)
                continue
            least, p50, p99, most = np.percentile(values, [0, 50, 99, 100]).tolist()
            memory = most_megabytes if values is delays else None
            yield Row(section, label, span, p50, least, most, p50=p50, p99=p99, megabytes=memory)


def soak(clip: Path, label: str, minutes: float) -> list[Row]:
    """The sound is encoded again, which is where it could drift. The delay includes the frames our reader holds."""
    print(f"soak: {label}, for {minutes:g} min", file=sys.stderr, flush=True)
    readings = _Readings()
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(_PATIENCE_SECONDS)
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        flags = "--live", "--quiet", "--audio-codec", "aac", "--timeout", str(_PATIENCE_SECONDS)
        receiving = pool.submit(_receive, server, readings)
        with subprocess.Popen([*STREAMTM, "convert", "-", url, *flags], stdin=subprocess.PIPE) as process:
            _send(clip, process, 60 * minutes, readings)
        receiving.result()
    print(f"{len(readings.delays_ms)} of {len(readings.sent_at)} frames arrived", file=sys.stderr)
    return list(_rows(label, 60 * minutes, readings))
