"""Decodes ahead of the player, from one place in the input."""

import queue
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from .._options.options import Options
from .._picture import Picture
from .._pipeline.look_ahead import DelayLine, adapter_for
from .._read.frames.shaper import Shaper
from .._read.source import Image, Source, TimedImage
from .._read.video.reader import VideoSource
from .soundtrack import Soundtrack

_FRAMES_AHEAD = 8  # rides out a slow key frame
_FEWER_FRAMES_AHEAD = 3  # beside those that are looked ahead at
_MOST_PIXELS_AHEAD = 130_000_000  # of the second of video that waits for a stream's sound
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Frame:
    image: Image
    picture: Picture  # at its own size, so that the exposure is a conversion's whatever the window's size
    seconds: float  # in the whole input
    duration_seconds: float
    ahead: tuple["Frame", ...] = ()


class Feed:
    def __init__(self, source: Source, options: Options, sound_index: int | None) -> None:
        self._shaper = Shaper(source, replace(options, size=None, max_size=None), True, True, False)
        adapter = adapter_for(replace(options, temporal="smooth").tone, source.rate, self._shaper(source.first))
        self.horizon_seconds, self._line = adapter.horizon_seconds, DelayLine[Frame](adapter)
        room = _FEWER_FRAMES_AHEAD if self.horizon_seconds else _FRAMES_AHEAD
        self.sound: Soundtrack | None = None
        if sound_index is not None and isinstance(source, VideoSource):
            self.sound = Soundtrack(source, sound_index)
            if not self.sound.reads_itself:
                room = max(room, min(round(source.rate), _MOST_PIXELS_AHEAD // (source.width * source.height)))
        self._given_seconds = float(source.start_seconds)
        self._frames: queue.Queue[Frame | BaseException | None] = queue.Queue(room)
        self._is_stopped, self.has_ended, self.source = False, False, source
        threading.Thread(target=self._decode, name="streamtm-read", daemon=True).start()

    def _decode(self) -> None:
        try:
            with closing(self.source) as source:
                for item in source.items():
                    if isinstance(item, TimedImage):
                        seconds = float(source.start_seconds + item.pts * source.time_base)
                        frame = Frame(
                            item.image, self._shaper(item.image), seconds, float(item.duration * source.time_base)
                        )
                        self._offer_each(self._line.add(seconds, frame))
                    elif self.sound:
                        self.sound.add(item)
                    if self._is_stopped:
                        return
            self._offer_each(self._line.drain())
            self._offer(None)
        except Exception as error:
            self._offer(error)

    def _offer_each(self, frames: Iterator[Frame]) -> None:
        for frame in frames:
            self._offer(replace(frame, ahead=tuple(self._line)))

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
        if item and self.sound:
            self.sound.keep(self._given_seconds, item.seconds + item.duration_seconds)
            self._given_seconds = item.seconds
        return item

    def stop(self) -> None:
        self._is_stopped = True
        if self.sound:
            self.sound.stop()
