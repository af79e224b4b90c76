"""Writes YUV4MPEG2: raw frames with a header. FFmpeg's muxer, as PyAV sets it up, would misstate the chroma's site."""

from fractions import Fraction
from typing import BinaryIO

import av

from ..._errors import log
from ..._read.frames.unpack import planes_of
from ..sink import Sink
from .captions import without_padding


class Y4mSink(Sink):
    def __init__(self, stream: BinaryIO, rate: Fraction, pixel_aspect: Fraction) -> None:
        self._stream, self._rate, self._pixel_aspect = stream, rate, pixel_aspect
        self._has_header = self._has_warned = False

    def caption(self, captions: bytes) -> None:
        if not self._has_warned and without_padding(captions):
            self._has_warned = True
            log.warning("skipping the closed captions (Y4M cannot hold them); write .mkv to keep them")

    def write(self, frame: av.VideoFrame) -> None:
        if not self._has_header:
            self._has_header = True
            rate, aspect = (f"{ratio.numerator}:{ratio.denominator}" for ratio in (self._rate, self._pixel_aspect))
            chroma = "420mpeg2" if frame.format.name == "yuv420p" else "420p10"
            fields = f"W{frame.width} H{frame.height} F{rate} Ip A{aspect} C{chroma} XCOLORRANGE=LIMITED"
            self._stream.write(f"YUV4MPEG2 {fields}\n".encode())
        self._stream.write(b"FRAME\n")
        for samples, plane in zip(planes_of(frame), frame.planes, strict=True):
            self._stream.write(samples[:, : plane.width].tobytes())
        self._stream.flush()

    def close(self) -> None:
        self._stream.close()
