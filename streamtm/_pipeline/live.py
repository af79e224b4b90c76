"""Keeps time for a live stream: which frames it must drop, and when those of a file are due."""

import threading
import time

_FRAMES_IN_FLIGHT = 2
_MAX_WAIT_FRAMES = 0.6  # This is less than a frame, so that the source is always read faster than it plays.
_MAX_CATCH_UP_SECONDS = 1.0  # A longer burst would overflow a receiver.


class Pacer:
    """Holds the frames of a file back to the speed at which it plays."""

    def __init__(self) -> None:
        self._start: float | None = None  # This is the clock's reading at the video's time zero.

    def wait_for(self, seconds: float) -> None:
        start_if_due_now = time.monotonic() - seconds
        if self._start is None:
            self._start = start_if_due_now
        self._start = max(self._start, start_if_due_now - _MAX_CATCH_UP_SECONDS)
        time.sleep(max(self._start - start_if_due_now, 0))


class LiveGate:
    """Limits the frames between mapping and writing, so that a slow output drops frames and adds no delay."""

    def __init__(self) -> None:
        self._room = threading.Semaphore(_FRAMES_IN_FLIGHT)

    def admits(self, frame_seconds: float) -> bool:
        """Says whether the output made room for this frame in time. If so, call `release` once it is written."""
        return self._room.acquire(timeout=_MAX_WAIT_FRAMES * min(frame_seconds, 1))

    def release(self) -> None:
        self._room.release()
