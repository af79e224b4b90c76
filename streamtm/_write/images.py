"""Encodes frames as PNG, JPEG or TIFF files."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from fractions import Fraction
from pathlib import Path

import av

from .._side_jobs import pictures_at_once, started
from .sink import Sink

_BT709, _SRGB, _FULL = 1, 13, 2


def encode_image(frame: av.VideoFrame, encoder_name: str) -> bytes:
    """From rgb24 or rgb48le."""
    encoder = av.CodecContext.create(encoder_name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    if encoder_name == "mjpeg":
        frame = frame.reformat(format="yuvj444p", dst_colorspace="ITU601", dst_color_range=_FULL)
        encoder.qmin = encoder.qmax = 2
        encoder.color_range = _FULL
    elif encoder_name == "png":
        frame = frame.reformat(format="rgb48be") if frame.format.name == "rgb48le" else frame
        encoder.options = {"compression_level": "4"}  # a quarter of the default's time, for a few percent more bytes
    elif encoder_name == "tiff":
        encoder.options = {"compression_algo": "deflate"}
    frame.color_primaries, frame.color_trc = _BT709, _SRGB
    frame.pts, frame.time_base = 0, Fraction(1)
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.time_base, encoder.sample_aspect_ratio = Fraction(1), Fraction(1)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


class ImageSink(Sink):
    def __init__(self, folder: Path, encoder_name: str, name_of: Callable[[int, int], str]) -> None:
        """`name_of` takes a frame's time, and its place in the output."""
        self._folder, self._encoder_name, self._name_of = folder, encoder_name, name_of
        self._frames, self._writing = 0, deque[Future[int]]()

    def write(self, frame: av.VideoFrame) -> None:
        path = self._folder / self._name_of(frame.pts or 0, self._frames)
        self._wait_until(pictures_at_once(frame.width, frame.height) - 1)
        self._writing.append(started(lambda: path.write_bytes(encode_image(frame, self._encoder_name))))
        self._frames += 1

    def finish(self) -> None:
        self._wait_until(0)

    def close(self) -> None:
        wait(self._writing)  # or a file could appear while the folder is being removed

    def _wait_until(self, unfinished: int) -> None:
        while len(self._writing) > unfinished:
            self._writing.popleft().result()
