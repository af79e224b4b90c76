"""Writes YUV4MPEG2: raw frames with a header. FFmpeg's muxer, as PyAV sets it up, would misstate the chroma's site."""

from fractions import Fraction
from typing import BinaryIO

import av

from ..._read.frames.unpack import planes_of
from ..._read.source import Source
from ..audit import SLACK_SECONDS
from ..bare import BareSink


class Y4mSink(BareSink):
    def __init__(self, stream: BinaryIO, source: Source, pixel_aspect: Fraction, is_live: bool) -> None:
        super().__init__("Y4M")
        self._stream = stream
        self._rate = source.steady_rate or source.rate
        self._pixel_aspect = pixel_aspect
        self._is_live = is_live
        self._first_seconds = 0.0
        self._max_drift_seconds = 0.0

    def write(self, frame: av.VideoFrame) -> None:
        video = self.audit.video
        if not video.given.packets:
            self._first_seconds = frame.time
            self._write_header(frame)
        drift_seconds = abs(frame.time - self._first_seconds - video.given.packets / self._rate)
        self._max_drift_seconds = max(self._max_drift_seconds, drift_seconds)
        video.given.packets += 1
        self._stream.write(b"FRAME\n")
        for samples, plane in zip(planes_of(frame), frame.planes, strict=True):
            self._stream.write(samples[:, : plane.width].tobytes())
        self._stream.flush()
        video.written.packets += 1

    def _write_header(self, frame: av.VideoFrame) -> None:
        rate = f"{self._rate.numerator}:{self._rate.denominator}"
        aspect = f"{self._pixel_aspect.numerator}:{self._pixel_aspect.denominator}"
        chroma = "420mpeg2" if frame.format.name == "yuv420p" else "420p10"
        fields = f"W{frame.width} H{frame.height} F{rate} Ip A{aspect} C{chroma} XCOLORRANGE=LIMITED"
        self._stream.write(f"YUV4MPEG2 {fields}\n".encode())

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        # Drift does not matter live: frames are shown as they come, and dropped ones are counted elsewhere.
        if not self._is_live and self._max_drift_seconds > max(SLACK_SECONDS, float(1 / self._rate)):
            self.audit.losses.append(
                f"frames are up to {self._max_drift_seconds:.2f} s from their own times "
                "(Y4M cannot hold a rate that varies; give --output-fps)"
            )
        super().finish(late_tracks)

    def close(self) -> None:
        self._stream.close()
