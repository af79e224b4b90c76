"""Makes the pictures and files that the tests use, and reads results back. Uses nothing of streamtm's."""

import os
import subprocess
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np
import OpenEXR
import reference

from streamtm._write.video.priority import priority_kept

DEMO = Path(__file__).parent.parent / "clips" / "demo.mp4"
COMMAND = [sys.executable, "-m", "streamtm"]
TRANSFER_TAGS = {"pq": 16, "hlg": 18, "sdr": 1}
PRIMARIES_TAGS = {"bt2020": 9, "bt709": 1, "p3": 12}
MATRIX_TAGS = {"bt2020": 9, "bt709": 1, "bt601": 6}
FAST_X265 = {"preset": "ultrafast", "x265-params": "log-level=none"}


def streamtm(*words, **settings):
    settings = {"capture_output": True, "text": True, "timeout": 120, **settings}
    return subprocess.run([*COMMAND, *map(str, words)], check=False, **settings)


def clouds(random, height, width, octaves):
    total = np.zeros((height, width))
    for octave in range(octaves):
        rows = 3 * 2**octave
        layer = random.standard_normal((rows + 2, rows * width // height + 2))
        total += (
            reference.interpolated(layer, np.arange(height) * rows / height, np.arange(width) * rows / height)
            * 0.7**octave
        )
    return total


@cache
def _scenery(seed, height, width):
    random = np.random.default_rng(seed)
    tints = np.stack([clouds(random, height, width, 3) for _ in range(3)], -1)
    picture = 2 ** (1.5 * clouds(random, height, width, 5)[..., None] + 0.35 * tints)
    return picture / np.exp(np.log(reference.luminance(picture)).mean())


def scenery(nits=20, seed=1, height=144, width=256, peak=1000):
    """BT.2020 light with detail at all scales, and this log-average."""
    picture = _scenery(seed, height, width) * nits
    return picture * np.minimum(1, peak / (picture.max(-1, keepdims=True) + 1e-9))


def painted(picture, area, nits):
    picture = picture.copy()
    picture[area] = nits
    return picture


def planes(frame):
    dtype = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]


def frame_of_planes(values, pixels="yuv420p10le", transfer="pq", primaries="bt2020", matrix="bt2020", is_full=False):
    frame = av.VideoFrame(*values[0].shape[::-1], pixels)
    for plane, codes in zip(planes(frame), values, strict=False):
        plane[:] = np.clip(np.rint(codes), 0, 2 ** frame.format.components[0].bits - 1)
    frame.color_trc, frame.color_primaries = TRANSFER_TAGS.get(transfer, 2), PRIMARIES_TAGS.get(primaries, 2)
    frame.colorspace, frame.color_range = MATRIX_TAGS.get(matrix, 0), 2 if is_full else 1
    return frame


def frame_of(
    nits, pixels="yuv420p10le", transfer="pq", primaries="bt2020", matrix="bt2020", is_full=False, site=(0, 0.5)
):
    """A frame of BT.2020 light. For SDR, 1 is white."""
    light = np.maximum(reference.converted(nits, "bt2020", primaries), 0)
    signal = np.clip(light, 0, 1) ** (1 / 2.4) if transfer == "sdr" else reference.signal_from_nits(light, transfer)
    height, width, _ = nits.shape
    form = av.VideoFormat(pixels, width, height)
    bits = form.components[0].bits
    if form.is_rgb:
        return frame_of_planes(
            [signal[..., c] * (2**bits - 1) for c in (1, 2, 0)], pixels, transfer, primaries, None, True
        )
    values = list(reference.codes_from_signal(signal, matrix, bits, is_full).transpose(2, 0, 1))
    for place, part in enumerate(form.components[1:3], start=1):
        if (part.width, part.height) != (width, height):
            rows = np.arange(part.height) * 2 + site[1] if part.height < height else np.arange(height)
            values[place] = reference.interpolated(
                values[place], rows, np.arange(part.width) * (1 + (part.width < width)) + site[0]
            )
    return frame_of_planes(values, pixels, transfer, primaries, matrix, is_full)


def untagged(frame):
    frame.color_trc = frame.color_primaries = frame.colorspace = 2
    return frame


def signal_of(frame):
    """Non-linear RGB of a BT.709 4:2:0 frame, in 8-bit steps."""
    luma, *chroma = (plane.astype(float) for plane in planes(frame))
    rows, columns = (np.arange(frame.height) - 0.5) / 2, np.arange(frame.width) / 2
    codes = np.stack([luma, *(reference.interpolated(plane, rows, columns) for plane in chroma)], -1)
    return 255 * np.clip(reference.signal_from_codes(codes, "bt709", frame.format.components[0].bits), 0, 1)


def add_video(container, first, codec="ffv1", rate=30, time_base=None, settings=None):
    if codec == "libsvtav1":  # it reads this once in a process, and other tests listen for its banner
        os.environ.setdefault("SVT_LOG", "0")
    settings = FAST_X265 if settings is None and codec == "libx265" else settings
    stream = container.add_stream(
        codec, rate, settings, width=first.width, height=first.height, time_base=time_base or Fraction(1, rate)
    )
    encoder = stream.codec_context
    encoder.pix_fmt = first.format.name
    for tag in ("color_trc", "color_primaries", "colorspace", "color_range"):
        setattr(encoder, tag, getattr(first, tag))
    if codec == "libsvtav1":  # as root it would starve the other workers from now on
        with priority_kept():
            encoder.open()
    return stream


def mux_frames(container, stream, frames, stamps=None):
    time_base = stream.codec_context.time_base
    for index, frame in enumerate(frames):
        frame.pts, frame.time_base = stamps[index] if stamps else index, time_base
        container.mux(stream.encode(frame))
    container.mux(stream.encode())


def write_video(
    path, frames, codec="ffv1", rate=30, stamps=None, time_base=None, settings=None, prepare=None, **opening
):
    with av.open(f"file:{path}", "w", **opening) as container:
        stream = add_video(container, frames[0], codec, rate, time_base, settings)
        if prepare:
            prepare(stream)
        mux_frames(container, stream, frames, stamps)
    return path


def panning(count, nits=20, height=72, width=128, **form):
    wide = planes(frame_of(scenery(nits, 1, height, width + 2 * count), **form))
    cut = [[wide[0][:, 2 * i : 2 * i + width], *(c[:, i : i + width // 2] for c in wide[1:])] for i in range(count)]
    return [frame_of_planes(values, **form) for values in cut]


def mux_tone(container, stream, seconds, start=0.0, beep_at=None):
    """Silence with a beep, or else a steady tone."""
    rate = stream.codec_context.sample_rate
    times = np.arange(round(seconds * rate)) / rate
    wave = (
        0.5
        * np.sin(2 * np.pi * 1000 * times)
        * (1 if beep_at is None else (times >= beep_at) & (times < beep_at + 0.1))
    )
    channels = stream.codec_context.layout.nb_channels
    frame = av.AudioFrame.from_ndarray(np.tile(wave, (channels, 1)).astype(np.float32), "fltp", stream.layout.name)
    frame.sample_rate, frame.pts, frame.time_base = rate, round(start * rate), Fraction(1, rate)
    container.mux(stream.encode(frame) + stream.encode())


def beep_seconds(path, track=0):
    """When the beep starts, after the first video frame."""
    origin = read_frames(path)[0].time
    with av.open(str(path)) as container:
        for frame in container.decode(audio=track):
            samples = av.AudioResampler("fltp").resample(frame)[0].to_ndarray()[0]
            if (loud := np.flatnonzero(np.abs(samples) > 0.1)).size:
                return frame.time + loud[0] / frame.sample_rate - origin
    return None


def read_frames(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def lumas(path):
    return np.array([planes(frame)[0] for frame in read_frames(path)], float)


def read_picture(path):
    return read_frames(path)[0].to_ndarray(format="rgb24").astype(float)


def write_exr(path, rgb, dtype=np.float32, **header):
    channels = {name: np.ascontiguousarray(rgb[..., place], dtype) for place, name in enumerate("RGB")}
    OpenEXR.File(header, channels).write(str(path))
    return path
