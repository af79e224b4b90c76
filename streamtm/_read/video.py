"""Reads a video: its frames in order, with the other tracks' packets between them."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction

import av
from av.container import InputContainer

from .._errors import StreamtmError, log
from .._options.options import Options
from . import side_data
from .av1 import with_dolby_metadata_mended
from .containers import is_cover_art, main_video, video_decoder
from .deinterlace import Deinterlacer
from .limits import check_size
from .source import Item, Source, TimedImage
from .timeline import FrameClock, Timeline

_DEFAULT_RATE = Fraction(25)
_SEEK_MARGINS_SECONDS = (1, 8, 60)  # a seek may land late, so each miss tries again from further back
_PRIMING_SECONDS = 0.1  # of audio before zero, which its decoder needs and players skip
_INTERLEAVE_SECONDS = 5  # how far apart in a file the tracks of one moment may lie
_MOST_ERRORS_IN_A_ROW = 100


class VideoSource(Source):
    def __init__(self, opener: Callable[[], InputContainer], name: str, options: Options, can_seek: bool) -> None:
        self.name, self._options = name, options
        self.container = opener()
        try:
            self._describe()
            self._find_first_frame(opener, can_seek)
        except BaseException:
            self.close()
            raise

    def _describe(self) -> None:
        options, container = self._options, self.container
        self.video = video = main_video(container, self.name)
        self._has_times = video.start_time is not None or container.start_time is not None
        if options.fps and self._has_times:
            log.warning("--fps is ignored, because this video has timestamps of its own")
        self.rate = (
            (None if self._has_times else options.fps) or video.guessed_rate or video.average_rate or _DEFAULT_RATE
        )
        self.time_base = video.time_base or 1 / self.rate
        self.pixel_aspect = (video.sample_aspect_ratio if video.codec_context else None) or Fraction(1)
        self._origin = Fraction(container.start_time or 0, av.time_base)
        self.start_seconds = Fraction(options.start).limit_denominator(1_000_000)
        self.zero_seconds = self._origin + self.start_seconds  # the time in the file that becomes zero
        self.stop_seconds = options.duration or math.inf
        self._whole_seconds = container.duration / av.time_base if container.duration else None
        if self._whole_seconds and container.format.name.startswith("matroska"):
            self._whole_seconds -= float(self._origin)  # Matroska counts from zero, wherever it starts
        known = max(self._whole_seconds - options.start, 0) if self._whole_seconds else math.inf
        self.seconds = None if min(known, self.stop_seconds) == math.inf else min(known, self.stop_seconds)

    def _find_first_frame(self, opener: Callable[[], InputContainer], can_seek: bool) -> None:
        margins = [
            margin for margin in _SEEK_MARGINS_SECONDS if can_seek and self._has_times and margin < self.start_seconds
        ]
        for margin in (*margins, None):
            self._has_sought, self.damaged_frames = margin is not None, 0
            self._first_decoded_seconds = math.inf
            self._items = self._read(margin)
            self._ahead: deque[Item] = deque()
            for item in self._items:
                self._ahead.append(item)
                if isinstance(item, TimedImage):
                    break
            if margin is None or self._first_decoded_seconds <= 0:
                break
            self.close()
            self.container = opener()
            self.video = main_video(self.container, self.name)
        timed = self._ahead[-1] if self._ahead else None
        if not isinstance(timed, TimedImage):
            if self._first_decoded_seconds < math.inf:
                length = f" of a video {self._whole_seconds:.2f} s long" if self._whole_seconds else ""
                raise StreamtmError(f"--start and --duration select no frame{length}; give an earlier or longer span")
            raise StreamtmError(
                f"no frame of {self.name} can be decoded; check that it is complete and plays elsewhere"
            )
        assert isinstance(timed.image, av.VideoFrame)
        self.first, self.display_matrix = timed.image, side_data.display_matrix(timed.image)
        packets = (item for item in self._ahead if isinstance(item, av.Packet))
        self.covers = {packet.stream.index: bytes(packet) for packet in packets if is_cover_art(packet.stream)}

    def items(self) -> Generator[Item, None, None]:
        while self._ahead:
            yield self._ahead.popleft()
        yield from self._items

    def close(self) -> None:
        if hasattr(self, "_items"):
            self._items.close()
        self.container.close()

    def _read(self, seek_margin: int | None) -> Generator[Item, None, None]:
        if seek_margin is not None:
            ticks = int((self.zero_seconds - seek_margin) / self.time_base)
            try:
                self.container.seek(ticks, stream=self.video)
            except av.FFmpegError:
                return
        decoding = _Decoding(self.video, self._options.threads, self.time_base, self.rate, self.name)
        self.timeline = Timeline(self.zero_seconds, self.container.format.name in ("mpegts", "mpeg"))
        unfinished = {stream.index for stream in self.container.streams.audio} | {self.video.index}
        latest_seconds, video_packets = 0.0, 0
        skip_ticks = 0 if self._has_times else round(self.start_seconds / self.time_base)

        def wanted(frames: Iterator[TimedImage]) -> Iterator[TimedImage]:
            for timed in frames:
                pts = timed.pts - skip_ticks
                seconds = float(pts * self.time_base)
                self._first_decoded_seconds = min(self._first_decoded_seconds, seconds)
                if seconds >= self.stop_seconds - 1e-6:
                    unfinished.discard(self.video.index)
                elif pts >= 0 or not self.start_seconds:
                    yield TimedImage(timed.image, pts, timed.duration)

        for packet in self._packets():
            track = packet.stream
            if is_cover_art(track):
                yield packet
                continue
            self.timeline.shift(packet, track.type in ("video", "audio"))
            start = float((packet.pts or 0) * packet.time_base)
            end = start + float((packet.duration or 0) * packet.time_base)
            latest_seconds = max(latest_seconds, end)
            if track.index == self.video.index:
                video_packets += 1
                if track.index in unfinished:
                    yield from wanted(decoding.add(packet))
            elif start >= self.stop_seconds:
                unfinished.discard(track.index)
            elif end > -_PRIMING_SECONDS * (track.type == "audio" and not self.start_seconds) or start >= 0:
                yield packet
            is_well_past = self.video.index not in unfinished and start > self.stop_seconds + _INTERLEAVE_SECONDS
            if not unfinished or is_well_past:
                break
        else:
            yield from wanted(decoding.add(None))
            if self.video.index in unfinished:
                self.damaged_frames += self._missing_at_end(video_packets, latest_seconds)
        self.damaged_frames += decoding.damaged_frames(self.stop_seconds)

    def _packets(self) -> Iterator[av.Packet]:
        """Goes on past a stretch that cannot be demuxed."""
        errors = 0
        while errors < _MOST_ERRORS_IN_A_ROW:
            try:
                for packet in self.container.demux():
                    if packet.size:
                        errors = 0
                        yield packet
                return
            except av.FFmpegError:
                self.damaged_frames += not errors
                errors += 1

    def _missing_at_end(self, video_packets: int, latest_seconds: float) -> int:
        """How many frames short of its own index or stated length the file stopped."""
        form = self.container.format.name
        if form.startswith("mov") and not self._has_sought and (listed := len(self.video.index_entries)):
            return max(listed - video_packets, 0)
        if not self._whole_seconds or not form.startswith(("mov", "matroska", "avi")):
            return 0  # the length is only an estimate
        missing_seconds = self._whole_seconds - float(self.start_seconds) - latest_seconds
        return round(missing_seconds * self.rate) if missing_seconds > max(0.15, 2.5 / self.rate) else 0


class _Decoding:
    """Turns packets into progressive frames with rising times, and counts those that were lost or spoilt."""

    def __init__(
        self, video: av.VideoStream, threads: int | None, time_base: Fraction, rate: Fraction, name: str
    ) -> None:
        self._decoder, self._time_base, self._name = video_decoder(video, threads), time_base, name
        self._ticks_a_frame = 1 / (rate * time_base)
        self._clock, self._deinterlacer = FrameClock(self._ticks_a_frame), Deinterlacer()
        self._awaited: set[int | None] = set()
        self._cut_by_edit_list: set[int | None] = set()
        self._first_pts: int | None = None
        self._errors = self._spoilt = 0

    def add(self, packet: av.Packet | None) -> Iterator[TimedImage]:
        """None drains the decoder."""
        if packet is not None:
            (self._cut_by_edit_list if packet.is_discard else self._awaited).add(packet.pts)
            self._errors += packet.is_corrupt
            if self._decoder.name == "libdav1d":
                packet = with_dolby_metadata_mended(packet)
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []
            self._errors += self._first_pts is not None
        for frame in frames:
            if frame.pts in self._cut_by_edit_list and frame.pts not in self._awaited:
                continue
            check_size(frame.width, frame.height, self._name)
            self._awaited.discard(frame.pts)
            self._spoilt += frame.is_corrupt
            pts = self._clock.time(frame.pts)
            self._first_pts = pts if self._first_pts is None else self._first_pts
            duration = (
                frame.duration if frame.duration and frame.pts is not None else max(round(self._ticks_a_frame), 1)
            )
            yield from self._deinterlacer.add(TimedImage(frame, pts, duration))
        if packet is None:
            yield from self._deinterlacer.flush()

    def damaged_frames(self, stop_seconds: float) -> int:
        """Frames ahead of the first that decodes are no damage: a recording may start between key frames."""
        first, stop = max(self._first_pts or 0, 0), stop_seconds / self._time_base
        lost = sum(pts is not None and first < pts < stop for pts in self._awaited)
        are_packets_frames = self._decoder.name in ("hevc", "h264", "libdav1d") and not self._deinterlacer.has_worked
        return max(self._errors, self._spoilt + lost * are_packets_frames)
