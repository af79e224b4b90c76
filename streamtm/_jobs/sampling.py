"""Takes a few frames from all over an input, for the jobs that need not see every one."""

from collections.abc import Generator
from dataclasses import replace

from .._errors import StreamtmError, collected_warnings
from .._options.of_input import InputOptions
from .._read.opening import open_reader
from .._read.reader import Reader
from .._read.source import Image

_MAX_SECONDS_DECODED = 4.0  # A longer input is visited by seeking.
_SECONDS_IF_ENDLESS = 10.0


def spread_frames(reader: Reader, options: InputOptions, count: int) -> Generator[tuple[float, Image], None, None]:
    """Yields the time and the frame in the middle of each of `count` equal parts. It yields at least one frame."""
    source = reader.source
    seconds = source.seconds or _SECONDS_IF_ENDLESS
    times = [seconds * (part + 0.5) / count for part in range(count)]
    is_long = source.can_seek and source.seconds and seconds > _MAX_SECONDS_DECODED
    has_yielded = False
    for timed in _by_seeking(source.name, options, times) if is_long else _by_decoding(reader, times):
        has_yielded = True
        yield timed
    if not has_yielded:
        yield 0.0, source.first


def _by_decoding(reader: Reader, times: list[float]) -> Generator[tuple[float, Image], None, None]:
    time_base = reader.source.time_base
    for timed in reader.frames():
        end_seconds = float((timed.pts + timed.duration) * time_base)
        if end_seconds > times[0]:
            yield float(timed.pts * time_base), timed.image
            if not (times := [seconds for seconds in times if seconds >= end_seconds]):
                return


def _by_seeking(name: str, options: InputOptions, times: list[float]) -> Generator[tuple[float, Image], None, None]:
    for seconds in times:
        try:
            with collected_warnings():  # They were given when the input was first opened.
                reader = open_reader(name, replace(options, start=options.start + seconds, duration=None, crop=None))
        except StreamtmError:
            return  # The input is shorter than it says.
        with reader:
            yield seconds, reader.source.first
