"""Chooses the clock of an encoded video, and puts each frame on it."""

import math
from fractions import Fraction

import av

from ..._read.source import Source
from ..._read.video.cadence import max_rounding_seconds

_MAX_TICKS_PER_SECOND = 1_000_000


def exact_time_base(source: Source) -> Fraction:
    """Returns a time base in which the input's own times, and the frames of a steady video, are whole ticks."""
    rate = source.steady_rate
    if not rate or (1 / (rate * source.time_base)).denominator == 1:
        return source.time_base
    ticks_per_second = math.lcm(rate.numerator, source.time_base.denominator)
    return Fraction(1, ticks_per_second) if ticks_per_second <= _MAX_TICKS_PER_SECOND else source.time_base


class FrameTimes:
    """Takes the container's rounding out of a steady video's times. A frame that is further off keeps its own.

    A frame's time depends on no other frame but the input's first, so segments get the same times as one pass.
    """

    def __init__(self, source: Source, time_base: Fraction) -> None:
        self._time_base = time_base
        self._first_seconds = source.first_pts * source.time_base
        rate = source.steady_rate or source.rate
        self._frame_seconds = 1 / rate
        self._rounding_seconds = max_rounding_seconds(rate) if source.steady_rate else 0
        self._last_pts: int | None = None

    def stamp(self, frame: av.VideoFrame) -> None:
        assert frame.time_base
        seconds = self._first_seconds + self._evened((frame.pts or 0) * frame.time_base - self._first_seconds)
        pts = round(seconds / self._time_base)
        if self._last_pts is not None:
            pts = max(pts, self._last_pts + 1)  # Two frames that are very close may have been given the same time.
        self._last_pts = frame.pts = pts
        frame.duration = round(self._evened(frame.duration * frame.time_base) / self._time_base)
        frame.time_base = self._time_base

    def _evened(self, seconds: Fraction) -> Fraction:
        whole_frames_seconds = round(seconds / self._frame_seconds) * self._frame_seconds
        return whole_frames_seconds if abs(whole_frames_seconds - seconds) <= self._rounding_seconds else seconds
