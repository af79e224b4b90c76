"""Opens a video, finds the first frame that is wanted, and describes what it found."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from fractions import Fraction
from pathlib import Path

import av

from ..._errors import StreamtmError
from ..._ffmpeg import side_data
from ..._file_objects import File
from ..._options.of_input import InputOptions
from ..reader import Item, Reader, Span, TimedImage
from .access import open_video
from .container_hints import ContainerHints
from .containers import is_cover_art
from .deinterlace import Weaver
from .source import VideoSource
from .span import OpenVideo, Seek, SpanReading
from .start_shift import StartShift
from .stated_log import stated_log
from .streams import PIPE_REMEDY, Stream, stall_message
from .timeline import MAY_JUMP, has_no_joins
from .timing import timing_of

_SEEK_MARGINS_SECONDS = (1, 8, 60)  # A seek may land late, so each miss tries again from further back.
_MAX_BYTES_SKIMMED = 500_000_000  # Reading this much takes a second or so.


class VideoReader(Reader):
    """Reads a video file or stream.

    The container that was described stays open until the reader is closed, since the description holds its streams.
    A later reading of another span has a container of its own.
    """

    source: VideoSource

    def __init__(self, origin: File | Stream, options: InputOptions) -> None:
        super().__init__()
        self._options = options
        self._access, self._container = open_video(origin, options.video_track)
        self._described_container: av.container.InputContainer | None = None
        self._items: Generator[Item, None, None] | None = None
        self._read_ahead = deque[Item]()
        try:
            video = self._access.video_in(self._container)
            self._timing = timing_of(self._access, self._container, video, options)
            hints = ContainerHints(video, options)
            self._shared = OpenVideo(
                self._access, options, self._timing, hints, Weaver(), self.report, self._ending_early
            )
            reading = self._go_to_first_frame(Span(), _SEEK_MARGINS_SECONDS)
            first = self._first_frame(reading)
            # --output-fps fills time zero itself, with the nearest frame.
            is_shifted = bool(options.start) and not options.output_fps
            self._shift = StartShift(self._timing, first.pts if is_shifted else 0)
            self.source = self._describe(first)
        except BaseException:
            self.close()
            raise
        self._described_container = self._container

    def items(self) -> Generator[Item, None, None]:
        assert self._items
        try:
            while self._read_ahead:
                yield from self._shift.shifted([self._read_ahead.popleft()])
            yield from self._shift.shifted(self._items)
        finally:
            self._items.close()

    def narrow_to(self, span: Span) -> None:
        self._reopen()
        # A span starts at a key frame, so a seek with no margin is worth trying.
        margins = _SEEK_MARGINS_SECONDS if span.first_pts is None else (0, *_SEEK_MARGINS_SECONDS)
        self._go_to_first_frame(self._shift.span_to_read(span), margins)

    def other_packets(self) -> Iterator[av.Packet]:
        self._reopen()
        self._items = SpanReading(self._shared, self._container, Span(), self._seek).items(decodes=False)
        return (item for item in self._shift.shifted(self._items) if isinstance(item, av.Packet))

    def damaged_frames_so_far(self) -> int:
        return self._reading.damaged_frames_so_far()

    def end_early(self) -> None:
        super().end_early()
        if self._access.stream:
            self._access.stream.end_early()

    def _release(self) -> None:
        self._stop_reading()
        if self._described_container:
            self._described_container.close()

    def _stop_reading(self) -> None:
        if self._items:
            self._items.close()
        self._read_ahead.clear()
        if self._container is not self._described_container:
            self._container.close()

    def _reopen(self) -> None:
        self._stop_reading()
        self._container = self._access.open()

    def _go_to_first_frame(self, span: Span, margins_seconds: tuple[int, ...]) -> SpanReading:
        """Reads up to the span's first frame. If no seek lands before it, reading starts from the very beginning."""
        seconds = (span.first_pts or 0) * self._timing.time_base
        for seek in self._seeks_to(seconds, span, margins_seconds):
            reading = self._start_reading(span, seek)
            lead_seconds = float(seconds) - reading.first_decoded_seconds
            # The deinterlacer also needs the frame before the first.
            if lead_seconds > 0 or (lead_seconds == 0 and not self.report.is_interlaced):
                return reading
            self._reopen()
        return self._start_reading(span, None)

    def _seeks_to(self, seconds: Fraction, span: Span, margins_seconds: tuple[int, ...]) -> list[Seek]:
        if not (self._access.can_seek and self._timing.has_times):
            return []
        margins = [margin for margin in margins_seconds if margin < self._timing.start_seconds + seconds]
        by_skimming = bool(margins) and span.first_pts is None and not self._can_trust_a_seek()
        return [Seek(seconds - margin, by_skimming) for margin in margins]

    def _can_trust_a_seek(self) -> bool:
        """Where recordings were joined, one timestamp may stand in several places, and a seek may find any of them."""
        format_name = self._container.format.name
        if format_name not in MAY_JUMP:
            return True
        if format_name == "hls" or self._access.recordings or (self._container.size or 0) < _MAX_BYTES_SKIMMED:
            return False
        with self._access.open() as container:
            return has_no_joins(container, self._access.video_in(container))

    def _start_reading(self, span: Span, seek: Seek | None) -> SpanReading:
        self._seek = seek
        self.report.damaged_frames = 0
        self.report.goes_on = False
        self._reading = reading = SpanReading(self._shared, self._container, span, seek)
        self._items = reading.items(decodes=True)
        for item in self._items:
            self._read_ahead.append(item)
            if isinstance(item, TimedImage):
                break
        return reading

    def _first_frame(self, reading: SpanReading) -> TimedImage:
        first = self._read_ahead[-1] if self._read_ahead else None
        if not isinstance(first, TimedImage):
            raise StreamtmError(self._why_no_frame(has_decoded=math.isfinite(reading.first_decoded_seconds)))
        return first

    def _describe(self, first: TimedImage) -> VideoSource:
        assert isinstance(first.image, av.VideoFrame)
        access = self._access
        container = self._container
        timing = self._timing
        shift = self._shift
        if self._shared.weaver.has_worked and first.duration * timing.time_base * timing.rate > 1.5:
            timing.rate /= 2  # The container gave the rate of the fields.
        video = access.video_in(container)
        files = (access.file,) if access.file else ()
        packets = (item for item in self._read_ahead if isinstance(item, av.Packet))
        return VideoSource(
            name=access.name,
            files=tuple(file for file in files if isinstance(file, Path)),
            first=first.image,
            first_pts=first.pts - shift.ticks,
            can_seek=access.can_seek,
            time_base=timing.time_base,
            rate=timing.rate,
            own_time_base=timing.time_base,
            own_rate=timing.rate,
            start_seconds=timing.start_seconds + shift.seconds,
            stop_seconds=timing.stop_seconds - shift.seconds,
            seconds=None if timing.seconds is None else max(timing.seconds - shift.seconds, 0.0),
            pixel_aspect=self._shared.hints.pixel_aspect or Fraction(1),
            display_matrix=side_data.display_matrix(first.image),
            stated_log=stated_log(video, first.image, files, self._options),
            access=access,
            format_name=container.format.name,
            format_long_name=container.format.long_name,
            tags=dict(container.metadata),
            chapters=tuple(container.chapters()),
            streams=tuple(container.streams),
            video=video,
            covers={packet.stream.index: bytes(packet) for packet in packets if is_cover_art(packet.stream)},
            has_times=timing.has_times,
            zero_seconds=shift.zero_seconds,
        )

    def _why_no_frame(self, has_decoded: bool) -> str:
        name = self._access.name
        if self.report.has_stalled:
            return stall_message(name, self._options)
        if has_decoded:
            whole_seconds = self._timing.whole_seconds
            length = f" of a video {whole_seconds:.2f} s long" if whole_seconds else ""
            return f"--start and --duration select no frame{length}; give an earlier or longer span"
        if self._access.stream and self._container.format.name.startswith("mov"):
            return (
                f"{name} is an MP4 whose index comes last, and it does not allow seeking; "
                f"name the file itself, or {PIPE_REMEDY}"
            )
        return f"no frame of {name} can be decoded; check that it is complete and plays elsewhere"
