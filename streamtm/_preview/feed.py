"""Decodes ahead of the player, from one place in the input."""

import queue
import threading
from contextlib import closing, suppress
from dataclasses import dataclass

from .._read.source import Image, Source, TimedImage

_FRAMES_AHEAD = 8  # rides out a slow key frame
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Frame:
    image: Image
    seconds: float  # in the whole input
    duration_seconds: float


class Feed:
    def __init__(self, source: Source) -> None:
        self._frames: queue.Queue[Frame | BaseException | None] = queue.Queue(_FRAMES_AHEAD)
        self._is_stopped, self.has_ended, self.source = False, False, source
        threading.Thread(target=self._decode, name="streamtm-read", daemon=True).start()

    def _decode(self) -> None:
        try:
            with closing(self.source) as source:
                for item in source.items():
                    if isinstance(item, TimedImage):
                        seconds = source.start_seconds + item.pts * source.time_base
                        self._offer(Frame(item.image, float(seconds), float(item.duration * source.time_base)))
                    if self._is_stopped:
                        return
            self._offer(None)
        except Exception as error:
            self._offer(error)

    def _offer(self, item: Frame | BaseException | None) -> None:
        while not self._is_stopped:
            with suppress(queue.Full):
                return self._frames.put(item, timeout=_POLL_SECONDS)
        return None

    def next(self, timeout_seconds: float | None = _POLL_SECONDS) -> Frame | None:
        """None if no frame has come yet, or `has_ended`."""
        try:
            item = None if self.has_ended else self._frames.get(timeout=timeout_seconds)
        except queue.Empty:
            return None
        if isinstance(item, BaseException):
            raise item
        self.has_ended = item is None
        return item

    def stop(self) -> None:
        self._is_stopped = True
