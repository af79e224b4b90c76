"""The place in the input: the frame that is showing, and the ways to another."""

import math
from dataclasses import replace

from .._errors import StreamtmError
from .._options.options import Options
from .._read.opening import open_reader
from .._read.reader import Reader
from .feed import Feed, Frame

_STEP_PATIENCE_SECONDS = 1.0  # a stream may have nothing more to give


class Playhead:
    def __init__(self, name: str, reader: Reader, options: Options, sound_index: int | None) -> None:
        self._name, self._source, self._options, self._sound_index = name, reader.source, options, sound_index
        self._start(reader)

    def _start(self, reader: Reader) -> None:
        self.feed = Feed(reader, self._options, self._sound_index)
        frame = self.feed.next(None)  # which the source has decoded already
        assert frame
        self.frame: Frame = frame
        self.coming: Frame | None = None

    def peek(self) -> Frame | None:
        """The next frame, if it has come."""
        self.coming = self.coming or self.feed.next()
        return self.coming

    def step(self) -> bool:
        frame = self.coming or self.feed.next(None if self._source.files else _STEP_PATIENCE_SECONDS)
        self.frame, self.coming = frame or self.frame, None
        return bool(frame)

    def seek(self, seconds: float) -> bool:
        source, options = self._source, self._options
        end = options.start + source.seconds if source.seconds else math.inf
        for short_of_end in (1.5 / source.rate, 0.5, 3):  # the stated length may be that of a longer audio track
            start = max(min(seconds, end - short_of_end), options.start)
            rest = replace(options, start=start, duration=options.duration and end - start, crop=None)
            try:
                reopened = open_reader(self._name, rest.input)
            except StreamtmError:
                continue
            reopened.crop_to(source.crop_box)  # which holds even if the frames there have another size
            self.feed.stop()
            self._start(reopened)
            return True
        return False
