"""Reads one span of a video from one open container: demuxes it, decodes it, and keeps what lies in the span."""

import math
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer

from ..._errors import log
from ..._options.of_input import InputOptions
from ..constant_rate import SlotGrid
from ..reader import Item, ReadReport, Span, TimedImage
from .access import VideoAccess
from .container_hints import ContainerHints
from .containers import is_cover_art, missing_at_end
from .decoding import Decoding
from .deinterlace import Weaver
from .demuxing import Demuxer
from .rejoining import Packets, Rejoiner
from .skipping import Gap, Skipper, Wanted
from .timeline import MAY_JUMP, Timeline, without_stray_times
from .timing import Timing

_PRIMING_SECONDS = 0.1  # An audio decoder needs this much from before zero, and players skip it.
_INTERLEAVE_SECONDS = 5  # The tracks of one moment may lie this far apart in a file.
_MIN_PAUSE_SECONDS = 0.25
_ROUNDING_SECONDS = 1e-7


@dataclass(frozen=True)
class OpenVideo:
    """What all the readings of one video share."""

    access: VideoAccess
    options: InputOptions
    timing: Timing
    hints: ContainerHints
    weaver: Weaver
    report: ReadReport
    ending_early: threading.Event


@dataclass(frozen=True)
class Seek:
    """The way to a place shortly before a span."""

    seconds: Fraction  # from time zero
    by_skimming: bool  # True if the packets up to there are read without decoding, because a seek cannot be trusted.


class SpanReading:
    """One reading. `items` may be called once, and the caller closes the container."""

    def __init__(self, shared: OpenVideo, container: InputContainer, span: Span, seek: Seek | None) -> None:
        self._shared = shared
        self._timing = timing = shared.timing
        self._container = container
        self._video = shared.access.video_in(container)
        self._span = span
        self._seek = seek
        self._first_pts: float = 0 if timing.start_seconds else -math.inf
        if span.first_pts is not None:
            self._first_pts = span.first_pts
        self._own_stop_seconds = timing.stop_seconds
        if span.stop_pts is not None:
            self._own_stop_seconds = float(span.stop_pts * timing.time_base)
        beyond_seconds = float(span.beyond_ticks * timing.time_base)
        self._stop_seconds = min(self._own_stop_seconds + beyond_seconds, timing.stop_seconds)
        self._unfinished_tracks = {stream.index for stream in container.streams.audio} | {self._video.index}
        self._skimmed: list[av.Packet] | None = [] if seek and seek.by_skimming else None  # from the last key frame on
        self._awaits_start = bool(timing.start_seconds) and span.first_pts is None
        self._showing: TimedImage | None = None  # The last frame before --start stays on screen through a pause.
        self._video_packets = 0
        self._latest_seconds = 0.0
        self._given_pts = 0  # of the last frame
        self._at_work: tuple[Demuxer, Decoding] | None = None
        self.first_decoded_seconds = math.inf

    def items(self, decodes: bool) -> Generator[Item, None, None]:
        if not self._try_to_seek():
            return
        shared = self._shared
        demuxer = shared.access.demuxer_of(self._container, self._video)
        video = demuxer.first_video()
        decoding = Decoding(video, shared.options, self._timing.ticks_per_picture, shared.access.name, shared.weaver)
        skipper = Skipper(video, self._frames_wanted())
        self._at_work = demuxer, decoding
        try:
            with closing(self._packets(demuxer)) as packets:
                yield from self._read(packets, demuxer, skipper, decoding, decodes)
        finally:
            self._at_work = None
            if self._video.codec_context:
                self._video.codec_context.flush_buffers()  # Its frames would otherwise wait for the garbage collector.
        self._complete_report(demuxer, decoding)

    def damaged_frames_so_far(self) -> int:
        if not self._at_work:
            return self._shared.report.damaged_frames
        return self._count_damage(*self._at_work, self._given_pts)

    def _try_to_seek(self) -> bool:
        if self._seek and not self._seek.by_skimming:
            ticks = round((self._timing.zero_seconds + self._seek.seconds) / self._timing.time_base)
            try:
                self._container.seek(ticks, stream=self._video)
            except av.FFmpegError:
                return False
        return True

    def _frames_wanted(self) -> Wanted | None:
        """Returns None if every packet is to be decoded."""
        timing = self._timing
        options = self._shared.options
        # A live frame cannot wait for the packets after it.
        if options.live or self._shared.report.is_interlaced or not timing.has_times:
            return None
        slots = None
        if options.output_fps and options.output_fps < timing.rate:
            slots = SlotGrid(timing.time_base, options.output_fps)
        if not slots and self._first_pts == -math.inf:
            return None
        stop_pts = (self._stop_seconds - 2 * _ROUNDING_SECONDS) / timing.time_base
        return Wanted(self._first_pts, stop_pts, slots)

    def _packets(self, demuxer: Demuxer) -> Packets:
        packets = self._on_one_timeline(demuxer)
        access = self._shared.access
        if access.stream and access.stream.is_rejoined(self._container):
            return Rejoiner(access.stream, self._container, access.video_in).packets(packets, demuxer)
        return packets

    def _on_one_timeline(self, demuxer: Demuxer) -> Packets:
        """Yields each packet with its time shifted, and with whether another recording's video starts there."""
        format_name = self._container.format.name
        timeline = Timeline(self._timing.zero_seconds, format_name)
        may_stray = format_name not in MAY_JUMP and self._shared.access.can_seek and not self._shared.options.live
        with closing(demuxer.packets()) as packets:
            for packet in without_stray_times(packets, self._timing.rate) if may_stray else packets:
                has_jumped = timeline.shift(packet, is_continuous=packet.stream.type in ("video", "audio"))
                is_new_video = (has_jumped and packet.is_keyframe) or demuxer.next_video is not None
                yield packet, is_new_video and packet.stream.index == self._video.index

    def _read(
        self, packets: Packets, demuxer: Demuxer, skipper: Skipper, decoding: Decoding, decodes: bool
    ) -> Iterator[Item]:
        start_seconds = 0.0
        for packet, is_join in packets:
            track = packet.stream
            if is_cover_art(track):
                yield packet
                continue
            if packet.pts is not None:
                start_seconds = float(packet.pts * packet.time_base)
            end_seconds = start_seconds + float((packet.duration or 0) * packet.time_base)
            self._latest_seconds = max(self._latest_seconds, end_seconds)
            if track.index == self._video.index:
                self._video_packets += 1
                if is_join:
                    yield from self._decoded(skipper.finish(), decoding)
                    video = demuxer.video_from(packet)
                    yield from self._wanted(decoding.start_anew(video), decoding)
                    skipper = Skipper(video, self._frames_wanted(), earlier=skipper)
                for due in self._packets_to_decode(packet, start_seconds, decodes):
                    yield from self._decoded(skipper.add(due), decoding)
                if not decoding.is_regular:
                    yield from self._decoded(skipper.finish(), decoding)
            elif start_seconds >= self._stop_seconds:
                self._unfinished_tracks.discard(track.index)
            elif start_seconds >= 0 or end_seconds > self._earliest_end_seconds(packet):
                yield packet
            if self._is_finished(start_seconds):
                return
            if self._shared.ending_early.is_set():
                break
        yield from self._decoded(skipper.finish(), decoding)
        yield from self._wanted(decoding.finish(), decoding)
        yield from self._last_frame_if_showing()
        if not self._shared.ending_early.is_set():
            self._note_end_of_input(demuxer)

    def _packets_to_decode(self, packet: av.Packet, start_seconds: float, decodes: bool) -> list[av.Packet]:
        if self._seek and self._skimmed is not None and start_seconds < self._seek.seconds:
            self._skimmed = [packet] if packet.is_keyframe else [*self._skimmed, packet]
            return []
        if decodes and self._video.index in self._unfinished_tracks:
            due = [*(self._skimmed or []), packet]
            self._skimmed = None
            return due
        if start_seconds >= self._stop_seconds:
            self._unfinished_tracks.discard(self._video.index)
        return []

    def _decoded(self, packets: Iterable[av.Packet | Gap], decoding: Decoding) -> Iterator[TimedImage]:
        for packet in packets:
            frames = decoding.drain() if isinstance(packet, Gap) else decoding.add(packet)
            yield from self._wanted(frames, decoding)

    def _earliest_end_seconds(self, packet: av.Packet) -> float:
        """A packet of another track that starts before zero is kept if it ends after this time."""
        is_priming = packet.stream.type == "audio" and not self._timing.start_seconds
        return -_PRIMING_SECONDS if is_priming else 0.0

    def _is_finished(self, seconds: float) -> bool:
        if self._video.index in self._unfinished_tracks:
            return False
        return not self._unfinished_tracks or seconds > self._stop_seconds + _INTERLEAVE_SECONDS

    def _wanted(self, frames: Iterable[TimedImage], decoding: Decoding) -> Iterator[TimedImage]:
        """Yields those of the decoded frames that lie in the span."""
        timing, hints, report = self._timing, self._shared.hints, self._shared.report
        skipped_ticks = 0 if timing.has_times else round(timing.start_seconds / timing.time_base)
        for timed in frames:
            assert isinstance(timed.image, av.VideoFrame)
            hints.notice(timed.image)
            report.is_interlaced = decoding.has_deinterlaced
            pts = timed.pts - skipped_ticks
            seconds = float(pts * timing.time_base)
            self.first_decoded_seconds = min(self.first_decoded_seconds, seconds)
            if self._awaits_start and pts < self._first_pts:
                self._showing = TimedImage(timed.image, pts, timed.duration)
            elif self._awaits_start:
                self._awaits_start = False
                yield from self._frame_held_from_zero(timed.image, seconds)
            if seconds >= self._stop_seconds - _ROUNDING_SECONDS:
                self._unfinished_tracks.discard(self._video.index)
                report.goes_on = True
            elif pts >= self._first_pts:
                self._given_pts = pts
                yield TimedImage(hints.applied(timed.image), pts, timed.duration)

    def _frame_held_from_zero(self, first: av.VideoFrame, first_seconds: float) -> Iterator[TimedImage]:
        """Fills a long wait after --start with the frame on screen, or with the first if the video begins late."""
        timing = self._timing
        showing = self._showing.image if self._showing else None
        assert showing is None or isinstance(showing, av.VideoFrame)
        self._showing = None
        if first_seconds > _MIN_PAUSE_SECONDS and (showing or first_seconds < timing.stop_seconds):
            pause_ticks = round(min(first_seconds, timing.stop_seconds) / timing.time_base)
            yield TimedImage(self._shared.hints.applied(showing or first), 0, max(pause_ticks, 1))

    def _last_frame_if_showing(self) -> Iterator[TimedImage]:
        """Yields the video's last frame if --start falls within it, since no later frame will come."""
        last = self._showing
        if last and isinstance(last.image, av.VideoFrame) and (ticks_left := last.pts + last.duration) > 0:
            yield TimedImage(self._shared.hints.applied(last.image), 0, ticks_left)

    def _note_end_of_input(self, demuxer: Demuxer) -> None:
        """Counts the frames that the container promised and did not hold."""
        if self._video.index not in self._unfinished_tracks or self._span.stop_pts is not None:
            return
        timing, access = self._timing, self._shared.access
        packets_read = None if self._seek else self._video_packets
        seconds_left = 0.0
        if timing.whole_seconds:
            seconds_left = timing.whole_seconds - float(timing.start_seconds) - self._latest_seconds
        self._shared.report.damaged_frames += missing_at_end(self._video, timing.rate, packets_read, seconds_left)
        if access.stream and access.stream.is_connection and self._video_packets and not demuxer.has_stalled:
            log.info(f"{access.name} has ended; to wait for it to come back, give --reconnect")

    def _complete_report(self, demuxer: Demuxer, decoding: Decoding) -> None:
        report, stream = self._shared.report, self._shared.access.stream
        report.has_stalled = demuxer.has_stalled or (stream is not None and stream.has_stalled)
        report.late_tracks = tuple(dict.fromkeys([*report.late_tracks, *demuxer.late_tracks]))
        report.damaged_frames += self._count_damage(demuxer, decoding, self._own_stop_seconds / self._timing.time_base)

    def _count_damage(self, demuxer: Demuxer, decoding: Decoding, stop_pts: float) -> int:
        stream = self._shared.access.stream
        errors = demuxer.errors
        if stream and stream.ends_in_an_error:
            errors = max(errors - 1, 0)
        return errors + decoding.damaged_frames(max(self._first_pts, 0), stop_pts)
