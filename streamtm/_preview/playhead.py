"""The place in the input: the frame that is showing, and the ways to another."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from .._errors import StreamtmError
from .._options.options import Options
from .._read.opening import open_reader
from .._read.reader import Reader
from .._read.source import Source
from .feed import Feed, Frame

_STEP_PATIENCE_SECONDS = 1.0  # A stream may have nothing more to give.
_ROUNDING_TICKS = 0.01


class Extent(NamedTuple):
    """The part of the input that can be watched, in the input's own seconds."""

    start_seconds: float
    end_seconds: float | None  # None if the length is not known.
    stop_seconds: float  # It is where --duration ends, or else infinity.

    @classmethod
    def of(cls, source: Source, options: Options) -> "Extent":
        """A `--start` that comes with no end only says where to begin watching."""
        end_seconds = options.start + source.seconds if source.seconds else None
        if options.duration:
            return cls(options.start, end_seconds, options.start + options.duration)
        return cls(0.0, end_seconds, math.inf)


def on_tick(seconds: float, time_base: Fraction) -> float:
    """Returns the first tick of the input's clock from this time on. Read from there, frames keep their exact times."""
    return float(math.ceil(seconds / time_base - _ROUNDING_TICKS) * time_base)


class Playhead:
    def __init__(self, name: str, reader: Reader, options: Options, sound_index: int | None) -> None:
        self._name = name
        self._source = reader.source
        self._sound_index = sound_index
        self._options = options
        self.extent = Extent.of(reader.source, options)
        self._start(reader, sight_seconds=0.0)

    def _start(self, reader: Reader, sight_seconds: float) -> None:
        self.feed = Feed(reader, self._options, self._sound_index, sight_seconds)
        frame = self.feed.next(None)
        assert frame  # Opening the input has decoded it already.
        self.frame: Frame = frame
        self.coming: Frame | None = None

    def peek(self) -> Frame | None:
        """Returns the next frame, if it has come."""
        self.coming = self.coming or self.feed.next()
        return self.coming

    def step(self) -> bool:
        """Moves on by one frame. Returns False if there is none."""
        frame = self.coming or self.feed.next(None if self._source.files else _STEP_PATIENCE_SECONDS)
        self.coming = None
        self.frame = frame or self.frame
        return frame is not None

    def seek(self, seconds: float) -> bool:
        """Moves to the first frame from this time on, or near the end. Returns False if no frame could be read."""
        source = self._source
        extent = self.extent
        # The stated length may be that of a longer audio track, so a failure is tried again from further back.
        for short_of_end in (1.5 / source.rate, 0.5, 3):
            latest = math.inf if extent.end_seconds is None else extent.end_seconds - short_of_end
            start = max(on_tick(min(seconds, latest), source.time_base), extent.start_seconds)
            duration = extent.stop_seconds - start if math.isfinite(extent.stop_seconds) else None
            try:
                options = replace(self._options, start=start, duration=duration, crop=None)
                reopened = open_reader(self._name, options.input)
            except StreamtmError:
                continue
            reopened.crop_to(source.crop_box)  # The crop holds even if the frames there have another size.
            self.feed.stop()
            self._start(reopened, self.feed.sight_seconds)
            return True
        return False
