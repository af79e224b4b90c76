"""How long a frame takes from our input pipe to our output pipe under --live."""

import subprocess
import sys
import threading
import time
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av

from .processes import STREAMTM
from .rounds import Row, Sample, compete

RATE, _FRAMES, _WARM_UP_FRAMES = 30, 240, 90
_TS_PACKET_BYTES, _TS_TICKS_A_FRAME = 188, 90000 // RATE


def as_a_camera_sends_it(clip: Path) -> list[bytes]:
    """HEVC without reordering, since no tool can pass on a frame before those that it depends on have come."""
    with av.open(f"file:{clip}") as source:
        video = source.streams.video[0]
        encoder = av.CodecContext.create("libx265", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        for name in ("width", "height", "pix_fmt", "color_trc", "color_primaries", "colorspace", "color_range"):
            setattr(encoder, name, getattr(video.codec_context, name))
        encoder.time_base, encoder.framerate = Fraction(1, RATE), Fraction(RATE)
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "b": "6M", "x265-params": "log-level=none"}
        packets = []
        for index, frame in enumerate(islice(source.decode(video), _FRAMES)):
            frame.pts, frame.time_base, frame.pict_type = index, encoder.time_base, 0
            packets += encoder.encode(frame)
        return [bytes(packet) for packet in packets + encoder.encode(None)]


def _frame_number(packet: bytes) -> int | None:
    """From the time in a transport packet that starts a video frame."""
    start = packet.find(b"\0\0\1\xe0", 0, 24) if packet[1] & 0x40 else -1
    if start < 0:
        return None
    stamp = int.from_bytes(packet[start + 9 : start + 14])
    return round(((stamp >> 17 & 0x7FFF) << 15 | stamp >> 1 & 0x7FFF) / _TS_TICKS_A_FRAME)


def _delays(packets: list[bytes], size: tuple[int, int], muxer: str) -> Sample:
    command, pipe = [*STREAMTM, "convert", "-", "-", "--live", "--quiet"], subprocess.PIPE
    sent_at: list[float] = []
    came_at: dict[int, float] = {}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as process:
        assert process.stdin and process.stdout

        def listen() -> None:
            while process.stdout and (packet := process.stdout.read(_TS_PACKET_BYTES)):
                if (number := _frame_number(packet)) is not None:
                    came_at[number] = time.perf_counter()

        listener = threading.Thread(target=listen)
        listener.start()
        with av.open(f"pipe:{process.stdin.fileno()}", "w", muxer, container_options={"flush_packets": "1"}) as output:
            stream = output.add_mux_stream("hevc", RATE, width=size[0], height=size[1], time_base=Fraction(1, RATE))
            start = time.perf_counter()
            for index, data in enumerate(packets):
                packet: av.Packet = av.Packet(data)
                packet.stream, packet.time_base, packet.pts, packet.dts = stream, Fraction(1, RATE), index, index
                packet.is_keyframe = index == 0
                time.sleep(max(start + index / RATE - time.perf_counter(), 0))
                sent_at.append(start + index / RATE)  # when it was due: being held back counts against us
                output.mux(packet)
        process.stdin.close()
        listener.join()
    timed = range(min(_WARM_UP_FRAMES, len(packets) // 2), len(packets) - 3)
    if dropped := sum(index not in came_at for index in timed):
        print(f"{dropped} of {len(timed)} frames were dropped", file=sys.stderr)
    return Sample([came_at[index] - sent_at[index] for index in timed if index in came_at])


def latency(clip: Path, label: str) -> list[Row]:
    packets = as_a_camera_sends_it(clip)
    with av.open(f"file:{clip}") as source:
        size = source.streams.video[0].width, source.streams.video[0].height
    contenders = {
        "NUT in, MPEG-TS out": lambda: _delays(packets, size, "nut"),
        "MPEG-TS in, MPEG-TS out": lambda: _delays(packets, size, "mpegts"),
    }
    return compete("live delay", label, contenders, 2, {})
