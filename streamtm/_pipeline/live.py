"""Decides which frames a live stream must drop."""

import threading

_FRAMES_IN_FLIGHT = 2
_PATIENCE_FRAMES = 0.6  # short of a whole frame, so that the source is always read faster than it plays


class LiveGate:
    def __init__(self) -> None:
        self._room = threading.Semaphore(_FRAMES_IN_FLIGHT)

    def admits(self, frame_seconds: float) -> bool:
        """Whether the output makes room for this frame in time. If so, call `release` when it has been written."""
        return self._room.acquire(timeout=_PATIENCE_FRAMES * min(frame_seconds, 1))

    def release(self) -> None:
        self._room.release()
