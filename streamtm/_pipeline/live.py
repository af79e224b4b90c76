"""Keeps time for a live stream: which frames it must drop, and when those of a file are due."""

import threading
import time

_FRAMES_IN_FLIGHT = 2
_PATIENCE_FRAMES = 0.6  # short of a whole frame, so that the source is always read faster than it plays
_MOST_CATCHING_UP_SECONDS = 1.0  # a longer burst would overflow a receiver


class Pacer:
    def __init__(self) -> None:
        self._zero: float | None = None  # on the clock

    def wait_for(self, seconds: float) -> None:
        zero_if_due = time.monotonic() - seconds
        self._zero = zero_if_due if self._zero is None else max(self._zero, zero_if_due - _MOST_CATCHING_UP_SECONDS)
        time.sleep(max(self._zero - zero_if_due, 0))


class LiveGate:
    def __init__(self) -> None:
        self._room = threading.Semaphore(_FRAMES_IN_FLIGHT)

    def admits(self, frame_seconds: float) -> bool:
        """Whether the output makes room for this frame in time. If so, call `release` when it has been written."""
        return self._room.acquire(timeout=_PATIENCE_FRAMES * min(frame_seconds, 1))

    def release(self) -> None:
        self._room.release()
