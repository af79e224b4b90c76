"""Reads a video: its frames in order, with the other tracks' packets between them."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
from av.container import InputContainer

from ..._errors import StreamtmError, log
from ..._ffmpeg import side_data
from ..._options.of_input import InputOptions
from ..source import Item, Source, TimedImage
from .containers import is_cover_art, main_video, missing_at_end, open_container
from .decoding import Decoding
from .deinterlace import Weaver
from .demuxing import Demuxer
from .description import Description
from .recordings import JoinedDemuxer, Opener, recordings_in, total_seconds
from .rejoining import Packets, Rejoiner
from .stated_log import stated_log
from .streams import PIPE_REMEDY, Stream, stall_message
from .timeline import MAY_JUMP, Timeline, has_no_joins, without_stray_times

_DEFAULT_RATE = Fraction(25)
_SEEK_MARGINS_SECONDS = (1, 8, 60)  # a seek may land late, so each miss tries again from further back
_PRIMING_SECONDS = 0.1  # of audio before zero, which its decoder needs and players skip
_INTERLEAVE_SECONDS = 5  # how far apart in a file the tracks of one moment may lie
_LEAST_PAUSE_SECONDS = 0.25
_BT709 = 1  # in ITU-T H.273
_MOST_BYTES_SKIMMED = 500_000_000  # a second or so of reading


class VideoSource(Source):
    def __init__(self, origin: Path | Stream, options: InputOptions) -> None:
        self._options, self._stream = options, origin if isinstance(origin, Stream) else None
        if isinstance(origin, Stream):
            self.name, self.can_seek, opener = origin.name, origin.can_seek, origin.open
        else:
            self.name, self.files, opener = str(origin), (origin,), partial(open_container, origin)
        self.opener: Opener = opener
        self.container, self._is_open = opener(), True
        self._first_pts: int | None = None
        self._stop_pts: int | None = None
        self._beyond_ticks = 0
        try:
            is_transport_file = self.files and self.container.format.name == "mpegts"
            self.recordings = recordings_in(self.files[0]) if is_transport_file else []
            if self.recordings:
                self.container.close()
                self.opener, self.container = self.recordings[0], self.recordings[0]()
            self._describe()
            self._find_first_frame()
            self._notice_log()
        except BaseException:
            self.close()
            raise

    def _describe(self) -> None:
        options, container = self._options, self.container
        self.video = video = self.video_in(container)
        is_raw = av.format.Flags.no_timestamps in av.format.Flags(container.format.flags)
        self.has_times = not is_raw or video.start_time is not None or container.start_time is not None
        if options.fps and self.has_times:
            log.warning("--fps is ignored, because this video has timestamps of its own")
        self.own_rate = (
            (None if self.has_times else options.fps) or video.guessed_rate or video.average_rate or _DEFAULT_RATE
        )
        self.own_time_base = video.time_base or 1 / self.own_rate
        self._description, self._weaver = Description(video, options), Weaver()
        self._ticks_a_picture = 1 / (self.own_rate * self.own_time_base)
        self._origin = Fraction(container.start_time or 0, av.time_base)
        self.start_seconds = Fraction(options.start).limit_denominator(1_000_000)
        self.zero_seconds = self._origin + self.start_seconds  # the time in the file that becomes zero
        self.stop_seconds = options.duration or math.inf
        is_endless = self._stream and self._stream.is_rejoined(container)
        self._whole_seconds = container.duration / av.time_base if container.duration and not is_endless else None
        if self._whole_seconds and container.format.name.startswith("matroska"):
            self._whole_seconds -= float(self._origin)  # Matroska counts from zero, wherever it starts
        if self.recordings:
            self._whole_seconds = total_seconds(self.recordings)
        known = max(self._whole_seconds - options.start, 0) if self._whole_seconds else math.inf
        self.seconds = None if min(known, self.stop_seconds) == math.inf else min(known, self.stop_seconds)

    def video_in(self, container: InputContainer) -> av.VideoStream:
        return main_video(container, self.name, self._options.video_track)

    def demuxer_of(self, container: InputContainer, video: av.VideoStream) -> Demuxer:
        """Of a container from `opener`."""
        if self.recordings:
            return JoinedDemuxer(container, video, self.recordings)
        return Demuxer(container, video, self.opener if self.files else None)

    def _notice_log(self) -> None:
        assert isinstance(self.first, av.VideoFrame)
        self.stated_log = None if self._options.input_transfer else stated_log(self.video, self.first, self.files)
        if self.stated_log and self.first.color_trc == _BT709:
            log.warning(
                f"the video is tagged BT.709, but its camera's metadata says {self.stated_log[0]}, which is followed; "
                "if it has been graded since, give --input-transfer sdr"
            )

    def _reopen(self) -> None:
        self.close()
        self.container, self._is_open = self.opener(), True
        self.video = self.video_in(self.container)

    def _go_to_first_frame(self, margins: tuple[int, ...]) -> None:
        """Reads up to the first frame that is wanted."""
        seconds = (self._first_pts or 0) * self.own_time_base
        usable = [
            margin for margin in margins if self.can_seek and self.has_times and margin < self.start_seconds + seconds
        ]
        self._skims = bool(usable) and self._first_pts is None and not self._can_trust_a_seek()
        for margin in (*usable, None):
            self._sought_seconds = None if margin is None else seconds - margin
            self.damaged_frames, self._first_decoded_seconds, self.goes_on = 0, math.inf, False
            self._items = self._read(decodes=True)
            self._ahead: deque[Item] = deque()
            for item in self._items:
                self._ahead.append(item)
                if isinstance(item, TimedImage):
                    break
            lead_seconds = float(seconds) - self._first_decoded_seconds  # the deinterlacer needs the frame before
            if margin is None or lead_seconds > 0 or (lead_seconds == 0 and not self.is_interlaced):
                return
            self._reopen()

    def _can_trust_a_seek(self) -> bool:
        """Where recordings were joined, one timestamp may stand in several places. Reading up to the place is sure."""
        form = self.container.format.name
        if form not in MAY_JUMP:
            return True
        if form == "hls" or self.recordings or (self.container.size or 0) < _MOST_BYTES_SKIMMED:
            return False
        with self.opener() as container:
            return has_no_joins(container, self.video_in(container))

    def narrow_to(self, first_pts: int | None, stop_pts: int | None, beyond_ticks: int = 0) -> None:
        self._first_pts, self._stop_pts, self._beyond_ticks = first_pts, stop_pts, beyond_ticks
        self._reopen()
        self._go_to_first_frame((*[0] * (first_pts is not None), *_SEEK_MARGINS_SECONDS))

    def other_packets(self) -> Iterator[av.Packet]:
        """In place of `items`: the other tracks alone, with nothing decoded."""
        self._reopen()
        self._items = self._read(decodes=False)
        return (item for item in self._items if isinstance(item, av.Packet))

    def _find_first_frame(self) -> None:
        self._go_to_first_frame(_SEEK_MARGINS_SECONDS)
        timed = self._ahead[-1] if self._ahead else None
        if not isinstance(timed, TimedImage):
            if self.has_stalled:
                raise StreamtmError(stall_message(self.name, self._options))
            if (
                self._stream
                and self.container.format.name.startswith("mov")
                and self._first_decoded_seconds == math.inf
            ):
                raise StreamtmError(
                    f"{self.name} is an MP4 whose index comes last, and it cannot be sought in; "
                    f"name the file itself, or {PIPE_REMEDY}"
                )
            if self._first_decoded_seconds < math.inf:
                length = f" of a video {self._whole_seconds:.2f} s long" if self._whole_seconds else ""
                raise StreamtmError(f"--start and --duration select no frame{length}; give an earlier or longer span")
            raise StreamtmError(
                f"no frame of {self.name} can be decoded; check that it is complete and plays elsewhere"
            )
        assert isinstance(timed.image, av.VideoFrame)
        self.first, self.display_matrix = timed.image, side_data.display_matrix(timed.image)
        self.pixel_aspect = self._description.pixel_aspect or Fraction(1)
        if self._weaver.has_worked and timed.duration * self.own_time_base * self.own_rate > 1.5:
            self.own_rate /= 2  # it was that of the fields
        packets = (item for item in self._ahead if isinstance(item, av.Packet))
        self.covers = {packet.stream.index: bytes(packet) for packet in packets if is_cover_art(packet.stream)}

    def items(self) -> Generator[Item, None, None]:
        while self._ahead:
            yield self._ahead.popleft()
        yield from self._items

    def end_early(self) -> None:
        super().end_early()
        if self._stream:
            self._stream.end_early()

    def close(self) -> None:
        if hasattr(self, "_items"):
            self._items.close()
            self._ahead.clear()
        if self._is_open and hasattr(self, "video") and self.video.codec_context:
            self.video.codec_context.flush_buffers()  # its frames would otherwise stay until the garbage is collected
        self._is_open = False
        self.container.close()

    def _read(self, decodes: bool) -> Generator[Item, None, None]:
        if self._sought_seconds is not None and not self._skims:
            ticks = round((self.zero_seconds + self._sought_seconds) / self.own_time_base)
            try:
                self.container.seek(ticks, stream=self.video)
            except av.FFmpegError:
                return
        demuxer = self.demuxer_of(self.container, self.video)
        decoding = Decoding(demuxer.first_video(), self._options, self._ticks_a_picture, self.name, self._weaver)
        first_pts = self._first_pts if self._first_pts is not None else 0 if self.start_seconds else -math.inf
        own_stop_seconds = self.stop_seconds if self._stop_pts is None else float(self._stop_pts * self.own_time_base)
        stop_seconds = min(own_stop_seconds + float(self._beyond_ticks * self.own_time_base), self.stop_seconds)
        unfinished = {stream.index for stream in self.container.streams.audio} | {self.video.index}
        latest_seconds, video_packets, start = 0.0, 0, 0.0
        skip_ticks = 0 if self.has_times else round(self.start_seconds / self.own_time_base)
        skimmed: list[av.Packet] | None = [] if self._skims and self._sought_seconds is not None else None
        showing: av.VideoFrame | None = None  # the last before --start, which stays on screen through a pause

        def wanted(frames: Iterator[TimedImage]) -> Iterator[TimedImage]:
            nonlocal showing
            for timed in frames:
                assert isinstance(timed.image, av.VideoFrame)
                self._description.notice(timed.image)
                pts, self.is_interlaced = timed.pts - skip_ticks, decoding.has_deinterlaced
                seconds = float(pts * self.own_time_base)
                self._first_decoded_seconds = min(self._first_decoded_seconds, seconds)
                if showing and seconds > max(_LEAST_PAUSE_SECONDS, float(2 / self.own_rate)):
                    ticks = round(min(seconds, self.stop_seconds) / self.own_time_base)
                    yield TimedImage(self._description.applied(showing), 0, max(ticks, 1))
                showing = timed.image if pts < first_pts and self._first_pts is None else None
                if seconds >= stop_seconds - 1e-7:
                    unfinished.discard(self.video.index)
                    self.goes_on = True
                elif pts >= first_pts:
                    yield TimedImage(self._description.applied(timed.image), pts, timed.duration)

        packets = self._packets(demuxer)
        if self._stream and self._stream.is_rejoined(self.container):
            packets = Rejoiner(self._stream, self.container, self.video_in).packets(packets, demuxer)
        with closing(packets):
            for packet, is_join in packets:
                track = packet.stream
                if is_cover_art(track):
                    yield packet
                    continue
                start = start if packet.pts is None else float(packet.pts * packet.time_base)
                end = start + float((packet.duration or 0) * packet.time_base)
                latest_seconds = max(latest_seconds, end)
                if track.index == self.video.index:
                    video_packets += 1
                    if is_join:
                        yield from wanted(decoding.start_anew(demuxer.video_from(packet)))
                    if skimmed is not None and start < (self._sought_seconds or 0):
                        skimmed = [packet] if packet.is_keyframe else [*skimmed, packet]
                    elif decodes and track.index in unfinished:
                        for each in (*(skimmed or ()), packet):
                            yield from wanted(decoding.add(each))
                        skimmed = None
                    elif start >= stop_seconds:
                        unfinished.discard(track.index)
                elif start >= stop_seconds:
                    unfinished.discard(track.index)
                elif end > -_PRIMING_SECONDS * (track.type == "audio" and not self.start_seconds) or start >= 0:
                    yield packet
                is_well_past = self.video.index not in unfinished and start > stop_seconds + _INTERLEAVE_SECONDS
                if not unfinished or is_well_past:
                    break
                if self.is_ending_early:
                    yield from wanted(decoding.finish())
                    break
            else:
                yield from wanted(decoding.finish())
                if self.video.index in unfinished and self._stop_pts is None and not self.is_ending_early:
                    packets_read = video_packets if self._sought_seconds is None else None
                    left = self._whole_seconds and self._whole_seconds - float(self.start_seconds) - latest_seconds
                    self.damaged_frames += missing_at_end(self.video, self.own_rate, packets_read, left or 0)
                    if self._stream and self._stream.is_connection and video_packets and not demuxer.has_stalled:
                        log.info(f"{self.name} has ended; to wait for it to come back, give --reconnect")
        if self._stream and self._stream.ends_in_an_error:
            demuxer.errors = max(demuxer.errors - 1, 0)
        self.has_stalled = demuxer.has_stalled or bool(self._stream and self._stream.has_stalled)
        self.late_tracks = tuple(dict.fromkeys([*self.late_tracks, *demuxer.late_tracks]))
        stop_pts = own_stop_seconds / self.own_time_base
        self.damaged_frames += demuxer.errors + decoding.damaged_frames(max(first_pts, 0), stop_pts)

    def _packets(self, demuxer: Demuxer) -> Packets:
        """On the one timeline, each with whether another recording's video starts there."""
        form = self.container.format.name
        timeline = Timeline(self.zero_seconds, form)
        with closing(demuxer.packets()) as packets:
            may_stray = form not in MAY_JUMP and self.can_seek and not self._options.live
            for packet in without_stray_times(packets, self.own_rate) if may_stray else packets:
                has_jumped = timeline.shift(packet, packet.stream.type in ("video", "audio"))
                is_new_video = (has_jumped and packet.is_keyframe) or demuxer.next_video is not None
                yield packet, is_new_video and packet.stream.index == self.video.index
