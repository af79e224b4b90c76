"""Decodes ahead of the player, from one place in the input."""

import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from .._adapt.adapter import Adapter
from .._adapt.policy import policy_for
from .._options.options import Options
from .._picture import Picture
from .._pipeline.look_ahead import DelayLine, horizon_seconds
from .._read.frames.shaper import Shaper
from .._read.reader import Reader, TimedImage
from .._read.source import Image
from .._read.video.source import VideoSource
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
    def __init__(self, reader: Reader, options: Options, sound_index: int | None) -> None:
        source = reader.source
        full_size = replace(options.input, size=None, max_size=None)
        self._shaper = Shaper(source, full_size, keeps_orientation=True, keeps_pixel_aspect=True)
        smooth = replace(options.tone, temporal="smooth")
        self.horizon_seconds = horizon_seconds(smooth, source.rate, self._shaper(source.first))
        self._line = DelayLine[Frame](Adapter(policy_for(smooth), self.horizon_seconds))
        room = _FEWER_FRAMES_AHEAD if self.horizon_seconds else _FRAMES_AHEAD
        self.sound: Soundtrack | None = None
        if sound_index is not None and isinstance(source, VideoSource):
            self.sound = Soundtrack(source, sound_index)
            if not self.sound.reads_itself:
                room = max(room, min(round(source.rate), _MOST_PIXELS_AHEAD // (source.width * source.height)))
        self._given_seconds = float(source.start_seconds)
        self._frames: queue.Queue[Frame | BaseException | None] = queue.Queue(room)
        self._is_stopped, self.has_ended, self.reader = False, False, reader
        threading.Thread(target=self._decode, name="streamtm-read", daemon=True).start()

    def _decode(self) -> None:
        try:
            with self.reader:
                source = self.reader.source
                for item in self.reader.items():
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
