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
from .._pipeline.look_ahead import DelayLine, horizon_seconds, sight_seconds
from .._read.frames.shaper import Shaper
from .._read.reader import Reader, TimedImage
from .._read.source import Image, Source
from .._read.video.source import VideoSource
from .soundtrack import Soundtrack

_QUEUED_FRAMES = 8  # These ride out a key frame that is slow to decode.
_QUEUED_FRAMES_WITH_LOOK_AHEAD = 3  # The frames that are looked ahead at take memory too.
_MAX_QUEUED_PIXELS = 130_000_000  # A stream's sound may come a second after its picture, which waits in the queue.
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Frame:
    image: Image
    picture: Picture  # It has its own size, so that the exposure is a conversion's whatever the window's size.
    seconds: float  # in the whole input
    duration_seconds: float
    ahead: tuple["Frame", ...] = ()


def measuring_shaper(source: Source, options: Options) -> Shaper:
    """Returns the shaper that gives frames as they are measured: cropped, but neither scaled nor turned."""
    full_size = replace(options.input, size=None, max_size=None)
    return Shaper(source, full_size, keeps_orientation=True, keeps_pixel_aspect=True)


class Feed:
    def __init__(
        self, reader: Reader, options: Options, sound_index: int | None, min_sight_seconds: float = 0.0
    ) -> None:
        self.reader = reader
        self.has_ended = False
        source = reader.source
        self._shaper = measuring_shaper(source, options)
        smooth = replace(options.tone, temporal="smooth")  # A key may switch to this mode at any time.
        self._policy = policy_for(smooth)
        self.horizon_seconds = horizon_seconds(smooth, source.rate, self._shaper(source.first))
        # Frames are held this long for the cuts that trims snap to. It is raised when the first trim is made.
        self.sight_seconds = max(sight_seconds(options.tone), min_sight_seconds)
        self._line_sight_seconds = self.sight_seconds
        self._line = self._new_line()
        self.sound: Soundtrack | None = None
        if sound_index is not None and isinstance(source, VideoSource):
            self.sound = Soundtrack(source, sound_index)
        self._given_seconds = float(source.start_seconds)
        self._frames: queue.Queue[Frame | BaseException | None] = queue.Queue(self._queue_length(source))
        self._is_stopped = False
        threading.Thread(target=self._decode, name="streamtm-read", daemon=True).start()

    def _new_line(self) -> DelayLine[Frame]:
        return DelayLine[Frame](Adapter(self._policy, self.horizon_seconds, self._line_sight_seconds))

    def _queue_length(self, source: Source) -> int:
        length = _QUEUED_FRAMES_WITH_LOOK_AHEAD if self.horizon_seconds else _QUEUED_FRAMES
        if self.sound and not self.sound.reads_itself:
            return max(length, min(round(source.rate), _MAX_QUEUED_PIXELS // (source.width * source.height)))
        return length

    def _decode(self) -> None:
        try:
            with self.reader:
                for item in self.reader.items():
                    if isinstance(item, TimedImage):
                        self._hold(self._frame_of(item))
                    elif self.sound:
                        self.sound.add(item)
                    if self._is_stopped:
                        return
            self._offer_each(self._line.drain())
            self._offer(None)
        except Exception as error:
            self._offer(error)

    def _frame_of(self, item: TimedImage) -> Frame:
        source = self.reader.source
        seconds = float(source.start_seconds + item.pts * source.time_base)
        return Frame(item.image, self._shaper(item.image), seconds, float(item.duration * source.time_base))

    def _hold(self, frame: Frame) -> None:
        """Holds a frame back, and offers those that have now been seen far enough beyond."""
        frames = [frame]
        if self.sight_seconds > self._line_sight_seconds:
            frames = [*self._line, frame]
            self._line_sight_seconds = self.sight_seconds
            self._line = self._new_line()
        for each in frames:
            self._offer_each(self._line.add(each.seconds, each))

    def _offer_each(self, frames: Iterator[Frame]) -> None:
        for frame in frames:
            self._offer(replace(frame, ahead=tuple(self._line)))

    def _offer(self, item: Frame | BaseException | None) -> None:
        while not self._is_stopped:
            with suppress(queue.Full):
                self._frames.put(item, timeout=_POLL_SECONDS)
                return

    def next(self, timeout_seconds: float | None = _POLL_SECONDS) -> Frame | None:
        """Returns None if no frame has come in time, or if the input has ended, which `has_ended` then says."""
        if self.has_ended:
            return None
        try:
            item = self._frames.get(timeout=timeout_seconds)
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
