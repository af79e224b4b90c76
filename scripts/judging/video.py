"""Writes the lossless HDR clips that a converter is given, and reads the samples of frames."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from judging.colours import LUMA_709, LUMA_2020, Floats, block_means, pq_from_nits

# Code points of ITU-T H.273, and FFmpeg's for the range.
BT709 = 1
BT2020 = 9
PQ = 16
HLG = 18
LIMITED_RANGE = 1

HDR_PIXEL_FORMAT = "yuv420p10le"


def planes(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Return a view of each plane's samples."""
    dtype = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return [
        np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes
    ]


def codes(frame: av.VideoFrame) -> list[Floats]:
    """Return each plane on the scale of 8-bit codes, whatever the frame's depth."""
    step = 2 ** (frame.format.components[0].bits - 8)
    return [plane.astype(np.float32) / step for plane in planes(frame)]


def sdr_signal(frame: av.VideoFrame) -> Floats:
    return _signal(frame, LUMA_709)


def hdr_signal(frame: av.VideoFrame) -> Floats:
    return _signal(frame, LUMA_2020)


def _signal(frame: av.VideoFrame, luma_weights: Floats) -> Floats:
    """Return the non-linear RGB of a limited-range 4:2:0 frame."""
    red_weight, green_weight, blue_weight = luma_weights.tolist()
    luma_codes, *chroma_codes = codes(frame)
    luma = (luma_codes - 16) / 219
    cb, cr = ((plane.repeat(2, 0).repeat(2, 1)[: frame.height, : frame.width] - 128) / 224 for plane in chroma_codes)
    red = luma + 2 * (1 - red_weight) * cr
    blue = luma + 2 * (1 - blue_weight) * cb
    green = (luma - red_weight * red - blue_weight * blue) / green_weight
    return np.clip(np.stack([red, green, blue], -1), 0, 1)


def read_frames(path: Path, transfers: Sequence[int]) -> Iterator[av.VideoFrame]:
    """Yield the frames of a clip that the user named, which must have one of these transfer functions."""
    with av.open(str(path)) as container:
        if not container.streams.video:
            raise SystemExit(f"{path} has no video; name another clip")
        for frame in container.decode(video=0):
            if frame.color_trc not in transfers or frame.color_range != LIMITED_RANGE:
                wanted = " or ".join({PQ: "PQ", HLG: "HLG"}[transfer] for transfer in transfers)
                raise SystemExit(f"{path} is not tagged as limited-range {wanted}; name another clip")
            yield frame


def pq_frames(pictures: Iterable[Floats]) -> list[av.VideoFrame]:
    """Turn BT.2020 pictures in nits into 10-bit PQ frames. A picture that is held is only turned once."""
    frames: list[av.VideoFrame] = []
    previous = None
    for picture in pictures:
        frames.append(frames[-1] if picture is previous else _pq_frame(picture))
        previous = picture
    return frames


def _pq_frame(nits: Floats) -> av.VideoFrame:
    height, width, _ = nits.shape
    signal = pq_from_nits(nits.astype(np.float32))
    luma = signal @ LUMA_2020
    frame = av.VideoFrame(width, height, HDR_PIXEL_FORMAT)
    y, cb, cr = planes(frame)
    y[:] = np.rint(64 + 876 * luma)
    cb[:] = np.rint(512 + 896 * block_means((signal[..., 2] - luma) / 1.8814))
    cr[:] = np.rint(512 + 896 * block_means((signal[..., 0] - luma) / 1.4746))
    return frame


def write_lossless(path: Path, frames: Sequence[av.VideoFrame], transfer: int, frames_per_second: int) -> None:
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", frames_per_second)
        assert isinstance(stream, av.VideoStream)
        stream.width = frames[0].width
        stream.height = frames[0].height
        stream.pix_fmt = HDR_PIXEL_FORMAT
        codec = stream.codec_context
        codec.color_primaries = BT2020
        codec.color_trc = transfer
        codec.colorspace = BT2020
        codec.color_range = LIMITED_RANGE
        for index, frame in enumerate(frames):
            frame.pts = index
            frame.time_base = Fraction(1, frames_per_second)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
