"""Makes an HDR clip to measure speed on: a pan over a grainy, colourful landscape whose light keeps changing."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from ..._read.frames.geometry import resampled
from ..._read.frames.unpack import planes_of
from ..._simd.floats import FloatArray

RATE = 30
_TRANSFER_TAGS, _BT2020 = {"pq": 16, "hlg": 18}, 9


def _clouds(random: np.random.Generator, height: int, width: int, octaves: int) -> FloatArray:
    """Noise with detail at every scale, about 1 strong."""
    total = np.zeros((height, width), np.float32)
    for octave in range(octaves):
        rows = 3 * 2**octave
        layer = random.standard_normal((rows + 1, rows * width // height + 2), np.float32)
        for axis, length in enumerate((height, width)):
            layer = resampled(layer, axis, np.arange(length) * rows / height, 1.0)
        total += layer * 0.72**octave
    return total


def write_sample_clip(path: Path, width: int, height: int, frames: int, transfer: str = "pq") -> None:
    random = np.random.default_rng(2004)
    step, loop_frames = 2 * max(width // 640, 1), 90  # the pan turns round, so any length takes the same memory
    wide = width + step * loop_frames
    luma = 430 + 80 * _clouds(random, height, wide, 8) + np.linspace(120, -120, height, dtype=np.float32)[:, None]
    chroma = [512 + (16 if transfer == "pq" else 28) * _clouds(random, height // 2, wide // 2, 6) for _ in range(2)]
    grain = random.standard_normal((height + 64, width), np.float32) * 5
    with av.open(f"file:{path.absolute()}", "w") as container:
        settings = {"preset": "superfast", "crf": "14", "x265-params": "log-level=none:keyint=60"}
        stream = container.add_stream("libx265", RATE, settings, width=width, height=height, pix_fmt="yuv420p10le")
        encoder = stream.codec_context
        encoder.color_primaries = encoder.colorspace = _BT2020
        encoder.color_trc, encoder.color_range = _TRANSFER_TAGS[transfer], 1
        for index in range(frames):
            left = step * (loop_frames - abs(index % (2 * loop_frames) - loop_frames))
            frame = av.VideoFrame(width, height, "yuv420p10le")
            planes = planes_of(frame)
            light = np.float32(45 * np.sin(index / RATE * 1.3))
            planes[0][:, :width] = np.clip(
                luma[:, left : left + width] + light + grain[index * 37 % 64 :][:height], 64, 860
            )
            for plane, values in zip(planes[1:], chroma, strict=True):
                plane[:, : width // 2] = values[:, left // 2 : (left + width) // 2]
            frame.pts, frame.time_base = index, Fraction(1, RATE)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
