"""Reads a still, or a numbered run of them, as a video."""

import math
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import Future, wait
from fractions import Fraction
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import av

from ..._background import in_background, pictures_at_once
from ..._errors import OptionError, StreamtmError, log
from ..._ffmpeg import side_data
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..limits import TooLargeError
from ..reader import Item, Reader, Span, TimedImage
from ..source import Source
from .still import Still
from .stills import read_still

DEFAULT_RATE = Fraction(24)
_MAX_GAPS_NAMED = 5


class SequenceReader(Reader):
    """Reads pictures as frames. A frame's time is its index in the part that was asked for."""

    def __init__(self, frames: Mapping[int, File], name: str, options: InputOptions) -> None:
        super().__init__()
        self._options = options
        rate = options.fps or DEFAULT_RATE
        numbers = sorted(frames)
        _report_gaps(numbers)
        first = math.ceil(options.start * rate - 1e-6)
        stop = math.ceil((options.start + options.duration) * rate - 1e-6) if options.duration else None
        if not numbers[first:stop]:
            raise StreamtmError(
                f"--start and --duration select none of the {len(numbers)} frames; give an earlier span"
            )
        files = tuple(frames[number] for number in numbers)
        self._chosen = files[first:stop]
        self._span = Span()
        self._warned: set[str] = set()
        self._first_index, self._first_still = self._first_readable()
        still = self._first_still
        is_still = len(numbers) == 1
        self.source = Source(
            name=name,
            files=tuple(file for file in files if isinstance(file, Path)),
            first=still.image,
            is_still=is_still,
            time_base=1 / rate,
            rate=rate,
            own_time_base=1 / rate,
            own_rate=rate,
            start_seconds=first / rate,
            stop_seconds=options.duration or math.inf,
            seconds=float(len(self._chosen) / rate),
            frame_numbers=tuple(numbers[first:stop]),
            pixel_aspect=still.pixel_aspect,
            display_matrix=side_data.display_matrix(still.image) if isinstance(still.image, av.VideoFrame) else None,
            layers=still.layers,
            exif=still.exif if is_still else b"",
            xmp=still.xmp if is_still else b"",
        )

    def _first_readable(self) -> tuple[int, Still]:
        """Returns the first chosen picture that is not damaged, and its index."""
        errors = []
        for index in range(len(self._chosen)):
            try:
                return index, self._warn_once(read_still(self._chosen[index], self._options))
            except (TooLargeError, OptionError):
                raise
            except StreamtmError as error:
                errors.append(str(error))
        raise StreamtmError(errors[0])

    def _read(self, index: int) -> Still:
        return self._first_still if index == self._first_index else read_still(self._chosen[index], self._options)

    def _warn_once(self, still: Still) -> Still:
        for warning in still.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning(warning)
        return still

    def narrow_to(self, span: Span) -> None:
        self._span = span

    def items(self) -> Generator[Item, None, None]:
        span = self._span
        stop = None if span.stop_pts is None else span.stop_pts + span.beyond_ticks
        indices = range(len(self._chosen))[span.first_pts : stop]
        self.report.goes_on = indices.stop < len(self._chosen)
        jobs = (in_background(partial(self._read, index)) for index in indices)
        at_once = pictures_at_once(self.source.width, self.source.height, self._options.threads)
        reading = deque(islice(jobs, at_once - 1))
        try:
            for index in indices:
                if self._ending_early.is_set():
                    return
                reading.extend(islice(jobs, 1))
                if still := self._finished(reading.popleft(), index):
                    yield TimedImage(still.image, index, 1)
        finally:
            wait(reading)

    def _finished(self, job: Future[Still], index: int) -> Still | None:
        """Waits for a picture. A damaged one is reported, and gives None."""
        try:
            return self._warn_once(job.result())
        except TooLargeError:
            raise
        except StreamtmError as error:
            if self._span.stop_pts is None or index < self._span.stop_pts:
                self.report.damaged_frames += 1
                log.warning(str(error))
            return None


def _report_gaps(numbers: list[int]) -> None:
    gaps = [(before + 1, after - 1) for before, after in pairwise(numbers) if after - before > 1]
    if not gaps:
        return
    named = ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in gaps[:_MAX_GAPS_NAMED])
    if len(gaps) > _MAX_GAPS_NAMED:
        named += " and more"
    log.warning(f"the sequence has a gap: frames {named} are missing, and the rest follow without a pause")
