"""Gives frames with missing, repeated or stray timestamps times of their own."""

from collections.abc import Iterator
from fractions import Fraction

import av

from ..reader import TimedImage


class FrameClock:
    """The times that it gives always rise. `may_wait` lets it hold one frame back."""

    def __init__(self, ticks_per_frame: Fraction, may_wait: bool = True) -> None:
        self._ticks_per_frame = ticks_per_frame
        self._may_wait = may_wait
        self._last_time: Fraction | None = None
        self._last_input_pts: int | None = None
        self._repeats = 0
        self._late_frame: av.VideoFrame | None = None
        self.has_mended = False  # True once a frame has been given another time than it came with.

    def add(self, frame: av.VideoFrame) -> Iterator[TimedImage]:
        """A frame that comes late waits for the next, which tells a pause from a wrong time."""
        if late := self._take_late_frame():
            is_stray = frame.pts is not None and frame.pts < (late.pts or 0) - self._ticks_per_frame / 2
            yield self._timed(late, None if is_stray else late.pts)
        is_late = self._last_time is not None and (frame.pts or 0) - self._last_time > 2 * self._ticks_per_frame
        if is_late and self._may_wait:
            self._late_frame = frame
        else:
            yield self._timed(frame, frame.pts)

    def flush(self) -> Iterator[TimedImage]:
        if late := self._take_late_frame():
            yield self._timed(late, late.pts)

    def time(self, pts: int | None) -> int:
        """Returns the time for the next frame, which came with this timestamp."""
        self._repeats = self._repeats + 1 if pts == self._last_input_pts else 0
        self._last_input_pts = pts
        if self._last_time is None:
            self._last_time = Fraction(pts or 0)
        elif pts is not None and pts > round(self._last_time):
            self._last_time = Fraction(pts)
        else:
            # Half a step leaves room for the next true timestamp. A clock that has stopped gets whole ones.
            has_stopped = pts is None or self._repeats > 1
            step = self._ticks_per_frame if has_stopped else self._ticks_per_frame / 2
            self._last_time = max(self._last_time + step, Fraction(round(self._last_time) + 1))
        self.has_mended |= round(self._last_time) != pts
        return round(self._last_time)

    def _take_late_frame(self) -> av.VideoFrame | None:
        frame = self._late_frame
        self._late_frame = None
        return frame

    def _timed(self, frame: av.VideoFrame, pts: int | None) -> TimedImage:
        has_duration = frame.duration and frame.pts is not None
        duration = frame.duration if has_duration else max(round(self._ticks_per_frame), 1)
        return TimedImage(frame, self.time(pts), duration)
