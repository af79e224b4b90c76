"""Puts key frames into a stream at even times. A viewer can join, and a playlist's segment can begin, only at one."""

from collections.abc import Iterator
from fractions import Fraction

import av
from av.video.frame import PictureType

KEY_FRAME_SECONDS = 2
_MAX_EARLY_SECONDS = Fraction(2, 1000)  # The input's times may have been rounded.
_MAX_LATE_SECONDS = Fraction(2, 5)  # The length of every segment must still round to KEY_FRAME_SECONDS.


class KeyFrames:
    """Marks the first frame in every two seconds as a key frame. In a pause, it repeats the frame on screen as one."""

    def __init__(self, time_base: Fraction) -> None:
        self._time_base = time_base
        self._due_seconds = Fraction(0)
        self._on_screen: av.VideoFrame | None = None

    def add(self, frame: av.VideoFrame) -> Iterator[av.VideoFrame]:
        """Yields the frames to encode. Each must be encoded before the next is asked for."""
        seconds = (frame.pts or 0) * self._time_base
        if self._on_screen is None:
            self._due_seconds = seconds
        yield from self._repeats_until(seconds)
        frame.pict_type = PictureType.NONE
        if seconds >= self._due_seconds - _MAX_EARLY_SECONDS:
            self._make_key_frame(frame)
        self._on_screen = frame
        yield frame

    def finish(self) -> Iterator[av.VideoFrame]:
        """Yields the repeats that the last frame needs, if it lasts long."""
        if last := self._on_screen:
            yield from self._repeats_until(((last.pts or 0) + last.duration) * self._time_base)

    def _repeats_until(self, seconds: Fraction) -> Iterator[av.VideoFrame]:
        while (frame := self._on_screen) and seconds > self._due_seconds + _MAX_LATE_SECONDS:
            frame.pts = round(self._due_seconds / self._time_base)
            frame.duration = round(min(seconds - self._due_seconds, Fraction(KEY_FRAME_SECONDS)) / self._time_base)
            self._make_key_frame(frame)
            yield frame

    def _make_key_frame(self, frame: av.VideoFrame) -> None:
        frame.pict_type = PictureType.I
        self._due_seconds += KEY_FRAME_SECONDS
