"""Keeps decoded sound in step with its timestamps, through gaps and overlaps.

Containers round their times, and captures jitter, so the samples are counted. The timestamps are followed only when
they disagree with that count for a while, and in one direction.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import av
import numpy as np

from .channels import samples_of

_MIN_GAP_SECONDS = 0.04
_MIN_OVERLAP_SECONDS = 0.015  # This is less than a frame of AAC, AC-3 or MP2.
_CONFIRMING_SECONDS = 0.15


class TimedSound(NamedTuple):
    frame: av.AudioFrame
    start_seconds: float | None  # It is None if the frame follows straight on from the last.


class SoundSync:
    """Takes a track's frames in order. Where two pieces overlap, the start of the later one is cut."""

    def __init__(self) -> None:
        self.cut_seconds = 0.0
        self._waiting = deque[av.AudioFrame]()
        self._end_seconds: float | None = None  # of the sound that has been passed on

    def add(self, frame: av.AudioFrame) -> Iterator[TimedSound]:
        if self._end_seconds is None:
            start_seconds = frame.time or 0.0
            self._end_seconds = start_seconds + _duration(frame)
            yield TimedSound(frame, start_seconds)
        elif frame.samples:
            self._waiting.append(frame)
            yield from self._release(is_last=False)

    def flush(self) -> Iterator[TimedSound]:
        return self._release(is_last=True)

    def _release(self, *, is_last: bool) -> Iterator[TimedSound]:
        while self._waiting:
            assert self._end_seconds is not None
            jump_seconds = self._jump_seconds(self._end_seconds)
            if jump_seconds and sum(map(_duration, self._waiting)) < _CONFIRMING_SECONDS:
                if not is_last:
                    return
                jump_seconds = max(jump_seconds, 0)  # No sound is cut for an overlap that is still in doubt.
            if jump_seconds < 0:
                yield from self._cut(-jump_seconds)
                continue
            frame = self._waiting.popleft()
            start_seconds = self._end_seconds + jump_seconds
            self._end_seconds = start_seconds + _duration(frame)
            yield TimedSound(frame, start_seconds if jump_seconds else None)

    def _jump_seconds(self, end_seconds: float) -> float:
        """Returns the gap on which all the waiting frames agree, or the overlap as a negative number, or else 0."""
        times = []
        offsets = []
        for frame in self._waiting:
            if frame.time is not None:
                times.append(frame.time)
                offsets.append(frame.time - end_seconds)
            elif not offsets:
                return 0
            end_seconds += _duration(frame)
        if min(offsets) > _MIN_GAP_SECONDS:
            return min(offsets)
        is_clock_running = all(earlier < later for earlier, later in pairwise(times))
        if max(offsets) < -_MIN_OVERLAP_SECONDS and is_clock_running:
            return max(offsets)
        return 0

    def _cut(self, seconds: float) -> Iterator[TimedSound]:
        """Drops this much of the waiting sound, and yields what is left of a frame that the cut ends in."""
        assert self._end_seconds is not None
        while self._waiting and seconds > 0:
            frame = self._waiting.popleft()
            samples = round(seconds * frame.sample_rate)
            self.cut_seconds += min(seconds, _duration(frame))
            seconds -= _duration(frame)
            if samples < frame.samples:
                rest = _without_first(samples, frame)
                self._end_seconds += _duration(rest)
                yield TimedSound(rest, None)


def _duration(frame: av.AudioFrame) -> float:
    return frame.samples / frame.sample_rate


def _without_first(count: int, frame: av.AudioFrame) -> av.AudioFrame:
    samples = samples_of(frame)[count:]
    array: Any = np.ascontiguousarray(samples.T if frame.format.is_planar else samples.reshape(1, -1))
    rest = av.AudioFrame.from_ndarray(array, frame.format.name, frame.layout)  # type: ignore[arg-type]
    rest.sample_rate = frame.sample_rate
    return rest
